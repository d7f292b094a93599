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
from ..plan import Plan, planned
from ..solution import SEARCHES, Job, Solution, Stage
from . import band_walk, engine, swaps, walk

_SHORT_WALK, _LONG_WALK = 8e5, 4e7  # operations
_BRIEF_SHARE = 0.2  # of the engine's default work; it proves most uplinks, and need not leave the calling thread
_LEAST_BRIEF_WORK = 20  # evaluations
_WIDE_GAP = 0.025  # a narrower one is not worth compiling the spectral bound for
_WORTHWHILE = 0.85  # the share of the brief search's gap that the spectral bound must get below at the root
_SPECTRAL_EFFORT = 1.2  # its steps are expensive, so it gets a little more work than the full search
_HIGH_RESOLUTION_PER_STREAM = 2  # with more chains than this at the highest resolution, that bound gains little
_QUICK_SECONDS = 2e-3  # visiting every member in this time beats starting the engine
_AFFORDABLE_SECONDS = 0.5  # visiting every member in this time is within the default effort
_FEW_CHAINS, _MOST_WALKED_CHAINS = 32, 128  # with more, the walk's bounds cannot finish a B_set that needs them


def _block_costs(plan: Plan) -> list[Costs]:
    return [part.costs for part in plan.budget.blocks.parts]


@planned
def _members(plan: Plan) -> float:
    """The size of B_set; infinite if it is too large for any promise."""
    size = count_parts_up_to(_block_costs(plan), _limits.ALWAYS_PROVEN_BY_WALK)
    return size if size is not None and size <= _limits.ALWAYS_PROVEN_BY_WALK else math.inf


def _effort(plan: Plan) -> float:
    return plan.limits.effort * plan.limits.work_scale


def _walker(plan: Plan) -> ModuleType:
    return walk if plan.link.subcarriers == 1 else band_walk


def _can_walk(plan: Plan) -> bool:
    return plan.objective.shortcuts.walk_mode is not None and not plan.needs_pools


def _suits_a_walk(job: Job) -> Bools | bool:
    suits: Bools | bool = _can_walk(job.plan) and _walker(job.plan).suits(job)
    return suits


@planned
def _has_posterior(plan: Plan) -> bool:
    """Whether the objective is narrowband capacity or MSE, with a setting for each chain."""
    return plan.link.subcarriers == 1 and _can_walk(plan)


def _must_prove(plan: Plan) -> bool:
    too_many_streams = plan.objective.shortcuts.by_stream and plan.link.streams > _limits.ALWAYS_PROVEN_STREAMS
    if plan.limits.effort < 1 or too_many_streams:
        return False
    on_a_band = max(_limits.ALWAYS_PROVEN, _limits.ALWAYS_PROVEN_ON_A_BAND / (plan.link.subcarriers * plan.draws))
    return _members(plan) <= (_limits.ALWAYS_PROVEN_BY_WALK if _has_posterior(plan) else on_a_band)


@planned
def _enumeration_seconds(plan: Plan) -> float:
    return _walker(plan).seconds(_members(plan), plan.link) if _can_walk(plan) else math.inf


def _may_have_few_chains(plan: Plan) -> bool:
    return _has_posterior(plan) and plan.link.chains <= min(max(2 * plan.link.streams, 16), _MOST_WALKED_CHAINS)


def _has_few_chains(job: Job) -> Bools | bool:
    """The walk's bounds beat the engine's with few chains for each stream, and where a few chains share noise."""
    problem = job.problem
    return _may_have_few_chains(job.plan) and walk.suits(job) & (
        (problem.chains <= 2 * problem.streams) | problem.shares_noise
    )


def _short_walk(job: Job) -> Solution:
    work = min(job.plan.limits.effort, 1.0) * min(1e4 + _members(job.plan), _SHORT_WALK)
    return walk.prove(job, work, from_known=False)


def _is_enumerable(job: Job) -> Bools | bool:
    affordable = _enumeration_seconds(job.plan) <= _AFFORDABLE_SECONDS * _effort(job.plan)
    return _members(job.plan) < math.inf and (affordable or _must_prove(job.plan)) and _suits_a_walk(job)


@planned
def _brief_work_bounds_the_root(plan: Plan) -> tuple[bool, ...]:
    """In white noise, and where all chains share noise."""
    link = plan.link
    shape = link.subcarriers, link.chains, min(link.streams, link.chains)
    return tuple(_BRIEF_SHARE * engine.default_work(shape, shared) >= _LEAST_BRIEF_WORK for shared in (0, link.chains))


def _may_end_soon(job: Job) -> Bools | bool:
    """Whether to try a brief search.

    Skip it if enumeration is faster, if its work would not even bound the root, or if it has already run.
    """
    if job.known is not None and not np.isnan(job.known.bound).all():
        return False
    if _enumeration_seconds(job.plan) <= _QUICK_SECONDS:
        return np.logical_not(_is_enumerable(job))
    white, shared = _brief_work_bounds_the_root(job.plan)
    return white if shared or not white else ~job.problem.shares_noise


def begins_with_brief_search(plan: Plan) -> bool:
    """Whether that is the first stage for every row that couples its chains, whatever its values are."""
    is_walked = _may_have_few_chains(plan) or _enumeration_seconds(plan) <= _QUICK_SECONDS
    return not plan.may_lose_streams and not is_walked and all(_brief_work_bounds_the_root(plan))


def prepare_brief_search(job: Job) -> engine.KernelCall:
    effort, seconds = min(_effort(job.plan), 1.0) * _BRIEF_SHARE, _enumeration_seconds(job.plan) / 2
    return engine.prepare(job, effort, brief_seconds=seconds)


def _brief_search(job: Job) -> Solution:
    return engine.solve(job, prepare_brief_search(job))


def _enumerate(job: Job) -> Solution:
    found: Solution = _walker(job.plan).visit_all(job, int(_members(job.plan)))
    return found._replace(work=found.work + job.blank().work)


def _known_gaps(job: Job) -> Floats:
    objective, known = job.plan.objective, job.blank()
    noise = Noise(job.problem, job.plan.budget.undominated_ratio(known.bits))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.abs(known.bound / objective.value(information(noise, objective.shortcuts.by_stream)) - 1)


def _suits_the_spectral_bound(job: Job) -> Bools | bool:
    """The rows that the brief search left with a wide gap, if the budget buys few high-resolution chains.

    The MSE with chains that may be off is left out, because the bound needs the cheapest bits to have a finite score.
    """
    plan, budget = job.plan, job.plan.budget
    if job.known is None or plan.needs_pools or _must_prove(plan) or plan.may_lose_streams:
        return False
    if budget.costs.remaining > _HIGH_RESOLUTION_PER_STREAM * plan.link.streams * int(budget.undominated.units[-1]):
        return False
    return np.asarray(_known_gaps(job) > _WIDE_GAP)


def _spectral_search(job: Job) -> Solution:
    import scipy.linalg  # noqa: F401  (Numba calls its LAPACK, whose threads can be limited only once it is loaded)

    effort, gaps = _SPECTRAL_EFFORT * _effort(job.plan), _WORTHWHILE * _known_gaps(job)
    with blas_threads_for(job.problem.streams, sys.maxsize):
        return engine.solve(job, engine.prepare(job, effort, gaps_to_beat=gaps))


def _is_left_to_the_plain_bound(job: Job) -> Bools | bool:
    return job.known is None or np.asarray(job.known.search != SEARCHES.index("spectral bound"))


def prepare_full_search(job: Job) -> engine.KernelCall:
    return engine.prepare(job, math.inf if _must_prove(job.plan) else _effort(job.plan))


def _full_search(job: Job) -> Solution:
    return engine.solve(job, prepare_full_search(job))


def _needs_pairs(job: Job) -> Bools | bool:
    """The engine's exchanges are too slow where chains share noise, and blind where one must come on for another."""
    return _has_posterior(job.plan) and (job.plan.budget.can_switch_off | job.problem.shares_noise)


def _suits_long_walk(job: Job) -> Bools | bool:
    """For capacity alone: on the MSE it proves nothing that the engine does not."""
    problem, plan = job.problem, job.plan
    if not _has_posterior(plan) or plan.objective.shortcuts.walk_mode == MSE or problem.chains > _MOST_WALKED_CHAINS:
        return False
    return walk.suits(job) & ((problem.chains <= max(_FEW_CHAINS, 2 * problem.streams)) | problem.shares_noise)


def _long_walk(job: Job) -> Solution:
    return walk.prove(job, _effort(job.plan) * _LONG_WALK, from_known=True)


STAGES = (
    Stage("short walk", _has_few_chains, _short_walk),
    Stage("brief search", _may_end_soon, _brief_search),
    Stage("enumeration", _is_enumerable, _enumerate),
    Stage("spectral search", _suits_the_spectral_bound, _spectral_search),
    Stage("full search", _is_left_to_the_plain_bound, _full_search),
    Stage("pairs", _needs_pairs, swaps.improve),
    Stage("long walk", _suits_long_walk, _long_walk),
)


def _every_member(job: Job) -> int:
    way_out = 'method="auto" bounds the search'
    return count_within(_block_costs(job.plan), _limits.MAX_COUPLED_SEARCHED, "a coupled exhaustive search", way_out)


# These score every member of B_set that takes no option which a cheaper one beats.
EXHAUSTIVE_STAGES = (
    Stage("walk", _suits_a_walk, lambda job: _walker(job.plan).visit_all(job, _every_member(job))),
    Stage("scoring", lambda _: True, lambda job: engine.score_every_member(job, _every_member(job))),
)
