"""The largest singular values of small complex matrices, with one matrix to a lane.

Householder bidiagonalisation is backward stable, so each value is right to a few eps·σ₁, as LAPACK's are; the Gram
matrix would lose the small ones. A single matrix takes the same code, so its values do not depend on its batch.
The work array holds the matrix, or its transpose if that is the taller, by columns of real and imaginary vectors.
"""

import numpy as np

from ..._types import Floats
from ..runtime.jit import as_int, helper, inline, kernel, unsigned
from ..runtime.simd import LANES, Vector, fma, gather, get, maximum, power_near, put, scratch, splat, where
from .bidiagonal import find_two, judge, reflector


@inline
def _unpack(flat: Floats, start: int, rows: int, columns: int, work: Floats) -> Vector:
    """Copy a vector of matrices, each scaled by a power of two. Returns the factors that undo that, or NaN."""
    size, peak, poison = 2 * rows * columns, splat(0.0), splat(0.0)
    down, across = (2, 2 * rows) if rows >= columns else (2 * columns, 2)
    for r in range(rows):
        for c in range(columns):
            for part in range(2):
                entry = 2 * (r * columns + c) + part
                value = gather(flat, start + entry, size, len(flat) - size + entry)
                peak, poison = maximum(maximum(value, -value), peak), fma(value, 0.0, poison)
                put(work, r * down + c * across + part, value)
    scale = where(peak > 1e-300, power_near(peak, splat(1.0)), 1.0)
    inverse = 1.0 / scale
    for entry in range(size):
        put(work, entry, get(work, entry) * inverse)
    return where(peak < 1e300, where(peak > 1e-300, scale, where(peak == 0.0, 0.0, np.nan)), np.nan) + poison


@helper
def _reflect(work: Floats, start: int, along: int, length: int, across: int, others: int) -> Vector:
    """Reflect the `others` vectors after one, so that it would keep only its first entry. Returns its squared norm.

    The vector starts at row `start` of the work array. Its entries are `along` apart, and the vectors `across`.
    """
    end, norm2 = start + along * length, splat(0.0)
    for k in range(start, end, along):
        norm2 = fma(get(work, k), get(work, k), fma(get(work, k + 1), get(work, k + 1), norm2))
    if others == 0 or length <= 1:
        return norm2
    more_re, more_im, tau = reflector(get(work, start), get(work, start + 1), norm2)
    put(work, start, get(work, start) + more_re)
    put(work, start + 1, get(work, start + 1) + more_im)
    for offset in range(across, across * (others + 1), across):
        rr = ii = ri = ir = splat(0.0)
        for k in range(start, end, along):
            a, b, c, d = get(work, k), get(work, k + 1), get(work, k + offset), get(work, k + offset + 1)
            rr, ii, ri, ir = fma(a, c, rr), fma(b, d, ii), fma(a, d, ri), fma(b, c, ir)
        x, y = (rr + ii) * tau, (ri - ir) * tau
        for k in range(start, end, along):
            a, b = get(work, k), get(work, k + 1)
            put(work, k + offset, fma(b, y, fma(a, -x, get(work, k + offset))))
            put(work, k + offset + 1, fma(b, -x, fma(a, -y, get(work, k + offset + 1))))
    return norm2


@helper
def _decompose(flat: Floats, rows: int, columns: int, work: Floats, out: Floats) -> None:
    short, long = (columns, rows) if rows >= columns else (rows, columns)
    squares, found = work[2 * rows * columns :], work[2 * rows * columns + 2 * short :]
    for first in range(0, len(out), LANES):
        scale = _unpack(flat, 2 * rows * columns * first, rows, columns, work)
        for k in range(short):
            corner = 2 * (k * long + k)
            put(squares, 2 * k, _reflect(work, corner, as_int(2), long - k, 2 * long, short - k - 1))
            put(squares, 2 * k + 1, _reflect(work, corner + 2 * long, 2 * long, short - k - 1, as_int(2), long - k - 1))
        for k in range(0, out.shape[1], 2):
            ranks = splat(float(short - 1 - k)), splat(float(short - 2 - k if k + 1 < short else 0))
            one, other = find_two(squares, squares, short, ranks[0], ranks[1])
            put(found, k, one * scale)
            put(found, k + 1, other * scale)
        for lane in range(unsigned(LANES if len(out) - first > LANES else len(out) - first)):
            for k in range(unsigned(out.shape[1])):
                out[unsigned(first) + lane, k] = found[k, lane]


@kernel
def small_singular_values(flat: Floats, rows: int, columns: int, judged: bool, out: Floats) -> int:
    """Write the largest singular values of complex matrices, given as flat reals, to the rows of `out`.

    A matrix with a NaN or infinite entry, or of a scale that cannot be squared, gives NaN. If `judged`, the result
    is that of `bidiagonal.judge`.
    """
    _decompose(flat, rows, columns, scratch(2 * rows * columns + 3 * columns + 2, as_int(LANES)), out)
    return judge(out, rows if rows > columns else columns) if judged else 0
