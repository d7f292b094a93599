"""Runs `_kernels.local.greedy`, the greedy baseline."""

import numpy as np

from .._batches import plain
from .._kernels.local.greedy import NO_LEVEL, Levels, upgrade_coupled, upgrade_separable
from .._model.budgets.ranges import as_bits, block_budgets, cheapest_options
from .._types import Ints
from .coupled.layout import plan_power
from .coupled.pools import lay_out_pool_rows
from .coupled.views import lay_out_views, seconds_per_update
from .plan import Plan, planned
from .schedule import Placement, over_rows
from .separable.gains import setting_gains
from .solution import Job, Solution


@planned
def _plan_levels(plan: Plan) -> Levels:
    budget, (bits, ratio, units), scale = plan.budget, plan.budget.undominated, plan_power(plan)
    by_cost, steps = np.lexsort((ratio, units)), [cheapest_options(budget)]
    for _ in ratio[1:]:
        is_upgrade = budget.allowed[:, by_cost] & (ratio[by_cost] < ratio[steps[-1], None])
        steps.append(np.where(is_upgrade.any(axis=1), by_cost[is_upgrade.argmax(axis=1)], steps[-1]))
    options, blocks = np.stack(steps, axis=1), block_budgets(budget)
    own_units, block = blocks.units_of(options.T).T, np.arange(len(blocks.sizes)).repeat(blocks.sizes)
    costs = plain(np.where(np.diff(options, prepend=-1) == 0, NO_LEVEL, own_units), np.int64)
    prices = np.array(budget.prices, float)[np.searchsorted(budget.adc.bits, bits)]
    spare = blocks.remaining - np.add.reduceat(own_units[:, 0], np.cumsum(blocks.sizes) - blocks.sizes)
    power = float(scale.goal.base_power + scale.power[options[:, 0]].sum())
    return Levels(options, costs, prices[options], scale.power[options], block, spare, power)


def _solution(plan: Plan, reached: Ints) -> Solution:
    options = _plan_levels(plan).options[np.arange(reached.shape[1]), reached]
    return Solution.without_bound(as_bits(plan.budget, options), "greedy", proven=False)


def by_gains(job: Job) -> Solution:
    plan, levels, additive = job.plan, _plan_levels(job.plan), job.plan.objective.additive
    columns = np.array([plan.budget.bits.index(bits) for bits in plan.budget.undominated.bits.tolist()])
    gains = setting_gains(job)[:, np.arange(len(levels.options))[:, None], columns[levels.options]]
    gains = np.maximum(gains, -1e300)  # the MSE gains without limit when a chain is switched on
    if not additive:
        gains = np.where(gains.any(axis=-1, keepdims=True), gains, 1e300)  # a dead stream holds no other back
    reached = np.empty(gains.shape[:2], np.int64)
    upgrade_separable(plain(gains), additive, (levels[:], plan_power(plan).goal[:]), reached)
    return _solution(plan, reached)


def coupled_seconds(job: Job) -> float:
    """A rough time for one allocation of `by_updates`."""
    levels = _plan_levels(job.plan)
    extra = (levels.costs - levels.costs[:, :1])[:, 1:]
    choices = int(np.count_nonzero(levels.costs[:, 1:] < NO_LEVEL))
    upgrades = min(choices, levels.spare.sum(dtype=float) / extra.min(initial=NO_LEVEL))
    return float((upgrades + 2) * max(choices, len(extra)) / 2 * np.max(seconds_per_update(job)))


def by_updates(job: Job) -> Solution:
    plan, (pooled, _) = job.plan, lay_out_pool_rows(job)
    fields = _plan_levels(plan)[:], plan_power(plan).goal[:]
    reached = np.zeros((job.problem.allocations, len(plan.budget.allowed)), np.int64)

    def task(start: int, end: int, placement: Placement) -> None:
        for row in range(start, end):
            upgrade_coupled((lay_out_views(pooled, row, plan.budget)[:], *fields), placement.stop, reached[row])

    over_rows(task, len(reached), plan.link.chains, plan.limits, coupled_seconds(job), False)
    return _solution(plan, reached)
