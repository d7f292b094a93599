"""Fills the kernel cache ahead of time, by making a small call of every kind."""

import os
from collections.abc import Callable
from pathlib import Path

import numba
import numpy as np

from .. import _checks
from .._allocation.allocator import Allocator
from .._allocation.api import allocate, evaluate
from .._allocation.feasible import feasible_set
from .._allocation.solve import solve
from .._kernels.runtime.jit import KERNELS
from .._kernels.runtime.notice import NOTICE
from .._kernels.separable.embedded import allocate_jit
from .._model.adc import Adc
from .._model.budgets.budget import make_budget
from .._model.link import Link
from .._solvers.separable.table_search import make_knapsack, persist
from .._threads import NEVER
from .complexity import COMPARED, count_if_possible


def _channel(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=(*shape, 2)) @ np.array([1, 1j])


def _from_singular_values() -> None:
    for objective, method in ("mse", "auto"), ("lmmse", "auto"), ("mse", "exhaustive"), ("mse", "mmsqe"):
        for sigma in np.ones(3), np.ones((2, 3)):
            Allocator(3, objective=objective, method=method)(sigma)
    Allocator(3, objective="mse", adc=Adc((0, 2)), budget_bits=1)(np.ones(3))


def _tables() -> None:
    solve(np.ones((2, 2)), [1, 2], 3)
    feasible_set(2)
    persist(
        np.zeros((2, 8)),
        make_knapsack(make_budget(2, Adc((1, 2)), 2, None).costs, [1, 2]),
        NEVER,
        np.zeros(2, np.int64),
    )


_STEPS: dict[str, Callable[[], object]] = {
    "ideal beamformers": _from_singular_values,
    "singular values": lambda: [allocate(_channel(size, size), streams=2) for size in (2, 32)],
    "knapsacks": _tables,
    "uplinks": lambda: allocate(Link.uplink(_channel(24, 2)), objective="lmmse"),
    "wide gaps": lambda: allocate(Link.uplink(_channel(64, 16)), snr_db=30, adc=Adc((1, 8)), budget_bits=5, effort=0.1),
    "groups and shared bits": lambda: allocate(Link.uplink(_channel(4, 2)), bit_groups=2),
    "the greedy baseline": lambda: [
        allocate(link, method="greedy") for link in (np.eye(2), Link.uplink(_channel(3, 2)))
    ],
    "hybrid links": lambda: allocate(Link.hybrid(_channel(6, 6), 3)),
    "bands": lambda: allocate(Link(_channel(2, 3, 3), wideband=True), method="exhaustive"),
    "the correlated model": lambda: evaluate(Link.uplink(_channel(3, 2)), 2, model="correlated"),
    "compiled loops": lambda: allocate_jit(Allocator(2).plan, np.ones(2), 0.0),
    "operation counts": lambda: [count_if_possible(make_budget(3, Adc(), 2, None), method) for method in COMPARED],
}


def compile_kernels(*, progress: bool = True) -> Path:
    """Compile every kernel into the disk cache, so that a container image or a cluster pays for that once.

    It takes about a minute. Kernels are compiled for this machine's kind of CPU, and `NUMBA_CACHE_DIR` chooses
    the folder. Those that are cached already are only loaded.

    Args:
        progress: Show a progress bar on standard error.

    Returns:
        The folder under which they are cached.

    Raises:
        OSError: No cache folder is writable.
        ValueError: Numba's compiler is switched off.

    Examples:
        >>> print(fastba.compile_kernels(progress=False).is_dir())
        True
    """
    from tqdm import tqdm

    if numba.config.DISABLE_JIT:
        raise ValueError("NUMBA_DISABLE_JIT must not be set to compile kernels, got 1")
    folders = [kernel.stats.cache_path for kernel in KERNELS]
    if None in folders:
        raise OSError("no folder for the kernel cache is writable; set NUMBA_CACHE_DIR to one that is")
    steps = tqdm(_STEPS.items(), "compiling", unit="step", disable=not _checks.flag("progress", progress))
    wanted_before, NOTICE.wanted = NOTICE.wanted, False
    try:
        for name, step in steps:
            steps.set_postfix_str(name)
            step()
    finally:
        NOTICE.wanted = wanted_before
    return Path(os.path.commonpath(folders))
