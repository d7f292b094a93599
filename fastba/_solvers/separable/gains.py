"""Objectives that follow from one gain for each chain, behind any beamformers."""

import numpy as np

from ..._kernels.separable.bottleneck import solve_bottlenecks
from ..._model.budget import Budget
from ..._model.problem import Problem
from ..._objectives import Objective
from ..members import best_bottleneck
from ..schedule import Placement, over_rows, worth_sharing
from ..solution import Limits, Solution
from . import table_search
from .enumeration import plan_enumeration


def solve(problem: Problem, objective: Objective, budget: Budget, limits: Limits) -> Solution:
    """The optimum, from the knapsack solvers."""
    costs, labels = budget.costs, tuple(budget.bits)
    gains, bits = objective.gains(problem, budget), np.empty((len(problem), problem.chains), np.int64)

    def task(start: int, end: int, placement: Placement) -> None:
        if objective.additive:
            table_search.solve_tables(gains[start:end], costs, labels, bits[start:end], placement.stop)
        else:
            tables, units = table_search.padded(gains[start:end]), np.array(costs.units, np.int64)
            solve_bottlenecks(tables, units, costs.room, np.array(labels, np.int64), bits[start:end])

    seconds = table_search.row_seconds(costs, table_search.graph(costs, labels, False))
    over_rows(task, len(bits), costs.chains, limits, seconds, False)
    return Solution.without_bound(bits, True)


def enumerate_members(problem: Problem, objective: Objective, budget: Budget, limits: Limits) -> Solution:
    """The optimum, by scoring every member of B_set from the gains."""
    search, gains = plan_enumeration(budget.costs), objective.gains(problem, budget)
    options = np.empty((len(problem), problem.chains), np.int64)

    def task(start: int, end: int, placement: Placement) -> None:
        tables = table_search.padded(gains[start:end])
        options[start:end] = (
            search(tables, placement) if objective.additive else best_bottleneck(tables, budget.costs, placement.stop)
        )

    over_rows(task, len(options), problem.chains, limits, search.seconds, worth_sharing(search.seconds))
    return Solution.without_bound(np.array(budget.bits, np.int64)[options], True)
