"""Objectives that couple the chains: which searches run, in what order and for how long."""

import math
from dataclasses import replace

import numpy as np

from .._kernels.incumbent import offer_all
from .._limits import ALWAYS_PROVEN, ALWAYS_PROVEN_BY_WALK, ALWAYS_PROVEN_ON_A_BAND, MAX_COUPLED_SEARCHED
from .._model.budget import Budget
from .._model.counting import count_up_to, count_within
from .._model.problem import Problem
from .._objectives import Objective
from .._threads import BRIEF_SECONDS
from . import branch_and_bound, walk
from .design import lay_out, measurement_seconds
from .members import member_blocks
from .schedule import Placement, over_rows
from .solution import Limits, Solution

_SHORT_WALK, _LONG_WALK = 8e5, 4e7  # operations
_QUICK_SECONDS = 2e-3  # visiting every member in this time beats starting the engine
_MOST_WALKED_CHAINS = 128  # with more, the walk's bounds cannot finish a B_set that needs them


def _must_prove(problem: Problem, objective: Objective, members: int) -> bool:
    if objective.walk_mode is not None and problem.subcarriers == 1:
        return members <= ALWAYS_PROVEN_BY_WALK
    return members <= max(ALWAYS_PROVEN, ALWAYS_PROVEN_ON_A_BAND / problem.subcarriers)


def solve(problem: Problem, objective: Objective, budget: Budget, limits: Limits) -> Solution:
    """The optimum, or the best bits found and a bound. Each stage takes the rows that the ones before left open."""
    assert problem.signals is not None
    solution, walkable = Solution.blank(problem), walk.suits(problem, objective, budget)
    members = count_up_to(budget.costs, ALWAYS_PROVEN_BY_WALK) or ALWAYS_PROVEN_BY_WALK + 1
    must_prove = limits.effort >= 1 and _must_prove(problem, objective, members)
    few_chains = problem.chains <= min(max(16, 2 * problem.signals.effective.shape[-1]), _MOST_WALKED_CHAINS)
    if few_chains and walkable.any():
        work = limits.effort * (_SHORT_WALK if members > _SHORT_WALK else 1e4 + members)
        solution.put(
            walkable, walk.prove(problem.pick(walkable), objective, budget, limits, work=min(work, _LONG_WALK))
        )
    if must_prove:
        if (rows := ~walkable).any():
            unlimited = limits._replace(effort=math.inf)
            solution.put(rows, branch_and_bound.solve(problem.pick(rows), objective, budget, unlimited))
        visit_seconds = walk.seconds(members, problem.chains)
        if visit_seconds > _QUICK_SECONDS and (rows := ~solution.finished).any():
            brief = limits._replace(effort=min(visit_seconds / 0.3, 1.0))
            solution.put(rows, branch_and_bound.solve(problem.pick(rows), objective, budget, brief))
        if (rows := ~solution.finished).any():
            solution.put(rows, walk.visit_all(problem.pick(rows), objective, budget, limits, members=members))
        return solution
    if (rows := ~solution.finished).any():
        solution.put(rows, branch_and_bound.solve(problem.pick(rows), objective, budget, limits))
    if few_chains and (rows := walkable & ~solution.finished).any():
        known, work = solution.pick(rows), limits.effort * limits.share * _LONG_WALK
        solution.put(rows, walk.prove(problem.pick(rows), objective, budget, limits, work=work, known=known))
    return solution


def _score_every_member(problem: Problem, objective: Objective, budget: Budget, limits: Limits) -> Solution:
    """Each member is scored afresh, so no error builds up, whatever is off or very fine."""
    costs = replace(budget.costs, units=tuple(budget.ladder.units.tolist()))
    options = np.empty((len(problem), problem.chains), np.int64)

    def task(start: int, end: int, placement: Placement) -> None:
        for row in range(start, end):
            _, design, search = lay_out(problem, row, objective, budget)
            for block in member_blocks(costs, int(BRIEF_SECONDS / measurement_seconds(problem, row))):
                if placement.stop[0]:
                    return
                offer_all(design, search, block, placement.stop)
            options[row] = search.best

    over_rows(task, len(problem), problem.chains, limits, BRIEF_SECONDS / 2, False)
    return Solution.without_bound(budget.ladder.bits[options], True)


def enumerate_members(problem: Problem, objective: Objective, budget: Budget, limits: Limits) -> Solution:
    """The optimum, by scoring every member of B_set that takes no option which a cheaper one beats."""
    way_out = 'method="auto" bounds the search'
    members = count_within(budget.costs, MAX_COUPLED_SEARCHED, "a coupled exhaustive search", way_out)
    solution, walkable = Solution.blank(problem), walk.suits(problem, objective, budget)
    if walkable.any():
        solution.put(walkable, walk.visit_all(problem.pick(walkable), objective, budget, limits, members=members))
    if (rows := ~walkable).any():
        solution.put(rows, _score_every_member(problem.pick(rows), objective, budget, limits))
    return solution
