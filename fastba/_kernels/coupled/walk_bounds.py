"""Bounds for the coupled walk. They are tight at high SNR with few chains for each stream.

Each upgrade's gain has a *cap* that holds whatever else is done. Under the caps the problem is a knapsack, which
is bounded by Lagrange's method at LANES prices of power at once. There are two *forms* of cap:

- Form 0 needs S ⪰ diag(floors[0]) at every node. Hadamard's inequality then gives the caps.
- Form 1, for capacity, needs S_ii ≥ floors[1, i] whatever the chains after i get, and uses that S + E only shrinks.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Floats
from ..runtime.arithmetic import log1p_ratio
from ..runtime.jit import as_int, helper, unsigned
from ..runtime.simd import LANE_NUMBERS, LANES, Vector, fma, get, largest, load, maximum, put, splat, store, where
from .walk_state import MSE, PIVOT, TOP, VALUES, Upgrades

# Multiples of a price: two rounds to find the best one at the root, and the spread that is then used at every node.
_PRICE_GRIDS = np.array([4.0**-LANE_NUMBERS, 1.3 ** (3.5 - LANE_NUMBERS), [0.0, 0.35, 0.55, 0.75, 1.0, 1.3, 1.8, 3.0]])


class Caps(NamedTuple):
    floors: Floats  # [form, chain]; with no rows, the walk visits every member
    sums: Floats  # [depth·(chains + 1) + i, price]: the Lagrangian bound on the chains before i


@helper
def cap_upgrades(
    state: Floats, node: tuple[int, int, int], upgrades: Upgrades, caps: Caps, form: int, prices: Vector
) -> None:
    """Write a node's caps and their sums. `node` is its block's start, its free chains and its first row of sums."""
    here, free, first_sum = node
    first_cap = here + VALUES + len(upgrades.units)
    for k in range(0, free, LANES):
        floor, top = load(caps.floors, form, k), maximum(load(state, here + TOP, k), 0.0)
        if form == 1:
            top += maximum(load(state, here + PIVOT, k) - floor, 0.0)
        for j in range(len(upgrades.units)):
            pivot = floor + upgrades.noise[j]
            store(state, first_cap + j, k, top / pivot if upgrades.mode == MSE else log1p_ratio(top, pivot))
    running = splat(0.0)
    put(caps.sums, first_sum, running)
    for i in range(free):
        best = splat(0.0)
        for j in range(unsigned(len(upgrades.units))):
            best = maximum(fma(prices, -upgrades.units[j], state[unsigned(first_cap) + j, unsigned(i)]), best)
        running += best
        put(caps.sums, first_sum + i + 1, running)


@helper
def choose_form(state: Floats, chains: int, upgrades: Upgrades, caps: Caps) -> tuple[int, Vector]:
    """The form that is tighter at the root, and prices around its best one."""
    tightest, best_form, best_price, root = np.inf, 0, 0.0, (as_int(0), chains, as_int(0))
    for form in range(1 if upgrades.mode == MSE else 2):
        cap_upgrades(state, root, upgrades, caps, form, splat(0.0))
        # The best price is at most about this.
        price = caps.sums[chains, 0] / (upgrades.remaining + upgrades.units[0] + 1)
        for grid in range(2):
            prices = get(_PRICE_GRIDS, grid) * price
            cap_upgrades(state, root, upgrades, caps, form, prices)
            bounds = fma(prices, upgrades.remaining, get(caps.sums, chains))
            least = -largest(-bounds)
            price = largest(where(bounds == least, prices, 0.0))
            if least < tightest:
                tightest, best_form, best_price = least, form, price
    return best_form, get(_PRICE_GRIDS, 2) * best_price
