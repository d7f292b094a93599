"""Runs `_kernels.coupled.engine`, which searches any coupled problem."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._batches import all_true
from ..._kernels.coupled.engine import Schedule, search_rows
from ..._kernels.coupled.goals import LEAST_POWER, MOST_SCORE, Goal
from ..._kernels.coupled.layout import Options, Rows
from ..._kernels.coupled.spectral import SpectralPlan
from ..._kernels.coupled.state import STATE, TIE
from ..._kernels.pooled.engine import Pools, search_pools
from ..._kernels.runtime.simd import LANES
from ..._model.budgets.ranges import as_bits, block_budgets, cheapest_options, every_uniform, finest_options
from ..._objectives.base import Objective
from ..._threads import BRIEF_SECONDS
from ..._types import Array, Floats, Ints
from ..members import joint_member_blocks
from ..plan import Plan, planned
from ..schedule import Placement, over_rows
from ..solution import SEARCHES, Job, Solution, search_codes
from .layout import lane_stride, lay_out, plan_options, plan_power
from .pools import lay_out_pools, plan_pools
from .starts import baselines

_DEFAULT_SECONDS, _LONGEST_DEFAULT_SECONDS = 0.07, 3.0  # of work; it grows with the root of subcarriers × draws
_AMPLE_WORK, _AMPLE_SECONDS = 2000, 0.8  # a large link gets this many evaluations, if they take no longer
_LEAST_WORK = 5  # evaluations
_BRIEF_SHARE = 0.1  # of the work; it proves most uplinks, and need not leave the calling thread
_ROOT_WORK, _LARGEST_BRIEF_SHARE = 100, 0.5  # a brief search gets more, up to this share, to bound a large root
_REVIEW_SHARE = 0.23  # see `Schedule.review_share`
_LEAST_POWER_WORK = 1.6  # times the work of the other goals, because its budget has to come down first
_MOST_OPEN_ENTRIES = 2**22  # nodes × chains, at 16 bytes each
_TYPICAL_SHARE = 1 / 25  # of its work that a brief search is expected to need


def evaluation_seconds(shape: tuple[int, ...], shared: int, pooled_rows: int = 0) -> float:
    """The work of one evaluation, of a row or of a pool of rows. It depends on sizes alone, so results repeat."""
    subcarriers, chains, streams = shape
    columns, stride = shared + streams, lane_stride(subcarriers, chains)
    pairs = shared * (shared + 1) // 2 + -(-subcarriers // stride) * streams * (columns + shared + 1) // 2
    vectors = -(-(chains + columns // 3 + 1) * stride // LANES)
    return 8e-7 + 3e-9 * chains + 7.2e-9 * max(pooled_rows, 1) * pairs * vectors + 1.5e-8 * chains * pooled_rows


def _pooled_rows(plan: Plan) -> int:
    return plan.needs_pools * plan.draws * (plan.link.streams if plan.link.largest_cluster else 1)


def default_seconds(shape: tuple[int, ...], each: Floats, draws: int) -> Floats:
    """The work of all stages at `effort=1`, where an evaluation takes `each`."""
    seconds = min(_DEFAULT_SECONDS * math.sqrt(shape[0] * draws), _LONGEST_DEFAULT_SECONDS)
    return np.maximum(np.clip(_AMPLE_WORK * each, seconds, max(_AMPLE_SECONDS, seconds)), _LEAST_WORK * each)


def target_gap(plan: Plan) -> float:
    """The gap is measured again from the reported value, so a search aims at a little below `max_gap`."""
    return plan.limits.max_gap * (1 - 1e-6) - 1e-9


def _cutoff(plan: Plan) -> tuple[float, float]:
    return plan.objective.cutoff(target_gap(plan)) if plan.limits.max_gap > 1e-8 else (1 + TIE, 0.0)


@planned
def _plan_schedule(
    plan: Plan, shape: tuple[int, ...], most_shared: int, effort: float, brief_seconds: float | None
) -> tuple[Schedule, float]:
    """The schedule, and a rough time for one allocation."""
    each = np.array([evaluation_seconds(shape, shared, _pooled_rows(plan)) for shared in range(most_shared + 1)])
    limit = (
        effort
        * default_seconds(shape, each, plan.draws)
        * (_LEAST_POWER_WORK if plan.objective.goal == LEAST_POWER else 1)
    )
    if brief_seconds is not None:
        limit = np.minimum(
            np.clip(_ROOT_WORK * each, _BRIEF_SHARE * limit, _LARGEST_BRIEF_SHARE * limit), brief_seconds
        )
    settings = int(plan_pools(plan)[1].edges[-1]) if plan.needs_pools else plan.link.chains
    branching = _MOST_OPEN_ENTRIES // settings, plan.needs_pools or plan.budget.counts_bits
    schedule = Schedule(limit, each, _REVIEW_SHARE if brief_seconds is None else 1.0, *_cutoff(plan), *branching)
    return schedule, float(max(min(limit[-1] * (1.0 if brief_seconds is None else _TYPICAL_SHARE), 1.0), 30 * each[-1]))


def _plan_spectral(shape: tuple[int, ...], objective: Objective, gaps: Floats) -> SpectralPlan:
    (subcarriers, chains, streams), each = shape, evaluation_seconds(shape, 0)
    products = 3e-6 + streams * (1.5e-8 * chains + 3e-10 * chains * streams)
    eigenvalues = 5e-6 + streams**2 * (1.5e-7 + 1e-9 * streams)
    whitening = products + 1e-9 * streams**3 + 2e-7 * chains + (objective.sign < 0) * eigenvalues
    to_beat = np.array([objective.cutoff(gap) for gap in gaps.tolist()])
    return SpectralPlan(subcarriers * whitening, each + subcarriers * (products + eigenvalues), to_beat)


class KernelCall(NamedTuple):
    """The arguments of the kernel for a job. It searches pools if there are `pools`, and otherwise rows."""

    rows: Rows
    options: Options
    schedule: Schedule
    goal: Goal
    spectral: SpectralPlan | None
    pools: Pools | None
    starts: Ints  # (allocations or 1, starts, chains), in bits
    unit: Floats | float  # turns scores into values
    seconds: float  # a rough time for one allocation

    def run(self, span: tuple[int, int], stop: Ints, bits: Ints, states: Array) -> None:
        fields = self.rows[:], self.options[:], self.schedule[:], self.goal[:]
        if self.pools is None:
            search_rows(fields, self.spectral, self.starts, span, stop, bits, states)
        else:
            search_pools(fields, self.pools[:], self.starts, span, stop, bits, states)


def blank_results(count: int, plan: Plan) -> tuple[Ints, Array]:
    """The bits and the states that the kernel writes for this many allocations."""
    return np.zeros((count, plan.link.chains), np.int64), np.zeros(count, STATE)


def _starts(job: Job, is_brief: bool) -> Ints:
    """No result may lose to rev-MMSQE. A brief search leaves that to the next, unless it may be last."""
    plan = job.plan
    if plan.objective.goal == MOST_SCORE:
        starts = baselines(job.problem, plan.budget, with_mmsqe=not is_brief or plan.limits.max_gap > 0)
    else:
        starts = [*every_uniform(plan.budget)[::-1, None]]
    if plan.objective.goal == LEAST_POWER:
        starts = [as_bits(plan.budget, finest_options(plan.budget))[None], *starts]
    if job.starts is not None:
        starts = [*job.starts.swapaxes(0, 1), *starts]
    if job.known is not None:
        starts = [np.where(np.isnan(job.known.bound)[:, None], starts[0], job.known.bits), *starts]
    if len(starts) == 1:
        return starts[0][:, None]
    stacked = np.empty((max(map(len, starts)), len(starts), plan.link.chains), np.int64)
    for k, bits in enumerate(starts):
        stacked[:, k] = bits
    return stacked


def _shape(rows: Rows) -> tuple[int, int, int]:
    """The subcarriers, the chains, and the columns of the signal and the interferers."""
    _, subcarriers, chains, columns = rows.signal.shape
    return subcarriers, chains, columns + rows.interferers.shape[3]


def prepare(
    job: Job, effort: float, *, brief_seconds: float | None = None, gaps_to_beat: Floats | None = None
) -> KernelCall:
    """A search with this multiple of the default work. A brief one also ends after `brief_seconds` of work.

    With `gaps_to_beat` it uses the spectral bound too, and ends at the root of each row on which that falls short.
    """
    plan, scale = job.plan, plan_power(job.plan)
    if plan.needs_pools:
        rows, unit, options, pools = lay_out_pools(job)
    else:
        (rows, unit), options, pools = lay_out(job), plan_options(plan), None
    schedule, seconds = _plan_schedule(plan, _shape(rows), rows.mixing.shape[2], effort, brief_seconds)
    spectral = None
    if gaps_to_beat is not None:
        spectral, schedule = (
            _plan_spectral(_shape(rows), plan.objective, gaps_to_beat),
            schedule._replace(review_share=1.0),
        )
    starts, unit = _starts(job, brief_seconds is not None), scale.watts if scale.goal.kind == LEAST_POWER else unit
    return KernelCall(rows, options, schedule, scale.goal, spectral, pools, starts, unit, seconds)


def run(plan: Plan, search: KernelCall, count: int, seconds_spent: Floats | None = None) -> Solution:
    bits, states = blank_results(count, plan)
    if seconds_spent is not None:
        states["seconds"] = seconds_spent

    def task(start: int, end: int, placement: Placement) -> None:
        search.run((start, end), placement.stop, bits, states)

    over_rows(task, count, plan.link.chains, plan.limits, search.seconds, False)
    names = search_codes("branch and bound", count)
    if search.spectral is not None:
        names[states["used_spectral_bound"]] = SEARCHES.index("spectral bound")
    bound = value = plan.objective.from_score(states["bound"], search.unit)
    if not all_true(proven := states["is_proven"]):
        value = plan.objective.from_score(states["incumbent_merit"], search.unit)
    return Solution(bits, bound, proven, states["is_finished"], value, states["seconds"], names, states["evaluations"])


def solve(job: Job, search: KernelCall) -> Solution:
    """`run`, with the bound and the work of what is known already."""
    known, sign = job.known, job.plan.objective.sign
    found = run(job.plan, search, job.problem.allocations, None if known is None else known.seconds)
    if known is None:
        return found
    return found._replace(bound=sign * np.fmin(sign * found.bound, sign * known.bound), work=found.work + known.work)


def score_every_member(job: Job, members: int) -> Solution:
    """Each member is scored afresh, so no error builds up, whatever is off or of very high resolution."""
    search, parts = prepare(job, 0.0), job.plan.budget.blocks.parts
    bits, states = blank_results(job.problem.allocations, job.plan)
    budget, (sizes, units, remaining) = job.plan.budget, block_budgets(job.plan.budget)
    fitting = [tuple(own[own <= most].tolist()) for own, most in zip(units, remaining, strict=True)]
    costs = [replace(part.costs, units=own) for part, own in zip(parts, fitting, strict=True)]
    at_once = int(
        BRIEF_SECONDS / evaluation_seconds(_shape(search.rows), search.rows.mixing.shape[2], _pooled_rows(job.plan))
    )
    bits[:] = as_bits(budget, cheapest_options(budget))

    def task(start: int, end: int, placement: Placement) -> None:
        for row in range(start, end):
            for block in joint_member_blocks(costs, at_once):
                if placement.stop[0]:
                    return
                is_allowed = budget.allowed[np.arange(sizes.sum()), block].all(axis=1)
                starts = np.vstack([bits[row], as_bits(budget, block[is_allowed].astype(np.int64))])
                search._replace(starts=starts[None]).run((row, row + 1), placement.stop, bits, states)

    over_rows(task, len(bits), bits.shape[1], job.plan.limits, BRIEF_SECONDS, False)
    return Solution.without_bound(bits, "enumeration", work=members)
