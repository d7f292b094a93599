"""The largest singular values of complex matrices too large for `small_spectrum`, with the lanes along a column.

Householder bidiagonalisation is backward stable, so each value is right to a few eps·σ₁, as LAPACK's are; the Gram
matrix would lose the small ones. The work array holds the matrix, or its transpose if that is the taller: each
column as a row of real parts and a row of imaginary parts, padded with zeros to whole vectors.

Channels have few strong modes, and those settle long before the last step. After any step, the block T that is
still untouched satisfies 0 ⪯ TᴴT ⪯ ‖T‖²·I. So the bidiagonal so far, ended once by 0 and once by ‖T‖, brackets
every singular value that is above ‖T‖. The work stops once those brackets are down to rounding.
"""

import numpy as np

from ..._types import Floats
from ..runtime.arithmetic import EPS, padded_width
from ..runtime.jit import as_int, helper, inline, kernel, unsigned
from ..runtime.simd import (
    LANE_NUMBERS,
    LANES,
    Vector,
    first_lane,
    fma,
    gather,
    get,
    largest,
    load,
    maximum,
    power_near,
    put,
    scratch,
    some,
    splat,
    store,
    total,
    transpose,
    where,
)
from .bidiagonal import find_two, judge, reflector

_SETTLED = 1e-12 * EPS * EPS  # a rough squared error below this is worth checking; it was right nine times in ten


@helper
def _unpack(flat: Floats, rows: int, columns: int, matrix: Floats) -> tuple[float, float]:
    """Copy a matrix from its flat reals, scaled by a power of two.

    Returns the factor that undoes the scaling, which is NaN if there is none, and the copy's squared norm.
    """
    width, long = matrix.shape[1], rows if rows >= columns else columns
    for i in range(0, width, LANES):
        if rows >= columns >= LANES // 2 and i + LANES <= rows:
            for j in range(0, 2 * columns, LANES):
                first = j if j + LANES < 2 * columns else 2 * columns - LANES
                transpose(flat, 2 * columns * i + first, 2 * columns, matrix, first * width + i, width)
            continue
        along, across = (2 * columns, 2) if rows >= columns else (2, 2 * columns)
        for j in range(len(matrix)):
            start = j // 2 * across + j % 2
            entries = gather(flat, start + i * along, along, start + (long - 1) * along)
            store(matrix, j, i, where(get(LANE_NUMBERS, 0) < long - i, entries, 0.0))
    peak, norm2 = splat(0.0), splat(0.0)
    for k in range(0, matrix.size // LANES, 2):
        a, b = get(matrix, k), get(matrix, k + 1)
        peak = maximum(maximum(maximum(a, -a), maximum(b, -b)), peak)
    size = largest(peak)
    scale = first_lane(power_near(splat(size), splat(1.0))) if 1e-300 < size < 1e300 else 1.0
    for k in range(0, matrix.size // LANES, 2):
        a, b = get(matrix, k) * (1.0 / scale), get(matrix, k + 1) * (1.0 / scale)
        put(matrix, k, a)
        put(matrix, k + 1, b)
        norm2 += fma(a, a, b * b)
    usable = (1e-300 < size < 1e300 or size == 0.0) and total(norm2) < np.inf
    return scale if usable else np.nan, total(norm2)


@inline
def _reflector(a: float, b: float, norm2: float) -> tuple[float, float, float]:
    more_re, more_im, tau = reflector(splat(a), splat(b), splat(norm2))
    return first_lane(more_re), first_lane(more_im), first_lane(tau)


@inline
def _subtract(a: Vector, b: Vector, u: Vector, v: Vector, c: float, d: float) -> tuple[Vector, Vector]:
    """(a + ib) − (u + iv)(c + id)."""
    return fma(v, d, fma(u, -c, a)), fma(v, -c, fma(u, -d, b))


@inline
def _left_reflector(matrix: Floats, k: int, factors: Floats) -> tuple[float, float]:
    """Turn column k into the reflector u. Returns the squared norms of that column and, after it, of row k.

    For each later column, `factors` gets τ·uᴴ·column and the reflected entry of row k, which is then zeroed.
    """
    start, own, norm2 = k // LANES * LANES, 2 * k, splat(0.0)
    for i in range(start, matrix.shape[1], LANES):
        norm2 = fma(
            load(matrix, own, i), load(matrix, own, i), fma(load(matrix, own + 1, i), load(matrix, own + 1, i), norm2)
        )
    more_re, more_im, tau = _reflector(matrix[own, k], matrix[own + 1, k], total(norm2))
    u_re, u_im, row2, place = matrix[own, k] + more_re, matrix[own + 1, k] + more_im, 0.0, unsigned(k)
    matrix[own, k], matrix[own + 1, k] = u_re, u_im
    for j in range(unsigned(own + 2), unsigned(len(matrix)), unsigned(2)):
        rr = ii = ri = ir = splat(0.0)
        for i in range(start, matrix.shape[1], LANES):
            a = load(matrix, j, i)
            b = load(matrix, j + unsigned(1), i)
            u = load(matrix, own, i)
            v = load(matrix, own + 1, i)
            rr, ii, ri, ir = fma(u, a, rr), fma(v, b, ii), fma(u, b, ri), fma(v, a, ir)
        c, d, next_row = tau * total(rr + ii), tau * total(ri - ir), j + unsigned(1)
        x, y = matrix[j, place] - (u_re * c - u_im * d), matrix[next_row, place] - (u_re * d + u_im * c)
        factors[j, 0], factors[j, 1], factors[next_row, 0], factors[next_row, 1] = c, d, x, y
        matrix[j, place], matrix[next_row, place], row2 = 0.0, 0.0, row2 + (x * x + y * y)
    matrix[own, k], matrix[own + 1, k] = 0.0, 0.0  # row k is done, and stays zero from here on
    return total(norm2), row2


@inline
def _apply_both(matrix: Floats, k: int, factors: Floats, row2: float) -> None:
    """Apply the left reflector and the right one, which follows from row k, in a single pass."""
    first, end, one, two = unsigned(2 * k + 2), unsigned(len(matrix)), unsigned(1), unsigned(2)
    more_re, more_im, tau = _reflector(factors[first + one, 0], factors[first + one, 1], row2)
    factors[first + one, 0] += more_re
    factors[first + one, 1] += more_im
    c, d = 0.0, 0.0
    for j in range(first, end, two):
        c += factors[j, 0] * factors[j + one, 0] + factors[j, 1] * factors[j + one, 1]
        d += factors[j, 1] * factors[j + one, 0] - factors[j, 0] * factors[j + one, 1]
    for i in range((k + 1) // LANES * LANES, matrix.shape[1], LANES):
        rr = ii = ri = ir = splat(0.0)
        for j in range(first, end, two):
            a, b, x, y = load(matrix, j, i), load(matrix, j + one, i), factors[j + one, 0], factors[j + one, 1]
            rr, ii, ri, ir = fma(a, x, rr), fma(b, y, ii), fma(b, x, ri), fma(a, y, ir)
        u, v = load(matrix, 2 * k, i), load(matrix, 2 * k + 1, i)
        p, q = _subtract(rr + ii, ri - ir, u, v, c, d)
        p, q = p * tau, q * tau
        for j in range(first, end, two):
            a, b = _subtract(load(matrix, j, i), load(matrix, j + one, i), u, v, factors[j, 0], factors[j, 1])
            a, b = _subtract(a, b, p, q, factors[j + one, 0], factors[j + one, 1])
            store(matrix, j, i, a)
            store(matrix, j + one, i, b)


@helper
def _find_values(lower: Floats, upper: Floats, size: int, rest: float, found: Floats, count: int) -> bool:
    """Write the largest values of the lower bidiagonal to `found`. Returns whether the upper one agrees with it."""
    agree = True
    for k in range((count + LANES - 1) // LANES):
        rank = maximum(float(size - 1 - k * LANES) - get(LANE_NUMBERS, 0), float(size - count))
        low, high = find_two(lower, upper, size, rank, rank)
        put(found, k, low)
        agree &= not some(high - low > 3 * EPS * found[0, 0]) and not some(low * low < rest)
    return agree


@helper
def _decompose(matrix: Floats, norm2: float, factors: Floats, work: Floats, count: int) -> None:
    """Write the `count` largest singular values to the start of the work array."""
    short = len(matrix) // 2
    lower, upper = work[short:], work[3 * short :]
    rest, weakest, error = norm2 * (1 + 64 * EPS), 0.0, np.inf
    for k in range(short):
        column2, row2 = _left_reflector(matrix, k, factors)
        for squares in lower, upper:
            put(squares, 2 * k, column2)
            put(squares, 2 * k + 1, row2)
        rest -= column2 + row2
        # Roughly, each further step shrinks the weakest wanted value's error by its own entries over that value.
        weakest, error = (column2 + row2, 1.0) if k + 1 == count else (weakest, error * column2 * row2 / weakest**2)
        if count <= k + 1 < short - 2 and (error * rest) ** 2 < _SETTLED * norm2 * weakest and rest > 0.0:
            put(lower, 2 * k + 2, 0.0)
            put(upper, 2 * k + 2, rest)
            put(lower, 2 * k + 3, 0.0)
            put(upper, 2 * k + 3, 0.0)
            if _find_values(lower, upper, k + 2, rest, work, count):
                return
            error = error * 1e6 if k + 1 < count + 10 and rest < weakest else np.inf
        if k + 1 < short:
            _apply_both(matrix, k, factors, row2)
    _find_values(lower, upper, short, 0.0, work, count)


@kernel
def large_singular_values(flat: Floats, rows: int, columns: int, judged: bool, out: Floats) -> int:
    """Like `small_spectrum.small_singular_values`."""
    short, long = (columns, rows) if rows >= columns else (rows, columns)
    matrix = scratch(2 * short, padded_width(long))
    factors, work = scratch(2 * short, as_int(2)), scratch(5 * short, as_int(LANES))
    for row in range(len(out)):
        scale, norm2 = _unpack(flat[2 * rows * columns * row :], rows, columns, matrix)
        _decompose(matrix, norm2, factors, work, out.shape[1])
        for k in range(out.shape[1]):
            out[row, k] = scale * work[k // LANES, k % LANES]
    return judge(out, long) if judged else 0
