"""The decorators that every kernel goes through."""

import os
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from .cache import with_cache
from .interrupts import interruptible

F = TypeVar("F", bound=Callable[..., Any])

_TESTED_NUMBA = (0, 61), (0, 68)  # the first and the last release with which the shortened pipeline has been tested


def _pipeline_options() -> tuple[dict[str, type], dict[str, type]]:
    """The options of a part and of a kernel that choose the shortened pipeline; none where plain Numba is used."""
    is_tested = _TESTED_NUMBA[0] <= tuple(numba.version_info.short) <= _TESTED_NUMBA[1]
    if not is_tested or os.environ.get("FASTBA_PLAIN_NUMBA", "0") not in ("", "0"):
        return {}, {}
    from .pipeline import shortened_pipelines

    part, whole = shortened_pipelines()
    return {"pipeline_class": part}, {"pipeline_class": whole}


PART_OPTIONS, KERNEL_OPTIONS = _pipeline_options()
# Numba checks a cache entry only against the kernel's own file, so it would keep stale code after a callee or a
# constant in another file changed. A digest of those files, and of the pipeline, in each entry's name prevents that.
_PACKAGE = Path(__file__).parents[2]
_SOURCES = [_PACKAGE / "_version.py", _PACKAGE / "_limits.py", *sorted((_PACKAGE / "_kernels").rglob("*.py"))]
_DIGEST = zlib.crc32(b"".join(map(Path.read_bytes, _SOURCES)), len(KERNEL_OPTIONS))
# Numba types a constant argument as a literal, and compiles the callee again for it; these prevent that.
as_int: Callable[[Any], int] = cast(Any, np.int64)
as_bool: Callable[[Any], bool] = cast(Any, np.bool_)
unsigned: Callable[[Any], int] = cast(Any, np.uint64)  # such an index spares Numba's test for a negative one
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
KERNELS: list[Any] = []  # every entry point


def kernel(function: F, **options: Any) -> F:
    """An entry point, cached on disk wherever a folder is writable."""
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)
    function.__qualname__ += f"_{_DIGEST:08x}"
    KERNELS.append(interruptible(with_cache(numba.njit(**_OPTIONS | KERNEL_OPTIONS | options)(function))))
    return cast(F, KERNELS[-1])


def brief_kernel(function: F) -> F:
    """An entry point that is over within microseconds, so that releasing the GIL would be a real part of its time."""
    return kernel(function, nogil=False)


def _inner(function: F, **options: Any) -> F:
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS | PART_OPTIONS | options)(function))


def allocating(function: F) -> F:
    """A part of a kernel that makes arrays. Like the two below, it cannot be called from Python."""
    return _inner(function, _nrt=True)


def helper(function: F) -> F:
    """A part of a kernel that only borrows arrays, and so needs no reference counts."""
    return _inner(function, _nrt=False)


def inline(function: F) -> F:
    """A helper that is always inlined."""
    return _inner(function, _nrt=False, forceinline=True)
