"""Objectives that follow from one gain for each chain, behind any beamformers."""

from dataclasses import replace

import numpy as np

from ..._model.budgets.budget import Budget, Costs
from ..._types import Floats, Ints
from ..blocks import by_blocks, by_setting
from ..members import member_blocks
from ..schedule import Placement, over_rows, worth_sharing
from ..solution import Job, Solution
from .enumeration import plan_enumeration
from .table_search import make_knapsack, padded, row_seconds, solve_tables


def _least_of_the_live(gains: Floats, axis: int) -> Floats:
    """A chain whose gain is always 0 is dead or unserved, and does not hold the others back."""
    least = gains.min(axis=axis, where=gains.any(axis=-1, keepdims=True), initial=np.inf)
    return np.where(least < np.inf, least, 0.0)


def setting_gains(job: Job) -> Floats:
    """The gains of each setting, (allocations, settings, options). They are NaN outside a setting's range."""
    problem, objective, budget = job.problem, job.plan.objective, job.plan.budget
    if budget.groups is None and budget.ranges is None and problem.draws == 1:
        return objective.gains(problem, budget)
    ample = replace(budget, groups=None, costs=replace(budget.costs, remaining=problem.chains * budget.costs.units[-1]))
    gains = problem.over_draws(objective.gains(problem, ample))
    gains = by_setting(gains, budget, np.sum if objective.additive else _least_of_the_live)
    return gains if budget.ranges is None else np.where(budget.ranges, gains, np.nan)


def within(gains: Floats, budget: Budget) -> Floats:
    """The gains of a block's own options, with −inf for those that a setting may not take.

    The MSE's gain is −inf too for a chain that is off and must not be. If the block cannot keep all of those on, the
    ones that would do worst are let off.
    """
    gains = gains[..., : len(budget.bits)]
    if np.isfinite(gains).all():
        return gains
    is_allowed, is_of_use, units = ~np.isnan(gains), gains > -np.inf, np.array(budget.costs.units, object)
    cheapest, needed = is_allowed.argmax(axis=-1), is_of_use.argmax(axis=-1)
    spare = budget.costs.remaining - units[cheapest].sum(axis=1, keepdims=True)
    extra = np.where(is_of_use.any(axis=-1), units[needed] - units[cheapest], spare + 1)
    at_needed = np.take_along_axis(np.where(is_of_use, gains, -np.inf), needed[..., None], -1)[..., 0]
    worst_last, is_let_off = np.argsort(-at_needed, kind="stable"), np.empty(extra.shape, bool)
    np.put_along_axis(is_let_off, worst_last, np.take_along_axis(extra, worst_last, 1).cumsum(axis=1) > spare, 1)
    return np.where(is_allowed, np.where((is_let_off & (extra > 0))[..., None], 0.0, gains), -np.inf)


def solve(job: Job, gains: Floats) -> Solution:
    """The optimum for the `setting_gains`, from the knapsack solvers."""

    def solve_block(gains: Floats, budget: Budget) -> Ints:
        gains, bits = within(gains, budget), np.empty(gains.shape[:2], np.int64)
        knapsack = make_knapsack(budget.costs, budget.bits, job.plan.objective.additive)

        def task(start: int, end: int, placement: Placement) -> None:
            solve_tables(gains[start:end], knapsack, bits[start:end], placement.stop)

        over_rows(task, len(bits), budget.costs.chains, job.plan.limits, row_seconds(budget.costs), False)
        return bits

    return Solution.without_bound(by_blocks(solve_block, gains, job.plan.budget), "separable")


def _best_bottleneck(tables: Floats, costs: Costs, stop: Ints) -> Ints:
    """For each [option, chain] table, the first member whose least gain is greatest.

    Chains that gain nothing from any option are dead or unserved, and are left out of the least.
    """
    chains = np.arange(costs.chains)
    gains = np.where((tables > 0).any(axis=1, keepdims=True) | (tables == -np.inf), tables, np.inf)
    best, options = np.full(len(tables), -np.inf), np.zeros((len(tables), costs.chains), np.int64)
    for block in member_blocks(costs):
        for row, table in enumerate(gains):
            if stop[0]:
                return options
            least = table[block, chains].min(axis=1)
            if least.max() > best[row]:
                best[row], options[row] = least.max(), block[least.argmax()]
    return options


def enumerate_members(job: Job, gains: Floats) -> Solution:
    """The optimum, by scoring every member of each block's B_set from the gains."""
    additive = job.plan.objective.additive
    searches = {part: plan_enumeration(part.costs) for part in job.plan.budget.blocks.parts}

    def solve_block(gains: Floats, budget: Budget) -> Ints:
        gains, options, search = within(gains, budget), np.empty(gains.shape[:2], np.int64), searches[budget]

        def task(start: int, end: int, placement: Placement) -> None:
            tables = padded(gains[start:end])
            options[start:end] = (
                search(tables, placement) if additive else _best_bottleneck(tables, budget.costs, placement.stop)
            )

        seconds = search.seconds * (1 if additive else 100)
        over_rows(
            task, len(options), budget.costs.chains, job.plan.limits, seconds, additive and worth_sharing(seconds)
        )
        return np.array(budget.bits, np.int64)[options]

    bits = by_blocks(solve_block, gains, job.plan.budget)
    return Solution.without_bound(
        bits, "enumeration", work=sum(searches[part].members for part in job.plan.budget.blocks.parts)
    )
