"""Branch and bound.

A node that survives its bound is split at the chain whose mixture of options gains most over any single one. Open
nodes are taken highest bound first, which narrows the gap fastest, and depth first while there are too many to keep.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Array, Floats, Ints
from ..runtime.heap import pop, push
from ..runtime.jit import as_int, helper, unsigned
from ..runtime.simd import stopped
from .bounding import bound_node
from .goals import MOST_SCORE
from .incumbent import Search
from .relaxation import ALLOWED, CHEAPEST, HIGHEST, KEPT, LOWEST, PAIR, PAIR_BASE, POINT, PRICE, TARGET, Node, is_free
from .scoring import GRADIENT, LEVERAGE, Design
from .spectral import THRESHOLD, Spectral
from .spectral_bounding import note_start, split_at_trial, tighten

BOUND = 0  # the first column of `Tree.nodes`
_DEPTH_FIRST = -1e200  # a key below that of any bound


class Tree(NamedTuple):
    """The open nodes. The first `state.open_nodes` slots are a heap under `keys`, and the other used ones are free."""

    # (slots, 1 + 2·chains + parts + blocks): the parent's bound, a mask of each chain's allowed options, and then the
    # parent's target, dual weights and prices. It is one array because malloc then keeps it between searches.
    nodes: Floats
    keys: Floats  # (slots,)
    slots: Ints  # (slots,)
    record: Array  # (1,): holds the `State`, which it shares with the `Search`


@helper
def _choose_split(search: Search, node: Node, slopes: Floats) -> tuple[int, int]:
    """The chain to split, and a mask of the options on the side that is nearer to its target.

    Where each option costs twice the last, a mixture counts for more the nearer it is to its costlier option, and the
    split falls just below that option. With budgets of bits, and with pools, a plain split at the target proves more.
    """
    at_target = search.record[0].splits_at_target
    rows, chosen, most, threshold = node.rows, 0, -np.inf, 0.0
    for chain in range(node.masks.shape[1]):
        place = unsigned(chain)
        if is_free(node.masks[ALLOWED, place]):
            pair, target = unsigned(rows[PAIR, place]), rows[TARGET, place]
            low, high = pair % unsigned(PAIR_BASE), pair // unsigned(PAIR_BASE)
            start, end = search.precision[low, place], search.precision[high, place]
            span = rows[HIGHEST, place] - rows[LOWEST, place]  # its small term decides when no chain mixes options
            variance = 1e-9 * span * span + (target - start) * (end - target)
            nearness = 1.0 if at_target else 1e-9 * span + target - start
            advantage = variance * nearness * slopes[GRADIENT, place] * slopes[LEVERAGE, place]
            if advantage > most or most == -np.inf:
                chosen, most, threshold = chain, advantage, start + 0.999999 * (end - start)
                threshold = target if at_target and start <= target < threshold else threshold
    first_costlier = 0
    for option in range(node.masks[CHEAPEST, chosen] + 1, len(search.units)):
        if node.masks[ALLOWED, chosen] >> option & 1:
            first_costlier = option
            if search.precision[option, chosen] > threshold:
                break
    cheaper = (1 << first_costlier) - 1
    return chosen, ~cheaper if 2 * rows[TARGET, chosen] > rows[LOWEST, chosen] + rows[HIGHEST, chosen] else cheaper


@helper
def open_node(tree: Tree, node: Node, bound: float, is_next: bool) -> None:
    """Add the current node to the tree."""
    state, chains, parts = tree.record[0], unsigned(node.masks.shape[1]), unsigned(node.dual_weights.shape[1])
    size = state.open_nodes
    if size == state.used_slots:
        tree.slots[size], state.used_slots = size, size + 1
    kept = tree.nodes[tree.slots[size], 1:]
    for k in range(chains):
        kept[k], kept[chains + k] = node.masks[ALLOWED, k], node.rows[TARGET, k]
    for part in range(parts):
        kept[chains + chains + part] = node.dual_weights[KEPT, part]
    for block in range(unsigned(node.budgets.shape[1])):
        kept[chains + chains + parts + block] = node.budgets[PRICE, block]
    tree.nodes[tree.slots[size], BOUND], state.open_nodes = bound, size + 1
    by_bound = size < state.most_open and not is_next
    push(tree.keys, tree.slots, size, -bound if by_bound else _DEPTH_FIRST * (size + 1))


@helper
def _take_node(tree: Tree, node: Node) -> float:
    """Make the first open node the current one, and return its bound."""
    state, chains, parts = tree.record[0], unsigned(node.masks.shape[1]), unsigned(node.dual_weights.shape[1])
    slot = pop(tree.keys, tree.slots, state.open_nodes)
    state.open_nodes -= 1
    tree.slots[state.open_nodes], kept = slot, tree.nodes[slot, 1:]
    for k in range(chains):
        node.masks[ALLOWED, k] = as_int(kept[k])
        node.rows[POINT, k] = node.rows[TARGET, k] = kept[chains + k]
    for part in range(parts):
        node.dual_weights[KEPT, part] = kept[chains + chains + part]
    for block in range(unsigned(node.budgets.shape[1])):
        node.budgets[PRICE, block] = kept[chains + chains + parts + block]
    return tree.nodes[slot, BOUND]


@helper
def explore(
    design: Design, search: Search, node: Node, tree: Tree, spectral: Spectral | None, until: float, diving: bool
) -> None:
    """Bound and split open nodes until this much work is done.

    With `diving`, a split node's nearer child comes next, which reaches good allocations sooner. Numba compiles the
    spectral bound only into the searches that are given one, and those end at the root if it does not pay.
    """
    state = search.record[0]
    while 0 < state.open_nodes < len(tree.slots) and state.seconds < until and not stopped(search.stop):
        bound = _take_node(tree, node)
        if spectral is not None:
            note_start(node, spectral)
        merit_before = state.incumbent_merit
        if bound > state.cutoff:
            bound = bound_node(design, search, node, bound)
        chain, nearer = _choose_split(search, node, design.slopes) if bound > state.cutoff else (0, 0)
        if spectral is not None and bound > state.cutoff:
            bound, has_trial = tighten(design, search, node, spectral, bound)
            chain, nearer = split_at_trial(search, node, has_trial, chain, nearer)
            if np.isnan(spectral.figures[THRESHOLD]):
                state.seconds_limit = until = 0.0
        if bound <= state.cutoff or stopped(search.stop):
            state.pruned_bound = bound if bound > state.pruned_bound else state.pruned_bound
            continue
        if state.goal != MOST_SCORE and state.incumbent_merit > merit_before:  # the budget or the charge has changed
            open_node(tree, node, bound, diving)
            continue
        state.root_bound = bound if state.root_bound == np.inf else state.root_bound
        allowed = node.masks[ALLOWED, chain]
        for side in range(2):
            node.masks[ALLOWED, chain] = allowed & (nearer if side else ~nearer)
            if node.masks[ALLOWED, chain]:  # the spectral bound may have removed a whole side
                open_node(tree, node, bound, diving and side == 1)
