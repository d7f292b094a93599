"""Objectives that couple the chains: a walk of B_set with incremental updates, with or without bounds.

Every chain starts at a base option. A *move* gives one chain another option, which is the same as one
more look at its signal, through noise of variance `noise[move]` = 1/(1/g − 1/g_base). The look is a Kalman
update of what is still unknown about the later chains, so a chain left at its base costs nothing. With
pivot p = S_ii + noise:

- Capacity: S is the covariance of the chains' noise and S + E that of their signals. The look adds
  ln(1 + E_ii/p). Tracking E itself keeps capacities far below 1 exact.
- MSE: S is the covariance of the signals, and row i of E their covariance with the symbols. The look
  takes ‖E_i‖²/p off the MSE. Switching a chain off is a move of negative noise and negative cost.

Moves are in order of cost. Level d of each array holds the state after d moves: upper triangles in `s`
and `e`, and S_ii and the numerator above in `pivots` and `tops`.
"""

import math

import numpy as np

from .._types import Complexes, Floats, Ints
from .jit import helper, inline, kernel
from .simd import LANES, Vector, fma, get, largest, load, maximum, put, scratch, splat, stopped, store
from .tables import log1p_ratio

PRODUCT, LOGARITHM, MSE = 0, 1, 2  # capacity as Π(1 + q) − 1 or as Σ ln(1 + q); the fall in MSE
_TIE = 2.0**-50  # relative; bounds this close to the best are cut
_RANK_LOST = 1e-12  # switching a chain off leaves a stream unseen when the pivot vanishes
_PRICE_SPREAD = np.array([0.0, 0.35, 0.55, 0.75, 1.0, 1.3, 1.8, 3.0])
_u = np.uint64  # unsigned indices spare Numba's test for negative ones


@inline
def _times(real: float, z: complex) -> complex:
    return complex(real * z.real, real * z.imag)


@inline
def _inner(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


@inline
def _look_capacity(
    s: Complexes, e: Complexes, pivots: Floats, tops: Floats, level: int, chain: int, pivot: float, whole: bool
) -> None:
    """Fill level + 1 for the chains after `chain`: only the diagonals unless `whole`."""
    d, to, i, n = _u(level), _u(level + 1), _u(chain), _u(s.shape[1])
    alpha, beta = 1.0 / pivot, 1.0 / (pivot + tops[d, i])
    gamma = tops[d, i] * alpha * beta
    for j in range(i + _u(1), n):
        sj, ej = s[d, i, j], e[d, i, j]
        a, b, c = _times(gamma, sj) - _times(beta, ej), _times(beta, sj + ej), _times(alpha, sj)
        pivots[to, j] = pivots[d, j] - _inner(c, sj)
        tops[to, j] = tops[d, j] + (_inner(a, sj) - _inner(b, ej))
        if whole:
            a, b, c = a.conjugate(), b.conjugate(), c.conjugate()
            for k in range(j + _u(1), n):
                sk = s[d, i, k]
                e[to, j, k] = e[d, j, k] + (a * sk - b * e[d, i, k])
                s[to, j, k] = s[d, j, k] - c * sk


@inline
def _look_mse(
    s: Complexes, e: Complexes, pivots: Floats, tops: Floats, level: int, chain: int, pivot: float, whole: bool
) -> None:
    d, to, i, n = _u(level), _u(level + 1), _u(chain), _u(s.shape[1])
    for j in range(i + _u(1), n):
        c, top = _times(1.0 / pivot, s[d, i, j]), 0.0
        pivots[to, j] = pivots[d, j] - _inner(c, s[d, i, j])
        c = c.conjugate()
        for k in range(_u(e.shape[2])):
            entry = e[d, j, k] - c * e[d, i, k]
            e[to, j, k], top = entry, top + _inner(entry, entry)
        tops[to, j] = top
        if whole:
            for k in range(j + _u(1), n):
                s[to, j, k] = s[d, j, k] - c * s[d, i, k]


@helper
def _bound(
    pivots: Floats, tops: Floats, level: int, first: int, mode: int, floors: Floats, form: int,
    noise: Floats, more: Ints, prices: Vector, caps: Floats, tails: Floats,
) -> None:  # fmt: skip
    """Cap each later move's gain, whatever else is done, and sum the caps at LANES prices of power.

    Form 0 needs S ⪰ diag(floors[0]) at every node; Hadamard's inequality then gives the caps. Form 1, for
    capacity, needs S_ii ≥ floors[1, i] whatever the earlier chains get, and uses that S + E only shrinks.
    Under the caps the problem is a knapsack, and each lane of `tails` is a Lagrangian bound on it.
    """
    chains, moves = pivots.shape[1] - LANES, len(more)
    for i in range(first, chains, LANES):
        floor, top = load(floors, form, i), maximum(load(tops, level, i), 0.0)
        if form == 1:
            top += maximum(load(pivots, level, i) - floor, 0.0)
        for j in range(moves):
            if not 0.0 < noise[j] < np.inf:
                store(caps, level * moves + j, i, 0.0)
            elif mode == MSE:
                store(caps, level * moves + j, i, top / (floor + noise[j]))
            else:
                store(caps, level * moves + j, i, log1p_ratio(top, floor + noise[j]))
    tail = splat(0.0)
    put(tails, level * (chains + 1) + chains, tail)
    for i in range(chains - 1, first - 1, -1):
        best = splat(0.0)
        for j in range(_u(moves)):
            best = maximum(fma(prices, -more[j], caps[_u(level * moves) + j, _u(i)]), best)
        tail += best
        put(tails, level * (chains + 1) + i, tail)


@helper
def _choose_bound(
    pivots: Floats, tops: Floats, mode: int, floors: Floats, noise: Floats, more: Ints, room: int,
    caps: Floats, tails: Floats,
) -> tuple[int, Vector]:  # fmt: skip
    """The form of bound that is tighter at the root, and prices around its best one."""
    tightest, best_form, best_price, root = np.inf, 0, 0.0, room - room
    for form in range(1 if mode == MSE else 2):
        _bound(pivots, tops, root, root, mode, floors, form, noise, more, splat(0.0), caps, tails)
        price = tails[0, 0] / (abs(room) + abs(more[0]) + 1)  # the best price is at most about this
        for step in (4.0, 1.3):
            for lane in range(LANES):
                tails[0, lane] = price * step ** ((0.0 if step == 4.0 else 3.5) - lane)
            prices, least = get(tails, 0), np.inf
            _bound(pivots, tops, root, root, mode, floors, form, noise, more, prices, caps, tails)
            put(tails, 1, prices)
            for lane in range(LANES):
                if tails[0, lane] + tails[1, lane] * room < least:
                    least, price = tails[0, lane] + tails[1, lane] * room, tails[1, lane]
            if least < tightest:
                tightest, best_form, best_price = least, form, price
    return best_form, get(_PRICE_SPREAD, 0) * best_price


@helper
def _walk(
    s: Complexes, e: Complexes, pivots: Floats, tops: Floats, mode: int, noise: Floats, more: Ints, room: int,
    spare: int, floors: Floats, caps: Floats, tails: Floats, path: Ints, values: Floats, best: float,
    work: int, part: int, parts: int, split: int, stop: Ints, choice: Ints,
) -> tuple[float, bool]:  # fmt: skip
    chains, moves, bounded = s.shape[1], len(more), len(floors) > 0
    refund = -more[0] if more[0] < 0 else 0
    form, prices, depth = 0, splat(0.0), room - room
    if bounded:
        form, prices = _choose_bound(pivots, tops, mode, floors, noise, more, room, caps, tails)
        _bound(pivots, tops, depth, depth, mode, floors, form, noise, more, prices, caps, tails)
    chain, move, value, turn = 0, -1, 0.0, 0
    while True:
        move += 1
        later = chains - 1 - chain
        if move == moves or more[_u(move)] > room + refund * (later if later < spare else spare):
            chain, move = chain + 1, -1
            if chain == chains:
                if depth == 0:
                    return best, True
                depth -= 1
                chain, move, value = path[_u(depth), 0], path[_u(depth), 1], values[_u(depth)]
                room, spare = room + more[_u(move)], spare + (more[_u(move)] < 0)
            continue
        cost = more[_u(move)]
        if depth + 1 == split:
            turn = turn + 1 if turn + 1 < parts else 0
            if turn != part:
                continue
        if bounded:
            reach = fma(prices, room - cost, get(tails, depth * (chains + 1) + chain + 1))
            if value + caps[_u(depth * moves + move), _u(chain)] - largest(-reach) <= best + _TIE * abs(best):
                continue
        pivot = pivots[_u(depth), _u(chain)] + noise[_u(move)]
        if cost < 0 and (spare == 0 or pivot > _RANK_LOST * noise[_u(move)]):
            continue
        gain = tops[_u(depth), _u(chain)] / pivot
        tried = value + (gain + gain * value if mode == PRODUCT else gain if mode == MSE else math.log1p(gain))
        if tried > best and cost <= room:
            best = tried
            for i in range(chains):
                choice[i] = -1
            for level in range(depth):
                choice[path[level, 0]] = path[level, 1]
            choice[chain] = move
        if later == 0 or (refund == 0 and room - cost < more[0]) or depth + 1 == len(values):
            continue
        whole = refund > 0 or room - cost >= 2 * more[0]  # can two more moves follow?
        if mode == MSE:
            _look_mse(s, e, pivots, tops, depth, chain, pivot, whole)
            work -= later * e.shape[2] // 2
        else:
            _look_capacity(s, e, pivots, tops, depth, chain, pivot, whole)
        work -= 8 + later * (moves + (later // 2 if whole else 0))
        if work < 0 or stopped(stop):
            return best, False
        path[_u(depth), 0], path[_u(depth), 1], values[_u(depth)] = chain, move, value
        depth, chain, move, value, room, spare = depth + 1, chain + 1, -1, tried, room - cost, spare - (cost < 0)
        if bounded:
            _bound(pivots, tops, depth, chain, mode, floors, form, noise, more, prices, caps, tails)


@kernel
def search_coupled(
    first: Complexes, second: Complexes, mode: int, noise: Floats, more: Ints, room: int, spare: int,
    depth: int, floors: Floats, best: float, work: int, part: int, parts: int, split: int, stop: Ints,
    choice: Ints,
) -> tuple[float, bool]:  # fmt: skip
    """Look for moves that gain more than `best`; return the best gain and whether the walk finished.

    `first` and `second` are S and E at the base. `more` is each move's added cost, `spare` how many chains
    may go off, and `depth` the most moves that a member can have. `floors`, two rows padded by LANES, turns
    on branch and bound; without rows, every member is visited. The subtrees at depth `split` are dealt to
    `parts` in turn. A better member is written to `choice` as a move for each chain, −1 for none.
    """
    chains, width = second.shape
    s, e = np.empty((depth, chains, chains), np.complex128), np.empty((depth, chains, width), np.complex128)
    pivots, tops = scratch(depth, chains + LANES), scratch(depth, chains + LANES)
    caps, tails = scratch(depth * len(more), chains + LANES), scratch(depth * (chains + 1), np.int64(LANES))
    for level in range(depth):
        store(pivots, level, chains, 0.0)
        store(tops, level, chains, 0.0)
    for i in range(chains):
        norm2 = 0.0
        for k in range(chains):
            s[0, i, k] = first[i, k]
        for k in range(width):
            e[0, i, k], norm2 = second[i, k], norm2 + _inner(second[i, k], second[i, k])
        pivots[0, i], tops[0, i] = first[i, i].real, norm2 if mode == MSE else second[i, i].real
    return _walk(
        s, e, pivots, tops, mode, noise, more, room, spare, floors, caps, tails,
        np.empty((depth, 2), np.int64), np.empty(depth), best, work, part, parts, split, stop, choice,
    )  # fmt: skip
