"""The greedy baseline: from the cheapest bits, take the upgrade that gains most for its cost, while one fits.

Where the goal counts power, the result is the best allocation on that way, and otherwise it is the last.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._types import Floats, Ints
from ..coupled.goals import LEAST_POWER, MOST_SCORE, Goal
from ..coupled.incumbent import copy
from ..coupled.scoring import INVERSE_ERROR, LEAST_RATE
from ..runtime.jit import as_int, helper, inline, kernel
from ..runtime.simd import LANES, largest, load, maximum, splat, stopped, total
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
    sum_trial,
)

NO_UPGRADE = 2**62  # the cost of going on from a setting's last level


class Levels(NamedTuple):
    """The options that each setting goes through, each the cheapest that is more precise than the one before."""

    options: Ints  # (settings, levels)
    costs: Ints  # (settings, levels): of the upgrade to the next level, in the budget's units
    added_power: Floats  # (settings, levels): of that upgrade, as in `coupled.goals`
    block: Ints  # (settings,): the block of the budget that each belongs to
    spare: Ints  # (blocks,): what the first levels leave of each budget
    power: float  # of the first levels, with the goal's `base_power`


@inline
def _merit(goal: Goal, score: float, power: float) -> float:
    """It is 0 where more is always better, and where a target is not reached yet."""
    if goal.kind == MOST_SCORE:
        return 0.0
    return (1.0 * (score >= goal.target) if goal.kind == LEAST_POWER else score) / max(power, 1e-300)


@inline
def _read_totals(views: Views, updates: Updates, row: int, goal: Goal) -> tuple[float, float]:
    """The score, and what an upgrade is to raise. With targets, that is minus the sum of the streams' shortfalls."""
    whole, lowest, shortfall = splat(0.0), splat(-np.inf), splat(0.0)
    for k in range(0, updates.totals.shape[1], LANES):
        totals = load(updates.totals, row, k)
        whole, lowest, shortfall = (
            whole + totals,
            maximum(-totals, lowest),
            shortfall + maximum(goal.target - totals, 0.0),
        )
    score = -largest(lowest) if views.criterion == LEAST_RATE else total(whole)
    return score, -total(
        shortfall
    ) if goal.kind == LEAST_POWER else -score if views.criterion >= INVERSE_ERROR else score


@inline
def _try_upgrade(views: Views, levels: Levels, updates: Updates, setting: int, level: int) -> None:
    add_to_trial(views, updates, setting, levels.options[setting, level], levels.options[setting, level + 1])
    sum_trial(views, updates)


@kernel
def upgrade_coupled(fields: tuple[Any, ...], stop: Ints, best: Ints) -> None:
    """Write each setting's level. `fields` are those of the `Views`, the `Levels` and the `Goal`, as plain tuples."""
    views, levels, goal = Views(*fields[0]), Levels(*fields[1]), Goal(*fields[2])
    updates, rows, power, best_merit = make_updates(views), np.empty((3, len(best)), np.int64), levels.power, 0.0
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
        chosen, best_rate = -1, -np.inf
        for setting in range(len(best)):
            cost = levels.costs[setting, level[setting]]
            if cost <= spare[levels.block[setting]]:
                _try_upgrade(views, levels, updates, setting, level[setting])
                rate = (_read_totals(views, updates, as_int(TRIAL), goal)[1] - before) / cost
                chosen, best_rate = (setting, rate) if rate > best_rate else (chosen, best_rate)
                discard_trial(updates)
        if chosen < 0 or (goal.kind == LEAST_POWER and best_merit > 0.0):
            return
        _try_upgrade(views, levels, updates, chosen, level[chosen])
        accept_trial(views, updates)
        spare[levels.block[chosen]] -= levels.costs[chosen, level[chosen]]
        power, level[chosen] = power + levels.added_power[chosen, level[chosen]], level[chosen] + 1


@helper
def _take_in_order(
    gains: Floats, order: Ints, additive: bool, levels: Levels, goal: Goal, spare: Ints, level: Ints
) -> int:
    """Take each upgrade that fits. Returns how many entries of the order lead to the best allocation."""
    score, least_final, power, best_merit, best_end = 0.0, np.inf, levels.power, 0.0, len(order)
    copy(levels.spare, spare)
    for setting in range(len(level)):
        level[setting], score = 0, score + gains[setting, 0]
    for place in range(len(order)):
        setting, own = order[place] // gains.shape[1], order[place] % gains.shape[1]
        if own != level[setting]:
            continue
        merit = _merit(goal, score if additive else min(gains[setting, own], least_final), power)
        best_merit, best_end = (merit, place) if merit > best_merit else (best_merit, best_end)
        if levels.costs[setting, own] > spare[levels.block[setting]]:
            least_final = min(gains[setting, own], least_final)
            continue
        spare[levels.block[setting]] -= levels.costs[setting, own]
        score += gains[setting, own + 1] - gains[setting, own]
        power, level[setting] = power + levels.added_power[setting, own], own + 1
    return best_end


@kernel
def upgrade_separable(gains: Floats, order: Ints, additive: bool, fields: tuple[Any, ...], best: Ints) -> None:
    """The same for gains (rows, settings, levels), whose flattened entries come in a known `order` in each row."""
    levels, goal, spare = Levels(*fields[0]), Goal(*fields[1]), np.empty((1, best.shape[1]), np.int64)[0]
    for row in range(len(gains)):
        end = _take_in_order(gains[row], order[row], additive, levels, goal, spare, best[row])
        if end < order.shape[1]:
            _take_in_order(gains[row], order[row, :end], additive, levels, goal, spare, best[row])
