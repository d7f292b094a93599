"""Plans for the exact solvers: a graph for small problems, the core search for the others."""

from bisect import bisect_right
from functools import lru_cache

import numpy as np

from ... import _threads
from ..._batches import plain
from ..._kernels.runtime.simd import LANES
from ..._kernels.separable import hard_knapsack, knapsack, lanes
from ..._model.budget import Costs
from ..._types import Floats, Ints

_MAX_EDGES = 6000  # beyond this the core search is faster, even for a batch


@lru_cache(maxsize=128)
def graph(costs: Costs, labels: tuple[int, ...], last_chain_first: bool) -> tuple[Ints, Ints] | None:
    """`first` and `edges` for `lanes`, or None if the graph is too large.

    A budget left is snapped down to a total that the remaining chains can spend, so that equivalent nodes
    merge and real costs need no rounding. The chain at the root is added last, so it should be the one
    with the largest gains: the others' differences are then settled before it can round them away.
    """
    chains, units, room = costs.chains, costs.units, costs.room
    if chains * len(units) > _MAX_EDGES:
        return None
    totals = [[0]]
    while len(totals) < chains:
        totals.append(sorted({t + unit for t in totals[-1] for unit in units if t + unit <= room}))
        if sum(map(len, totals)) > 2 * _MAX_EDGES:
            return None
    levels: list[list[list[int]]] = []  # from the root down: each node's next budget by option
    budgets = [[room]]
    for spendable in reversed(totals):
        levels.append([[spendable[bisect_right(spendable, b - u) - 1] for u in units if u <= b] for b in budgets[-1]])
        budgets.append(sorted({left for node in levels[-1] for left in node}))
    if sum(len(node) for level in levels for node in level) > _MAX_EDGES:
        return None
    first, below = [0, 0], {0: 0}
    edges: list[tuple[int, int, int]] = []
    for depth in reversed(range(chains)):
        chain, start = chains - 1 - depth if last_chain_first else depth, len(first) - 1
        for node in levels[depth]:
            for j, left in enumerate(node):
                edges.append((below[left], chain * len(units) + j, lanes.edge_code(below[left], chain, labels[j])))
            first.append(len(edges))
        below = {left: start + k for k, left in enumerate(budgets[depth])}
    return np.array(first, np.int64), np.array(edges, np.int64).ravel()


def row_seconds(costs: Costs, planned: tuple[Ints, Ints] | None) -> float:
    """A rough time for one problem, to size blocks and teams."""
    entries = costs.chains * len(costs.units)
    return 2e-6 + 1e-8 * entries if planned is None else 1e-10 * len(planned[1]) + 2e-9 * entries


def blank_tables(count: int, chains: int, options: int) -> Floats:
    """Tables as the kernels take them: [row, option, chain], padded to whole vectors with idle chains."""
    return np.zeros((count, options, -(-chains // LANES) * LANES))


def padded(tables: Floats) -> Floats:
    """(rows, chains, options) gains in that layout."""
    out = blank_tables(*tables.shape)
    out[:, :, : tables.shape[1]] = tables.swapaxes(1, 2)
    return out


def persist(table: Floats, units: Ints, room: int, labels: Ints, stop: Ints, out: Ints) -> None:
    """Solve a table that the quick search gave up on, where Ctrl-C can reach it."""

    def search(_index: int, flag: Ints) -> None:
        if hard_knapsack.solve_hard(table, units, room, labels, flag, out) != knapsack.SOLVED and not flag[0]:
            raise ValueError(hard_knapsack.TOO_HARD_MESSAGE)

    if stop is _threads.NEVER:
        _threads.run(search, 1, 1, _threads.BRIEF_SECONDS)
    elif not stop[0]:
        search(0, stop)


def solve_tables(tables: Floats, costs: Costs, labels: tuple[int, ...], out: Ints, stop: Ints) -> None:
    """Write the labels of the best options for (rows, chains, options) gains, options in cost order."""
    planned = graph(costs, labels, False)
    if planned is not None:
        lanes.solve_small(plain(tables).reshape(-1), len(labels), *planned, costs.chains, out.reshape(-1))
        return
    units, names = np.array(costs.units, np.int64), np.array(labels, np.int64)
    ready = padded(tables)
    ready -= ready.max(axis=1, keepdims=True)  # a large offset would round away the prices
    for table, row in zip(ready, out, strict=True):
        if knapsack.solve_large(table, units, costs.room, names, stop, row) != knapsack.SOLVED:
            persist(table, units, costs.room, names, stop, row)
