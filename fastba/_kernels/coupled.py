"""Objectives that couple the chains: a walk of B_set with incremental updates, with or without bounds.

Every chain starts at a base option. A *move* gives one chain another option, which is the same as one
more look at its signal, through noise of variance `noise[move]` = 1/(1/g − 1/g_base). The look is a Kalman
update of what is still unknown about the other chains, so a chain left at its base costs nothing. With
pivot p = S_ii + noise:

- Capacity: S is the covariance of the chains' noise and S + E that of their signals. The look adds
  ln(1 + E_ii/p). Tracking E itself keeps capacities far below 1 exact.
- MSE: S is the covariance of the signals, and column i of E their covariance with the symbols. The look
  takes ‖E_i‖²/p off the MSE. Switching a chain off is a move of negative noise and negative cost.

Moves are in order of cost. The walk goes from the last chain to the first, so the chains still free
are 0 to `free` − 1, and they lie along the vector lanes. The state after each move is a block of rows of
one array: S_ii, the gain's numerator, the value after each further move, each move's cap, and then the
rows of S and E with real and imaginary parts in turn.
"""

import numpy as np

from .._types import Complexes, Floats, Ints
from .jit import as_int, helper, inline, kernel
from .simd import (
    LANES,
    Vector,
    claim,
    fma,
    get,
    largest,
    load,
    maximum,
    put,
    scratch,
    some,
    splat,
    stopped,
    store,
    where,
)  # fmt: skip
from .tables import log1p_ratio

PRODUCT, LOGARITHM, MSE = 0, 1, 2  # capacity as Π(1 + q) − 1 or as Σ ln(1 + q); the fall in MSE
_PIVOT, _TOP, _VALUES = 0, 1, 2
_TIE = 2.0**-50  # relative; bounds this close to the best are cut
_RANK_LOST = 1e-12  # switching a chain off leaves a stream unseen when the pivot vanishes
_LANE = np.arange(float(LANES))
_PRICE_GRIDS = np.array([4.0**-_LANE, 1.3 ** (3.5 - _LANE), [0.0, 0.35, 0.55, 0.75, 1.0, 1.3, 1.8, 3.0]])
_u = np.uint64  # unsigned indices spare Numba's test for negative ones


@inline
def _less(re: Vector, im: Vector, a: Vector, b: Vector, c: Vector, d: Vector) -> tuple[Vector, Vector]:
    """(re + i·im) − conj(a + ib)·(c + id)."""
    return fma(-b, d, fma(-a, c, re)), fma(b, c, fma(-a, d, im))


@inline
def _look(
    state: Floats, here: int, size: int, s: int, e: int, chain: int, pivot: float, mse: bool, whole: bool
) -> None:
    """Fill the next block for the chains before `chain`: only the diagonals unless `whole`."""
    to, alpha, top = here + size, 1.0 / pivot, state[_u(here + _TOP), _u(chain)]
    beta = 1.0 / (pivot + top)
    gamma = top * alpha * beta
    s_i, e_i = here + s + 2 * chain, here + e + 2 * chain
    for k in range(0, chain, LANES):
        a, b = load(state, s_i, k), load(state, s_i + 1, k)
        norm2, tops = fma(a, a, b * b), splat(0.0)
        store(state, to + _PIVOT, k, fma(norm2, -alpha, load(state, here + _PIVOT, k)))
        if mse:
            a, b = a * alpha, b * alpha
            for row in range(e, size, 2):
                c, d = state[_u(here + row), _u(chain)], state[_u(here + row + 1), _u(chain)]
                re, im = _less(load(state, here + row, k), load(state, here + row + 1, k), a, b, splat(c), splat(d))
                store(state, to + row, k, re)
                store(state, to + row + 1, k, im)
                tops = fma(re, re, fma(im, im, tops))
            store(state, to + _TOP, k, tops)
        else:
            re, im = load(state, e_i, k), load(state, e_i + 1, k)
            mixed = fma(fma(a, 2.0, re), re, fma(b, 2.0, im) * im)
            store(state, to + _TOP, k, fma(mixed, -beta, fma(norm2, gamma, load(state, here + _TOP, k))))
    for j in range(1, chain if whole else 0):
        x, y = splat(state[_u(s_i), _u(j)]), splat(state[_u(s_i + 1), _u(j)])
        for k in range(0, j, LANES):
            a, b, row = load(state, s_i, k), load(state, s_i + 1, k), s + 2 * j
            re, im = _less(load(state, here + row, k), load(state, here + row + 1, k), x * alpha, y * alpha, a, b)
            store(state, to + row, k, re)
            store(state, to + row + 1, k, im)
            if not mse:
                u, v, row = (splat(state[_u(e_i), _u(j)]) * beta, splat(state[_u(e_i + 1), _u(j)]) * beta, e + 2 * j)
                re, im = load(state, here + row, k), load(state, here + row + 1, k)
                re, im = _less(re, im, fma(x, -gamma, u), fma(y, -gamma, v), a, b)
                re, im = _less(re, im, fma(x, beta, u), fma(y, beta, v), load(state, e_i, k), load(state, e_i + 1, k))
                store(state, to + row, k, re)
                store(state, to + row + 1, k, im)


@inline
def _try_move(state: Floats, here: int, free: int, move: int, noise: float, mode: int, value: float) -> Vector:
    """Store the value after this move on each free chain; return the lanewise best."""
    best = splat(-np.inf)
    for k in range(0, free, LANES):
        top, pivot = load(state, here + _TOP, k), load(state, here + _PIVOT, k) + noise
        if mode == PRODUCT:
            tried = fma(top / pivot, 1.0 + value, value)
        elif mode == LOGARITHM:
            tried = log1p_ratio(top, pivot) + value
        else:
            tried = where(pivot * noise > _RANK_LOST * noise * noise, top / pivot + value, -np.inf)
        tried = where(get(_LANE, 0) < free - k, tried, -np.inf)
        store(state, here + _VALUES + move, k, tried)
        best = maximum(tried, best)
    return best


@helper
def _bound(
    state: Floats, here: int, free: int, mse: bool, floors: Floats, form: int, noise: Floats, more: Ints,
    prices: Vector, sums: Floats, first: int,
) -> None:  # fmt: skip
    """Cap each move's gain, whatever else is done, and sum the caps at LANES prices of power.

    Form 0 needs S ⪰ diag(floors[0]) at every node; Hadamard's inequality then gives the caps. Form 1, for
    capacity, needs S_ii ≥ floors[1, i] whatever the chains after i get, and uses that S + E only shrinks.
    Under the caps the problem is a knapsack, and each lane of sums[first + i] is a Lagrangian bound on
    its part before chain i.
    """
    caps = here + _VALUES + len(more)
    for k in range(0, free, LANES):
        floor, top = load(floors, form, k), maximum(load(state, here + _TOP, k), 0.0)
        if form == 1:
            top += maximum(load(state, here + _PIVOT, k) - floor, 0.0)
        for j in range(len(more)):
            cap = top / (floor + noise[j]) if mse else log1p_ratio(top, floor + noise[j])
            store(state, caps + j, k, cap if noise[j] > 0.0 else splat(0.0))
    running = splat(0.0)
    put(sums, first, running)
    for i in range(free):
        best = splat(0.0)
        for j in range(_u(len(more))):
            best = maximum(fma(prices, -more[j], state[_u(caps) + j, _u(i)]), best)
        running += best
        put(sums, first + i + 1, running)


@helper
def _choose_bound(
    state: Floats, chains: int, mse: bool, floors: Floats, noise: Floats, more: Ints, room: int, sums: Floats
) -> tuple[int, Vector]:
    """The form of bound that is tighter at the root, and prices around its best one."""
    tightest, best_form, best_price, root = np.inf, 0, 0.0, as_int(0)
    for form in range(1 if mse else 2):
        _bound(state, root, chains, mse, floors, form, noise, more, splat(0.0), sums, root)
        price = sums[chains, 0] / (abs(room) + abs(more[0]) + 1)  # the best price is at most about this
        for grid in range(2):
            prices = get(_PRICE_GRIDS, grid) * price
            _bound(state, root, chains, mse, floors, form, noise, more, prices, sums, root)
            bounds = fma(prices, room, get(sums, chains))
            least = -largest(-bounds)
            price = largest(where(bounds == least, prices, 0.0))
            if least < tightest:
                tightest, best_form, best_price = least, form, price
    return best_form, get(_PRICE_GRIDS, 2) * best_price


@helper
def _record(state: Floats, row: int, move: int, path: Ints, depth: int, best: float, choice: Ints) -> None:
    """Write the member that the path, and this move on the chain where it is worth `best`, make."""
    last, chain = len(choice) - 1, 0
    for i in range(len(choice)):
        choice[i] = -1
    for level in range(depth):
        choice[last - path[level, 0]] = path[level, 1]
    while state[row, chain] < best:
        chain += 1
    choice[last - chain] = move


@helper
def _walk(
    state: Floats, mode: int, noise: Floats, more: Ints, room: int, spare: int, floors: Floats, sums: Floats,
    path: Ints, best: float, work: int, split: int, tickets: Ints, stop: Ints, choice: Ints,
) -> tuple[float, int, bool]:  # fmt: skip
    chains, moves, mse, bounded = len(choice), len(more), mode == MSE, len(floors) > 0
    size, s = len(state) // len(path), _VALUES + 2 * moves
    refund = -more[0] if more[0] < 0 else 0
    form, prices = 0, splat(0.0)
    if bounded:
        form, prices = _choose_bound(state, chains, mse, floors, noise, more, room, sums)
    depth, chain, value, ticket, mine, best_ticket = as_int(0), chains, 0.0, 0, -1, -1
    while True:  # enter a node whose free chains are those before `chain`
        here = depth * size
        mine = claim(tickets) if mine < ticket else mine
        for j in range(moves):
            if more[_u(j)] > room + refund * (spare if spare < chain else chain):
                break
            tried = _try_move(state, here, chain, j, noise[_u(j)], mode, value)
            if some(tried > best) and more[j] <= room and mine == ticket and (more[j] >= 0 or spare > 0):
                best, best_ticket = largest(tried), ticket
                _record(state, here + _VALUES + j, j, path, depth, best, choice)
        if bounded:
            _bound(state, here, chain, mse, floors, form, noise, more, prices, sums, depth * (chains + 1))
        chain, move = chain - 1, -1
        while True:  # find the next member that has children of its own
            move += 1
            limit = room + refund * (spare if spare < chain else chain) if refund else room - more[0]
            if chain <= 0 or more[0] > limit or depth + 1 == len(path):
                if depth == 0:
                    return best, best_ticket, True
                depth, here = depth - 1, here - size
                chain, move = path[_u(depth), 0], path[_u(depth), 1]
                room, spare = room + more[_u(move)], spare + (more[_u(move)] < 0)
                value = state[_u(here - size + _VALUES + path[depth - 1, 1]), path[depth - 1, 0]] if depth else 0.0
                continue
            if move == moves or more[_u(move)] > limit:
                chain, move = chain - 1, -1
                continue
            cost, reached = more[_u(move)], state[_u(here + _VALUES + move), _u(chain)]
            if reached == -np.inf or (cost < 0 and spare == 0):
                continue
            if bounded:
                rest = -largest(-fma(prices, room - cost, get(sums, depth * (chains + 1) + chain)))
                if value + state[here + _VALUES + moves + move, chain] + rest <= best + _TIE * abs(best):
                    continue
            if depth < split:
                ticket += 1
                mine = claim(tickets) if mine < ticket else mine
                if depth + 1 == split and mine != ticket:
                    continue
            break
        whole = refund > 0 or room - cost >= 2 * more[0]  # can two more moves follow?
        pivot = state[_u(here + _PIVOT), _u(chain)] + noise[_u(move)]
        _look(state, here, size, s, s + 2 * chains, chain, pivot, mse, whole)
        work -= 8 + chain * (moves + (chain // LANES + 1) * whole) + (size - s - 2 * chains) * mse
        if work < 0 or stopped(stop):
            return best, best_ticket, False
        path[_u(depth), 0], path[_u(depth), 1] = chain, move
        depth, value, room, spare = depth + 1, reached, room - cost, spare - (cost < 0)


@kernel
def search_coupled(
    first: Complexes, second: Complexes, mode: int, noise: Floats, more: Ints, room: int, spare: int,
    depth: int, floors: Floats, best: float, work: int, split: int, tickets: Ints, stop: Ints, choice: Ints,
) -> tuple[float, int, bool]:  # fmt: skip
    """Look for moves that gain more than `best`. Returns the best gain, its ticket, and whether it finished.

    `first` and `second` are S and E at the base, with a row for each chain; the walk takes chain 0 first.
    `more` is each move's added cost, `spare` how many chains may go off, and `depth` the most moves that a
    member can have. Two rows of `floors` turn on branch and bound; with none, every member is visited.
    Threads share the walk as `enumeration` describes. A better member is written to `choice` as a move for
    each chain, −1 for none.
    """
    chains, columns = second.shape
    width, s = (chains + LANES - 1) // LANES * LANES, _VALUES + 2 * len(more)
    size = s + 2 * chains + 2 * columns
    state, flipped = scratch(depth * size, width), scratch(len(floors), width)
    for row in range(size):
        for k in range(0, width, LANES):
            store(state, row, k, 0.0)
    for i in range(width):
        for form in range(len(floors)):
            flipped[form, i] = floors[form, chains - 1 - i] if i < chains else 0.0
    for i in range(chains):
        old = chains - 1 - i
        for k in range(chains):
            entry = first[chains - 1 - k, old]
            state[s + 2 * k, i], state[s + 2 * k + 1, i] = entry.real, entry.imag
        for k in range(columns):
            entry, row = second[old, k] if mode == MSE else second[chains - 1 - k, old], s + 2 * (chains + k)
            state[row, i], state[row + 1, i] = entry.real, entry.imag
            state[_TOP, i] += (
                entry.real * entry.real + entry.imag * entry.imag if mode == MSE else entry.real * (k == i)
            )
        state[_PIVOT, i] = first[old, old].real
    sums, path = scratch(depth * (chains + 1), as_int(LANES)), np.empty((depth, 2), np.int64)
    return _walk(state, mode, noise, more, room, spare, flipped, sums, path, best, work, split, tickets, stop, choice)
