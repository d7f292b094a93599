"""The score of a *pool*: draws that share their bits, whose chains may be tied in groups.

One setting then governs several chains, in several draws. Its precision p is that of the one with least own noise.
Each of the others has some *further* noise d, and so the precision w = p/(1 + d·p). That is concave and rising in p, so
the score stays concave, and its gradient follows by the chain rule with w′ = 1/(1 + d·p)².

Rates are averaged over the draws. So are errors, before they are turned into a score.
"""

import math
from typing import NamedTuple

from ..._types import Floats, Ints
from ..coupled.scoring import (
    GRADIENT,
    INVERSE_ERROR,
    KNOWN_TO_ERROR,
    LEVERAGE,
    NOISE_LEVERAGE,
    PART_GRADIENTS,
    Design,
    Measurement,
    copy_columns,
    measure,
)
from ..runtime.arithmetic import EPS
from ..runtime.jit import as_int, helper, inline, unsigned
from ..runtime.replacing import replaces
from ..runtime.simd import LANES, fma, load, splat, store
from .block_noise import remove_noise

# Rows of `Pool.by_chain`. Sums in the order of `Design.slopes` follow them.
_SETTING, _PRECISION, _BLOCK_LEVERAGE, SUMS = range(4)
NO_SETTING = -1  # of a chain whose precision is always 1


class Pool(NamedTuple):
    """The engine reads the first four fields as it does those of a `Design`, with settings for chains."""

    criterion: int
    mixing: Floats
    slopes: Floats
    parts: Floats
    one: Design  # scratch for one draw
    every: Design  # its `mixing`, `signal`, `priors` and `importance` hold those of one draw after another
    shares: Floats  # each draw's weight in the means
    further: Floats  # [draw, chain]
    settings: Ints  # each chain's
    block_noise: Floats  # of one draw after another, as `block_noise` takes it; it has no rows if there is none
    block_scratch: Floats  # for one draw's
    block_width: int
    by_chain: Floats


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
def _measure_draw(pool: Pool, draw: int, with_gradient: bool) -> Measurement:
    rows, noise, signal, growth = pool.by_chain, pool.block_scratch, pool.one.signal, 1.0
    for k in range(0, rows.shape[1], LANES):
        setting = load(rows, _SETTING, k)
        store(rows, _PRECISION, k, setting / fma(load(pool.further, draw, k), setting, 1.0))
    if len(noise):
        copy_columns(pool.block_noise, draw * len(noise), len(noise), noise, as_int(0))
        copy_columns(pool.every.signal, draw * len(signal), len(signal), signal, as_int(0))
        growth = remove_noise(noise, signal, rows[_PRECISION], pool.block_width, rows[_BLOCK_LEVERAGE])
    found = measure(draw_design(pool, draw, len(noise) > 0), rows[_PRECISION], with_gradient)
    return Measurement(found.score, found.rounding * math.sqrt(growth), found.rank_lost)


@helper
def _add_slopes(pool: Pool, draw: int, weight: float) -> None:
    """Leverages are summed under the gradient's weights. Further noise acts on a setting as shared noise does."""
    rows, slopes = pool.by_chain, pool.one.slopes
    for k in range(0, rows.shape[1], LANES):
        further = load(pool.further, draw, k)
        root = 1.0 / fma(further, load(rows, _SETTING, k), 1.0)
        slope = root * root
        gradient = load(slopes, GRADIENT, k) * slope * weight if len(slopes) == PART_GRADIENTS else splat(0.0)
        for row in range(PART_GRADIENTS, len(slopes)):
            of_part = load(slopes, row, k) * slope * weight
            store(rows, SUMS + row, k, load(rows, SUMS + row, k) + of_part)
            gradient += of_part
        store(rows, SUMS + GRADIENT, k, load(rows, SUMS + GRADIENT, k) + gradient)
        for row in range(LEVERAGE, PART_GRADIENTS):
            leverage = fma(load(slopes, row, k) + load(rows, _BLOCK_LEVERAGE, k), slope, further * root)
            store(rows, SUMS + row, k, fma(gradient, leverage, load(rows, SUMS + row, k)))


@helper
def _collect(pool: Pool, scale: float) -> None:
    """Turn sums by chain into slopes by setting."""
    slopes, settings = pool.slopes, pool.settings
    for row in range(unsigned(len(slopes))):
        for k in range(0, slopes.shape[1], LANES):
            store(slopes, row, k, 0.0)
        for chain in range(unsigned(len(settings))):
            if settings[chain] != NO_SETTING:
                slopes[row, unsigned(settings[chain])] += pool.by_chain[unsigned(SUMS) + row, chain] * scale
    for k in range(0, slopes.shape[1], LANES):
        inverse = 1.0 / (load(slopes, GRADIENT, k) + 1e-300)
        store(slopes, LEVERAGE, k, load(slopes, LEVERAGE, k) * inverse)
        store(slopes, NOISE_LEVERAGE, k, load(slopes, NOISE_LEVERAGE, k) * inverse)


@replaces(measure, Pool)
def _measure(pool: Pool, precision: Floats, with_gradient: bool) -> Measurement:
    rows, parts, is_error = pool.by_chain, pool.parts, pool.criterion >= INVERSE_ERROR
    for chain in range(unsigned(len(pool.settings))):
        setting = pool.settings[chain]
        rows[_SETTING, chain] = 1.0 if setting == NO_SETTING else precision[unsigned(setting)]
    for row in range(SUMS, len(rows)):
        for k in range(0, rows.shape[1], LANES):
            store(rows, row, k, 0.0)
    for part in range(len(parts)):
        parts[part] = 0.0
    loss, rounding, rank_lost = 0.0, 0.0, False
    for draw in range(len(pool.shares)):
        share = pool.shares[draw]
        if share == 0.0:
            continue
        found = _measure_draw(pool, draw, with_gradient)
        # An error's score is gain/error, where the gain is 1 or 1 − error. Both are averaged.
        error = 1.0 / (found.score + (pool.criterion == KNOWN_TO_ERROR)) if is_error else 1.0
        for part in range(len(parts)):
            parts[part] += share * error * pool.one.parts[part]
        loss, rank_lost = loss + share * error, rank_lost or found.rank_lost
        rounding = found.rounding if found.rounding > rounding else rounding
        if with_gradient:
            _add_slopes(pool, draw, share * error * error)
    score = math.inf
    for part in range(len(parts)):
        parts[part] /= loss
        score = parts[part] if parts[part] < score else score
    if with_gradient:
        _collect(pool, 1.0 / (loss * loss))
    return Measurement(score, rounding + EPS * len(pool.shares), rank_lost)
