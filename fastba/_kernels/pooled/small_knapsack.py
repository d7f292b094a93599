"""Knapsacks of a few settings and a few units of budget, by dynamic programming with the units along the lanes.

Such a block is far from its Lagrangian bound, and there are many of them, so their gaps add up. This is quick enough to
solve each exactly at every step. Tables are [option, setting], with only the options that fit.
"""

import numpy as np

from ..._types import Floats, Ints
from ..runtime.jit import helper, unsigned
from ..runtime.simd import LANE_NUMBERS, LANES, get, largest, load, maximum, splat, store, where

MOST_SETTINGS, UNIT_LIMIT = 8, 32
# The scratch has a row for each setting and one more. There entry r is the most that the settings from that one on gain
# once r units are spent. In two further rows, entry UNIT_LIMIT + r is the most that the earlier ones gain with r units.
SCRATCH_ROWS, SCRATCH_COLUMNS = MOST_SETTINGS + 3, 2 * UNIT_LIMIT + LANES


@helper
def best_gain(table: Floats, units: Ints, remaining: int, scratch: Floats) -> float:
    settings = table.shape[1]
    for k in range(0, 2 * remaining + LANES, LANES):
        for setting in range(settings):
            store(scratch, setting, k, -np.inf)
        store(scratch, settings, k, where(get(LANE_NUMBERS, 0) > remaining - k, -np.inf, 0.0))
    for setting in range(settings - 1, -1, -1):
        for k in range(0, remaining + 1, LANES):
            best = splat(-np.inf)
            for option in range(unsigned(len(table))):
                best = maximum(load(scratch, setting + 1, k + units[option]) + table[option, unsigned(setting)], best)
            store(scratch, setting, k, best)
    return scratch[0, 0]


@helper
def read_choice(table: Floats, units: Ints, scratch: Floats, out: Ints) -> None:
    """The options of the last `best_gain`; the cheapest on a tie."""
    spent = 0
    for setting in range(table.shape[1]):
        option = 0
        while table[option, setting] + scratch[setting + 1, spent + units[option]] < scratch[setting, spent]:
            option += 1
        out[setting], spent = option, spent + units[option]


@helper
def force_each(table: Floats, units: Ints, remaining: int, scratch: Floats, merits: Floats) -> None:
    """Overwrite each option's gain with the block's best if it is taken. Row 0 of `merits` gets their highest."""
    best_gain(table, units, remaining, scratch)
    before, after = MOST_SETTINGS + 1, MOST_SETTINGS + 2
    for k in range(0, UNIT_LIMIT, LANES):
        store(scratch, before, k, -np.inf)
        store(scratch, after, k, -np.inf)
        store(scratch, before, UNIT_LIMIT + k, 0.0)
    for setting in range(table.shape[1]):
        for k in range(0, remaining + 1, LANES):
            best = splat(-np.inf)
            for option in range(unsigned(len(table))):
                best = maximum(
                    load(scratch, before, UNIT_LIMIT + k - units[option]) + table[option, unsigned(setting)], best
                )
            store(scratch, after, UNIT_LIMIT + k, best)
        most = -np.inf
        for option in range(unsigned(len(table))):
            others = splat(-np.inf)
            for k in range(0, remaining + 1 - units[option], LANES):
                rest = load(scratch, setting + 1, k + units[option])
                others = maximum(load(scratch, before, UNIT_LIMIT + k) + rest, others)
            gain = table[option, unsigned(setting)] + largest(others)
            table[option, unsigned(setting)], most = gain, gain if gain > most else most
        merits[0, unsigned(setting)], before, after = most, after, before
