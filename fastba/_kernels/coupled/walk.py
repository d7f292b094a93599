"""Coupled capacity or MSE on one subcarrier: a depth-first walk of B_set with one rank-one update a step.

It costs some tens of nanoseconds a member, far less than scoring one afresh, so it is the fast path for small
sets. `walk_state` defines the terms, and `walk_bounds` the optional bounds.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._types import Bools, Complexes, Floats, Ints
from ..runtime.arithmetic import padded_width
from ..runtime.jit import allocating, as_int, helper, kernel, unsigned
from ..runtime.sharing import Sharing
from ..runtime.simd import LANES, claim, fma, get, largest, scratch, some, splat, stopped, store
from .walk_bounds import Caps, cap_upgrades, choose_form
from .walk_state import MSE, PIVOT, TOP, VALUES, Block, Upgrades, rank_one_update, try_upgrade

_TIE = 2.0**-50  # relative; bounds this close to the best are cut


class Channels(NamedTuple):
    """Some channels, each with every chain at its base."""

    s_matrices: Complexes  # S, (rows, chains, chains)
    e_matrices: Complexes  # E, with a row for each chain
    own_noise: Floats  # (rows, chains): a diagonal that S is above. With no rows, the walk visits every member
    to_beat: Floats  # (rows,): only members that gain more than this are of interest
    work: int  # vector operations, roughly, after which the walk gives up on a row


class _Start(NamedTuple):
    """One of the `Channels`, with the floors of `Caps`."""

    s_matrix: Complexes
    e_matrix: Complexes
    floors: Floats
    to_beat: float
    work: int


@helper
def _record(state: Floats, row: int, upgrade: int, path: Ints, best: float, choice: Ints) -> None:
    """Write the member that the path, and this upgrade on the chain where it is worth `best`, make."""
    last, chain = len(choice) - 1, 0
    for i in range(len(choice)):
        choice[i] = 0
    for level in range(len(path)):
        choice[last - path[level, 0]] = path[level, 1] + 1
    while state[row, chain] < best:
        chain += 1
    choice[last - chain] = upgrade + 1


@helper
def _walk(
    state: Floats, upgrades: Upgrades, caps: Caps, path: Ints, goal: tuple[float, int], sharing: Sharing, choice: Ints
) -> tuple[float, int, bool, int]:
    """`path` holds the chain and the upgrade of each level. `goal` is the gain to beat and the work allowed."""
    (best, work), units, remaining = goal, upgrades.units, upgrades.remaining
    mse, bounded = upgrades.mode == MSE, len(caps.floors) > 0
    chains, count, size = len(choice), len(units), len(state) // len(path)
    s_rows, e_rows = VALUES + 2 * count, VALUES + 2 * count + 2 * chains
    form, prices = choose_form(state, chains, upgrades, caps) if bounded else (0, splat(0.0))
    depth, chain, value, subtree, mine, best_subtree, steps = as_int(0), chains, 0.0, 0, -1, -1, 0
    while True:  # enter a node whose free chains are those before `chain`
        here, steps = depth * size, steps + 1
        mine = claim(sharing.next_subtree) if mine < subtree else mine
        for upgrade in range(count):
            if units[unsigned(upgrade)] > remaining:
                break
            tried = try_upgrade(state, here, chain, upgrade, upgrades, value)
            if some(tried > best) and mine == subtree:
                best, best_subtree = largest(tried), subtree
                _record(state, here + VALUES + upgrade, upgrade, path[:depth], best, choice)
        if bounded:
            cap_upgrades(state, (here, chain, depth * (chains + 1)), upgrades, caps, form, prices)
        chain, upgrade = chain - 1, -1
        while True:  # find the next member that has children of its own
            upgrade += 1
            if chain <= 0 or 2 * units[0] > remaining or depth + 1 == len(path):
                if depth == 0:
                    return best, best_subtree, True, steps
                depth, here = depth - 1, here - size
                chain, upgrade = path[unsigned(depth), 0], path[unsigned(depth), 1]
                remaining += units[unsigned(upgrade)]
                value = state[unsigned(here - size + VALUES + path[depth - 1, 1]), path[depth - 1, 0]] if depth else 0.0
                continue
            if upgrade == count or units[unsigned(upgrade)] + units[0] > remaining:
                chain, upgrade = chain - 1, -1
                continue
            if bounded:
                rest = -largest(
                    -fma(prices, remaining - units[unsigned(upgrade)], get(caps.sums, depth * (chains + 1) + chain))
                )
                if value + state[here + VALUES + count + upgrade, chain] + rest <= best + _TIE * abs(best):
                    continue
            if depth < sharing.split:
                subtree += 1
                mine = claim(sharing.next_subtree) if mine < subtree else mine
                if depth + 1 == sharing.split and mine != subtree:
                    continue
            break
        remaining -= units[unsigned(upgrade)]
        whole = remaining >= 2 * units[0]  # can two more upgrades follow?
        pivot = state[unsigned(here + PIVOT), unsigned(chain)] + upgrades.noise[unsigned(upgrade)]
        rank_one_update(state, Block(here, size, s_rows, e_rows), chain, pivot, mse, whole)
        work -= 8 + chain * (count + (chain // LANES + 1) * whole) + (size - e_rows) * mse
        if work < 0 or stopped(sharing.stop):
            return best, best_subtree, False, steps
        path[unsigned(depth), 0], path[unsigned(depth), 1] = chain, upgrade
        depth, value = depth + 1, state[unsigned(here + VALUES + upgrade), unsigned(chain)]


@allocating
def _search_one(start: _Start, upgrades: Upgrades, sharing: Sharing, choice: Ints) -> tuple[float, int, bool, int]:
    """Returns the best gain, its subtree index, whether the walk finished, and its steps. It takes chain 0 first.

    A member that beats `start.to_beat` is written to `choice`, as each chain's upgrade counted from 1, or 0 for none.
    """
    (chains, columns), mse = start.e_matrix.shape, upgrades.mode == MSE
    width, s_rows = padded_width(chains), VALUES + 2 * len(upgrades.units)
    size = s_rows + 2 * chains + 2 * columns
    state, floors = scratch(upgrades.most * size, width), scratch(len(start.floors), width)
    for row in range(size):
        for k in range(0, width, LANES):
            store(state, row, k, 0.0)
    for i in range(width):
        for form in range(len(floors)):
            floors[form, i] = start.floors[form, chains - 1 - i] if i < chains else 0.0
    for i in range(chains):
        old = chains - 1 - i
        for k in range(chains):
            entry = start.s_matrix[chains - 1 - k, old]
            state[s_rows + 2 * k, i], state[s_rows + 2 * k + 1, i] = entry.real, entry.imag
        for k in range(columns):
            entry = start.e_matrix[old, k] if mse else start.e_matrix[chains - 1 - k, old]
            row = s_rows + 2 * (chains + k)
            state[row, i], state[row + 1, i] = entry.real, entry.imag
            state[TOP, i] += entry.real * entry.real + entry.imag * entry.imag if mse else entry.real * (k == i)
        state[PIVOT, i] = start.s_matrix[old, old].real
    caps = Caps(floors, scratch(upgrades.most * (chains + 1), as_int(LANES)))
    path = np.empty((upgrades.most, 2), np.int64)
    return _walk(state, upgrades, caps, path, (start.to_beat, start.work), sharing, choice)


@allocating
def _floors(s_matrix: Complexes, own_noise: Floats, upgrades: Upgrades) -> Floats:
    """The two floors of `walk_bounds`. The second is S_ii with the highest resolution on every earlier chain."""
    chains, least_noise = len(own_noise), upgrades.noise[len(upgrades.noise) - 1]
    floors, rest = np.empty((2, chains)), np.empty((chains, chains), np.complex128)
    for i in range(chains):
        floors[0, i] = floors[1, i] = own_noise[i]
        for k in range(i + 1 if upgrades.mode != MSE else 0):  # row i of an LDLᴴ factorisation of S + least_noise·I
            entry = s_matrix[i, k]
            for j in range(unsigned(k)):
                entry -= rest[i, j] * rest[k, j].conjugate()
            if k < i:
                rest[i, k] = entry * rest[k, k].real
            else:
                rest[i, i] = 1.0 / math.sqrt(entry.real + least_noise)
                unknown = (entry.real + least_noise) * (1 - 1e-14) - least_noise
                floors[1, i] = unknown if unknown > own_noise[i] else own_noise[i]
    return floors


@kernel
def search_walks(
    rows: Channels, upgrades: Upgrades, sharing: Sharing, choices: Ints, finished: Bools, steps: Ints
) -> int:
    """Search each row, and return the subtree index of the last one's best member. Threads can share one row.

    A member that gains more than `rows.to_beat` replaces that entry and the row of `choices`.
    """
    subtree = as_int(0)
    for row in range(len(choices)):
        if row > 0:
            sharing.next_subtree[0] = 0
        bounded = len(rows.own_noise) > 0
        floors = _floors(rows.s_matrices[row], rows.own_noise[row], upgrades) if bounded else np.empty((0, 0))
        start = _Start(rows.s_matrices[row], rows.e_matrices[row], floors, rows.to_beat[row], rows.work)
        rows.to_beat[row], subtree, finished[row], steps[row] = _search_one(start, upgrades, sharing, choices[row])
    return subtree
