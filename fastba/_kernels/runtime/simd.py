"""Vectors of LANES doubles, for hot loops.

The bodies here say what each operation means, and run when the JIT is off. Compiled, a vector is an LLVM
`<8 x double>` held in registers (see `simd_lowering`), so vector code does not depend on the
auto-vectoriser, and LLVM splits it to fit CPUs with narrower registers. Vectors take `+ - * /`, `<`, `>`
and `==`, with each other and with scalars. Arrays must be C-contiguous float64, though `load` and `store`
also take a range of the columns of one. Nothing checks bounds.
"""

import threading
from typing import Any

import numpy as np

from ..._types import Array, Floats, Ints
from .jit import allocating

LANES = 8
LANE_NUMBERS = np.arange(float(LANES))
Vector = Any

_CLAIM = threading.Lock()
_ONE = 1023 << 52  # the bit pattern of 1.0
ROUNDING_BIAS = _ONE + (1 << 51)
EXPONENT_MASK = 2047 << 52


def splat(value: float) -> Vector:
    """The value in every lane."""
    return np.full(LANES, value)


def load(array: Array, row: int, column: int) -> Vector:
    return array[row, column + np.arange(LANES)]


def store(array: Array, row: int, column: int, vector: Vector) -> None:
    array[row, column + np.arange(LANES)] = vector


def get(array: Array, row: int) -> Vector:
    """A row of an array that is LANES wide."""
    return array.reshape(-1, LANES)[row].copy()


def put(array: Array, row: int, vector: Vector) -> None:
    array.reshape(-1, LANES)[row] = vector


def load_flat(array: Array, start: int) -> Vector:
    """LANES entries from a place in the flattened array. They may be int64, if they are only to be stored again."""
    return array.reshape(-1)[start + np.arange(LANES)]


def store_flat(array: Array, start: int, vector: Vector) -> None:
    array.reshape(-1)[start + np.arange(LANES)] = vector


def transpose(source: Array, start: int, step: int, target: Array, to: int, to_step: int) -> None:
    """Copy LANES vectors that lie `step` apart in a flattened array, transposed, to places `to_step` apart."""
    lanes = np.arange(LANES)
    target.reshape(-1)[to + to_step * lanes[:, None] + lanes] = source.reshape(-1)[
        start + lanes[:, None] + step * lanes
    ]


def gather(array: Array, start: int, step: int, last: int) -> Vector:
    """Every step-th entry of a flat array. Lanes that would pass index `last` repeat that entry."""
    return array[np.minimum(start + step * np.arange(LANES), last)]


def where(mask: Vector, chosen: Vector, otherwise: Vector) -> Vector:
    return np.where(mask, chosen, otherwise)


def maximum(a: Vector, b: Vector) -> Vector:
    return np.where(a > b, a, b)


def minimum(a: Vector, b: Vector) -> Vector:
    return np.where(a < b, a, b)


def fma(a: Vector, b: Vector, c: Vector) -> Vector:
    """a·b + c, fused where the CPU can."""
    return a * b + c


def sqrt(vector: Vector) -> Vector:
    return np.sqrt(vector)


def some(mask: Vector) -> bool:
    return bool(mask.any())


def total(vector: Vector) -> float:
    return vector.sum()


def first_lane(vector: Vector) -> float:
    return vector[0]


def largest(vector: Vector) -> float:
    return vector.max()


def power_near(a: Vector, b: Vector) -> Vector:
    """A power of two within a factor 1.51 of a/b > 0, from the bit patterns alone."""
    difference = np.asarray(a, np.float64).view(np.int64) - np.asarray(b, np.float64).view(np.int64)
    return ((difference + ROUNDING_BIAS) & EXPONENT_MASK).view(np.float64).astype(a.dtype)


def exponent(power: Vector) -> Vector:
    """log₂ of a power of two."""
    return ((np.asarray(power, np.float64).view(np.int64) >> 52) - 1023.0).astype(power.dtype)


def trailing_zeros(word: int) -> int:
    """The place of the lowest bit of a positive integer."""
    return int(word & -word).bit_length() - 1


def leading_zeros(word: int) -> int:
    """Of a positive integer in 64 bits."""
    return 64 - int(word).bit_length()


def stopped(flag: Ints) -> bool:
    """Whether another thread has raised the flag; compiled, the read is never hoisted out of a loop."""
    return bool(flag[0])


def claim(counter: Ints) -> int:
    """Add 1 to a counter that threads share, atomically, and return its old value."""
    with _CLAIM:
        counter[0] += 1
        return int(counter[0]) - 1


@allocating
def scratch(rows: int, columns: int) -> Floats:
    """An uninitialised array that starts on a cache line; loads that straddle two lines cost double."""
    buffer = np.empty(rows * columns + LANES)
    start = (LANES - np.int64(buffer.ctypes.data) // 8 % LANES) % LANES
    return buffer[start : start + rows * columns].reshape(rows, columns)


@allocating
def zeros(rows: int, columns: int) -> Floats:
    """`scratch` filled with 0. The columns must be whole vectors."""
    array = scratch(rows, columns)
    for k in range(rows * columns // LANES):
        put(array, k, 0.0)
    return array
