"""The singular vectors of a tall matrix's strongest modes, given their singular values.

Each lane takes one mode, and finds its right vector v by inverse iteration on HᴴH − σ²; then u = Hv/σ. That is
inaccurate for a mode far below the strongest, and for modes of nearly equal σ. Both faults show as vectors that are
not orthonormal, which is checked, so that the caller can turn to LAPACK.
"""

import math

from ..._types import Bools, Complexes, Floats
from ..runtime.arithmetic import EPS, padded_width
from ..runtime.jit import as_int, helper, inline, kernel, unsigned
from ..runtime.simd import LANES, Vector, fma, gather, get, maximum, put, scratch, splat, sqrt, store, where
from .columns import inner, mix, read_columns, write_columns

_ORTHONORMAL = 1e-9


@inline
def _entry(row: int, column: int) -> int:
    """Where the real part of an entry of a lower triangle lies; the imaginary part follows it."""
    return row * (row + 1) + 2 * column


@inline
def _less_products(
    triangle: Floats, row: int, count: int, other: Floats, real: Vector, imaginary: Vector
) -> tuple[Vector, Vector]:
    """real + i·imaginary − Σ triangle[row, k]·other[k], over k below `count`."""
    start, ii, ir = _entry(row, as_int(0)), splat(0.0), splat(0.0)
    for k in range(0, 2 * count, 2):
        a, b, c, d = get(triangle, start + k), get(triangle, start + k + 1), get(other, k), get(other, k + 1)
        real, ii, imaginary, ir = fma(-a, c, real), fma(b, d, ii), fma(-a, d, imaginary), fma(b, c, ir)
    return real + ii, imaginary - ir


@helper
def _factor(gram: Floats, size: int, shift: Vector, triangle: Floats, scaled: Floats) -> None:
    """HᴴH − shift = L·D·Lᴴ. The triangle gets L, with the pivot and its inverse on the diagonal."""
    for column in range(size):
        for k in range(column):
            pivot, place = get(triangle, _entry(k, k)), _entry(column, k)
            put(scaled, 2 * k, get(triangle, place) * pivot)
            put(scaled, 2 * k + 1, -get(triangle, place + 1) * pivot)
        inverse = splat(1.0)
        for row in range(column, size):
            place = _entry(row, column)
            given = splat(gram[0, unsigned(place)]), splat(gram[0, unsigned(place + 1)])
            real, imaginary = _less_products(triangle, row, column, scaled, given[0], given[1])
            if row == column:
                real = where(maximum(real - shift, shift - real) > shift * EPS, real - shift, shift * EPS)
                inverse = 1.0 / real
            put(triangle, place, real if row == column else real * inverse)
            put(triangle, place + 1, inverse if row == column else imaginary * inverse)


@helper
def _iterate(triangle: Floats, size: int, vector: Floats) -> None:
    """Apply (L·D·Lᴴ)⁻¹, and scale the result to unit norm with a real first entry, as LAPACK's vectors have."""
    for row in range(size):
        real, imaginary = _less_products(triangle, row, row, vector, get(vector, 2 * row), get(vector, 2 * row + 1))
        put(vector, 2 * row, real)
        put(vector, 2 * row + 1, imaginary)
    for k in range(2 * size):
        put(vector, k, get(vector, k) * get(triangle, _entry(k // 2, k // 2) + 1))
    norm2 = splat(0.0)
    for row in range(size - 1, -1, -1):
        c, d = get(vector, 2 * row), get(vector, 2 * row + 1)
        norm2 = fma(c, c, fma(d, d, norm2))
        for k in range(row):
            a, b = get(triangle, _entry(row, k)), get(triangle, _entry(row, k) + 1)
            put(vector, 2 * k, fma(-b, d, fma(-a, c, get(vector, 2 * k))))
            put(vector, 2 * k + 1, fma(b, c, fma(-a, d, get(vector, 2 * k + 1))))
    x, y = get(vector, 0), get(vector, 1)
    scale = 1.0 / (sqrt(norm2) * sqrt(fma(x, x, y * y)))
    x, y = x * scale, y * scale
    for k in range(0, 2 * size, 2):
        c, d = get(vector, k), get(vector, k + 1)
        put(vector, k, fma(c, x, d * y))
        put(vector, k + 1, fma(d, x, -(c * y)))


@helper
def _are_orthonormal(columns: Floats, count: int) -> bool:
    good = True
    for j in range(count):
        for k in range(j + 1):
            x, y = inner(columns, j, columns, k)
            good &= abs(x - (j == k)) + abs(y) < _ORTHONORMAL
    return good


@kernel
def strongest_modes(matrices: Complexes, values: Floats, left: Complexes, right: Complexes, good: Bools) -> None:
    """Write U and V for each matrix and row of positive singular values, and whether they passed the check."""
    _, height, size = matrices.shape
    count, width = values.shape[1], padded_width(height)
    columns, found, gram = scratch(2 * size, width), scratch(2 * count, width), scratch(as_int(1), size * (size + 1))
    triangle, vector = scratch(size * (size + 1), as_int(LANES)), scratch(2 * size, as_int(LANES))
    for row in range(len(matrices)):
        read_columns(matrices[row], columns)
        unit = 1.0 / values[row, 0]
        for j in range(size):
            for k in range(j + 1):
                x, y = inner(columns, j, columns, k)
                gram[0, unsigned(_entry(j, k))], gram[0, unsigned(_entry(j, k) + 1)] = x * unit * unit, y * unit * unit
        for first in range(0, count, LANES):
            sigma = gather(values[row], first, 1, count - 1) * unit
            _factor(gram, size, sigma * sigma, triangle, vector)
            for k in range(2 * size):
                put(vector, k, math.sin(k * k + 1.0))  # any start that is not orthogonal to a mode will do
            _iterate(triangle, size, vector)
            _iterate(triangle, size, vector)
            for mode in range(first, first + LANES if first + LANES < count else count):
                for j in range(size):
                    right[row, j, mode] = complex(vector[2 * j, mode - first], vector[2 * j + 1, mode - first])
                for i in range(0, width, LANES):
                    real, imaginary = mix(columns, size, i, vector, mode - first)
                    store(found, 2 * mode, i, real * (1.0 / values[row, mode]))
                    store(found, 2 * mode + 1, i, imaginary * (1.0 / values[row, mode]))
        write_columns(found, 1.0, left[row])
        good[row] = _are_orthonormal(found, count)
        for k in range(2 * count):
            for i in range(0, width, LANES):
                store(found, k, i, 0.0)
        read_columns(right[row], found)
        good[row] &= _are_orthonormal(found, count)
