"""Plans and runs the search of every member of B_set from per-chain tables."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..._kernels.runtime.sharing import Sharing
from ..._kernels.separable.enumeration import Layout, search_tables
from ..._limits import MAX_SEARCHED
from ..._model.budgets.budget import Costs
from ..._model.budgets.counting import count_up_to, count_within
from ..._types import Floats, Ints
from ..schedule import Placement

_MAX_TREE = 2**17  # nodes; the tails' sums then fit in a level-2 cache
_HEAD_COST = 60  # visiting a head takes about as long as scoring this many nodes of the tree


def _sizes(costs: Costs, most: int) -> list[int]:
    """|B_set| for 0, 1, 2, ... chains at this budget, while their sum stays under `most`."""
    totals, sizes, seen = Counter({0: 1}), [1], 1
    while len(sizes) <= costs.chains and len(totals) < 10**4:
        grown: Counter[int] = Counter()
        for total, ways in totals.items():
            for unit in costs.units:
                if total + unit <= costs.remaining:
                    grown[total + unit] += ways
        totals, seen = grown, seen + grown.total()
        if seen > most:
            break
        sizes.append(grown.total())
    return sizes


def _tail_length(costs: Costs) -> int:
    sizes = _sizes(costs, 64 * _MAX_TREE)
    trees = np.cumsum(sizes)
    longest = int(np.searchsorted(trees, _MAX_TREE, side="right")) - 1
    lengths = range(max(costs.chains - len(sizes) + 1, 1), longest + 1)
    return min(lengths, key=lambda k: trees[k] + _HEAD_COST * sizes[costs.chains - k], default=longest)


def _tail_tree(costs: Costs, length: int) -> tuple[Ints, int, Ints]:
    """The kernel's `tree`, the node where the whole tails start, and their runs of equal cost."""
    level, tree, node, start = {0: [0, 1]}, [], 1, 0  # by cost: first node and the node after the last
    for chain in range(costs.chains - length, costs.chains):
        grown = sorted(
            (spent + unit, option, first, end - first)
            for spent, (first, end) in level.items()
            for option, unit in enumerate(costs.units)
            if spent + unit <= costs.remaining
        )
        level, start = {}, node
        for spent, option, parent, size in grown:
            tree.append((node, size, parent, option, chain))
            level.setdefault(spent, [node, 0])[1] = node + size
            node += size
    return np.array(tree, np.int64), start, np.array([(spent, end) for spent, (_, end) in level.items()], np.int64)


class Enumeration:
    """Evaluates every member of B_set, in memory that does not grow with it."""

    def __init__(self, costs: Costs) -> None:
        way_out = 'method="auto" finds the same optimum without a search'
        self.members = members = count_within([costs], MAX_SEARCHED, "exhaustive search", way_out)
        length = _tail_length(costs)
        heads = replace(costs, chains=costs.chains - length)
        tree, tails, runs = _tail_tree(costs, length)
        self.layout = Layout(np.array(costs.units, np.int64), costs.remaining, heads.chains, tree, tails, runs)
        self._chains = costs.chains
        self.seconds = 1e-6 + 1e-10 * members + 3e-8 * (count_up_to(heads, members) or 1) + 5e-10 * int(runs[-1, 1])

    def __call__(self, tables: Floats, placement: Placement, search: Callable[..., Any] = search_tables) -> Ints:
        """The best options, in cost order, for [row, option, chain] tables."""

        def walk(sharing: Sharing) -> tuple[float, int, Ints]:
            choices = np.empty((len(tables), self._chains), np.int64)
            value, subtree = search(tables, self.layout, sharing, choices)
            return value, subtree, choices

        return placement.share(walk, self.seconds)


plan_enumeration = lru_cache(maxsize=16)(Enumeration)
