"""Local search, which finds the good allocations that branch and bound needs in order to prune.

At an allocation, the gradient and the leverage tell what changing any one chain would gain: exactly so on one
subcarrier, for capacity and the errors. A *proposal* is the knapsack optimum
of those gains. It cannot see that two chains stand in for each other, so an *exchange* first forces some chains
up or down, measures again, and then proposes the rest. Only what really scores higher is kept.
"""

import math

import numpy as np

from ..._types import Floats, Ints
from ..runtime.arithmetic import log1p_ratio
from ..runtime.jit import allocating, as_bool, as_int, helper, kernel
from ..runtime.simd import LANES, fma, get, load, maximum, splat, stopped, store, where
from .incumbent import BEST, WORK, Search, offer, place, solve_gains
from .scoring import GRADIENT, INVERSE_ERROR, LEVERAGE, NOISE_LEVERAGE, Design, blend, measure

_UNFORCED = -1
# Gains that were worked out one at a time mislead when many chains change. So in half the proposals a random share of
# the chains is *shielded*: lowering them is charged many times its real loss.
_SHIELDED_SIXTEENTHS, _SHIELD = np.array([0, 0, 0, 10, 14, 16]), 30.0


@helper
def _draw(state: Ints, below: int) -> int:
    """A pseudo-random whole number from 0 up to `below`, by Park and Miller's generator."""
    state[0] = state[0] * 48_271 % 2_147_483_647
    return state[0] * below // 2_147_483_647


@helper
def _favour_low_parts(parts: Floats, least: float, sharpness: float, shares: Floats) -> None:
    """Weights for the parts of the score that fall smoothly as a part rises above the least."""
    total = 0.0
    for part in range(len(parts)):
        shares[part] = math.exp(sharpness * math.log((least + 1e-300) / (parts[part] + 1e-300)))
        total += shares[part]
    for part in range(len(parts)):
        shares[part] /= total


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


@allocating
def _exchange(design: Design, search: Search, choices: tuple[Ints, Ints, Ints], state: Ints, stop: Ints) -> float:
    """Force some chains to other options, propose the rest, and return the score of the `trial` that results.

    A chain that was forced up stays at least there; one that was forced down stays below its old option.
    """
    current, forced, trial = choices
    for chain in range(len(trial)):
        trial[chain] = current[chain] if forced[chain] == _UNFORCED else forced[chain]
    place(search, trial)
    found, shares = measure(design, search.point, as_bool(True)), np.empty(len(design.parts))
    search.ledger[WORK] += 1
    _favour_low_parts(design.parts, found.score, float(1 << _draw(state, as_int(5))), shares)
    blend(design.parts, design.slopes, shares)
    _single_gains(design, search, 0.2 * _draw(state, as_int(5 if len(shares) > 1 else 2)))
    shielded = _SHIELDED_SIXTEENTHS[_draw(state, len(_SHIELDED_SIXTEENTHS))]
    for chain in range(len(trial)):
        for option in range(trial[chain] if shielded and _draw(state, as_int(16)) < shielded else 0):
            search.table[option, chain] *= _SHIELD
        for option in range(len(search.units) if forced[chain] != _UNFORCED else 0):
            if option < forced[chain] if forced[chain] > current[chain] else option >= current[chain]:
                search.table[option, chain] = -np.inf
        forced[chain] = _UNFORCED
    solve_gains(search, stop, trial)
    return offer(design, search, trial)


@helper
def _count_raised(current: Ints) -> int:
    """How many chains are above their cheapest option."""
    raised = 0
    for chain in range(len(current)):
        raised += current[chain] > 0
    return raised


@helper
def _raised_chain(current: Ints, place: int) -> int:
    """The chain at this place among those that are above their cheapest option."""
    for chain in range(len(current)):
        place -= current[chain] > 0
        if place < 0:
            return chain
    return 0


@helper
def _copy(source: Ints, target: Ints) -> None:
    for chain in range(len(source)):
        target[chain] = source[chain]


@helper
def _force_one(current: Ints, options: int, turn: int, state: Ints, forced: Ints) -> None:
    """Two turns in three lower the raised chains one after another. The third raises a random chain."""
    raised = _count_raised(current)
    if raised and turn % 3:
        chain = _raised_chain(current, (turn - turn // 3) % raised)
        forced[chain] = _draw(state, current[chain]) if _draw(state, as_int(2)) else 0
        return
    chain = _raised_chain(current, _draw(state, raised)) if _draw(state, as_int(2)) else _draw(state, len(current))
    if current[chain] + 1 < options:
        forced[chain] = current[chain] + 1 + _draw(state, options - 1 - current[chain])


@kernel
def improve(design: Design, search: Search, current: Ints, state: Ints, work: float, stop: Ints) -> None:
    """Climb from `current` by exchanges until the ledger shows this much work. `state` seeds the random draws.

    Where a whole round of exchanges fails, a *kick* lowers a few random chains and is kept even if it is worse.
    """
    forced, trial = np.empty(len(current), np.int64), np.empty(len(current), np.int64)
    for chain in range(len(current)):
        forced[chain] = _UNFORCED
    score, failures, turn = offer(design, search, current), 0, _draw(state, 3 * len(current))
    while search.ledger[WORK] < work and not stopped(stop):
        kick = 2 * failures > 3 * _count_raised(current) + 4
        if kick:
            if score < search.ledger[BEST] and _draw(state, as_int(2)):
                _copy(search.best, current)
            for _ in range(2 + _draw(state, as_int(3)) if _count_raised(current) else 0):
                forced[_raised_chain(current, _draw(state, _count_raised(current)))] = 0
        elif failures:  # after a success, a plain proposal comes first
            turn += 1
            _force_one(current, len(search.units), turn, state, forced)
        tried = _exchange(design, search, (current, forced, trial), state, stop)
        failures += 1
        if tried > score or kick:
            score, failures = tried, 0
            _copy(trial, current)
