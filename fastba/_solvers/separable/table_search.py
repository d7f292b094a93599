"""Runs the exact solvers on tables of gains."""

import numpy as np

from ... import _threads
from ..._kernels.runtime.simd import LANES
from ..._kernels.separable import hard_knapsack
from ..._kernels.separable.knapsack import SOLVED
from ..._kernels.separable.rows import IdealPlan, Knapsack, solve_rows
from ..._model.budgets.budget import Costs
from ..._types import Floats, Ints


def make_knapsack(costs: Costs, labels: list[int], additive: bool = True) -> Knapsack:
    return Knapsack(additive, np.array(costs.units, np.int64), costs.remaining, np.array(labels, np.int64))


def row_seconds(costs: Costs) -> float:
    """A rough time for one problem, to size blocks and teams."""
    return 1e-6 + 1e-8 * costs.chains * len(costs.units)


def blank_tables(count: int, chains: int, options: int) -> Floats:
    """Tables as the kernels take them: [row, option, chain], padded to whole vectors with idle chains."""
    return np.zeros((count, options, -(-chains // LANES) * LANES))


def padded(tables: Floats) -> Floats:
    """(rows, chains, options) gains in that layout."""
    out = blank_tables(*tables.shape)
    out[:, :, : tables.shape[1]] = tables.swapaxes(1, 2)
    return out


def persist(table: Floats, knapsack: Knapsack | IdealPlan, stop: Ints, out: Ints) -> None:
    """Solve a table that the quick search gave up on, where Ctrl-C can reach it."""

    def search(_index: int, flag: Ints) -> None:
        if hard_knapsack.solve_hard(table, knapsack.units, knapsack.remaining, flag, out) != SOLVED and not flag[0]:
            raise ValueError(hard_knapsack.TOO_HARD_MESSAGE)
        out[:] = knapsack.labels[out]

    if stop is _threads.NEVER:
        _threads.run(search, 1, 1, _threads.BRIEF_SECONDS)
    elif not stop[0]:
        search(0, stop)


def solve_tables(gains: Floats, knapsack: Knapsack, out: Ints, stop: Ints) -> None:
    """Write the labels of the best options for (rows, chains, options) gains, options in cost order."""
    tables = padded(gains)
    if knapsack.additive:
        tables -= tables.max(axis=1, keepdims=True)  # a large offset would round away the prices
    while (done := solve_rows(tables, knapsack, stop, out)) < len(out) and not stop[0]:
        persist(tables[done], knapsack, stop, out[done])
        tables, out = tables[done + 1 :], out[done + 1 :]
