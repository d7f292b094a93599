"""Keeps BLAS's own threads out of loops over small matrices.

Those threads spin while they wait for each other, so on a busy machine each call can cost many times its work.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any

_LARGEST_SMALL_SIDE = 256  # larger matrices gain from threads
_LEAST_ENTRIES = 4096  # in all; with fewer, BLAS starts no threads, and setting the limit would cost more than the work
_SETTING, _UNCHANGED = threading.Lock(), nullcontext()


@cache
def _libraries(_with_scipy: bool) -> Any:
    """SciPy brings a BLAS of its own, so the search is made again once that is loaded."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def _one_thread() -> Iterator[None]:
    """Some libraries keep the limit for the process and some for each thread, and only its setter may restore it.

    So a caller that finds it set, or being set, leaves it alone.
    """
    libraries, limit = _libraries("scipy.linalg" in sys.modules), nullcontext()
    if _SETTING.acquire(blocking=False):
        try:
            if any(library.num_threads > 1 for library in libraries.lib_controllers):
                limit = libraries.limit(limits=1)
        finally:
            _SETTING.release()
    with limit:
        yield


def blas_threads_for(shorter_side: int, entries: int) -> AbstractContextManager[None]:
    """The context for work on matrices with this shorter side, which hold this many entries in all."""
    return _one_thread() if shorter_side <= _LARGEST_SMALL_SIDE and entries >= _LEAST_ENTRIES else _UNCHANGED
