"""The score of a *pool*: draws that share their bits, whose chains may be tied in groups.

One setting then governs several chains, in several draws, and at an option each of those has a precision of its own,
w = 1/(own noise + g). The engine sees only the precision of a typical one. Where that lies between two options, it
stands for a *mixture* of them, in which every chain's w is mixed in the same shares.

The score is concave in the w, so its tangent in those bounds it. Along that tangent an option is *worth* Σ gradient·w
over the setting's chains and draws. That is much tighter than a tangent in one precision for each setting, which would
credit a weak draw with the precision that only a strong one can use.

With clusters, a "draw" here is one user's cluster in one draw, and each has chains of its own.

Rates are averaged over the draws. So are errors, before they are turned into a score.
"""

import math
from typing import NamedTuple

from ..._types import Floats, Ints
from ..coupled.relaxation import PAIR_BASE
from ..coupled.scoring import (
    GRADIENT,
    INVERSE_ERROR,
    KNOWN_TO_ERROR,
    LEVERAGE,
    NOISE_LEVERAGE,
    PART_GRADIENTS,
    Design,
    Evaluation,
    copy_columns,
    evaluate,
)
from ..runtime.arithmetic import EPS
from ..runtime.jit import as_int, helper, inline, unsigned
from ..runtime.replacing import replaces
from ..runtime.simd import LANES, fma, load, splat, store, where
from .block_noise import remove_noise

# Rows of `Pool.by_chain`. Sums for the rows of one draw's slopes follow them, and then those for its `worths`.
_LOW_RATIO, _HIGH_RATIO, _SHARE, _TYPICAL, _PRECISION, _BLOCK_LEVERAGE, SUMS = range(7)
MIXTURE_ROWS = _PRECISION
NO_SETTING = -1  # of a chain without a quantiser, such as one that only pads the others


class Pool(NamedTuple):
    """The engine reads the first four fields as it does those of a `Design`, with settings for chains."""

    criterion: int
    mixing: Floats
    slopes: Floats
    parts: Floats
    worths: Floats  # [part·options + option, setting]
    at_point: Floats  # [part, setting]: the worth of the mixture that was evaluated
    one: Design  # scratch for one draw
    every: Design  # its `mixing`, `signal`, `priors` and `importance` hold those of one draw after another
    shares: Floats  # (draws,): each draw's weight in the means
    own_noise: Floats  # (draws, chains)
    settings: Ints  # (draws or 1, chains): the index of the setting that governs each chain
    first_part: Ints  # (draws or 1,): the part of the score to which the draw's first part adds
    importance: Floats  # (parts, LANES): each part's, summed over the draws
    ratio: Floats  # (options,): g
    precision: Floats  # (options, settings): that of each setting's typical chain
    pairs: Floats  # (settings,): the node's PAIR row
    block_noise: Floats  # of one draw after another, as `block_noise` takes it; it has no rows if there is none
    block_scratch: Floats  # for one draw's
    block_width: int
    by_setting: Floats  # the rows of `by_chain` up to _TYPICAL
    by_chain: Floats


@helper
def mixture(options: Floats, pairs: Floats, setting: int, precision: float) -> tuple[int, int, float]:
    """The two options that a setting's precision stands for, and the costlier one's share.

    They are the pair of the last step, if that spans the precision, and otherwise its neighbours.
    """
    for option in range(len(options)):  # first, since an irregular datasheet may leave them out of order
        if options[unsigned(option), unsigned(setting)] == precision:
            return option, option, 0.0
    above = 0
    while above + 1 < len(options) and options[unsigned(above), unsigned(setting)] < precision:
        above += 1
    if above == 0 or options[unsigned(above), unsigned(setting)] <= precision:
        return above, above, 0.0
    high, low = divmod(as_int(pairs[unsigned(setting)]), PAIR_BASE)
    if not low < above <= high:
        low, high = above - 1, above
    start = options[unsigned(low), unsigned(setting)]
    return low, high, (precision - start) / (options[unsigned(high), unsigned(setting)] - start)


@inline
def mixed_worth(worths: Floats, first_row: int, setting: int, low: int, high: int, share: float) -> float:
    of_low = (1.0 - share) * worths[unsigned(first_row + low), unsigned(setting)]
    return of_low + share * worths[unsigned(first_row + high), unsigned(setting)]


@inline
def _rows_of(one: Floats, draw: int) -> slice:
    """Where a draw's array of this shape lies among those of every draw."""
    return slice(draw * len(one), (draw + 1) * len(one))


@helper
def draw_design(pool: Pool, draw: int, signal_in_scratch: bool) -> Design:
    one, every = pool.one, pool.every
    signal = one.signal if signal_in_scratch else every.signal[_rows_of(one.signal, draw)]
    return Design(
        one.criterion, one.stride, every.mixing[_rows_of(one.mixing, draw)], signal,
        every.priors[_rows_of(one.priors, draw)], every.importance[_rows_of(one.importance, draw)],
        one.work, one.notes, one.sums, one.slopes, one.parts,
    )  # fmt: skip


@helper
def _read_mixtures(pool: Pool, precision: Floats) -> None:
    rows = pool.by_setting
    for setting in range(rows.shape[1]):
        low, high, share = mixture(pool.precision, pool.pairs, setting, precision[setting])
        rows[_LOW_RATIO, setting], rows[_HIGH_RATIO, setting] = pool.ratio[unsigned(low)], pool.ratio[unsigned(high)]
        rows[_SHARE, setting], rows[_TYPICAL, setting] = share, precision[setting]


@helper
def _spread_mixtures(pool: Pool, settings: Ints) -> None:
    """Give each chain its setting's mixture, and clear its sums."""
    for chain in range(unsigned(len(settings))):
        for row in range(unsigned(MIXTURE_ROWS)):
            own = pool.by_setting[row, unsigned(settings[chain])] if settings[chain] != NO_SETTING else 0.0
            pool.by_chain[row, chain] = own
    for row in range(SUMS, len(pool.by_chain)):
        for k in range(0, pool.by_chain.shape[1], LANES):
            store(pool.by_chain, row, k, 0.0)


@helper
def _evaluate_draw(pool: Pool, draw: int, with_gradient: bool) -> Evaluation:
    rows, noise, signal, growth = pool.by_chain, pool.block_scratch, pool.one.signal, 1.0
    for k in range(0, rows.shape[1], LANES):
        own, share = load(pool.own_noise, draw, k), load(rows, _SHARE, k)
        of_low = (1.0 - share) / (own + load(rows, _LOW_RATIO, k))
        store(rows, _PRECISION, k, of_low + share / (own + load(rows, _HIGH_RATIO, k)))
    if len(noise):
        copy_columns(pool.block_noise, draw * len(noise), len(noise), noise, as_int(0))
        copy_columns(pool.every.signal, draw * len(signal), len(signal), signal, as_int(0))
        growth = remove_noise(noise, signal, rows[_PRECISION], pool.block_width, rows[_BLOCK_LEVERAGE])
    found = evaluate(draw_design(pool, draw, len(noise) > 0), rows[_PRECISION], with_gradient)
    return Evaluation(found.score, found.rounding * math.sqrt(growth), found.rank_lost)


@helper
def _add_slopes(pool: Pool, draw: int, weight: float) -> None:
    """The slopes only guide steps, so they take each w to be proportional to the typical precision.

    Leverages are averaged under the gradient's weights.
    """
    rows, slopes, options, parts = pool.by_chain, pool.one.slopes, len(pool.ratio), len(pool.one.parts)
    first_part, first_worth = GRADIENT if len(slopes) == PART_GRADIENTS else PART_GRADIENTS, SUMS + len(slopes)
    for k in range(0, rows.shape[1], LANES):
        typical, gradient = load(rows, _TYPICAL, k), splat(0.0)
        proportion = where(typical > 0.0, load(rows, _PRECISION, k) / typical, 1.0)
        for row in range(first_part, first_part + parts):
            of_part = load(slopes, row, k) * (proportion * weight)
            store(rows, SUMS + row, k, load(rows, SUMS + row, k) + of_part)
            gradient += of_part
        for row in range(LEVERAGE, PART_GRADIENTS):
            leverage = (load(slopes, row, k) + load(rows, _BLOCK_LEVERAGE, k)) * proportion
            store(rows, SUMS + row, k, fma(gradient, leverage, load(rows, SUMS + row, k)))
        for option in range(options):
            weighted = weight / (load(pool.own_noise, draw, k) + pool.ratio[unsigned(option)])
            for part in range(parts):
                row = first_worth + part * options + option
                store(rows, row, k, fma(load(slopes, first_part + part, k), weighted, load(rows, row, k)))


@helper
def _add_by_setting(by_chain: Floats, settings: Ints, by_setting: Floats) -> None:
    for chain in range(unsigned(len(settings))):
        for row in range(unsigned(0 if settings[chain] == NO_SETTING else len(by_chain))):
            by_setting[row, unsigned(settings[chain])] += by_chain[row, chain]


@helper
def _add_sums(pool: Pool, settings: Ints, first_part: int) -> None:
    """Add the chains' sums to the slopes and the worths of their settings."""
    sums, first_worth = pool.by_chain[SUMS:], len(pool.one.slopes)
    _add_by_setting(sums[:PART_GRADIENTS], settings, pool.slopes)
    _add_by_setting(sums[PART_GRADIENTS:first_worth], settings, pool.slopes[PART_GRADIENTS + first_part :])
    _add_by_setting(sums[first_worth:], settings, pool.worths[first_part * len(pool.ratio) :])


@helper
def _scale(array: Floats, factor: float) -> None:
    """A factor of 0 clears whatever was there."""
    for row in range(len(array)):
        for k in range(0, array.shape[1], LANES):
            store(array, row, k, load(array, row, k) * factor if factor else splat(0.0))


@helper
def _collect(pool: Pool, precision: Floats, scale: float) -> None:
    slopes = pool.slopes
    _scale(slopes, scale)
    _scale(pool.worths, scale)
    for setting in range(slopes.shape[1]):
        low, high, share = mixture(pool.precision, pool.pairs, setting, precision[unsigned(setting)])
        for part in range(len(pool.parts)):
            worth = mixed_worth(pool.worths, part * len(pool.ratio), setting, low, high, share)
            pool.at_point[unsigned(part), unsigned(setting)] = worth
    for k in range(0, slopes.shape[1], LANES):
        gradient = load(slopes, GRADIENT, k) + 1e-300
        for row in range(PART_GRADIENTS, len(slopes)):
            gradient += load(slopes, row, k)
        store(slopes, LEVERAGE, k, load(slopes, LEVERAGE, k) / gradient)
        store(slopes, NOISE_LEVERAGE, k, load(slopes, NOISE_LEVERAGE, k) / gradient)


@replaces(evaluate, Pool)
def _evaluate(pool: Pool, precision: Floats, with_gradient: bool) -> Evaluation:
    parts, is_error, draws = pool.parts, pool.criterion >= INVERSE_ERROR, len(pool.shares)
    _read_mixtures(pool, precision)
    if with_gradient:
        _scale(pool.slopes, 0.0)
        _scale(pool.worths, 0.0)
    for part in range(len(parts)):
        parts[part] = 0.0
    loss, rounding, rank_lost = 0.0 if is_error else 1.0, 0.0, False
    for draw in range(draws):
        share, settings = pool.shares[draw], pool.settings[draw % len(pool.settings)]
        first_part = pool.first_part[draw % len(pool.first_part)]
        if draw < len(pool.settings):
            _spread_mixtures(pool, settings)
        if share > 0.0:
            found = _evaluate_draw(pool, draw, with_gradient)
            # An error's score is gain/error, where the gain is 1 or 1 − error. Both are averaged.
            error = 1.0 / (found.score + (pool.criterion == KNOWN_TO_ERROR)) if is_error else 1.0
            for part in range(len(pool.one.parts)):
                parts[first_part + part] += share * error * pool.one.parts[part]
            loss, rank_lost = loss + share * error * is_error, rank_lost or found.rank_lost
            rounding = found.rounding if found.rounding > rounding else rounding
            if with_gradient:
                _add_slopes(pool, draw, share * error * error)
        if with_gradient and (len(pool.settings) > 1 or draw == draws - 1):
            _add_sums(pool, settings, first_part)
    score = math.inf
    for part in range(len(parts)):
        parts[part] /= loss
        score = parts[part] if parts[part] < score else score
    if with_gradient:
        _collect(pool, precision, 1.0 / (loss * loss))
    return Evaluation(score, rounding + EPS * len(pool.shares), rank_lost)
