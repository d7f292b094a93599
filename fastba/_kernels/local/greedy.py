"""The greedy baseline: from the cheapest bits, take the upgrade that gains most for its cost, while one fits.

An upgrade takes one setting to any more precise option. Where the goal counts power, the result is the best allocation
on that way, and otherwise it is the last.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._types import Floats, Ints
from ..coupled.goals import LEAST_POWER, MOST_SCORE, Goal
from ..coupled.incumbent import copy
from ..coupled.scoring import INVERSE_ERROR
from ..runtime.heap import heapify, pop, sift
from ..runtime.jit import as_int, helper, inline, kernel
from ..runtime.simd import stopped
from .updates import (
    CURRENT,
    TRIAL,
    Updates,
    Views,
    accept_trial,
    add_to_trial,
    discard_trial,
    make_updates,
    recompute,
    score_and_shortfall,
    sum_trial,
)

NO_LEVEL = 2**62  # the cost of the padding after a setting's last level


class Levels(NamedTuple):
    """The options that each setting may go through, each the cheapest that is more precise than the one before."""

    options: Ints  # (settings, levels)
    costs: Ints  # (settings, levels): in the units of the setting's block
    prices: Floats  # (settings, levels): the same in watts or bits, which all blocks share
    power: Floats  # (settings, levels): as in `coupled.goals`
    block: Ints  # (settings,): the block of the budget that each belongs to
    spare: Ints  # (blocks,): what the first levels leave of each budget
    first_power: float  # of the first levels, with the goal's `base_power`


@inline
def _merit(goal: Goal, score: float, power: float) -> float:
    """It is 0 where more is always better, and where a target is not reached yet."""
    if goal.kind == MOST_SCORE:
        return 0.0
    return (1.0 * (score >= goal.target) if goal.kind == LEAST_POWER else score) / max(power, 1e-300)


@helper
def _read_totals(views: Views, updates: Updates, row: int, goal: Goal) -> tuple[float, float]:
    """The score, and what an upgrade is to raise. With targets, that is minus the sum of the streams' shortfalls."""
    score, shortfall = score_and_shortfall(views, updates, row, goal.target)
    if goal.kind == LEAST_POWER:
        return score, -shortfall
    return score, -score if views.criterion >= INVERSE_ERROR else score


@inline
def _fits(levels: Levels, setting: int, old: int, new: int, spare: Ints) -> bool:
    return levels.costs[setting, new] - levels.costs[setting, old] <= spare[levels.block[setting]]


@inline
def _upgrade(levels: Levels, setting: int, new: int, level: Ints, spare: Ints) -> float:
    """Returns the power that it adds."""
    old, level[setting] = level[setting], new
    spare[levels.block[setting]] -= levels.costs[setting, new] - levels.costs[setting, old]
    return levels.power[setting, new] - levels.power[setting, old]


@helper
def _try_upgrade(views: Views, levels: Levels, updates: Updates, setting: int, old: int, new: int) -> None:
    add_to_trial(views, updates, setting, levels.options[setting, old], levels.options[setting, new])
    sum_trial(views, updates)


@inline
def _most_growth(views: Views, levels: Levels, setting: int, old: int, tried: int, new: int) -> float:
    """Gains are concave in the precisions, so going on from `tried` to `new` multiplies a gain by this at most."""
    options, most = levels.options[setting], 1.0
    for row in range(views.first_row[setting], views.first_row[setting + 1]):
        start = views.precision[row, options[old]]
        most = max((views.precision[row, options[new]] - start) / (views.precision[row, options[tried]] - start), most)
    return most


@kernel
def upgrade_coupled(fields: tuple[Any, ...], stop: Ints, best: Ints) -> None:
    """Write each setting's level. `fields` are those of the `Views`, the `Levels` and the `Goal`, as plain tuples."""
    views, levels, goal = Views(*fields[0]), Levels(*fields[1]), Goal(*fields[2])
    updates, rows, power, best_merit = make_updates(views), np.empty((3, len(best)), np.int64), levels.first_power, 0.0
    level, first, spare = rows[0], rows[1], rows[2]
    copy(levels.spare, spare)
    for setting in range(len(best)):
        level[setting], first[setting] = 0, levels.options[setting, 0]
    recompute(views, updates, first)
    while not stopped(stop):
        score, before = _read_totals(views, updates, as_int(CURRENT), goal)
        merit = _merit(goal, score, power)
        if merit > best_merit or best_merit == 0.0:
            best_merit = merit
            copy(level, best)
        chosen, chosen_level, best_rate = as_int(-1), as_int(0), -np.inf
        for setting in range(len(best)):
            old, tried, gain = level[setting], level[setting], 0.0
            for new in range(old + 1, levels.costs.shape[1]):
                price = levels.prices[setting, new] - levels.prices[setting, old]
                if not _fits(levels, setting, old, new, spare):
                    break
                if tried > old and gain * _most_growth(views, levels, setting, old, tried, new) < best_rate * price:
                    continue
                _try_upgrade(views, levels, updates, setting, old, new)
                tried, gain = new, _read_totals(views, updates, as_int(TRIAL), goal)[1] - before
                discard_trial(updates)
                if gain / price > best_rate:
                    chosen, chosen_level, best_rate = setting, new, gain / price
        if chosen < 0 or (goal.kind == LEAST_POWER and best_merit > 0.0):
            return
        _try_upgrade(views, levels, updates, chosen, level[chosen], chosen_level)
        accept_trial(views, updates)
        power += _upgrade(levels, chosen, chosen_level, level, spare)


@helper
def _best_upgrade(
    gains: Floats, additive: bool, levels: Levels, setting: int, old: int, spare: Ints
) -> tuple[float, int]:
    """A key that is least for the setting whose turn it is, and its new level, which is `old` if no upgrade fits.

    Where the least gain counts, only the weakest setting can raise it, and that goes up by one level.
    """
    key, chosen = np.inf, old
    for new in range(old + 1, gains.shape[1] if additive else min(old + 2, gains.shape[1])):
        own = (gains[setting, old] - gains[setting, new]) / (levels.prices[setting, new] - levels.prices[setting, old])
        if _fits(levels, setting, old, new, spare) and own < key:
            key, chosen = own, new
    return key if additive else gains[setting, old], chosen


@helper
def _upgrade_by_gains(
    gains: Floats, additive: bool, levels: Levels, goal: Goal, most_steps: int, keys: Floats, scratch: Ints, level: Ints
) -> int:
    """Returns how many upgrades lead to the best allocation, or −1 if the last is wanted.

    The settings wait in a heap. A key rises when its upgrade no longer fits, which is seen once it is on top.
    """
    heap, spare, size, steps = scratch[0], scratch[1], len(level), 0
    score, least_final, power, best_merit, best_steps = 0.0, np.inf, levels.first_power, 0.0, -1
    copy(levels.spare, spare)
    for setting in range(size):
        level[setting], score = 0, score + gains[setting, 0]
        keys[setting], heap[setting] = (
            _best_upgrade(gains, additive, levels, setting, level[setting], spare)[0],
            setting,
        )
    heapify(keys, heap, size)
    while size and steps != most_steps:
        setting = heap[0]
        key, new = _best_upgrade(gains, additive, levels, setting, level[setting], spare)
        if key > keys[0]:
            keys[0] = key
            sift(keys, heap, size, as_int(0))
            continue
        merit = _merit(goal, score if additive else min(key, least_final), power)
        best_merit, best_steps = (merit, steps) if merit > best_merit else (best_merit, best_steps)
        if new == level[setting]:
            pop(keys, heap, size)
            least_final, size = min(key, least_final), size - 1
            continue
        score, steps = score + gains[setting, new] - gains[setting, level[setting]], steps + 1
        power += _upgrade(levels, setting, new, level, spare)
    return best_steps


@kernel
def upgrade_separable(gains: Floats, additive: bool, fields: tuple[Any, ...], best: Ints) -> None:
    """The same for gains (rows, settings, levels). `fields` are those of the `Levels` and the `Goal`."""
    levels, goal = Levels(*fields[0]), Goal(*fields[1])
    keys, scratch = np.empty(best.shape[1]), np.empty((2, best.shape[1]), np.int64)
    for row in range(len(gains)):
        steps = _upgrade_by_gains(gains[row], additive, levels, goal, as_int(-1), keys, scratch, best[row])
        if steps >= 0:
            _upgrade_by_gains(gains[row], additive, levels, goal, steps, keys, scratch, best[row])
