"""Large knapsacks: from the Lagrangian solution to the exact one, by searching a small core of chains.

A *move* takes one chain off its base option, the one that is best at the price λ. Its *loss* is
λ·(added cost) − (added gain) ≥ 0. A set of moves gains λ·(added cost) − Σ loss, so none beats λ·slack, and
only moves that lose less than the *gap* between that bound and the best set so far can matter.

A *state* is the added cost and gain of a set of moves. The search takes chains in order of loss per unit
of cost and keeps the states that no other dominates and whose bound beats the best. Costs are whole
numbers, so feasibility is exact.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Floats, Ints
from ..runtime.heap import heapify, pop
from ..runtime.jit import allocating, as_int, helper, inline
from ..runtime.simd import LANES, load, scratch, some, stopped
from .lagrange import MARGIN, OPTION, ROWS, find_price, rate_options

SOLVED, BAD_INPUT, TOO_HARD = 0, 1, 2
QUICK_EFFORT = 2**11  # states; enough for nearly every problem, and over within milliseconds
SCALE = 2.0**-30  # costs reach 2^60; as floats they are scaled so that prices stay in range
_TIE = 2.0**-48  # gains closer than this, relative to the price of the costliest option, are equal
_STEPS_PER_STATE = 256


class Workspace(NamedTuple):
    """Scratch for knapsacks of one shape. Its size sets the *effort*: the most states that a search may hold."""

    rows: Floats  # those of `lagrange`, and then the keys of a heap
    chain_ints: Ints  # the base options, and the items of that heap
    option_floats: Floats  # the costs, and then a row for each option
    gained: Floats
    state_ints: Ints  # the states' costs, their trails, and the history, which is twice as long
    steps: Ints  # (1,): the searches add to it each state that they move


@allocating
def make_workspace(options: int, width: int, effort: int) -> Workspace:
    ints = np.empty((1, 16 * effort + 1), np.int64)[0]
    return Workspace(
        scratch(as_int(ROWS + 1), width),
        np.empty((2, width), np.int64),
        scratch(options + 1, options),
        scratch(as_int(1), 4 * effort)[0],
        ints[1:],
        ints[:1],
    )


@inline
def _loss(table: Floats, cost: Floats, price: float, chain: int, old: int, new: int) -> float:
    loss = price * (cost[new] - cost[old]) - (table[new, chain] - table[old, chain])
    return loss if loss > 0.0 else 0.0


@helper
def _candidates(
    table: Floats, cost: Floats, price: float, base: Ints, work: Floats, reach: float, keys: Floats, items: Ints
) -> int:
    """Heap the chains with a move that loses at most `reach`, keyed by least loss per unit of cost."""
    size = as_int(0)
    for block in range(0, len(base), LANES):
        if not some(load(work, MARGIN, block) < reach):
            continue
        for i in range(block, block + LANES if block + LANES < len(base) else len(base)):
            if work[MARGIN, i] < reach:
                rate = np.inf
                for j in range(len(cost)):
                    if cost[j] != cost[base[i]]:
                        tried = _loss(table, cost, price, i, base[i], j) / abs(cost[j] - cost[base[i]])
                        rate = tried if tried < rate else rate
                keys[size], items[size] = rate, i
                size += 1
    heapify(keys, items, size)
    return size


@helper
def _window(table: Floats, cost: Floats, price: float, base: Ints, items: Ints, gap: float) -> float:
    """A bound on the added cost, either way, of any part of some optimal set of moves.

    Without it, equal gains would give a state for every number of tied moves. Call the first chain's
    best move, and its reverse, the tie. The two cancel, so some optimum has at most one kind, and then
    only enough of it to balance the other moves, whose total size the gap bounds. With whole costs up to
    Δ, some optimum also has under 2Δ moves, since any more contain a subset that costs nothing.
    """
    one, other, rate = base[items[0]], -1, np.inf
    for j in range(len(cost)):
        if cost[j] != cost[one]:
            tried = _loss(table, cost, price, items[0], one, j) / abs(cost[j] - cost[one])
            if tried < rate:
                other, rate = j, tried
    size, leverage = 0.0, 0.0
    for k in range(len(items)):
        old, widest = base[items[k]], 0.0
        for new in range(len(cost)):
            step, loss = abs(cost[new] - cost[old]), _loss(table, cost, price, items[k], old, new)
            tie = (old == one and new == other) or (old == other and new == one)
            if loss < gap and step > 0.0 and not tie:
                widest = step if step > widest else widest
                leverage = step / loss if step > leverage * loss else leverage
        size += widest
    costliest = cost[len(cost) - 1]
    size = gap * leverage if gap * leverage < size else size
    proximity = 2.0 * costliest * costliest / SCALE
    return (size if size < proximity else proximity) + costliest + gap / price


@inline
def _promise(gain: float, spare: int, price: float, rate: float) -> float:
    """The most that a state can reach if every further move loses at least `rate` per unit of cost."""
    slope = price + rate if spare < 0 else (price - rate if price > rate else 0.0)
    return gain + slope * (spare * SCALE)


@helper
def _merge(spent: Ints, gained: Floats, trails: Ints, a: int, a_end: int, b: int, b_end: int, to: int) -> int:
    """Merge two runs of states by cost, without the dominated ones; return where the result ends."""
    top = -np.inf
    while a < a_end or b < b_end:
        if b == b_end or (a < a_end and (spent[a] < spent[b] or (spent[a] == spent[b] and gained[a] >= gained[b]))):
            k, a = a, a + 1
        else:
            k, b = b, b + 1
        if gained[k] > top:
            top = gained[k]
            spent[to], gained[to], trails[to] = spent[k], top, trails[k]
            to += 1
    return to


@helper
def _search(
    table: Floats, units: Ints, space: Workspace, price: float, slack: int, size: int, best: float, stop: Ints,
    choice: Ints,
) -> float:  # fmt: skip
    """The best gain from moves of the `size` heaped chains; −1 if the effort is not enough.

    If that beats `best`, the solution is written to `choice`. Once a move adds no state, no later move
    between the same two options can unless it loses less, so that kind of move is retired.
    """
    cost = space.option_floats[0]
    retired = space.option_floats[1:]
    keys = space.rows[ROWS]
    effort = len(space.gained) // 4
    base, items = space.chain_ints[0][: len(choice)], space.chain_ints[1][:size]
    options, tie = len(cost), _TIE * price * cost[len(cost) - 1]
    bound = price * (slack * SCALE)
    window = _window(table, cost, price, base, items, bound - best) + slack * SCALE
    for old in range(options):
        for new in range(options):
            retired[old, new] = np.inf
    # Four runs of states: the current ones, the moved ones, and two to merge into in turn.
    spent, gained, trails = space.state_ints, space.gained, space.state_ints[4 * effort :]
    history = space.state_ints[8 * effort :]  # pairs of (earlier trail, chain · options + option)
    spent[0], gained[0], trails[0] = 0, 0.0, -1
    count, logged, winner, steps = as_int(1), 0, -1, 0
    while size > 0 and count > 0 and bound - best > tie:
        rate, chain = keys[0], pop(keys, items, size)
        size -= 1
        old, start, end = base[chain], as_int(0), count
        for new in range(options):
            loss = _loss(table, cost, price, chain, old, new)
            if units[new] == units[old] or loss >= bound - best or loss >= retired[old, new]:
                continue
            steps, space.steps[0] = steps + count, space.steps[0] + count
            if steps > _STEPS_PER_STATE * effort or logged + 2 * count > len(history) or stopped(stop):
                return -1.0
            more, rise = units[new] - units[old], table[new, chain] - table[old, chain]
            moved, rival = effort, 0
            for k in range(count):
                x, gain = spent[k] + more, gained[k] + rise
                while rival < count and spent[rival] <= x:
                    rival += 1
                if (rival > 0 and gained[rival - 1] >= gain - tie) or abs(x * SCALE) > window or abs(x) > 2**61:
                    continue
                record = x <= slack and gain > best
                if record or _promise(gain, slack - x, price, rate) > best + tie:
                    history[logged], history[logged + 1] = trails[k], chain * options + new
                    spent[moved], gained[moved], trails[moved] = x, gain, logged
                    if record:
                        best, winner = gain, logged
                    moved, logged = moved + 1, logged + 2
            if moved == effort:
                retired[old, new] = loss - tie
            elif end - start + moved - effort > effort:
                return -1.0
            else:
                to = 3 * effort if start == 2 * effort else 2 * effort
                start, end = to, _merge(spent, gained, trails, start, end, effort, moved, to)
        taken = len(items) - size
        if start > 0 or taken & (taken - 1) == 0:  # unchanged states are worth a look only now and then
            count = 0
            for k in range(start, end):
                if _promise(gained[k], slack - spent[k], price, keys[0]) > best + tie:
                    spent[count], gained[count], trails[count] = spent[k], gained[k], trails[k]
                    count += 1
    if winner >= 0:
        for i in range(np.uint64(len(base))):
            choice[i] = base[i]
    while winner >= 0:
        choice[history[winner + 1] // options] = history[winner + 1] % options
        winner = history[winner]
    return best


@helper
def relax(
    table: Floats, units: Ints, remaining: int, cost: Floats, work: Floats, live: Ints, base: Ints
) -> tuple[float, int, int]:
    """Write `cost` and the base options, with as many of the tied upgrades as fit.

    Returns the price, the slack, and the work row of the pick just over the budget.
    """
    for j in range(len(units)):
        cost[j] = units[j] * SCALE
    # Large costs are summed with rounding there, so aim a little low; any price gives a valid bound.
    price, under, over = find_price(table, cost, (remaining - (remaining >> 36)) * SCALE, work, live)
    rate_options(table, cost, price, under, work)
    for i in range(np.uint64(len(base))):
        base[i] = np.int64(work[OPTION, i])
        remaining -= units[np.uint64(base[i])]
    for i in range(np.uint64(len(base))):
        if work[over, i] > cost[np.uint64(base[i])]:
            new = base[i]
            for j in range(len(cost)):
                if cost[j] == work[over, i] and table[j, i] > table[new, i]:
                    new = j
            if units[new] - units[base[i]] <= remaining:
                remaining -= units[new] - units[base[i]]
                base[i] = new
    return price, remaining, over


@helper
def solve_table(table: Floats, units: Ints, remaining: int, space: Workspace, stop: Ints, out: Ints) -> int:
    """Write the best options and return SOLVED, or write options that merely fit and return TOO_HARD."""
    chains = len(out)
    cost, work, keys = space.option_floats[0], space.rows, space.rows[ROWS]
    base, items = space.chain_ints[0][:chains], space.chain_ints[1]
    price, slack, _ = relax(table, units, remaining, cost, work, items, base)
    for i in range(np.uint64(chains)):
        out[i] = base[i]
    # A few chains nearly always hold the optimum: start with those and widen until the gap is covered.
    bound, best = price * (slack * SCALE), 0.0
    reach, covered, searched = bound * (8.0 / (chains + 8.0)), 0.0, 0
    while covered < bound - best:
        size = _candidates(table, cost, price, base, work, reach, keys, items)
        if size > searched:
            searched = size
            best = _search(table, units, space, price, slack, size, best, stop, out)
            if best < 0.0:
                return TOO_HARD
        covered, reach = reach, 8.0 * reach if 0.0 < 8.0 * reach < bound - best else bound - best
    return SOLVED
