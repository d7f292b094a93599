"""Branch and bound.

A node that survives its bound is split at the chain whose mixture of options gains most over any single one. Open
nodes are taken highest bound first, which narrows the gap fastest, and depth first while there are too many to keep.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Floats, Ints
from ..runtime.heap import pop, push
from ..runtime.jit import as_int, helper, unsigned
from ..runtime.simd import stopped
from .bounding import bound_node
from .incumbent import DISCARDED, SPLITS_AT_TARGET, WORK, WORK_LIMIT, Search, cutoff
from .relaxation import ALLOWED, CHEAPEST, HIGHEST, KEPT, LOWEST, PAIR, PAIR_BASE, POINT, TARGET, Node, is_free
from .scoring import GRADIENT, LEVERAGE, Design
from .spectral import LEVEL, Spectral
from .spectral_bounding import note_start, split_at_trial, tighten

BOUND, _PRICE, NODE_FIGURES = 0, 1, 2  # the first columns of `Tree.starts`
OPEN, USED, MOST_OPEN = 0, 1, 2  # entries of `Tree.sizes`; beyond MOST_OPEN nodes the search goes depth first
_DEPTH_FIRST = -1e200  # a key below that of any bound


class Tree(NamedTuple):
    """The open nodes. The first OPEN `slots` are a heap under `keys`, and the others up to USED are free."""

    allowed: Ints  # [slot, chain]
    starts: Floats  # [slot]: the parent's figures, then its target, then its emphasis
    keys: Floats
    slots: Ints
    sizes: Ints


@helper
def _choose_split(search: Search, node: Node, slopes: Floats) -> tuple[int, int]:
    """The chain to split, and a mask of the options on the side that is nearer to its target.

    Where each option costs twice the last, a mixture counts for more the nearer it is to its dearer option, and the
    split falls just below that option. With budgets of bits, and with pools, a plain split at the target proves more.
    """
    at_target = search.ledger[SPLITS_AT_TARGET] > 0.0
    rows, chosen, most, level = node.rows, 0, -np.inf, 0.0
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
                chosen, most, level = chain, advantage, start + 0.999999 * (end - start)
                level = target if at_target and start <= target < level else level
    first_dear = 0
    for option in range(node.masks[CHEAPEST, chosen] + 1, len(search.units)):
        if node.masks[ALLOWED, chosen] >> option & 1:
            first_dear = option
            if search.precision[option, chosen] > level:
                break
    cheaper = (1 << first_dear) - 1
    return chosen, ~cheaper if 2 * rows[TARGET, chosen] > rows[LOWEST, chosen] + rows[HIGHEST, chosen] else cheaper


@helper
def open_node(tree: Tree, node: Node, bound: float, price: float, next_up: bool) -> int:
    """Add the node in hand to the tree, and return its slot."""
    size, chains = tree.sizes[OPEN], unsigned(node.masks.shape[1])
    if size == tree.sizes[USED]:
        tree.slots[size], tree.sizes[USED] = size, size + 1
    slot = unsigned(tree.slots[size])
    for k in range(chains):
        tree.allowed[slot, k] = node.masks[ALLOWED, k]
        tree.starts[slot, unsigned(NODE_FIGURES) + k] = node.rows[TARGET, k]
    for part in range(unsigned(node.emphasis.shape[1])):
        tree.starts[slot, unsigned(NODE_FIGURES) + chains + part] = node.emphasis[KEPT, part]
    tree.starts[slot, BOUND], tree.starts[slot, _PRICE], tree.sizes[OPEN] = bound, price, size + 1
    by_bound = size < tree.sizes[MOST_OPEN] and not next_up
    push(tree.keys, tree.slots, size, -bound if by_bound else _DEPTH_FIRST * (size + 1))
    return as_int(slot)


@helper
def _take_node(tree: Tree, node: Node) -> tuple[float, float]:
    """Make the first open node the one in hand. Returns its bound and its price."""
    size, chains = tree.sizes[OPEN], unsigned(node.masks.shape[1])
    slot = unsigned(pop(tree.keys, tree.slots, size))
    tree.slots[size - 1], tree.sizes[OPEN] = slot, size - 1
    for k in range(chains):
        node.masks[ALLOWED, k] = tree.allowed[slot, k]
        node.rows[POINT, k] = node.rows[TARGET, k] = tree.starts[slot, unsigned(NODE_FIGURES) + k]
    for part in range(unsigned(node.emphasis.shape[1])):
        node.emphasis[KEPT, part] = tree.starts[slot, unsigned(NODE_FIGURES) + chains + part]
    return tree.starts[slot, BOUND], tree.starts[slot, _PRICE]


@helper
def explore(
    design: Design, search: Search, node: Node, tree: Tree, spectral: Spectral | None, until: float, diving: bool
) -> None:
    """Bound and split open nodes until the ledger shows this much work.

    With `diving`, a split node's nearer child comes next, which reaches good allocations sooner. Numba compiles the
    spectral bound only into the searches that are given one, and those end at the root if it does not pay.
    """
    ledger = search.ledger
    while 0 < tree.sizes[OPEN] < len(tree.slots) and ledger[WORK] < until and not stopped(search.stop):
        bound, price = _take_node(tree, node)
        if spectral is not None:
            note_start(node, spectral)
        if bound > cutoff(ledger):
            bound, price = bound_node(design, search, node, bound, price)
        chain, nearer = _choose_split(search, node, design.slopes) if bound > cutoff(ledger) else (0, 0)
        if spectral is not None and bound > cutoff(ledger):
            bound, has_trial = tighten(design, search, node, spectral, bound)
            chain, nearer = split_at_trial(search, node, has_trial, chain, nearer)
            if np.isnan(spectral.figures[LEVEL]):
                ledger[WORK_LIMIT] = until = 0.0
        if bound <= cutoff(ledger) or stopped(search.stop):
            ledger[DISCARDED] = bound if bound > ledger[DISCARDED] else ledger[DISCARDED]
            continue
        allowed = node.masks[ALLOWED, chain]
        for side in range(2):
            if allowed & (nearer if side else ~nearer):  # the spectral bound may have struck a whole side
                slot = open_node(tree, node, bound, price, diving and side == 1)
                tree.allowed[slot, chain] &= nearer if side else ~nearer
