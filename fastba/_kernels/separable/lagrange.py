"""The Lagrangian relaxation of a multiple-choice knapsack, vectorised over chains.

At a price λ per unit of cost, each chain takes the option that maximises gain − λ·cost. Tables are
[option, chain], padded to whole vectors, with options in order of cost; −inf forbids an option.
"""

import numpy as np

from ..._types import Floats, Ints
from ..runtime.jit import helper, inline
from ..runtime.simd import LANES, Vector, fma, load, maximum, minimum, some, splat, store, total, where

# Rows of the work array: three picks as (cost, gain) pairs, then the results of `rate_options`.
OPTION, MARGIN, ROWS = 6, 7, 8


@inline
def _pick(table: Floats, cost: Floats, price: float, column: int) -> tuple[Vector, Vector]:
    """Cost and gain of the best option at a price; the cheapest on a tie."""
    gain = load(table, 0, column)
    best, spent = gain, splat(0.0)
    for j in range(1, len(cost)):
        option = load(table, j, column)
        tried = fma(cost[j], -price, option)
        better = tried > best
        best, spent, gain = maximum(tried, best), where(better, cost[j], spent), where(better, option, gain)
    return spent, gain


@inline
def _extremes(table: Floats, cost: Floats, work: Floats) -> tuple[float, float]:
    """Write the cheapest allowed pick to rows 0-1 and the best pick to rows 2-3; return their costs."""
    least, most = splat(0.0), splat(0.0)
    for i in range(0, table.shape[1], LANES):
        spent, gain = splat(0.0), load(table, 0, i)
        for j in range(1, len(cost)):
            if not some(spent == cost[j]) and not some(gain == -np.inf):  # an option of equal cost may be better
                break
            option = load(table, j, i)
            better = where(spent == cost[j], option, where(gain == -np.inf, option, gain)) > gain
            spent, gain = where(better, cost[j], spent), where(better, option, gain)
        store(work, 0, i, spent)
        store(work, 1, i, gain)
        least += spent
        spent, gain = _pick(table, cost, 0.0, i)
        store(work, 2, i, spent)
        store(work, 3, i, gain)
        most += spent
    return total(least), total(most)


@helper
def find_price(table: Floats, cost: Floats, remaining: float, work: Floats, live: Ints) -> tuple[float, int, int]:
    """The price at which the budget runs out, and the work rows of the picks just under and over it.

    The dual is convex and piecewise linear. Keep one pick that fits and one that does not, and try the
    price at which they are worth the same: either its pick lies strictly between them and replaces one,
    or both are optimal there. Vectors of chains on which the two agree are settled and drop out.
    """
    under_cost, over_cost = _extremes(table, cost, work)
    under, over, spare = 0, 2, 4
    if over_cost <= remaining:
        return 0.0, over, over
    count = table.shape[1] // LANES
    for k in range(count):
        live[k] = k * LANES
    while True:
        kept, rise, run = 0, splat(0.0), splat(0.0)
        for k in range(count):
            i = live[k]
            low = load(work, under, i)
            step = load(work, over, i) - low
            if some(step > 0.0):
                live[kept] = i
                kept += 1
                run += step
                rise += load(work, over + 1, i) - load(work, under + 1, i)
            else:
                store(work, spare, i, low)
        count = kept
        if count == 0:  # the cheapest pick is the best one, and only rounding put it over
            return 0.0, under, under
        price, added = total(rise) / total(run), splat(0.0)
        for k in range(count):
            i = live[k]
            spent, gain = _pick(table, cost, price, i)
            store(work, spare, i, spent)
            store(work, spare + 1, i, gain)
            added += spent - load(work, under, i)
        tried = under_cost + total(added)
        if not under_cost < tried < over_cost:
            return price, under, over
        if tried <= remaining:
            under, spare, under_cost = spare, under, tried
        else:
            over, spare, over_cost = spare, over, tried


@helper
def rate_options(table: Floats, cost: Floats, price: float, pick: int, work: Floats) -> None:
    """For the pick in row `pick`, write each chain's option and the least it loses by changing."""
    for i in range(0, table.shape[1], LANES):
        spent = load(work, pick, i)
        own, option, rival, index = splat(-np.inf), splat(0.0), splat(-np.inf), splat(0.0)
        for j in range(len(cost)):
            worth, same = fma(spent - cost[j], price, load(table, j, i)), spent == cost[j]
            mine = where(same, worth, -np.inf)
            option, own = where(mine > own, index, option), maximum(mine, own)
            rival = maximum(where(same, -np.inf, worth), rival)
            index += 1.0
        store(work, OPTION, i, option)
        store(work, MARGIN, i, minimum(own - rival, np.inf))
