"""Objectives that couple the chains: which searches run, in what order and for how long.

Read `STAGES` from the top. Each stage takes those of its rows that the stages before it left open.
"""

import math
import sys
from types import ModuleType

import numpy as np

from ... import _limits
from ..._blas import blas_threads_for
from ..._kernels.coupled.walk_state import MSE
from ..._model.budgets.budget import Costs
from ..._model.budgets.counting import count_parts_up_to, count_within
from ..._model.figures.information import Noise, information
from ..._types import Bools, Floats
from ..solution import SEARCHES, Job, Solution, Stage
from . import band_walk, engine, swaps, walk
from .pools import needs_pools

_SHORT_WALK, _LONG_WALK = 8e5, 4e7  # operations
_BRIEF_SHARE = 0.2  # of the engine's default work; it proves most uplinks, and need not leave the calling thread
_LEAST_BRIEF_WORK = 20  # measurements
_WIDE_GAP = 0.025  # a narrower one is not worth compiling the spectral bound for
_WORTHWHILE = 0.85  # the share of the brief search's gap that the spectral bound must get below at the root
_SPECTRAL_EFFORT = 1.2  # its steps are dear, so it gets a little more work than the full search that it replaces
_FINE_PER_STREAM = 2  # with more chains than this at the finest option, that bound gains little
_QUICK_SECONDS = 2e-3  # visiting every member in this time beats starting the engine
_AFFORDABLE_SECONDS = 0.5  # visiting every member in this time is within the default effort
_FEW_CHAINS, _MOST_WALKED_CHAINS = 32, 128  # with more, the walk's bounds cannot finish a B_set that needs them


def _block_costs(job: Job) -> list[Costs]:
    return [part.costs for part in job.budget.blocks.parts]


def _members(job: Job) -> float:
    """The size of B_set; infinite if it is too large for any promise."""
    size = count_parts_up_to(_block_costs(job), _limits.ALWAYS_PROVEN_BY_WALK)
    return size if size is not None and size <= _limits.ALWAYS_PROVEN_BY_WALK else math.inf


def _walker(job: Job) -> ModuleType:
    return walk if job.problem.subcarriers == 1 else band_walk


def _can_walk(job: Job) -> bool:
    return job.objective.shortcuts.walk_mode is not None and not needs_pools(job)


def _suits_a_walk(job: Job) -> Bools | bool:
    suits: Bools | bool = _can_walk(job) and _walker(job).suits(job)
    return suits


def _has_posterior(job: Job) -> bool:
    """Whether the objective is narrowband capacity or MSE, with a setting for each chain."""
    return job.problem.subcarriers == 1 and _can_walk(job)


def _must_prove(job: Job) -> bool:
    if job.limits.effort < 1 or (
        job.objective.shortcuts.by_stream and job.problem.streams > _limits.ALWAYS_PROVEN_STREAMS
    ):
        return False
    matrices = job.problem.subcarriers * job.problem.draws
    on_a_band = max(_limits.ALWAYS_PROVEN, _limits.ALWAYS_PROVEN_ON_A_BAND / matrices)
    return _members(job) <= (_limits.ALWAYS_PROVEN_BY_WALK if _has_posterior(job) else on_a_band)


def _enumeration_seconds(job: Job) -> float:
    return _walker(job).seconds(_members(job), job.problem) if _can_walk(job) else math.inf


def _has_few_chains(job: Job) -> Bools | bool:
    """The walk's bounds beat the engine's with few chains for each stream, and where a few chains share noise."""
    problem = job.problem
    if not _has_posterior(job) or problem.chains > min(max(2 * problem.streams, 16), _MOST_WALKED_CHAINS):
        return False
    return walk.suits(job) & ((problem.chains <= 2 * problem.streams) | problem.shares_noise)


def _short_walk(job: Job) -> Solution:
    return walk.prove(job, min(job.limits.effort, 1.0) * min(1e4 + _members(job), _SHORT_WALK), from_known=False)


def _is_enumerable(job: Job) -> Bools | bool:
    affordable = _enumeration_seconds(job) <= _AFFORDABLE_SECONDS * _effort(job)
    return _members(job) < math.inf and (affordable or _must_prove(job)) and _suits_a_walk(job)


def _may_end_soon(job: Job) -> Bools | bool:
    """Not where enumeration is quicker still, nor where a brief search would hardly bound the root, nor twice."""
    problem = job.problem
    if job.known is not None and not np.isnan(job.known.bound).all():
        return False
    if _enumeration_seconds(job) <= _QUICK_SECONDS:
        return np.logical_not(_is_enumerable(job))
    sizes = problem.subcarriers, problem.chains, min(problem.streams, problem.chains)
    white, shared = (
        _BRIEF_SHARE * engine.default_work(sizes, count) >= _LEAST_BRIEF_WORK for count in (0, problem.chains)
    )
    return white if shared or not white else ~problem.shares_noise


def _effort(job: Job) -> float:
    return job.limits.effort * job.limits.work_scale


def _plan_brief_search(job: Job) -> engine.SearchPlan:
    return engine.plan(job, min(_effort(job), 1.0) * _BRIEF_SHARE, brief_seconds=_enumeration_seconds(job) / 2)


def _brief_search(job: Job) -> Solution:
    return engine.solve(job, _plan_brief_search(job))


def _enumerate(job: Job) -> Solution:
    found: Solution = _walker(job).visit_all(job, int(_members(job)))
    return found._replace(work=found.work + job.blank().work)


def _known_gaps(job: Job) -> Floats:
    (problem, objective, budget, *_), known = job, job.blank()
    noise = Noise(problem, budget.ladder_ratio(known.bits))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.abs(known.bound / objective.value(information(noise, objective.shortcuts.by_stream)) - 1)


def _has_few_fine_chains(job: Job) -> Bools | bool:
    """The rows that the brief search left with a wide gap, if few chains can be fine. The MSE needs them all on."""
    problem, objective, budget, _, known = job
    if (
        known is None
        or needs_pools(job)
        or _must_prove(job)
        or (objective.needs_every_stream and budget.can_switch_off)
    ):
        return False
    if budget.costs.room > _FINE_PER_STREAM * problem.streams * int(budget.ladder.units[-1]):
        return False
    return np.asarray(_known_gaps(job) > _WIDE_GAP)


def _spectral_search(job: Job) -> Solution:
    import scipy.linalg  # noqa: F401  (Numba calls its LAPACK, whose threads can be limited only once it is loaded)

    with blas_threads_for(job.problem.streams, sys.maxsize):
        return engine.solve(
            job, engine.plan(job, _SPECTRAL_EFFORT * _effort(job), gaps_to_beat=_WORTHWHILE * _known_gaps(job))
        )


def _is_left_to_the_plain_bound(job: Job) -> Bools | bool:
    return job.known is None or np.asarray(job.known.search != SEARCHES.index("spectral bound"))


def plan_full_search(job: Job) -> engine.SearchPlan:
    return engine.plan(job, math.inf if _must_prove(job) else _effort(job))


def _full_search(job: Job) -> Solution:
    return engine.solve(job, plan_full_search(job))


def _needs_pairs(job: Job) -> Bools | bool:
    """The engine's exchanges are too slow where chains share noise, and blind where one must come on for another."""
    return _has_posterior(job) and (job.budget.can_switch_off | job.problem.shares_noise)


def _suits_long_walk(job: Job) -> Bools | bool:
    """For capacity alone: on the MSE it proves nothing that the engine does not."""
    problem = job.problem
    if not _has_posterior(job) or job.objective.shortcuts.walk_mode == MSE or problem.chains > _MOST_WALKED_CHAINS:
        return False
    return walk.suits(job) & ((problem.chains <= max(_FEW_CHAINS, 2 * problem.streams)) | problem.shares_noise)


def _long_walk(job: Job) -> Solution:
    return walk.prove(job, _effort(job) * _LONG_WALK, from_known=True)


STAGES = (
    Stage("short walk", _has_few_chains, _short_walk),
    Stage("brief search", _may_end_soon, _brief_search),
    Stage("enumeration", _is_enumerable, _enumerate),
    Stage("spectral search", _has_few_fine_chains, _spectral_search),
    Stage("full search", _is_left_to_the_plain_bound, _full_search),
    Stage("pairs", _needs_pairs, swaps.improve),
    Stage("long walk", _suits_long_walk, _long_walk),
)


def opening_search(job: Job) -> engine.SearchPlan | None:
    """The brief search of a job of one row, if that is the first of the stages to take it."""
    first = next(stage for stage in STAGES if np.all(stage.takes(job)))
    return _plan_brief_search(job) if first.solve is _brief_search else None


def _every_member(job: Job) -> int:
    way_out = 'method="auto" bounds the search'
    return count_within(_block_costs(job), _limits.MAX_COUPLED_SEARCHED, "a coupled exhaustive search", way_out)


# These score every member of B_set that takes no option which a cheaper one beats.
EXHAUSTIVE_STAGES = (
    Stage("walk", _suits_a_walk, lambda job: _walker(job).visit_all(job, _every_member(job))),
    Stage("scoring", lambda _: True, lambda job: engine.score_every_member(job, _every_member(job))),
)
