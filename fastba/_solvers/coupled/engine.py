"""Runs `_kernels.coupled.engine`, which searches any coupled problem."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._kernels.coupled.engine import Schedule, search_rows
from ..._kernels.coupled.layout import Options, Rows
from ..._kernels.coupled.spectral import SpectralPlan
from ..._kernels.coupled.state import STATE, TIE
from ..._kernels.pooled.engine import Pools, search_pools
from ..._kernels.runtime.simd import LANES
from ..._objectives.base import Objective
from ..._threads import BRIEF_SECONDS
from ..._types import Array, Floats, Ints
from ..members import joint_member_blocks
from ..plan import Plan, planned
from ..schedule import Placement, over_rows
from ..solution import SEARCHES, Job, Solution, search_codes
from .layout import lane_stride, lay_out, plan_options
from .pools import lay_out_pools, plan_pools
from .starts import baselines

_DEFAULT_SECONDS, _LONGEST_DEFAULT_SECONDS = 0.125, 3.0  # of work; it grows with the root of subcarriers × draws
_AMPLE_WORK, _AMPLE_SECONDS = 3000, 0.8  # a large link gets this many evaluations, if they take no longer
_LEAST_WORK = 5  # evaluations
_RESTART_SHARE = 0.3  # of the default work
_BRIEF_CLIMB, _CLIMB = 0.1, 0.35  # see `Schedule.climb_share`
_MOST_OPEN_ENTRIES = 2**22  # nodes × chains, at 16 bytes each
_TYPICAL_SHARE = 1 / 25  # of its work that a brief search is expected to need


def evaluation_seconds(shape: tuple[int, ...], shared: int, draws: int = 1) -> float:
    """A rough time for one evaluation and the step that follows it. It depends on sizes alone, so work repeats."""
    subcarriers, chains, streams = shape
    columns, stride = shared + streams, lane_stride(subcarriers, chains)
    pairs = shared * (shared + 1) // 2 + -(-subcarriers // stride) * streams * (columns + shared + 1) // 2
    vectors = -(-(chains + columns // 3 + 1) * stride // LANES)
    return 2.5e-6 + 3e-8 * chains + 1e-6 * (draws - 1) + 4e-9 * draws * pairs * (vectors + (4 if stride == 1 else 0))


def default_work(shape: tuple[int, ...], shared: int, draws: int = 1) -> float:
    """The evaluations of a full search at `effort=1`."""
    each = evaluation_seconds(shape, shared, draws)
    seconds = min(_DEFAULT_SECONDS * math.sqrt(shape[0] * max(draws / 2, 1)), _LONGEST_DEFAULT_SECONDS)
    return max(seconds / each, min(_AMPLE_WORK, _AMPLE_SECONDS / each), _LEAST_WORK)


def _cutoff(plan: Plan) -> tuple[float, float]:
    """The gap is measured again from the reported value, so it is aimed at a little below `max_gap`."""
    gap = plan.limits.max_gap
    return plan.objective.cutoff(gap * (1 - 1e-6) - 1e-9) if gap > 1e-8 else (1 + TIE, 0.0)


@planned
def _plan_schedule(
    plan: Plan, shape: tuple[int, ...], most_shared: int, effort: float, brief_seconds: float | None
) -> tuple[Schedule, float]:
    """The schedule, and a rough time for one allocation."""
    each, default = (
        np.array([of(shape, shared, plan.draws) for shared in range(most_shared + 1)])
        for of in (evaluation_seconds, default_work)
    )
    work = np.minimum(effort * default, (brief_seconds or math.inf) / each)
    share, climb_share = (1.0, _CLIMB) if brief_seconds is None else (_TYPICAL_SHARE, _BRIEF_CLIMB)
    settings = int(plan_pools(plan)[1].edges[-1]) if plan.needs_pools else plan.link.chains
    branching = _MOST_OPEN_ENTRIES // settings, plan.needs_pools or plan.budget.counts_bits
    schedule = Schedule(work, _RESTART_SHARE * default, climb_share, *_cutoff(plan), *branching)
    return schedule, float(max(min(share * work[-1] * each[-1], 1.0), 30 * each[-1]))


def _plan_spectral(shape: tuple[int, ...], objective: Objective, gaps: Floats) -> SpectralPlan:
    (subcarriers, chains, streams), each = shape, evaluation_seconds(shape, 0)
    products = 3e-6 + streams * (1.5e-8 * chains + 3e-10 * chains * streams)
    eigenvalues = 5e-6 + streams**2 * (1.5e-7 + 1e-9 * streams)
    whitening = products + 1e-9 * streams**3 + 2e-7 * chains + (objective.sign < 0) * eigenvalues
    to_beat = np.array([objective.cutoff(gap) for gap in gaps.tolist()])
    return SpectralPlan(subcarriers * whitening / each, 1 + subcarriers * (products + eigenvalues) / each, to_beat)


class KernelCall(NamedTuple):
    """The arguments of the kernel for a job. It searches pools if there are `pools`, and otherwise rows."""

    rows: Rows
    options: Options
    schedule: Schedule
    spectral: SpectralPlan | None
    pools: Pools | None
    starts: Ints  # (allocations or 1, starts, chains), in bits
    unit: Floats | float  # turns scores into values
    seconds: float  # a rough time for one allocation

    def run(self, span: tuple[int, int], stop: Ints, bits: Ints, states: Array) -> None:
        fields = self.rows[:], self.options[:], self.schedule[:]
        if self.pools is None:
            search_rows(fields, self.spectral, self.starts, span, stop, bits, states)
        else:
            search_pools(fields, self.pools[:], self.starts, span, stop, bits, states)


def blank_results(count: int, plan: Plan) -> tuple[Ints, Array]:
    """The bits and the states that the kernel writes for this many allocations."""
    return np.zeros((count, plan.link.chains), np.int64), np.zeros(count, STATE)


def _starts(job: Job, is_brief: bool) -> Ints:
    """No result may lose to rev-MMSQE. A brief search leaves that to the next, unless it may be last."""
    starts = baselines(job.problem, job.plan.budget, with_mmsqe=not is_brief or job.plan.limits.max_gap > 0)
    if not is_brief:
        known = job.blank()
        starts = [np.where(np.isnan(known.bound)[:, None], starts[-1], known.bits), *starts]
    if len(starts) == 1:
        return starts[0][:, None]
    stacked = np.empty((len(starts[0]), len(starts), job.plan.link.chains), np.int64)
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
    (rows, unit), options, pools = lay_out(job), plan_options(job.plan), None
    if job.plan.needs_pools:
        rows, unit, options, pools = lay_out_pools(job, rows, unit)
    schedule, seconds = _plan_schedule(job.plan, _shape(rows), rows.mixing.shape[2], effort, brief_seconds)
    spectral = None if gaps_to_beat is None else _plan_spectral(_shape(rows), job.plan.objective, gaps_to_beat)
    return KernelCall(rows, options, schedule, spectral, pools, _starts(job, brief_seconds is not None), unit, seconds)


def run(plan: Plan, search: KernelCall, count: int) -> Solution:
    bits, states = blank_results(count, plan)

    def task(start: int, end: int, placement: Placement) -> None:
        search.run((start, end), placement.stop, bits, states)

    over_rows(task, count, plan.link.chains, plan.limits, search.seconds, False)
    bound, names = plan.objective.from_score(states["bound"], search.unit), search_codes("branch and bound", count)
    if search.spectral is not None:
        names[states["used_spectral_bound"]] = SEARCHES.index("spectral bound")
    return Solution(bits, bound, states["is_proven"], states["is_finished"], names, states["work"])


def solve(job: Job, search: KernelCall) -> Solution:
    """`run`, with the bound and the work of what is known already."""
    found, known, sign = run(job.plan, search, job.problem.allocations), job.known, job.plan.objective.sign
    if known is None:
        return found
    return found._replace(bound=sign * np.fmin(sign * found.bound, sign * known.bound), work=found.work + known.work)


def score_every_member(job: Job, members: int) -> Solution:
    """Each member is scored afresh, so no error builds up, whatever is off or of very high resolution."""
    search, (tied, parts) = prepare(job, 0.0), job.plan.budget.blocks
    bits, states = blank_results(job.problem.allocations, job.plan)
    costs = [replace(part.costs, units=tuple(part.undominated.units.tolist())) for part in parts]
    at_once = int(BRIEF_SECONDS / evaluation_seconds(_shape(search.rows), search.rows.mixing.shape[2], job.plan.draws))
    bits[:] = search.options.bits[0]

    def task(start: int, end: int, placement: Placement) -> None:
        for row in range(start, end):
            for block in joint_member_blocks(costs, at_once):
                if placement.stop[0]:
                    return
                starts = np.vstack([bits[row], search.options.bits[block].repeat(tied, axis=1)])
                search._replace(starts=starts[None]).run((row, row + 1), placement.stop, bits, states)

    over_rows(task, len(bits), bits.shape[1], job.plan.limits, BRIEF_SECONDS, False)
    return Solution.without_bound(bits, "enumeration", work=members)
