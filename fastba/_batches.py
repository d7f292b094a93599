"""Going through a batch in blocks, so that memory stays flat and Ctrl-C is seen."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import DTypeLike

from ._types import Array

BLOCK_ENTRIES = 2**19
FLOAT, COMPLEX = np.dtype(np.float64), np.dtype(np.complex128)  # comparing with these is quicker than with their types


def rows_per_block(entries_per_row: int) -> int:
    return max(BLOCK_ENTRIES // max(entries_per_row, 1), 1)


def spans(rows: int, entries_per_row: int) -> Iterator[tuple[int, int]]:
    step = rows_per_block(entries_per_row)
    return ((start, min(start + step, rows)) for start in range(0, rows, step))


def take(array: Array, batch_axes: int, start: int, stop: int) -> Array:
    """Rows of the flattened batch, without copying the others."""
    if batch_axes == 0:
        return array[None]
    if batch_axes == 1:
        return array[start:stop]
    if array.flags.c_contiguous:
        return array.reshape(math.prod(array.shape[:batch_axes]), *array.shape[batch_axes:])[start:stop]
    return array[np.unravel_index(np.arange(start, stop), array.shape[:batch_axes])]


def rows(array: Array, core_axes: int, batch: tuple[int, ...], start: int, stop: int) -> Array:
    """The same, of an array that is first broadcast to the batch shape."""
    if not batch:
        return array[None]
    shape = batch + array.shape[array.ndim - core_axes :]
    return take(array if array.shape == shape else np.broadcast_to(array, shape), len(batch), start, stop)


def plain(array: Array, dtype: DTypeLike = FLOAT) -> Array:
    """The one array type that kernels are compiled for: native, aligned, writable and in C order."""
    return array if array.dtype == dtype and array.flags.carray else np.array(array, dtype, order="C")


def all_true(flags: Array) -> bool:
    """The same as `flags.all()` for one flag in each row, but many times faster for a single row."""
    return bool(flags[0] if len(flags) == 1 else flags.all())
