"""The largest singular values of small complex matrices.

Householder bidiagonalisation, then Sturm counts on the bidiagonal with one singular value to a lane. Both
are backward stable, so each value is right to a few eps·σ₁, as LAPACK's are; the Gram matrix would lose
the small ones. Row j of `re` and `im` holds column j of the matrix, padded with zeros to whole vectors.
"""

import math

import numpy as np

from .._types import Floats
from .jit import as_int, helper, inline, kernel
from .simd import (
    LANES,
    Vector,
    fma,
    get,
    largest,
    load,
    maximum,
    minimum,
    power_near,
    scratch,
    splat,
    store,
    total,
    where,
)

_NEGLIGIBLE = 1e-100  # of a squared norm, where the largest entry is about 1
_FLOOR = 2.0**-112  # σ² below this is reported as 0
_LEAPS = 2.0 ** (128 >> np.arange(8))
_U_RE, _U_IM = 0, 1  # rows of the work array, which holds the left reflector u


@helper
def _unpack(matrix: Floats, re: Floats, im: Floats) -> float:
    """Copy a (rows, 2 · columns) matrix, scaled by a power of two; return the factor that undoes it."""
    rows, columns, width = matrix.shape[0], matrix.shape[1] // 2, re.shape[1]
    for j in range(len(re)):
        store(re, j, width - LANES, 0.0)
        store(im, j, width - LANES, 0.0)
    for r in range(np.uint64(rows)):
        for c in range(np.uint64(columns)):
            j, i = (c, r) if rows >= columns else (r, c)
            re[j, i], im[j, i] = matrix[r, c + c], matrix[r, c + c + np.uint64(1)]
    peak, poison = splat(0.0), splat(0.0)
    for j in range(len(re)):
        for i in range(0, width, LANES):
            a, b = load(re, j, i), load(im, j, i)
            peak = maximum(maximum(maximum(a, -a), maximum(b, -b)), peak)
            poison += (a + b) * 0.0
    size = largest(peak) + total(poison)
    if not 1e-300 < size < 1e300:
        return size
    size = largest(power_near(splat(size), splat(1.0)))
    for j in range(len(re)):
        for i in range(0, width, LANES):
            store(re, j, i, load(re, j, i) * (1.0 / size))
            store(im, j, i, load(im, j, i) * (1.0 / size))
    return size


@inline
def _reflector(a: float, b: float, norm2: float) -> tuple[float, float, float]:
    """For a vector with first entry a + ib: what to add to that entry, and 2/‖u‖² of the result u."""
    if norm2 < _NEGLIGIBLE:
        return 0.0, 0.0, 0.0
    norm, first = math.sqrt(norm2), math.sqrt(a * a + b * b)
    if first < _NEGLIGIBLE:
        return norm, 0.0, 1.0 / norm2
    return a * (norm / first), b * (norm / first), 1.0 / (norm2 + norm * first)


@inline
def _dot(re: Floats, im: Floats, j: int, work: Floats, start: int) -> tuple[float, float]:
    """uᴴ times column j."""
    rr = ii = ri = ir = splat(0.0)
    for i in range(start, re.shape[1], LANES):
        a, b, u, v = load(re, j, i), load(im, j, i), load(work, _U_RE, i), load(work, _U_IM, i)
        rr, ii, ri, ir = fma(u, a, rr), fma(v, b, ii), fma(u, b, ri), fma(v, a, ir)
    return total(rr + ii), total(ri - ir)


@inline
def _subtract(a: Vector, b: Vector, u: Vector, v: Vector, c: float, d: float) -> tuple[Vector, Vector]:
    """(a + ib) − (u + iv)(c + id)."""
    return fma(v, d, fma(u, -c, a)), fma(v, -c, fma(u, -d, b))


@helper
def _bidiagonalise(re: Floats, im: Floats, work: Floats, factors: Floats, squares: Floats) -> None:
    """Write the squared diagonal and superdiagonal, interleaved, to `squares`.

    A step finds both reflectors from the unchanged matrix and then applies them in a single pass.
    """
    columns, width = re.shape
    for k in range(columns):
        start, norm2 = k // LANES * LANES, splat(0.0)
        for i in range(start, width, LANES):
            a, b = load(re, k, i), load(im, k, i)
            store(work, _U_RE, i, a)
            store(work, _U_IM, i, b)
            norm2 = fma(a, a, fma(b, b, norm2))
        squares[2 * k] = total(norm2)
        more_re, more_im, tau = _reflector(re[k, k], im[k, k], squares[2 * k])
        work[_U_RE, k] += more_re
        work[_U_IM, k] += more_im
        u_re, u_im, row2 = work[_U_RE, k], work[_U_IM, k], 0.0
        for j in range(k + 1, columns):  # factors: τ·uᴴ·column, then row k after the left reflection
            c, d = _dot(re, im, j, work, start)
            c, d = tau * c, tau * d
            x, y = re[j, k] - (u_re * c - u_im * d), im[j, k] - (u_re * d + u_im * c)
            factors[j, 0], factors[j, 1], factors[j, 2], factors[j, 3] = c, d, x, y
            re[j, k], im[j, k], row2 = 0.0, 0.0, row2 + (x * x + y * y)
        squares[2 * k + 1] = row2
        if k + 1 == columns:
            return
        work[_U_RE, k], work[_U_IM, k] = 0.0, 0.0  # row k is done, and stays zero from here on
        more_re, more_im, tau = _reflector(factors[k + 1, 2], factors[k + 1, 3], row2)
        factors[k + 1, 2] += more_re
        factors[k + 1, 3] += more_im
        c, d = 0.0, 0.0
        for j in range(k + 1, columns):
            c += factors[j, 0] * factors[j, 2] + factors[j, 1] * factors[j, 3]
            d += factors[j, 1] * factors[j, 2] - factors[j, 0] * factors[j, 3]
        for i in range((k + 1) // LANES * LANES, width, LANES):
            rr = ii = ri = ir = splat(0.0)
            for j in range(np.uint64(k + 1), np.uint64(columns)):
                a, b, x, y = load(re, j, i), load(im, j, i), factors[j, 2], factors[j, 3]
                rr, ii, ri, ir = fma(a, x, rr), fma(b, y, ii), fma(b, x, ri), fma(a, y, ir)
            u, v = load(work, _U_RE, i), load(work, _U_IM, i)
            p, q = _subtract(rr + ii, ri - ir, u, v, c, d)
            p, q = p * tau, q * tau
            for j in range(np.uint64(k + 1), np.uint64(columns)):
                a, b = _subtract(load(re, j, i), load(im, j, i), u, v, factors[j, 0], factors[j, 1])
                a, b = _subtract(a, b, p, q, factors[j, 2], factors[j, 3])
                store(re, j, i, a)
                store(im, j, i, b)


@inline
def _sturm_step(carry: Vector, below: Vector, shift: Vector, d2: float, e2: float) -> tuple[Vector, Vector]:
    """One row of the stationary qd transform of BᵀB − shift; its negative pivots count the σ² below."""
    pivot = carry + d2
    pivot = where(pivot == 0.0, shift * -(2.0**-60), pivot)
    return fma(carry / pivot, e2, -shift), where(pivot < 0.0, below + 1.0, below)


@helper
def _bisect(squares: Floats, rank: Vector) -> Vector:
    """The σ² that have `rank` others below them. Two shifts a pass keep the divider busy."""
    frobenius = _FLOOR
    for k in range(len(squares)):
        frobenius += squares[k]
    low, high = splat(_FLOOR), splat(2.0 * frobenius)
    for k in range(40):
        if k < len(_LEAPS):  # first the binade, by halving the exponent's range
            first = second = low * _LEAPS[k]
        else:
            third = (high - low) * (1 / 3)
            first, second = low + third, high - third
        a, b, below_a, below_b = -first, -second, splat(0.0), splat(0.0)
        for i in range(0, len(squares), 2):
            a, below_a = _sturm_step(a, below_a, first, squares[i], squares[i + 1])
            b, below_b = _sturm_step(b, below_b, second, squares[i], squares[i + 1])
        high = minimum(where(below_a > rank, first, where(below_b > rank, second, high)), high)
        low = where(below_a > rank, low, where(below_b > rank, first, second))
    return where(low > _FLOOR, (low + high) * 0.5, 0.0)


@kernel
def top_singular_values(matrices: Floats, out: Floats) -> None:
    """out[row] = the largest singular values of complex matrices seen as (rows, 2 · columns) reals.

    A matrix with a NaN or infinite entry, or of a scale that cannot be squared, gives NaN.
    """
    rows, columns = matrices.shape[1], matrices.shape[2] // 2
    short, long = (columns, rows) if rows >= columns else (rows, columns)
    width = (long + LANES - 1) // LANES * LANES
    re, im, work = scratch(short, width), scratch(short, width), scratch(as_int(2), width)
    factors, lanes, squares = np.empty((short, 4)), np.empty((1, LANES)), np.empty(2 * short)
    for row in range(len(matrices)):
        size = _unpack(matrices[row], re, im)
        if not 1e-300 < size < 1e300:
            for k in range(out.shape[1]):
                out[row, k] = 0.0 if size == 0.0 else np.nan
            continue
        _bidiagonalise(re, im, work, factors, squares)
        for k in range(out.shape[1]):
            if k % LANES == 0:
                for lane in range(LANES):
                    lanes[0, lane] = short - 1 - k - lane
                store(lanes, 0, 0, _bisect(squares, get(lanes, 0)))
            out[row, k] = size * math.sqrt(lanes[0, k % LANES])
