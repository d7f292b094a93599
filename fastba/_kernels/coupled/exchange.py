"""Local search, which finds the good allocations that branch and bound needs in order to prune.

At an allocation, the gradient and the leverage tell what changing any one chain would gain: exactly so on one
subcarrier, for capacity and the errors. A *proposal* is the knapsack optimum
of those gains. It cannot see that two chains stand in for each other, so an *exchange* first forces some chains
up or down, evaluates again, and then proposes the rest. Only what really scores higher is kept.
"""

import math

import numpy as np

from ..._types import Floats, Ints
from ..runtime.arithmetic import log1p_ratio
from ..runtime.jit import as_bool, as_int, helper, unsigned
from ..runtime.simd import LANES, fma, get, load, maximum, splat, stopped, store, where
from .incumbent import CURRENT, FORCED, INCUMBENT, TRIAL, Search, copy, offer, place, solve_gains
from .scoring import GRADIENT, INVERSE_ERROR, LEVERAGE, NOISE_LEVERAGE, Design, blend, evaluate
from .state import State

_UNFORCED = -1
# Gains that were worked out one at a time mislead when many chains change. So in half the proposals a random share of
# the chains is *shielded*: lowering them is charged many times its real loss.
_SHIELDED_SIXTEENTHS, _SHIELD = np.array([0, 0, 0, 10, 14, 16]), 30.0


@helper
def _draw(state: State, below: int) -> int:
    """A pseudo-random whole number from 0 up to `below`, by Park and Miller's generator."""
    number = unsigned(state.random_state) * unsigned(48_271) % unsigned(2_147_483_647)
    state.random_state = as_int(number)
    return as_int(number * unsigned(below) // unsigned(2_147_483_647))


@helper
def _favour_low_parts(parts: Floats, least: float, sharpness: float, weights: Floats) -> None:
    """Weights for the parts of the score that fall smoothly as a part rises above the least."""
    total = 0.0
    for part in range(len(parts)):
        weights[part] = math.exp(sharpness * math.log((least + 1e-300) / (parts[part] + 1e-300)))
        total += weights[part]
    for part in range(len(parts)):
        weights[part] /= total


@helper
def _single_gains(design: Design, search: Search, caution: float) -> None:
    """Write to `search.table` what each change from `search.point` would gain alone, less `caution` of its size."""
    for k in range(0, search.table.shape[1], LANES):
        gradient, of_noise = load(design.slopes, GRADIENT, k), load(design.slopes, NOISE_LEVERAGE, k)
        of_streams = maximum(load(design.slopes, LEVERAGE, k) - of_noise, fma(of_noise, 1e-12, 1e-300))
        for option in range(len(search.units)):
            change = load(search.precision, option, k) - get(search.point, k // LANES)
            change = maximum(change * of_streams / maximum(fma(change, of_noise, 1.0), 1e-12), 1e-12 - 1)
            effect = change / (1.0 + change) if design.criterion >= INVERSE_ERROR else log1p_ratio(change, splat(1.0))
            gain = effect * (gradient / of_streams)
            store(search.table, option, k, gain * where(gain > 0.0, 1.0 - caution, 1.0 + caution))


@helper
def _exchange(design: Design, search: Search, weights: Floats) -> None:
    """Give the FORCED chains their options, and propose the rest as the TRIAL.

    A chain that was forced up stays at least there; one that was forced down stays below its old option.
    """
    current = search.choices[CURRENT]
    forced = search.choices[FORCED]
    trial = search.choices[TRIAL]
    state = search.record[0]
    for chain in range(unsigned(len(trial))):
        trial[chain] = current[chain] if forced[chain] == _UNFORCED else forced[chain]
    place(search, trial)
    found = evaluate(design, search.point, as_bool(True))
    state.work += 1
    _favour_low_parts(design.parts, found.score, float(1 << _draw(state, as_int(5))), weights)
    blend(design.parts, design.slopes, weights)
    _single_gains(design, search, 0.2 * _draw(state, as_int(5 if len(weights) > 1 else 2)))
    shielded = _SHIELDED_SIXTEENTHS[_draw(state, len(_SHIELDED_SIXTEENTHS))]
    for chain in range(unsigned(len(trial))):
        for option in range(trial[chain] if shielded and trial[chain] and _draw(state, as_int(16)) < shielded else 0):
            search.table[option, chain] *= _SHIELD
        for option in range(len(search.units) if forced[chain] != _UNFORCED else 0):
            if option < forced[chain] if forced[chain] > current[chain] else option >= current[chain]:
                search.table[option, chain] = -np.inf
        forced[chain] = _UNFORCED
    solve_gains(search)


@helper
def _raised_chain(current: Ints, place: int) -> int:
    """The chain at this place among those that are above their cheapest option."""
    for chain in range(len(current)):
        place -= current[unsigned(chain)] > 0
        if place < 0:
            return chain
    return 0


@helper
def _force_some(search: Search, failures: int, turn: int) -> bool:
    """Choose the FORCED chains of the next exchange. Returns whether it is a kick.

    After a success, a plain proposal comes first. Then two turns in three lower the raised chains one after another,
    and the third raises a random chain. Where a whole round fails, a *kick* lowers a few random chains.
    """
    current, forced, state, raised = search.choices[CURRENT], search.choices[FORCED], search.record[0], 0
    for chain in range(unsigned(len(current))):
        raised += current[chain] > 0
    if 2 * failures > 3 * raised + 4:
        for _ in range(2 + _draw(state, as_int(3)) if raised else 0):
            forced[_raised_chain(current, _draw(state, raised))] = 0
        return True
    if failures and raised and turn % 3:
        lowered = _raised_chain(current, (turn - turn // 3) % raised)
        forced[lowered] = _draw(state, current[lowered]) if _draw(state, as_int(2)) else 0
    elif failures:
        lifted = _raised_chain(current, _draw(state, raised)) if _draw(state, as_int(2)) else _draw(state, len(current))
        if current[lifted] + 1 < len(search.units):
            forced[lifted] = current[lifted] + 1 + _draw(state, len(search.units) - 1 - current[lifted])
    return False


@helper
def improve(design: Design, search: Search, weights: Floats, until: float) -> None:
    """Climb from the CURRENT allocation until this much work is done. A kick is kept even if it is worse.

    `weights` is scratch, with an entry for each part of the score.
    """
    current, trial, state = search.choices[CURRENT], search.choices[TRIAL], search.record[0]
    for chain in range(unsigned(len(current))):
        search.choices[FORCED, chain], trial[chain] = _UNFORCED, current[chain]
    score, failures, turn, kick = 0.0, 0, _draw(state, 3 * len(current)), True
    while True:
        tried, failures = offer(design, search, trial), failures + 1
        if tried > score or kick:
            score, failures = tried, 0
            copy(trial, current)
        if state.work >= until or stopped(search.stop):
            return
        turn += failures > 0
        kick = _force_some(search, failures, turn)
        if kick and score < state.incumbent_score and _draw(state, as_int(2)):
            copy(search.choices[INCUMBENT], current)
        _exchange(design, search, weights)
