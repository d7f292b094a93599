"""Compile every kernel into the cache, so that no later run has to."""

import argparse

from .._studies.compiling import compile_kernels

EXAMPLES = "fastba compile", "NUMBA_CACHE_DIR=kernel_cache fastba compile"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has none. NUMBA_CACHE_DIR chooses the folder."""


def run(options: argparse.Namespace) -> None:
    print(f"the kernels are cached in {compile_kernels()}")
