"""Plans for the exact solvers: a graph for small problems, the core search for the others."""

from bisect import bisect_right
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .. import _threads
from .._batches import plain
from .._kernels import core, lanes
from .._kernels.simd import LANES
from .._model.budget import Costs
from .._types import Floats, Ints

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
        levels.append(
            [[spendable[bisect_right(spendable, b - u) - 1] for u in units if u <= b] for b in budgets[-1]]
        )
        budgets.append(sorted({left for node in levels[-1] for left in node}))
    if sum(len(node) for level in levels for node in level) > _MAX_EDGES:
        return None
    first, below = [0, 0], {0: 0}
    edges: list[tuple[int, int, int, int]] = []
    for depth in reversed(range(chains)):
        chain, start = chains - 1 - depth if last_chain_first else depth, len(first) - 1
        for node in levels[depth]:
            edges += [(below[left], chain * len(units) + j, chain, labels[j]) for j, left in enumerate(node)]
            first.append(len(edges))
        below = {left: start + k for k, left in enumerate(budgets[depth])}
    return np.array(first, np.int64), np.array(edges, np.int64)


def row_seconds(costs: Costs, planned: tuple[Ints, Ints] | None) -> float:
    """A rough time for one problem, to size blocks and teams."""
    entries = costs.chains * len(costs.units)
    return 2e-6 + 1e-8 * entries if planned is None else 2e-10 * len(planned[1]) + 2e-9 * entries


def padded(tables: Floats) -> Floats:
    """(rows, chains, options) gains as the kernels' [row, option, chain], padded with idle chains."""
    count, chains, options = tables.shape
    out = np.zeros((count, options, -(-chains // LANES) * LANES))
    out[:, :, :chains] = tables.swapaxes(1, 2)
    return out


def persist(attempt: Callable[[int, Ints], int], stop: Ints) -> None:
    """Repeat a core search that ran out of effort with more, where Ctrl-C can reach it."""

    def escalate(_index: int, flag: Ints) -> None:
        if not any(attempt(effort, flag) == core.SOLVED or flag[0] for effort in core.LONGER_EFFORTS):
            raise ValueError(core.TOO_HARD_MESSAGE)

    if stop is _threads.NEVER:
        _threads.run(escalate, 1, 1, np.inf)
    else:
        escalate(0, stop)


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

        def attempt(effort: int, flag: Ints, table: Floats = table, row: Ints = row) -> int:
            return core.solve_large(table, units, costs.room, names, effort, flag, row)

        if attempt(core.QUICK_EFFORT, stop) != core.SOLVED:
            persist(attempt, stop)
