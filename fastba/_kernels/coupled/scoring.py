"""The score of a coupled objective at given chain precisions, and its gradient.

Split the noise covariance as Φ = B·Bᴴ + diag(1/w), where w holds the chains' *precisions* and B the part of
the noise that chains share, interferers last. It has no columns in white noise. With X = [B A],

    M = diag(prior) + Xᴴ·diag(w)·X

has the Schur complement prior + J in its last rows and columns. Every score is a concave function of it.

M is never formed, since that would square its condition number. Modified Gram-Schmidt makes the columns of X
orthogonal under the weights w, with a unit row appended for each prior. It gives Z = X·T with Tᴴ·M·T =
diag(pivot), and the appended rows of Z then hold T. Nothing is added to or taken from an earlier result, so
chains that are off or of very high resolution cancel nothing.

The lanes hold eight chains of one subcarrier (`stride` 1), or one chain of eight subcarriers (`stride` LANES).
Either way row i of X starts at entry i·stride, and the subcarriers that are worked on together are a *group*.
"""

import math
from typing import NamedTuple

from ..._types import Floats
from ..runtime.arithmetic import EPS, log1p_ratio
from ..runtime.jit import as_int, helper, inline, unsigned
from ..runtime.replacing import replaceable
from ..runtime.simd import (
    LANE_NUMBERS,
    LANES,
    Vector,
    fma,
    get,
    largest,
    load,
    maximum,
    put,
    some,
    splat,
    store,
    total,
    where,
)

# The criteria. With E the inverse of the Schur complement, and sums over streams and subcarriers, they score:
LOG_DETERMINANT = 0  # −ln det E
RATE_SUM = 1  # Σ −ln E_ss
LEAST_RATE = 2  # the same for each stream apart; the least of these *parts* counts
INVERSE_ERROR = 3  # 1 / Σ E_ss
KNOWN_TO_ERROR = 4  # Σ (1 − E_ss) / Σ E_ss, which keeps its digits whether the error is near 0 or near 1

# Rows of `Design.slopes`. The gradient of each part follows them.
GRADIENT, LEVERAGE, NOISE_LEVERAGE, PART_GRADIENTS = 0, 1, 2, 3
# Rows of `Design.work`. The real and imaginary parts of the columns of Z follow them.
_WEIGHT, _SCALED, WORK_ROWS = 0, 1, 3
# The vectors that `Design.notes` keeps for each column of Z.
_EXCESS, _INVERSE_PIVOT, _REMOVED, _FACTOR, NOTES = 0, 1, 2, 3, 5
_MOST_CANCELLATION = 1 / 64  # a difference below this share of its terms has lost too many digits
_RANK_LOST = 1e4  # an error within this factor of 1/(a vanishing prior) means that no chain sees the stream


class Design(NamedTuple):
    """One problem, laid out for the lanes, with the arrays that `evaluate` writes."""

    criterion: int
    stride: int
    mixing: Floats  # B without the interferers, as [2·column + (0 real, 1 imaginary), entry]
    signal: Floats  # the interferers and A, likewise, for one group after another
    priors: Floats  # [group, entry]: the weights of the appended rows
    importance: Floats  # [group·streams + stream, lane]: that term's weight in the sums
    work: Floats
    notes: Floats
    sums: Floats  # like `slopes`, but by entry
    # [row, chain]. A chain's leverage is the band's mean of x·M⁻¹·xᴴ, and its noise leverage the part due to B.
    slopes: Floats
    parts: Floats  # the score of each part; all criteria but LEAST_RATE have one


class Evaluation(NamedTuple):
    score: float
    rounding: float  # an estimate, with a wide margin, of the relative error of the score and its gradient
    rank_lost: bool


@inline
def _over_rows(vector: Vector, stride: int) -> Vector:
    """Finish a sum over the rows of X, which still lie along the lanes if those hold chains."""
    return splat(total(vector)) if stride == 1 else vector


@inline
def _entry(array: Floats, row: int, start: int, stride: int) -> Vector:
    """One entry of a matrix, for each subcarrier of the group."""
    return splat(array[unsigned(row), unsigned(start)]) if stride == 1 else load(array, row, start)


@helper
def copy_columns(source: Floats, first_row: int, rows: int, work: Floats, to_row: int) -> None:
    for row in range(rows):
        for k in range(0, source.shape[1], LANES):
            store(work, to_row + row, k, load(source, first_row + row, k))
        for k in range(source.shape[1], work.shape[1], LANES):
            store(work, to_row + row, k, 0.0)


@helper
def _orthogonalise(work: Floats, notes: Floats, chain_entries: int, stride: int, done: int) -> None:
    """Turn X into Z in place. The first `done` columns already are orthogonal, from an earlier group.

    A column's own appended row is left out of its *excess*, the pivot less the prior, so that an excess far
    below 1 is not rounded away.
    """
    columns = len(notes) // NOTES
    for column in range(done, columns):
        put(notes, NOTES * column + _REMOVED, 0.0)
    for column in range(columns):
        row, own = WORK_ROWS + 2 * column, chain_entries + column * stride
        end, norm = (own // LANES + 1) * LANES, splat(0.0)
        for k in range(0, end, LANES):
            a, b, weight = load(work, row, k), load(work, row + 1, k), load(work, _WEIGHT, k)
            store(work, _SCALED, k, a * weight)
            store(work, _SCALED + 1, k, b * weight)
            norm = fma(fma(a, a, b * b), weight, norm)
        if column >= done:
            excess = _over_rows(norm, stride)
            put(notes, NOTES * column + _EXCESS, excess)
            put(notes, NOTES * column + _INVERSE_PIVOT, 1.0 / (excess + _entry(work, _WEIGHT, own, stride)))
            one = where(get(LANE_NUMBERS, 0) == own % LANES, 1.0, 0.0) if stride == 1 else splat(1.0)
            store(work, row, end - LANES, load(work, row, end - LANES) + one)
        inverse, first = get(notes, NOTES * column + _INVERSE_PIVOT), column + 1 if column >= done else done
        for later in range(first, columns):
            other, note = WORK_ROWS + 2 * later, NOTES * later
            rr = ii = ri = ir = splat(0.0)
            for k in range(0, end, LANES):
                a, b = load(work, _SCALED, k), load(work, _SCALED + 1, k)
                c, d = load(work, other, k), load(work, other + 1, k)
                rr, ii, ri, ir = fma(a, c, rr), fma(b, d, ii), fma(a, d, ri), fma(b, c, ir)
            x, y = _over_rows(rr + ii, stride), _over_rows(ri - ir, stride)
            put(notes, note + _FACTOR, x * inverse)
            put(notes, note + _FACTOR + 1, y * inverse)
            put(notes, note + _REMOVED, fma(fma(x, x, y * y), inverse, get(notes, note + _REMOVED)))
        for later in range(first, columns):
            other = WORK_ROWS + 2 * later
            x, y = get(notes, NOTES * later + _FACTOR), get(notes, NOTES * later + _FACTOR + 1)
            for k in range(0, end, LANES):
                a, b = load(work, row, k), load(work, row + 1, k)
                store(work, other, k, fma(b, y, fma(a, -x, load(work, other, k))))
                store(work, other + 1, k, fma(b, -x, fma(a, -y, load(work, other + 1, k))))


@helper
def _add_squares(work: Floats, column: int, weight: Vector, sums: Floats, row: int) -> None:
    """Add weight·|z|² of one column to a row of sums."""
    for k in range(0, sums.shape[1], LANES):
        a, b = load(work, WORK_ROWS + 2 * column, k), load(work, WORK_ROWS + 2 * column + 1, k)
        store(sums, row, k, fma(fma(a, a, b * b), weight, load(sums, row, k)))


@inline
def _squared_error_entries(work: Floats, notes: Floats, column: int, k: int) -> Vector:
    """|x·M⁻¹|² at a stream's column, for one vector of the rows x. It reads the factors that `_error` notes."""
    inverse = get(notes, NOTES * column + _INVERSE_PIVOT)
    rr, ri = load(work, WORK_ROWS + 2 * column, k) * inverse, load(work, WORK_ROWS + 2 * column + 1, k) * inverse
    ii = ir = splat(0.0)
    for later in range(column + 1, len(notes) // NOTES):
        a, b = load(work, WORK_ROWS + 2 * later, k), load(work, WORK_ROWS + 2 * later + 1, k)
        x, y = get(notes, NOTES * later + _FACTOR), get(notes, NOTES * later + _FACTOR + 1)
        rr, ii, ri, ir = fma(a, x, rr), fma(b, y, ii), fma(b, x, ri), fma(a, y, ir)
    a, b = rr - ii, ri + ir
    return fma(a, a, b * b)


@inline
def _error(work: Floats, notes: Floats, column: int, own: int, stride: int) -> tuple[Vector, Vector]:
    """E_ss of a column's stream, and 1 − E_ss. It also notes conj(T_sc)/pivot_c for each later column c.

    Where a much stronger stream hides this one, 1 − E_ss is the difference of two nearly equal numbers. It is then
    taken from E = E·M·E instead, which gives E_ss·(1 − E_ss) as a sum of squares over every row but the stream's own.
    """
    spread = splat(0.0)
    for later in range(column + 1, len(notes) // NOTES):
        a, b = _entry(work, WORK_ROWS + 2 * later, own, stride), _entry(work, WORK_ROWS + 2 * later + 1, own, stride)
        inverse = get(notes, NOTES * later + _INVERSE_PIVOT)
        put(notes, NOTES * later + _FACTOR, a * inverse)
        put(notes, NOTES * later + _FACTOR + 1, -b * inverse)
        spread = fma(fma(a, a, b * b), inverse, spread)
    inverse = get(notes, NOTES * column + _INVERSE_PIVOT)
    error, known = inverse + spread, get(notes, NOTES * column + _EXCESS) * inverse - spread
    if some(known < _MOST_CANCELLATION * spread):
        squares = splat(0.0)
        for k in range(0, work.shape[1], LANES):
            weight = load(work, _WEIGHT, k)
            is_own = (get(LANE_NUMBERS, 0) if stride == 1 else splat(0.0)) == own - k
            squares = fma(_squared_error_entries(work, notes, column, k), where(is_own, 0.0, weight), squares)
        known = _over_rows(squares, stride) / error
    return error, known


@helper
def _add_error_gradient(work: Floats, notes: Floats, column: int, weight: Vector, sums: Floats, row: int) -> None:
    """Add weight·(−∂E_ss/∂w), which is weight·|x·M⁻¹|² at the stream's column, to a row of sums."""
    for k in range(0, sums.shape[1], LANES):
        store(sums, row, k, fma(_squared_error_entries(work, notes, column, k), weight, load(sums, row, k)))


@helper
def _collect(sums: Floats, stride: int, groups: int, scale: float, slopes: Floats) -> None:
    """Turn sums by entry into slopes by chain."""
    for row in range(len(sums)):
        factor = 1.0 / (groups * stride) if LEVERAGE <= row < PART_GRADIENTS else scale
        for k in range(0, sums.shape[1], LANES):
            if stride == 1:
                store(slopes, row, k, load(sums, row, k) * factor)
            else:
                slopes[row, k // LANES] = total(load(sums, row, k)) * factor


@replaceable
def evaluate(design: Design, precision: Floats, with_gradient: bool) -> Evaluation:
    """The score at these precisions, which are padded to whole vectors. It writes `parts` and `slopes`."""
    criterion, stride, mixing, signal, priors, importance, work, notes, sums, slopes, parts = design
    shared, groups, entries = len(mixing) // 2, len(priors), signal.shape[1]
    streams, heard, lane_share = len(importance) // groups, len(signal) // (2 * groups), stride / LANES
    noises = shared + heard - streams
    for k in range(0, entries, LANES):
        store(work, _WEIGHT, k, get(precision, k // LANES) if stride == 1 else splat(precision[k // LANES]))
        for row in range(len(sums)):
            store(sums, row, k, 0.0)
    for part in range(len(parts)):
        parts[part] = 0.0
    copy_columns(mixing, as_int(0), 2 * shared, work, as_int(WORK_ROWS))
    gain, loss, growth, rank_lost = splat(0.0), splat(0.0), splat(1.0), False
    for group in range(groups):
        copy_columns(signal, 2 * heard * group, 2 * heard, work, WORK_ROWS + 2 * shared)
        for k in range(0, priors.shape[1], LANES):
            store(work, _WEIGHT, entries + k, load(priors, group, k))
        _orthogonalise(work, notes, entries, stride, shared if group else 0)
        for column in range(noises + streams):
            inverse = get(notes, NOTES * column + _INVERSE_PIVOT)
            growth = maximum(get(notes, NOTES * column + _REMOVED) * inverse, growth)
            if column < noises:
                if with_gradient and (group == 0 or column >= shared):
                    _add_squares(
                        work, column, inverse * (groups if column < shared else 1), sums, as_int(NOISE_LEVERAGE)
                    )
                continue
            weight, row = get(importance, group * streams + column - noises), as_int(GRADIENT)
            excess, own = get(notes, NOTES * column + _EXCESS), entries + column * stride
            if criterion == LOG_DETERMINANT:
                gain = fma(log1p_ratio(excess, splat(1.0)), weight, gain)
                if with_gradient:
                    _add_squares(work, column, weight * inverse, sums, row)
                continue
            if with_gradient:
                _add_squares(work, column, inverse, sums, as_int(LEVERAGE))
            error, known = _error(work, notes, column, own, stride)
            if criterion >= INVERSE_ERROR:
                gain, loss = fma(known, weight, gain), fma(error, weight, loss)
                unseen = error * _RANK_LOST * _entry(work, _WEIGHT, own, stride) > 1.0
                rank_lost |= criterion == INVERSE_ERROR and some(where(unseen, weight, 0.0) > 0.0)
            else:
                rate, weight = log1p_ratio(known, error) * weight, weight / error
                gain += rate
                if criterion == LEAST_RATE:
                    parts[column - noises] += total(rate) * lane_share
                    row = PART_GRADIENTS + column - noises
            if with_gradient:
                _add_error_gradient(work, notes, column, weight, sums, row)
    score, scale = total(gain) * lane_share, 1.0
    if criterion >= INVERSE_ERROR:
        inverse_error = 1.0 / (total(loss) * lane_share)
        score = inverse_error if criterion == INVERSE_ERROR else score * inverse_error
        scale = inverse_error * (score if criterion == INVERSE_ERROR else 1.0 + score)
    if criterion == LEAST_RATE:
        for part in range(len(parts)):
            score = parts[part] if parts[part] < score else score
    else:
        parts[0] = score
    if with_gradient:
        _collect(sums, stride, groups, scale, slopes)
        for k in range(0, slopes.shape[1], LANES):  # the determinant's gradient is the streams' part of the leverage
            of_streams = load(slopes, GRADIENT if criterion == LOG_DETERMINANT else LEVERAGE, k)
            store(slopes, LEVERAGE, k, of_streams + load(slopes, NOISE_LEVERAGE, k))
    return Evaluation(score, EPS * (256.0 + 64.0 * math.sqrt(largest(growth))), rank_lost)


@helper
def blend(parts: Floats, slopes: Floats, weights: Floats) -> float:
    """The mean of the parts under `weights`, which sum to 1. Its gradient goes to the GRADIENT row.

    No mean of the parts is below the least of them, so a bound on the mean bounds the score.
    """
    if len(slopes) == PART_GRADIENTS:
        return parts[0]
    mean = 0.0
    for part in range(len(parts)):
        mean += weights[part] * parts[part]
    for k in range(0, slopes.shape[1], LANES):
        gradient = splat(0.0)
        for part in range(len(parts)):
            gradient = fma(load(slopes, PART_GRADIENTS + part, k), weights[part], gradient)
        store(slopes, GRADIENT, k, gradient)
    return mean
