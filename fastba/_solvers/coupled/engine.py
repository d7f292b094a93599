"""Runs `_kernels.coupled.engine`, which searches any coupled problem."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._kernels.coupled import engine
from ..._kernels.coupled.layout import Options, Rows
from ..._kernels.coupled.spectral import SpectralPlan
from ..._kernels.pooled.engine import search_pools
from ..._kernels.runtime.simd import LANES
from ..._objectives.base import Objective
from ..._threads import BRIEF_SECONDS
from ..._types import Array, Floats, Ints
from ..members import joint_member_blocks
from ..schedule import Placement, over_rows
from ..solution import SEARCHES, Job, Solution, search_codes
from .layout import lane_stride, lay_out
from .pools import PoolLayout, lay_out_pools, needs_pools
from .starts import baselines

TIE = 1e-11  # allocations whose values are this close, relatively, are equally good
_DEFAULT_SECONDS, _LONGEST_DEFAULT_SECONDS = 0.125, 3.0  # of work; it grows with the root of subcarriers × draws
_AMPLE_WORK, _AMPLE_SECONDS = 3000, 0.8  # a large link gets this many measurements, if they take no longer
_LEAST_WORK = 5  # measurements
_RESTART_SHARE = 0.3  # of the default work
_BRIEF_CLIMB, _CLIMB = 0.1, 0.35  # see `Schedule.climb_share`
_MOST_OPEN_ENTRIES = 2**22  # nodes × chains, at 16 bytes each
_TYPICAL_SHARE = 1 / 25  # of its work that a brief search is expected to need


def measurement_seconds(shape: tuple[int, ...], shared: int, draws: int = 1) -> float:
    """A rough time for one measurement and the step that follows it. It depends on sizes alone, so work repeats."""
    subcarriers, chains, streams = shape
    columns, stride = shared + streams, lane_stride(subcarriers, chains)
    pairs = shared * (shared + 1) // 2 + -(-subcarriers // stride) * streams * (columns + shared + 1) // 2
    vectors = -(-(chains + columns // 3 + 1) * stride // LANES)
    return 2.5e-6 + 3e-8 * chains + 1e-6 * (draws - 1) + 4e-9 * draws * pairs * (vectors + (4 if stride == 1 else 0))


def default_work(shape: tuple[int, ...], shared: int, draws: int = 1) -> float:
    """The measurements of a full search at `effort=1`."""
    each = measurement_seconds(shape, shared, draws)
    seconds = min(_DEFAULT_SECONDS * math.sqrt(shape[0] * max(draws / 2, 1)), _LONGEST_DEFAULT_SECONDS)
    return max(seconds / each, min(_AMPLE_WORK, _AMPLE_SECONDS / each), _LEAST_WORK)


@lru_cache(maxsize=256)
def _plan_work(
    shape: tuple[int, ...], most_shared: int, draws: int, effort: float, most_seconds: float
) -> tuple[Floats, Floats, float]:
    """The work and the restarts' work by the columns of shared noise, and the longest time for one row."""
    each, default = (
        np.array([of(shape, shared, draws) for shared in range(most_shared + 1)])
        for of in (measurement_seconds, default_work)
    )
    work = np.minimum(effort * default, most_seconds / each)
    return work, _RESTART_SHARE * default, float(work[-1] * each[-1])


def _plan_spectral(shape: tuple[int, ...], objective: Objective, gaps: Floats) -> SpectralPlan:
    (subcarriers, chains, streams), each = shape, measurement_seconds(shape, 0)
    products = 3e-6 + streams * (1.5e-8 * chains + 3e-10 * chains * streams)
    eigenvalues = 5e-6 + streams**2 * (1.5e-7 + 1e-9 * streams)
    whitening = products + 1e-9 * streams**3 + 2e-7 * chains + (objective.sign < 0) * eigenvalues
    to_beat = np.array([objective.cutoff(gap) for gap in gaps.tolist()])
    return SpectralPlan(subcarriers * whitening / each, 1 + subcarriers * (products + eigenvalues) / each, to_beat)


def _cutoff(job: Job) -> tuple[float, float]:
    """The gap is measured again from the reported value, so it is aimed at a little below `max_gap`."""
    gap = job.limits.max_gap
    return job.objective.cutoff(gap * (1 - 1e-6) - 1e-9) if gap > 1e-8 else (1 + TIE, 0.0)


class SearchPlan(NamedTuple):
    """Everything that the kernel is given for a job. It searches pools if `pooled` is set, and otherwise rows."""

    rows: Rows
    options: Options
    schedule: engine.Schedule
    unit: Floats | float
    seconds: float  # a rough time for one row or pool
    spectral: SpectralPlan | None
    pooled: PoolLayout | None

    def blank_results(self) -> tuple[Ints, Floats]:
        """The kernel's choices and results, for every row or pool."""
        shape = self.rows.scales.shape if self.pooled is None else self.pooled.pools.typical_noise.shape
        return np.zeros(shape, np.int64), np.zeros((shape[0], engine.RESULTS))

    def run(self, span: tuple[int, int], stop: Ints, choices: Ints, results: Floats) -> None:
        if self.pooled is None:
            engine.search_rows(self.rows, self.options, self.schedule, self.spectral, span, stop, choices, results)
        else:
            search_pools(self.rows, self.options, self.schedule, self.pooled.pools, span, stop, choices, results)

    def starting_from(self, starts: Array) -> "SearchPlan":
        """`starts` are (starts, chains or the kernel's settings), and stand for every row."""
        return self._replace(schedule=self.schedule._replace(starts=starts[None]))


def _starts(job: Job, is_brief: bool) -> Ints:
    """No result may lose to rev-MMSQE. A brief search leaves that to the next, unless it may be last."""
    starts = baselines(job.problem, job.budget, with_mmsqe=not is_brief or job.limits.max_gap > 0)
    if not is_brief:
        known = job.blank()
        starts = [np.where(np.isnan(known.bound)[:, None], starts[-1], job.budget.ladder_places[known.bits]), *starts]
    return starts[0][:, None] if len(starts) == 1 else np.stack(np.broadcast_arrays(*starts), axis=1)


def plan(
    job: Job, effort: float, *, brief_seconds: float | None = None, gaps_to_beat: Floats | None = None
) -> SearchPlan:
    """A search with this multiple of the default work. A brief one also ends after `brief_seconds` of work.

    With `gaps_to_beat` it uses the spectral bound too, and ends at the root of each row on which that falls short.
    """
    is_brief, draws = brief_seconds is not None, job.problem.draws
    starts, pooled = _starts(job, is_brief), None
    unit: Floats | float
    if needs_pools(job):
        unit, rows, options, pooled = lay_out_pools(job)
        starts = pooled.for_kernel(starts[::draws, :, :: pooled.pools.tied])
    else:
        terms, rows, options = lay_out(job)
        unit = terms.unit
    sizes = rows.signal.shape[1:], rows.mixing.shape[2], draws
    work, restart_work, seconds = _plan_work(*sizes, effort, brief_seconds or math.inf)
    seconds = max(min(seconds * (_TYPICAL_SHARE if is_brief else 1), 1.0), 30 * measurement_seconds(*sizes))
    climb_share, most_open = _BRIEF_CLIMB if is_brief else _CLIMB, _MOST_OPEN_ENTRIES // starts.shape[2]
    at_target = pooled is not None or job.budget.counts_bits
    schedule = engine.Schedule(starts, work, restart_work, climb_share, *_cutoff(job), most_open, at_target)
    spectral = None if gaps_to_beat is None else _plan_spectral(sizes[0], job.objective, gaps_to_beat)
    return SearchPlan(rows, options, schedule, unit, seconds, spectral, pooled)


def chosen_bits(job: Job, search: SearchPlan, choices: Ints) -> Ints:
    bits = job.budget.ladder.bits[choices if search.pooled is None else search.pooled.by_chain(choices)]
    return bits.repeat(len(job.problem), axis=0) if job.problem.same_bits else bits


def read_results(job: Job, search: SearchPlan, choices: Ints, results: Floats) -> Solution:
    problem, objective, _, _, known = job
    results = results.repeat(len(problem), axis=0) if problem.same_bits else results
    score, highest, done = results[:, engine.SCORE], results[:, engine.HIGHEST_SCORE], results[:, engine.WORK_DONE]
    bound, proven = objective.from_score(highest, search.unit), highest <= score * (1 + TIE)
    if known is not None:
        bound, done = objective.sign * np.fmin(objective.sign * bound, objective.sign * known.bound), done + known.work
    finished = highest <= score * search.schedule.gap_factor + search.schedule.gap_offset
    names = search_codes("branch and bound", len(done))
    if search.spectral is not None:
        names[~np.isnan(results[:, engine.LEVEL_USED])] = SEARCHES.index("spectral bound")
    return Solution(chosen_bits(job, search, choices), bound, proven, finished, names, done)


def solve(job: Job, search: SearchPlan) -> Solution:
    choices, results = search.blank_results()

    def task(start: int, end: int, placement: Placement) -> None:
        search.run((start, end), placement.stop, choices, results)

    over_rows(task, len(choices), choices.shape[1], job.limits, search.seconds, False)
    return read_results(job, search, choices, results)


def score_every_member(job: Job, members: int) -> Solution:
    """Each member is scored afresh, so no error builds up, whatever is off or very fine."""
    search, draws = plan(job, 0.0), job.problem.draws
    parts = [replace(part.costs, units=tuple(part.ladder.units.tolist())) for part in job.budget.blocks.parts]
    at_once = int(BRIEF_SECONDS / measurement_seconds(search.rows.signal.shape[1:], search.rows.mixing.shape[2], draws))
    choices, results = search.blank_results()

    def task(start: int, end: int, placement: Placement) -> None:
        for row in range(start, end):
            for block in joint_member_blocks(parts, at_once):
                if placement.stop[0]:
                    return
                starts = np.vstack([choices[row], block if search.pooled is None else search.pooled.for_kernel(block)])
                search.starting_from(starts).run((row, row + 1), placement.stop, choices, results)

    over_rows(task, len(choices), choices.shape[1], job.limits, BRIEF_SECONDS, False)
    return Solution.without_bound(chosen_bits(job, search, choices), "enumeration", work=members)
