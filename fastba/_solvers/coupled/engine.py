"""Runs `_kernels.coupled.engine`, which searches any coupled problem."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._batches import plain
from ..._kernels.coupled import engine
from ..._kernels.coupled.layout import Options, Rows
from ..._kernels.coupled.spectral import SpectralPlan
from ..._kernels.runtime.simd import LANES
from ..._model.problem import Problem
from ..._objectives.base import Objective, Terms
from ..._threads import BRIEF_SECONDS
from ..._types import Complexes, Floats, Ints
from ..members import member_blocks
from ..schedule import Placement, over_rows
from ..solution import SEARCHES, Job, Solution, search_codes
from .starts import baselines

TIE = 1e-11  # allocations whose values are this close, relatively, are equally good
_DEFAULT_SECONDS, _LONGEST_DEFAULT_SECONDS = 0.125, 3.0  # of work; it grows with the square root of the subcarriers
_AMPLE_WORK, _AMPLE_SECONDS = 3000, 0.8  # a large link gets this many measurements, if they take no longer
_LEAST_WORK = 5  # measurements
_RESTART_SHARE = 0.3  # of the default work
_BRIEF_CLIMB, _CLIMB = 0.1, 0.35  # see `Schedule.climb_share`
_MOST_OPEN_ENTRIES = 2**22  # nodes × chains, at 16 bytes each
_TYPICAL_SHARE = 1 / 25  # of its work that a brief search is expected to need
_NO_MIXING = np.empty((0, 0, 0), np.complex128)


class SplitNoise(NamedTuple):
    """The noise's covariance at unit input power, as diag(own) + B·Bᴴ, where B is `mixing` with its rows scaled."""

    own: Floats
    mixing: Complexes
    scales: Floats
    columns: Ints  # how many of B's each row uses


def split_noise(problem: Problem) -> SplitNoise:
    own = problem.noise / problem.level
    if problem.thermal is None or (orthonormal := problem.signals.orthonormal).all():
        return SplitNoise(own, _NO_MIXING, own, np.zeros(len(own), np.int64))
    split, places = problem.thermal.combiners.split, problem.thermal.places
    columns, floor = split.columns[places] * ~orthonormal, np.where(orthonormal, 1.0, split.own[places])
    return SplitNoise(
        floor[:, None] * own, plain(split.mixing[places, :, : columns.max()], complex), np.sqrt(own), columns
    )


def _stride(subcarriers: int, chains: int) -> int:
    """Subcarriers go on the lanes where the chains are too few to keep them busy."""
    return LANES if subcarriers >= LANES // 2 and chains <= 3 * LANES else 1


def lay_out(job: Job) -> tuple[Terms, Rows, Options]:
    problem, objective, budget = job[:3]
    terms, ladder = objective.terms(problem), budget.ladder
    arrays = plain(terms.signal, complex), plain(terms.scales), plain(terms.prior), plain(terms.importance)
    rows = Rows(terms.criterion, _stride(*terms.signal.shape[1:3]), *arrays, *split_noise(problem))
    needs_every_stream = objective.needs_every_stream and budget.can_switch_off
    return terms, rows, Options(ladder.ratio, ladder.units, budget.costs.room, needs_every_stream)


def measurement_seconds(shape: tuple[int, ...], shared: int) -> float:
    """A rough time for one measurement and the step that follows it. It depends on sizes alone, so work repeats."""
    subcarriers, chains, streams = shape
    columns, stride = shared + streams, _stride(subcarriers, chains)
    pairs = shared * (shared + 1) // 2 + -(-subcarriers // stride) * streams * (columns + shared + 1) // 2
    vectors = -(-(chains + columns // 3 + 1) * stride // LANES)
    return 2.5e-6 + 3e-8 * chains + 4e-9 * pairs * (vectors + (4 if stride == 1 else 0))


def default_work(shape: tuple[int, ...], shared: int) -> float:
    """The measurements of a full search at `effort=1`."""
    each = measurement_seconds(shape, shared)
    seconds = min(_DEFAULT_SECONDS * math.sqrt(shape[0]), _LONGEST_DEFAULT_SECONDS)
    return max(seconds / each, min(_AMPLE_WORK, _AMPLE_SECONDS / each), _LEAST_WORK)


@lru_cache(maxsize=256)
def _plan_work(
    shape: tuple[int, ...], most_shared: int, effort: float, most_seconds: float
) -> tuple[Floats, Floats, float]:
    """The work and the restarts' work by the columns of shared noise, and the longest time for one row."""
    each, default = (
        np.array([of(shape, shared) for shared in range(most_shared + 1)]) for of in (measurement_seconds, default_work)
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
    """Everything that the kernel is given for a job."""

    rows: Rows
    options: Options
    schedule: engine.Schedule
    unit: Floats | float
    seconds: float  # a rough time for one row
    spectral: SpectralPlan | None


def plan(
    job: Job, effort: float, *, brief_seconds: float | None = None, gaps_to_beat: Floats | None = None
) -> SearchPlan:
    """A search with this multiple of the default work. A brief one also ends after `brief_seconds` of work.

    With `gaps_to_beat` it uses the spectral bound too, and ends at the root of each row on which that falls short.
    """
    (problem, objective, budget, limits, known), (terms, rows, options) = job, lay_out(job)
    shape, is_brief = rows.signal.shape[1:], brief_seconds is not None
    work, restart_work, seconds = _plan_work(shape, rows.mixing.shape[2], effort, brief_seconds or math.inf)
    seconds = max(
        min(seconds * (_TYPICAL_SHARE if is_brief else 1), 1.0), 30 * measurement_seconds(shape, rows.mixing.shape[2])
    )
    # An unproven result must not lose to rev-MMSQE. A brief search leaves that to the next, unless a gap may end it.
    starts = baselines(problem, budget, with_mmsqe=not is_brief or limits.max_gap > 0)
    if not is_brief:
        known = job.blank()
        starts = [np.where(np.isnan(known.bound)[:, None], starts[-1], budget.ladder_places[known.bits]), *starts]
    stacked = starts[0][:, None] if len(starts) == 1 else np.stack(np.broadcast_arrays(*starts), axis=1)
    schedule = engine.Schedule(
        stacked,
        work,
        restart_work,
        _BRIEF_CLIMB if is_brief else _CLIMB,
        *_cutoff(job),
        _MOST_OPEN_ENTRIES // problem.chains,
    )
    spectral = None if gaps_to_beat is None else _plan_spectral(shape, objective, gaps_to_beat)
    return SearchPlan(rows, options, schedule, terms.unit, seconds, spectral)


def read_results(job: Job, search: SearchPlan, choices: Ints, results: Floats) -> Solution:
    _, objective, budget, _, known = job
    score, highest, done = results[:, engine.SCORE], results[:, engine.HIGHEST_SCORE], results[:, engine.WORK_DONE]
    bound, proven = objective.from_score(highest, search.unit), highest <= score * (1 + TIE)
    if known is not None:
        bound, done = objective.sign * np.fmin(objective.sign * bound, objective.sign * known.bound), done + known.work
    finished = highest <= score * search.schedule.gap_factor + search.schedule.gap_offset
    names = search_codes("branch and bound", len(done))
    if search.spectral is not None:
        names[~np.isnan(results[:, engine.LEVEL_USED])] = SEARCHES.index("spectral bound")
    return Solution(budget.ladder.bits[choices], bound, proven, finished, names, done)


def solve(job: Job, search: SearchPlan) -> Solution:
    count, chains = search.rows.scales.shape
    choices, results = np.zeros((count, chains), np.int64), np.zeros((count, engine.RESULTS))

    def task(start: int, end: int, placement: Placement) -> None:
        engine.search_rows(*search[:3], search.spectral, (start, end), placement.stop, choices, results)

    over_rows(task, count, chains, job.limits, search.seconds, False)
    return read_results(job, search, choices, results)


def score_every_member(job: Job, members: int) -> Solution:
    """Each member is scored afresh, so no error builds up, whatever is off or very fine."""
    (_, rows, options), budget, count = lay_out(job), job.budget, len(job.problem)
    costs = replace(budget.costs, units=tuple(budget.ladder.units.tolist()))
    at_once = int(BRIEF_SECONDS / measurement_seconds(rows.signal.shape[1:], int(rows.shared.max())))
    choices, results = np.zeros((count, costs.chains), np.int64), np.empty((count, engine.RESULTS))

    def task(start: int, end: int, placement: Placement) -> None:
        for row in range(start, end):
            _, own, _ = lay_out(job.pick(slice(row, row + 1)))
            no_work = np.zeros(own.mixing.shape[2] + 1)
            for block in member_blocks(costs, at_once):
                if placement.stop[0]:
                    return
                schedule = engine.Schedule(np.vstack([choices[row], block])[None], no_work, no_work, 0.0, 1.0, 0.0, 0)
                engine.search_rows(own, options, schedule, None, (0, 1), placement.stop, choices[row:], results[row:])

    over_rows(task, count, costs.chains, job.limits, BRIEF_SECONDS, False)
    return Solution.without_bound(budget.ladder.bits[choices], "enumeration", work=members)
