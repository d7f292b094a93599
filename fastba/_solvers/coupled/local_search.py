"""Runs `_kernels.local.annealing`, which improves the known bits of any coupled problem."""

import numpy as np

from ..._kernels.local.annealing import anneal
from ..._kernels.local.moves import Hardware
from ..._model.budgets.ranges import as_bits, block_budgets
from ..plan import Plan, planned
from ..schedule import Placement, over_rows
from ..solution import Job, Solution
from . import engine
from .layout import plan_options, plan_power
from .pools import lay_out_pool_rows
from .views import lay_out_views, seconds_per_update

_LEAST_MOVES = 8  # for each setting; with time for fewer, there is no local search


@planned
def plan_hardware(plan: Plan) -> Hardware:
    sizes, units, budgets = block_budgets(plan.budget)
    block, edges = np.arange(len(sizes)).repeat(sizes), np.r_[0, np.cumsum(sizes)]
    steps = np.diff(units)
    least_step = np.where(steps > 0, steps, units[:, -1:]).min(axis=1, initial=2**62)
    return Hardware(plan_options(plan).allowed, block, edges, units, budgets, least_step, plan_power(plan).power)


def improve(job: Job, total_effort: float, least_effort: float) -> Solution:
    """Anneal from the known bits, and keep the better of the two.

    Both efforts are multiples of the default work. It spends what the earlier stages have left of `total_effort`, and
    at least `least_effort`.
    """
    plan, known, budget, search = job.plan, job.blank(), job.plan.budget, engine.prepare(job, 1.0)
    default = search.schedule.seconds_limit[search.rows.shared]
    seconds = np.maximum(total_effort * default - known.seconds, least_effort * default)
    seconds[seconds < _LEAST_MOVES * len(budget.allowed) * (1e-7 + seconds_per_update(job))] = 0.0
    if not seconds.any():
        return known
    (pooled, _), fields = lay_out_pool_rows(job), (plan_hardware(plan)[:], search.goal[:])
    options = budget.undominated_index[known.bits[:, :: budget.blocks.tied]]

    def task(start: int, end: int, placement: Placement) -> None:
        for row in (start + np.flatnonzero(seconds[start:end])).tolist():
            views = lay_out_views(pooled, row, budget)
            anneal((views[:], *fields), seconds[row], int(known.work[row]), placement.stop, options[row])

    over_rows(task, len(options), plan.link.chains, plan.limits, seconds.max(), False)
    starts = np.hstack([search.starts, as_bits(budget, options)[:, None]])
    only_scoring = search.schedule._replace(seconds_limit=0 * search.schedule.seconds_limit)
    with np.errstate(invalid="ignore"):  # scoring gives no bound
        scored = engine.run(plan, search._replace(starts=starts, schedule=only_scoring), len(starts))
    found = known._replace(bits=scored.bits, value=scored.value, seconds=known.seconds + seconds)
    return found._replace(finished=found.gaps() < engine.target_gap(plan))
