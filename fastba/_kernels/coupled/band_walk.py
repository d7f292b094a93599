"""Capacity over a band: a depth-first walk of every member of B_set, with eight subcarriers on the lanes.

With M and X as in `scoring`, at the cheapest option on every chain, let C = X·M⁻¹·Xᴴ. Adding precision δ to
chain c adds ln(1 + δ·C_cc) to ln det M, and leaves C − C[:, c]·C[c, :]/(1/δ + C_cc) for the other chains.
Capacity is the band's mean of ln det M, less the same for the thermal noise alone where the chains share some.
That noise is carried as one more group of subcarriers, after the band's.

The walk takes the chains from last to first, so a level keeps only the chains before the one just changed. It
holds the lower triangle of C row by row, as vectors indexed by entry, then real or imaginary part, then group.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Floats, Ints
from ..runtime.arithmetic import log1p_ratio
from ..runtime.jit import helper, inline, kernel
from ..runtime.simd import LANES, fma, get, put, scratch, splat, stopped, total

_GROUPS_PER_LOGARITHM = 32  # a product of this many factors cannot overflow


class BandUpgrades(NamedTuple):
    added: Floats  # [upgrade, chain]: the precision that an upgrade adds; upgrades are in order of cost
    units: Ints
    remaining: int
    most: int  # the most upgrades that a member can have
    subcarriers: int
    groups: int  # the band's, and one more if there is shared noise


@inline
def _entry(row: int, column: int, groups: int) -> int:
    return (row * (row + 1) + 2 * column) * groups


@inline
def _gain(level: Floats, chain: int, added: float, upgrades: BandUpgrades) -> float:
    """The sum over the band of what one upgrade adds. Π(1 + x) − 1 is tracked, which keeps a tiny x."""
    diagonal, band_groups = _entry(chain, chain, upgrades.groups), (upgrades.subcarriers + LANES - 1) // LANES
    logarithms, one = splat(0.0), splat(1.0)
    for first in range(0, band_groups, _GROUPS_PER_LOGARITHM):
        product = splat(0.0)
        for group in range(first, min(first + _GROUPS_PER_LOGARITHM, band_groups)):
            excess = get(level, diagonal + group) * added
            product += fma(product, excess, excess)
        logarithms += log1p_ratio(product, one)
    if upgrades.groups > band_groups:
        logarithms -= log1p_ratio(get(level, diagonal + band_groups) * added, one) * (upgrades.subcarriers / LANES)
    return total(logarithms)


@helper
def _update(level: Floats, following: Floats, chain: int, added: float, groups: int, whole: bool) -> None:
    """Write C for the chains before `chain`: only its diagonal unless `whole`."""
    for group in range(groups):
        weight = added / fma(get(level, _entry(chain, chain, groups) + group), added, 1.0)
        for row in range(chain):
            place = _entry(chain, row, groups) + group
            a, b = get(level, place) * weight, get(level, place + groups) * weight
            for column in range(0 if whole else row, row + 1):
                place, target = _entry(chain, column, groups) + group, _entry(row, column, groups) + group
                c, d = get(level, place), get(level, place + groups)
                put(following, target, fma(-b, d, fma(-a, c, get(level, target))))
                put(following, target + groups, fma(b, c, fma(-a, d, get(level, target + groups))))


@kernel
def search_band(start: Floats, upgrades: BandUpgrades, stop: Ints, choice: Ints) -> None:
    """Write the best member as each chain's upgrade counted from 1, or 0 for none. `start` is C as a level holds it."""
    size, units = len(start), upgrades.units
    levels = scratch(upgrades.most * size, start.shape[1])
    path = np.empty((upgrades.most, 2), np.int64)
    values = np.empty(upgrades.most)
    for row in range(size):
        put(levels, row, get(start, row))
    depth, chain, upgrade, remaining, value, best = 0, len(choice) - 1, -1, upgrades.remaining, 0.0, 0.0
    while not stopped(stop):
        upgrade += 1
        if chain < 0:
            if depth == 0:
                return
            depth -= 1
            chain, upgrade, value = path[depth, 0], path[depth, 1], values[depth]
            remaining += units[upgrade]
        elif upgrade == len(units) or units[upgrade] > remaining:
            chain, upgrade = chain - 1, -1
        else:
            level, added = levels[depth * size :], upgrades.added[upgrade, chain]
            reached = value + _gain(level, chain, added, upgrades)
            path[depth, 0], path[depth, 1], values[depth] = chain, upgrade, value
            if reached > best:
                best = reached
                for k in range(len(choice)):
                    choice[k] = 0
                for k in range(depth + 1):
                    choice[path[k, 0]] = path[k, 1] + 1
            if chain > 0 and remaining - units[upgrade] >= units[0]:
                remaining -= units[upgrade]
                _update(level, level[size:], chain, added, upgrades.groups, remaining >= 2 * units[0])
                depth, chain, upgrade, value = depth + 1, chain - 1, -1, reached
