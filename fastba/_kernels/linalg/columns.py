"""Complex matrices held by columns along the lanes: row 2k is column k's real part, and row 2k + 1 its imaginary."""

from ..._types import Complexes, Floats
from ..runtime.jit import helper, inline, unsigned
from ..runtime.simd import LANES, Vector, fma, load, splat, store, total


@helper
def read_columns(matrix: Complexes, columns: Floats) -> None:
    """Copy a matrix in, padding each column with zeros."""
    for row in range(2 * matrix.shape[1]):
        store(columns, row, columns.shape[1] - LANES, 0.0)
    for i in range(unsigned(matrix.shape[0])):
        for k in range(matrix.shape[1]):
            entry = matrix[i, unsigned(k)]
            columns[unsigned(2 * k), i], columns[unsigned(2 * k + 1), i] = entry.real, entry.imag


@helper
def write_columns(columns: Floats, scale: float, matrix: Complexes) -> None:
    for i in range(unsigned(matrix.shape[0])):
        for k in range(matrix.shape[1]):
            real, imaginary = columns[unsigned(2 * k), i], columns[unsigned(2 * k + 1), i]
            matrix[i, unsigned(k)] = complex(scale * real, scale * imaginary)


@inline
def inner(left: Floats, j: int, right: Floats, k: int) -> tuple[float, float]:
    """The conjugate of column j of one matrix, times column k of another."""
    rr = ii = ri = ir = splat(0.0)
    for i in range(0, left.shape[1], LANES):
        a, b, c, d = load(left, 2 * j, i), load(left, 2 * j + 1, i), load(right, 2 * k, i), load(right, 2 * k + 1, i)
        rr, ii, ri, ir = fma(a, c, rr), fma(b, d, ii), fma(a, d, ri), fma(b, c, ir)
    return total(rr + ii), total(ri - ir)


@inline
def mix(columns: Floats, count: int, i: int, weights: Floats, place: int) -> tuple[Vector, Vector]:
    """One vector of a weighted sum of `count` columns. Column k's weight is in rows 2k and 2k + 1 at `place`."""
    rr = ii = ri = ir = splat(0.0)
    for k in range(0, 2 * count, 2):
        a, b = load(columns, k, i), load(columns, k + 1, i)
        x, y = weights[unsigned(k), unsigned(place)], weights[unsigned(k + 1), unsigned(place)]
        rr, ii, ri, ir = fma(a, x, rr), fma(b, y, ii), fma(b, x, ri), fma(a, y, ir)
    return rr - ii, ri + ir
