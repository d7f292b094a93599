"""Objectives that couple the chains: which searches run, in what order and for how long.

Read `STAGES` from the top. Each stage takes those of its rows that the stages before it left open.
"""

import math
from types import ModuleType

import numpy as np

from ... import _limits
from ..._kernels.coupled.walk_state import MSE
from ..._model.counting import count_up_to, count_within
from ..._types import Bools
from ..solution import Job, Solution, Stage
from . import band_walk, engine, swaps, walk

_SHORT_WALK, _LONG_WALK = 8e5, 4e7  # operations
_BRIEF_SECONDS = 0.025  # of the engine's work; it proves most uplinks, and need not leave the calling thread
_QUICK_SECONDS = 2e-3  # visiting every member in this time beats starting the engine
_AFFORDABLE_SECONDS = 0.5  # visiting every member in this time is within the default effort
_FEW_CHAINS, _MOST_WALKED_CHAINS = 32, 128  # with more, the walk's bounds cannot finish a B_set that needs them


def _members(job: Job) -> float:
    """The size of B_set; infinite if it is too large for any promise."""
    size = count_up_to(job.budget.costs, _limits.ALWAYS_PROVEN_BY_WALK)
    return size if size is not None and size <= _limits.ALWAYS_PROVEN_BY_WALK else math.inf


def _walker(job: Job) -> ModuleType:
    return walk if job.problem.subcarriers == 1 else band_walk


def _has_posterior(job: Job) -> bool:
    """Whether the objective is narrowband capacity or MSE."""
    return job.problem.subcarriers == 1 and job.objective.shortcuts.walk_mode is not None


def _must_prove(job: Job) -> bool:
    if job.limits.effort < 1 or (
        job.objective.shortcuts.by_stream and job.problem.streams > _limits.ALWAYS_PROVEN_STREAMS
    ):
        return False
    on_a_band = max(_limits.ALWAYS_PROVEN, _limits.ALWAYS_PROVEN_ON_A_BAND / job.problem.subcarriers)
    return _members(job) <= (_limits.ALWAYS_PROVEN_BY_WALK if _has_posterior(job) else on_a_band)


def _enumeration_seconds(job: Job) -> float:
    return math.inf if job.objective.shortcuts.walk_mode is None else _walker(job).seconds(_members(job), job.problem)


def _has_few_chains(job: Job) -> Bools | bool:
    """The walk's bounds beat the engine's with few chains for each stream, and where a few chains share noise."""
    problem = job.problem
    if not _has_posterior(job) or problem.chains > min(max(2 * problem.streams, 16), _MOST_WALKED_CHAINS):
        return False
    return walk.suits(job) & ((problem.chains <= 2 * problem.streams) | ~problem.signals.orthonormal)


def _short_walk(job: Job) -> Solution:
    return walk.prove(job, min(job.limits.effort, 1.0) * min(1e4 + _members(job), _SHORT_WALK))


def _is_enumerable(job: Job) -> Bools | bool:
    affordable = _enumeration_seconds(job) <= _AFFORDABLE_SECONDS * job.limits.effort * job.limits.work_scale
    return _members(job) < math.inf and (affordable or _must_prove(job)) and _walker(job).suits(job)


def _may_end_soon(job: Job) -> Bools | bool:
    """Not where enumeration is quicker still, nor where a brief search would hardly bound the root, nor twice."""
    problem = job.problem
    if job.known is not None and not np.isnan(job.known.bound).all():
        return False
    if _enumeration_seconds(job) <= _QUICK_SECONDS:
        return np.logical_not(_is_enumerable(job))
    sizes = problem.subcarriers, problem.chains, min(problem.streams, problem.chains)
    if problem.thermal is None or engine.measurement_seconds(sizes, problem.chains) < _BRIEF_SECONDS / 20:
        return engine.measurement_seconds(sizes, 0) < _BRIEF_SECONDS / 20
    return problem.signals.orthonormal & (engine.measurement_seconds(sizes, 0) < _BRIEF_SECONDS / 20)


def _plan_brief_search(job: Job) -> engine.Search:
    return engine.plan(job, most_seconds=min(_BRIEF_SECONDS, _enumeration_seconds(job) / 2))


def _brief_search(job: Job) -> Solution:
    return engine.solve(job, _plan_brief_search(job))


def _enumerate(job: Job) -> Solution:
    found: Solution = _walker(job).visit_all(job, int(_members(job)))
    return found._replace(work=found.work + job.blank().work)


def _full_search(job: Job) -> Solution:
    return engine.solve(job, engine.plan(job, effort=math.inf if _must_prove(job) else None))


def _needs_pairs(job: Job) -> Bools | bool:
    """The engine's exchanges are too slow where chains share noise, and blind where one must come on for another."""
    return _has_posterior(job) and (job.budget.can_switch_off | ~job.problem.signals.orthonormal)


def _suits_long_walk(job: Job) -> Bools | bool:
    """For capacity alone: on the MSE it proves nothing that the engine does not."""
    problem = job.problem
    if not _has_posterior(job) or job.objective.shortcuts.walk_mode == MSE or problem.chains > _MOST_WALKED_CHAINS:
        return False
    return walk.suits(job) & ((problem.chains <= max(_FEW_CHAINS, 2 * problem.streams)) | ~problem.signals.orthonormal)


def _long_walk(job: Job) -> Solution:
    return walk.prove(job, job.limits.effort * job.limits.work_scale * _LONG_WALK)


STAGES = (
    Stage("short walk", _has_few_chains, _short_walk),
    Stage("brief search", _may_end_soon, _brief_search),
    Stage("enumeration", _is_enumerable, _enumerate),
    Stage("full search", lambda _: True, _full_search),
    Stage("pairs", _needs_pairs, swaps.improve),
    Stage("long walk", _suits_long_walk, _long_walk),
)


def opening_search(job: Job) -> engine.Search | None:
    """The brief search of a job of one row, if that is the first of the stages to take it."""
    first = next(stage for stage in STAGES if np.all(stage.takes(job)))
    return _plan_brief_search(job) if first.solve is _brief_search else None


def _every_member(job: Job) -> int:
    way_out = 'method="auto" bounds the search'
    return count_within(job.budget.costs, _limits.MAX_COUPLED_SEARCHED, "a coupled exhaustive search", way_out)


# These score every member of B_set that takes no option which a cheaper one beats.
EXHAUSTIVE_STAGES = (
    Stage("walk", lambda job: _walker(job).suits(job), lambda job: _walker(job).visit_all(job, _every_member(job))),
    Stage("scoring", lambda _: True, lambda job: engine.score_every_member(job, _every_member(job))),
)
