"""Branch and bound on the concave relaxation.

A *node* is a set of allowed options for each chain. Bounding it takes steps of `relaxation`. The tangent at each
step gives a Lagrangian bound on the node, and one on each option of each chain; an option whose bound is at or
below the cutoff is *struck* out. The last tangent's knapsack is then solved exactly, which tightens the bound
and gives an allocation to try. A node that survives is split at the chain whose mixture of options gains most
over any single one.

Every bound includes a margin for rounding. Open nodes are taken highest bound first, which narrows the gap
fastest, and depth first while there are too many to keep.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Floats, Ints
from ..runtime.heap import pop, push
from ..runtime.jit import allocating, as_bool, helper, inline, kernel, unsigned
from ..runtime.simd import LANES, fma, load, maximum, splat, stopped, store, total
from .incumbent import BEST, DISCARDED, WORK, WORK_LIMIT, Search, cutoff, offer, solve_gains
from .relaxation import HIGHEST, LOWEST, POINT, SEGMENTS, TARGET, Relaxation, advance, plan_step, prepare
from .scoring import GRADIENT, LEVERAGE, Design, blend, measure

_ROOT_STEPS, _NODE_STEPS = 60, 10
_ROOT_PATIENCE, _NODE_PATIENCE = 0.02, 0.4  # stop once further steps could close only this share of the gap
_DEPTH_FIRST = -1e200  # a key below that of any bound


class Tree(NamedTuple):
    """The open nodes. `slots[:size]` is a heap under `keys`, and the other slots are free."""

    allowed: Ints  # [slot, chain]
    starts: Floats  # [slot]: the parent's point, and then its shares
    bounds: Floats  # [slot]
    keys: Floats
    slots: Ints
    most_open: int  # beyond this size the search goes depth first


class Turn(NamedTuple):
    """One call of `explore`."""

    size: int  # the number of open nodes at its start
    until: float  # it ends when the ledger shows this much work
    diving: bool  # whether a split node's nearer child comes next, which reaches good allocations sooner


@helper
def _tangent(search: Search, relaxation: Relaxation, slopes: Floats, price: float) -> tuple[float, float]:
    """Write the tangent's gains to `search.table`.

    Returns their Lagrangian bound at the price, and the size of the terms in it, to which rounding is relative.
    """
    worth, size = splat(0.0), splat(0.0)
    for k in range(0, slopes.shape[1], LANES):
        gradient, point, best = load(slopes, GRADIENT, k), load(relaxation.rows, POINT, k), splat(-np.inf)
        for option in range(len(search.units)):
            gain = fma(load(search.precision, option, k) - point, gradient, load(relaxation.barred, option, k))
            store(search.table, option, k, gain)
            best = maximum(gain - price * search.units[option], best)
        worth, size = worth + best, fma(gradient, point, size)
    return total(worth) + price * search.room, abs(total(worth)) + price * search.room + 2.0 * total(size)


@inline
def _is_free(allowed: int) -> bool:
    """Whether a chain has more than one option left."""
    return allowed & (allowed - 1) != 0


@helper
def _strike(search: Search, allowed: Ints, price: float, bound: float) -> None:
    """Disallow each option that, if taken, lowers the Lagrangian bound to the cutoff."""
    table, units, ledger = search.table, search.units, search.ledger
    limit, discarded = cutoff(ledger), ledger[DISCARDED]
    for chain in range(unsigned(len(allowed))):
        if _is_free(allowed[chain]):
            best = -np.inf
            for option in range(unsigned(len(units))):
                worth = table[option, chain] - price * units[option]
                best = worth if worth > best else best
            for option in range(len(units)):
                forced = bound - (best - (table[unsigned(option), chain] - price * units[unsigned(option)]))
                if -np.inf < forced <= limit:
                    allowed[chain] &= ~(1 << option)
                    discarded = forced if forced > discarded else discarded
    ledger[DISCARDED] = discarded


@helper
def _has_choice(allowed: Ints) -> bool:
    free = False
    for chain in range(unsigned(len(allowed))):
        free |= _is_free(allowed[chain])
    return free


@allocating
def _bound_node(
    design: Design, search: Search, relaxation: Relaxation, bound: float, choice: Ints, stop: Ints
) -> float:
    """Lower a node's bound, striking options on the way. It is −inf if no allocation is left to look at."""
    parts, slopes, ledger, is_root = design.parts, design.slopes, search.ledger, bound == np.inf
    steps_left, patience = (_ROOT_STEPS, _ROOT_PATIENCE) if is_root else (_NODE_STEPS, _NODE_PATIENCE)
    curvature, price, value, margin, has_stepped = 1.0, 0.0, 0.0, 0.0, False
    while True:
        budget = prepare(relaxation, search)
        if budget < 0:
            return -np.inf
        if not _has_choice(relaxation.allowed):
            offer(design, search, relaxation.cheapest)
            return -np.inf
        if steps_left == 0:
            break
        rise, penalty = advance(relaxation.rows, slopes)
        found = measure(design, relaxation.rows[POINT], as_bool(True))
        ledger[WORK] += 1
        if has_stepped and penalty > 1e-13 * value:
            fitted = (value + rise - blend(parts, slopes, relaxation.shares[0])) / penalty
            curvature = 30.0 if fitted > 30.0 else fitted if fitted > 0.05 else 0.05
        price = plan_step(relaxation, parts, slopes, curvature, float(budget), price)
        value = blend(parts, slopes, relaxation.shares[0])
        worth, size = _tangent(search, relaxation, slopes, price)
        margin = found.rounding * (value + size)
        bound = value + worth + margin if value + worth + margin < bound else bound
        if bound <= cutoff(ledger) or stopped(stop):
            return bound
        _strike(search, relaxation.allowed, price, value + worth + margin)
        settled = has_stepped and bound - found.score <= patience * (bound - ledger[BEST])
        steps_left, has_stepped = 0 if settled or ledger[WORK] >= ledger[WORK_LIMIT] else steps_left - 1, True
    _tangent(search, relaxation, slopes, price)
    if solve_gains(search, stop, choice):
        exact = value + margin
        for chain in range(len(choice)):
            exact += search.table[choice[chain], chain]
        bound = exact if exact < bound else bound
    if bound > cutoff(ledger):
        offer(design, search, choice)
    return bound


@helper
def _choose_split(search: Search, relaxation: Relaxation, slopes: Floats) -> tuple[int, int]:
    """The chain to split, and a mask of the options on the side that is nearer to its target.

    The split falls just below the dearer end of the segment that the chain's target lies on. That proved more
    uplinks than a split at the target itself.
    """
    rows, chosen, most, level = relaxation.rows, 0, -np.inf, 0.0
    for chain in range(len(relaxation.allowed)):
        if _is_free(relaxation.allowed[chain]):
            target, span = rows[TARGET, chain], rows[HIGHEST, chain] - rows[LOWEST, chain]
            variance, end = 1e-9 * span * span, target  # the small start decides when no chain mixes options
            for row in range(SEGMENTS, len(rows), 3):
                above, width = target - rows[row, chain], rows[row + 1, chain]
                if 0.0 < above < width:
                    variance, end = variance + above * (width - above), rows[row, chain] + 0.999999 * width
            advantage = variance * slopes[GRADIENT, chain] * slopes[LEVERAGE, chain]
            if advantage > most or most == -np.inf:
                chosen, most, level = chain, advantage, end
    first_dear = 0
    for option in range(relaxation.cheapest[chosen] + 1, len(search.units)):
        if relaxation.allowed[chosen] >> option & 1:
            first_dear = option
            if search.precision[option, chosen] > level:
                break
    cheaper = (1 << first_dear) - 1
    return chosen, ~cheaper if 2 * rows[TARGET, chosen] > rows[LOWEST, chosen] + rows[HIGHEST, chosen] else cheaper


@helper
def _open_node(
    tree: Tree, size: int, relaxation: Relaxation, side: tuple[int, int], bound: float, next_up: bool
) -> None:
    """Add the node in hand with one chain restricted: `side` is that chain and a mask of its options."""
    slot, chains = tree.slots[size], len(relaxation.allowed)
    for k in range(unsigned(chains)):
        tree.allowed[slot, k], tree.starts[slot, k] = relaxation.allowed[k], relaxation.rows[TARGET, k]
    for part in range(relaxation.shares.shape[1]):
        tree.starts[slot, chains + part] = relaxation.shares[0, part]
    tree.allowed[slot, side[0]] &= side[1]
    tree.bounds[slot] = bound
    push(tree.keys, tree.slots, size, -bound if size < tree.most_open and not next_up else _DEPTH_FIRST * (size + 1))


@helper
def _enter_node(tree: Tree, slot: int, relaxation: Relaxation) -> None:
    chains = len(relaxation.allowed)
    for k in range(unsigned(chains)):
        relaxation.allowed[k] = tree.allowed[slot, k]
        relaxation.rows[POINT, k] = relaxation.rows[TARGET, k] = tree.starts[slot, k]
    for part in range(relaxation.shares.shape[1]):
        relaxation.shares[0, part] = tree.starts[slot, chains + part]


@kernel
def explore(design: Design, search: Search, relaxation: Relaxation, tree: Tree, turn: Turn, stop: Ints) -> int:
    """Bound and split open nodes until the turn is over or the tree is full. Returns the tree's new size."""
    size = turn.size
    ledger, choice = search.ledger, np.empty(len(search.best), np.int64)
    while 0 < size < len(tree.slots) and ledger[WORK] < turn.until and not stopped(stop):
        slot = pop(tree.keys, tree.slots, size)
        size -= 1
        tree.slots[size], bound = slot, tree.bounds[slot]
        if bound > cutoff(ledger):
            _enter_node(tree, slot, relaxation)
            bound = _bound_node(design, search, relaxation, bound, choice, stop)
        if bound <= cutoff(ledger) or stopped(stop):
            ledger[DISCARDED] = bound if bound > ledger[DISCARDED] else ledger[DISCARDED]
            continue
        chain, nearer = _choose_split(search, relaxation, design.slopes)
        _open_node(tree, size, relaxation, (chain, ~nearer), bound, as_bool(False))
        _open_node(tree, size + 1, relaxation, (chain, nearer), bound, turn.diving)
        size += 2
    return size
