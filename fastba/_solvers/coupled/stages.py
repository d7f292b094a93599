"""Objectives that couple the chains: which searches run, in what order and for how long."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..._kernels.coupled.incumbent import offer_all
from ..._limits import ALWAYS_PROVEN, ALWAYS_PROVEN_BY_WALK, ALWAYS_PROVEN_ON_A_BAND, MAX_COUPLED_SEARCHED
from ..._model.budget import Budget
from ..._model.counting import count_up_to, count_within
from ..._model.problem import Problem
from ..._objectives import Objective
from ..._threads import BRIEF_SECONDS
from ..members import member_blocks
from ..schedule import Placement, over_rows
from ..solution import Limits, Solution, Stages
from . import band_walk, branch_and_bound, swaps, walk
from .design import lay_out, measurement_seconds
from .starts import can_switch_off

_SHORT_WALK, _LONG_WALK = 8e5, 4e7  # operations
_QUICK_SECONDS = 2e-3  # visiting every member in this time beats starting the engine
_AFFORDABLE_SECONDS = 0.5  # visiting every member in this time is within the default effort
_MOST_WALKED_CHAINS = 128  # with more, the walk's bounds cannot finish a B_set that needs them
_MANY = ALWAYS_PROVEN_BY_WALK + 1  # members; larger sets need not be counted
_STAND_IN_SECONDS = 1.5  # of work, where the engine stands in for a walk that would lose digits


def _must_prove(problem: Problem, objective: Objective, members: int) -> bool:
    if objective.walk_mode is not None and problem.subcarriers == 1:
        return members <= ALWAYS_PROVEN_BY_WALK
    return members <= max(ALWAYS_PROVEN, ALWAYS_PROVEN_ON_A_BAND / problem.subcarriers)


def solve(problem: Problem, objective: Objective, budget: Budget, limits: Limits) -> Solution:
    """The optimum, or the best bits found and a bound."""
    assert problem.signals is not None
    stages, walker = Stages(problem, objective, budget, limits), walk if problem.subcarriers == 1 else band_walk
    walkable = walker.suits(problem, objective, budget)
    members = min(count_up_to(budget.costs, ALWAYS_PROVEN_BY_WALK) or _MANY, _MANY)
    has_posterior = walker is walk and objective.walk_mode is not None  # narrowband capacity or MSE
    has_bounded_walk = has_posterior and problem.chains <= _MOST_WALKED_CHAINS
    few_chains = problem.chains <= max(16, 2 * problem.signals.effective.shape[-1])
    if has_bounded_walk and few_chains:
        work = min(limits.effort, 1.0) * min(1e4 + members, _SHORT_WALK)
        stages.run(partial(walk.prove, work=work), walkable)
        if stages.are_done():
            return stages.solution
    must_prove = limits.effort >= 1 and _must_prove(problem, objective, members)
    if members < _MANY:
        seconds = walker.seconds(members, problem)
        if must_prove or seconds <= _AFFORDABLE_SECONDS * limits.effort * limits.share:
            if seconds > _QUICK_SECONDS:
                brief = min(seconds / 0.3 / math.sqrt(problem.subcarriers), 1.0)  # about half the walk's time
                stages.run(branch_and_bound.solve, walkable, effort=brief, share=1.0)
            stages.run(partial(walker.visit_all, members=members), walkable)
    if must_prove:
        stages.run(branch_and_bound.solve, effort=math.inf)
        return stages.solution
    # The walk's bounds can win where the chains are few or share noise. Elsewhere the engine's are tighter.
    hopeful = has_bounded_walk & ((few_chains or problem.chains <= 32) | ~problem.signals.orthonormal)
    stages.run(partial(branch_and_bound.solve, least_seconds=_STAND_IN_SECONDS), hopeful & ~walkable)
    stages.run(branch_and_bound.solve, ~hopeful | walkable)
    if stages.are_done():
        return stages.solution
    if has_posterior:
        rows = (~problem.signals.orthonormal | can_switch_off(budget)) & ~stages.solution.finished
        stages.run(partial(swaps.improve, known=stages.solution.pick(rows)), rows)
    rows = hopeful & walkable & ~stages.solution.finished
    work = limits.effort * limits.share * _LONG_WALK
    stages.run(partial(walk.prove, work=work, known=stages.solution.pick(rows)), rows)
    return stages.solution


def _score_every_member(problem: Problem, objective: Objective, budget: Budget, limits: Limits) -> Solution:
    """Each member is scored afresh, so no error builds up, whatever is off or very fine."""
    costs = replace(budget.costs, units=tuple(budget.ladder.units.tolist()))
    options = np.empty((len(problem), problem.chains), np.int64)

    def task(start: int, end: int, placement: Placement) -> None:
        for row in range(start, end):
            terms, design, search = lay_out(problem, row, objective, budget)
            for block in member_blocks(costs, int(BRIEF_SECONDS / measurement_seconds(terms, design))):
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
    stages, walker = Stages(problem, objective, budget, limits), walk if problem.subcarriers == 1 else band_walk
    stages.run(partial(walker.visit_all, members=members), walker.suits(problem, objective, budget))
    stages.run(_score_every_member)
    return stages.solution
