"""Objectives that follow from one gain for each chain, behind any beamformers."""

import numpy as np

from ..._model.budget import Costs
from ..._types import Floats, Ints
from ..members import member_blocks
from ..schedule import Placement, over_rows, worth_sharing
from ..solution import Job, Solution
from .enumeration import plan_enumeration
from .table_search import make_knapsack, padded, row_seconds, solve_tables


def solve(job: Job) -> Solution:
    """The optimum, from the knapsack solvers."""
    problem, objective, budget, limits, _ = job
    gains, bits = objective.gains(problem, budget), np.empty((len(problem), problem.chains), np.int64)
    knapsack = make_knapsack(budget.costs, budget.bits, objective.additive)

    def task(start: int, end: int, placement: Placement) -> None:
        solve_tables(gains[start:end], knapsack, bits[start:end], placement.stop)

    over_rows(task, len(bits), problem.chains, limits, row_seconds(budget.costs), False)
    return Solution.without_bound(bits, "separable")


def _best_bottleneck(tables: Floats, costs: Costs, stop: Ints) -> Ints:
    """For each [option, chain] table, the first member whose least gain is greatest.

    Chains that no option improves are left out of the least, as `_kernels.separable.bottleneck` leaves them.
    """
    chains = np.arange(costs.chains)
    gains = np.where((tables > tables[:, :1]).any(axis=1, keepdims=True), tables, np.inf)
    best, options = np.full(len(tables), -np.inf), np.zeros((len(tables), costs.chains), np.int64)
    for block in member_blocks(costs):
        for row, table in enumerate(gains):
            if stop[0]:
                return options
            least = table[block, chains].min(axis=1)
            if least.max() > best[row]:
                best[row], options[row] = least.max(), block[least.argmax()]
    return options


def enumerate_members(job: Job) -> Solution:
    """The optimum, by scoring every member of B_set from the gains."""
    problem, objective, budget, limits, _ = job
    search, gains = plan_enumeration(budget.costs), objective.gains(problem, budget)
    options = np.empty((len(problem), problem.chains), np.int64)

    def task(start: int, end: int, placement: Placement) -> None:
        tables = padded(gains[start:end])
        options[start:end] = (
            search(tables, placement) if objective.additive else _best_bottleneck(tables, budget.costs, placement.stop)
        )

    seconds = search.seconds * (1 if objective.additive else 100)
    over_rows(task, len(options), problem.chains, limits, seconds, objective.additive and worth_sharing(seconds))
    return Solution.without_bound(np.array(budget.bits, np.int64)[options], "enumeration", work=search.members)
