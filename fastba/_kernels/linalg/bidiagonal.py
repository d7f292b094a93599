"""The largest singular values of bidiagonal matrices, and what the two ways of bidiagonalising share.

A bidiagonal B is held as its squared diagonal and superdiagonal entries in turn, a vector for each. A lane seeks
one σ² of one matrix. The stationary qd transform of BᵀB − x has as many negative pivots as there are σ² below x,
to high relative accuracy, and gives the logarithmic derivatives of the determinant. The counts keep a bracket.
Once x is next to the wanted value, Laguerre's step converges on it cubically; until then x bisects. A lane is done
only when its bracket has closed, so a poor step costs time and never accuracy, and no lane affects another.
"""

from typing import NamedTuple

import numpy as np

from ..._limits import MAX_GAIN, MIN_GAIN
from ..._types import Floats
from ..runtime.arithmetic import EPS
from ..runtime.jit import helper, inline, unsigned
from ..runtime.simd import Vector, fma, get, maximum, minimum, some, splat, sqrt, where

NEGLIGIBLE = 1e-100  # of a squared norm, where the largest entry is about 1
_FLOOR = 2.0**-112  # σ² below this is reported as 0
_SENSITIVE = 1e-6  # below this share of σ₁, two stable algorithms differ by more than 1e-9


class _Bracket(NamedTuple):
    low: Vector
    high: Vector
    shift: Vector  # x


class _Transform(NamedTuple):
    carry: Vector  # the pivot less its diagonal entry
    slope: Vector  # the carry's derivative by x
    bend: Vector  # its second derivative
    below: Vector  # the negative pivots so far
    first: Vector  # Σ 1/(x − σ²)
    second: Vector  # Σ 1/(x − σ²)²


@inline
def reflector(a: Vector, b: Vector, norm2: Vector) -> tuple[Vector, Vector, Vector]:
    """For a vector with first entry a + ib: what to add to that entry, and 2/‖u‖² of the result u."""
    norm, first = sqrt(norm2), sqrt(fma(a, a, b * b))
    ratio, tau = norm / first, where(norm2 > NEGLIGIBLE, 1.0 / fma(norm, first, norm2), 0.0)
    return where(first > NEGLIGIBLE, a * ratio, norm), where(first > NEGLIGIBLE, b * ratio, 0.0), tau


@inline
def _start(shift: Vector) -> _Transform:
    zero = splat(0.0)
    return _Transform(-shift, splat(-1.0), zero, zero, zero, zero)


@inline
def _next_row(state: _Transform, shift: Vector, diagonal: Vector, above: Vector) -> _Transform:
    """A pivot of 0 is nudged below 0, and the carry with it: where the diagonal is 0 too, their ratio must stay 1."""
    pivot = state.carry + diagonal
    nudge = where(pivot == 0.0, shift * -(2.0**-60), 0.0)
    inverse = 1.0 / (pivot + nudge)
    slope, bend, weight = state.slope * inverse, state.bend * inverse, above * diagonal * inverse
    return _Transform(
        fma((state.carry + nudge) * above, inverse, -shift),
        fma(weight, slope, -1.0),
        weight * fma(slope * slope, -2.0, bend),
        where(pivot > 0.0, state.below, state.below + 1.0),
        state.first + slope,
        fma(slope, slope, state.second - bend),
    )


@inline
def _width(bracket: _Bracket) -> Vector:
    """Positive in the lanes whose bracket is still open."""
    return where(bracket.high > 2 * _FLOOR, bracket.high * (1 - 6 * EPS) - bracket.low, 0.0)


@inline
def _narrow(bracket: _Bracket, state: _Transform, rank: Vector, size: float, leap: float, bisect: bool) -> _Bracket:
    """Move an end of the bracket to the shift, and choose the next shift. `rank` others lie below the wanted σ²."""
    x, is_over = bracket.shift, state.below > rank
    low, high = where(is_over, bracket.low, x), where(is_over, x, bracket.high)
    root = sqrt(maximum(fma(state.second, size, -(state.first * state.first)) * (size - 1.0), 0.0))
    step = size / (state.first + where(is_over, root, -root))
    aimed = x * where(is_over, 1 - 2 * EPS, 1 + 2 * EPS) - step  # a little too far, so that the bracket closes
    middle = where(low > _FLOOR, sqrt(low * high), maximum(high * leap, 1.5 * _FLOOR))
    is_near = where(is_over, state.below - 1.0, state.below) == rank
    inside = where(is_near, minimum(aimed - low, high - aimed), -1.0) > 0.0
    shift, is_open = middle if bisect else where(inside, aimed, middle), _width(bracket) > 0.0
    return _Bracket(where(is_open, low, bracket.low), where(is_open, high, bracket.high), shift)


@inline
def _whole_range(squares: Floats, size: int) -> _Bracket:
    frobenius = splat(_FLOOR)
    for k in range(2 * size):
        frobenius += get(squares, k)
    return _Bracket(splat(_FLOOR), frobenius * (1 + 1e-12), frobenius * (0.5 / size))


@helper
def find_two(one: Floats, other: Floats, size: int, one_rank: Vector, other_rank: Vector) -> tuple[Vector, Vector]:
    """The σ that have these many others below them. Two vectors at once keep the divider busy."""
    a, b, leap = _whole_range(one, size), _whole_range(other, size), 0.25
    for attempt in range(200):
        p, q = _start(a.shift), _start(b.shift)
        for k in range(0, 2 * size, 2):
            p = _next_row(p, a.shift, get(one, k), get(one, k + 1))
            q = _next_row(q, b.shift, get(other, k), get(other, k + 1))
        bisect = attempt > 16 and attempt % 2 == 0
        a, b = _narrow(a, p, one_rank, float(size), leap, bisect), _narrow(b, q, other_rank, float(size), leap, bisect)
        leap *= leap if attempt else 1.0
        if not some(maximum(_width(a), _width(b)) > 0.0):
            break
    return where(a.low > _FLOOR, sqrt((a.low + a.high) * 0.5), 0.0), where(
        b.low > _FLOOR, sqrt((b.low + b.high) * 0.5), 0.0
    )


@helper
def judge(values: Floats, longer_side: int) -> int:
    """Set the dead values of each row to 0. Returns how many rows it marked with NaN as needing another look.

    Those are the rows out of range, and the rows with a live value so small that rounding shows in it.
    """
    marked = 0
    for row in range(unsigned(len(values))):
        strongest = values[row, 0]
        doubtful, dead = not (MIN_GAIN <= strongest <= MAX_GAIN or strongest == 0.0), longer_side * EPS * strongest
        for k in range(unsigned(values.shape[1])):
            doubtful |= dead / 8 < values[row, k] < _SENSITIVE * strongest
            values[row, k] = values[row, k] if values[row, k] > dead else 0.0
        if doubtful:
            values[row, 0] = np.nan
            marked += 1
    return marked
