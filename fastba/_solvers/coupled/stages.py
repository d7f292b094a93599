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
from ..._types import Bools
from ..plan import Plan, planned
from ..solution import SEARCHES, Job, Solution, Stage
from . import band_walk, engine, local_search, walk

_SHORT_WALK, _LONG_WALK = 8e5, 4e7  # operations
_LEAST_BRIEF_EFFORT = 0.02
_WIDE_GAP = 0.025  # a narrower one is not worth compiling the spectral bound for
_WORTHWHILE = 0.85  # the share of the brief search's gap that the spectral bound must get below at the root
# Multiples of the default work. Where a proof is near, the tree goes on for longer than local search would.
_SHORT_LOCAL_EFFORT, _LEAST_LONG_LOCAL_EFFORT, _TREE_EFFORT = 0.07, 0.25, 2.3
_SPECTRAL_EFFORT, _SPECTRAL_EFFORT_BY_STREAM = 2.1, 0.4  # it bounds a rate loosely, so local search gets the rest
_HIGH_RESOLUTION_PER_STREAM = 2  # with more chains than this at the highest resolution, that bound gains little
_QUICK_SECONDS = 2e-3  # visiting every member in this time beats starting the engine
_AFFORDABLE_SECONDS = 0.5  # visiting every member in this time is within the default effort
_FEW_CHAINS, _MOST_WALKED_CHAINS = 32, 128  # with more, the walk's bounds cannot finish a B_set that needs them


def _block_costs(plan: Plan) -> list[Costs]:
    return [part.costs for part in plan.budget.blocks.parts]


@planned
def _members(plan: Plan) -> float:
    """The size of B_set; infinite if it is too large for any promise."""
    blocks = _block_costs(plan)
    # Any subset of this many settings can take the second option together, which often spares the counting.
    upgraded = sum(min(each.chains, each.remaining // max(each.units[1], 1)) for each in blocks if each.units[1:])
    is_large = upgraded > math.log2(_limits.ALWAYS_PROVEN_BY_WALK)
    size = math.inf if is_large else count_parts_up_to(blocks, _limits.ALWAYS_PROVEN_BY_WALK) or math.inf
    if plan.budget.ranges is not None:  # this counts some allocations that do not fit
        size = min(size, math.prod(plan.budget.ranges.sum(axis=1).tolist()))
    return size if size <= _limits.ALWAYS_PROVEN_BY_WALK else math.inf


def _effort(plan: Plan) -> float:
    return plan.limits.effort * plan.limits.work_scale


def _walker(plan: Plan) -> ModuleType:
    return walk if plan.link.subcarriers == 1 else band_walk


def _can_walk(plan: Plan) -> bool:
    return plan.objective.shortcuts.walk_mode is not None and plan.is_plain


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


def _may_end_soon(job: Job) -> Bools | bool:
    """The brief search is skipped if there is hardly any work, if it has already run, or if enumeration is faster."""
    if _effort(job.plan) < _LEAST_BRIEF_EFFORT or (job.known is not None and not np.isnan(job.known.bound).all()):
        return False
    return _enumeration_seconds(job.plan) > _QUICK_SECONDS or np.logical_not(_is_enumerable(job))


def begins_with_brief_search(plan: Plan) -> bool:
    """Whether that is the first stage for every row that couples its chains, whatever its values are."""
    is_walked = _may_have_few_chains(plan) or _enumeration_seconds(plan) <= _QUICK_SECONDS
    return not plan.may_lose_streams and not is_walked and _effort(plan) >= _LEAST_BRIEF_EFFORT


def prepare_brief_search(job: Job) -> engine.KernelCall:
    effort, seconds = min(_effort(job.plan), 1.0), _enumeration_seconds(job.plan) / 2
    return engine.prepare(job, effort, brief_seconds=seconds)


def _brief_search(job: Job) -> Solution:
    return engine.solve(job, prepare_brief_search(job))


def _enumerate(job: Job) -> Solution:
    found: Solution = _walker(job.plan).visit_all(job, int(_members(job.plan)))
    return found._replace(work=found.work + job.blank().work)


def _has_a_gap(job: Job) -> Bools | bool:
    return job.known is not None and not _must_prove(job.plan) and ~np.isnan(job.known.bound)


def _short_local_search(job: Job) -> Solution:
    return local_search.improve(job, 0.0, _SHORT_LOCAL_EFFORT * min(_effort(job.plan), 1.0))


def _long_local_search(job: Job) -> Solution:
    """It takes the work that the tree has left."""
    return local_search.improve(job, _effort(job.plan), _LEAST_LONG_LOCAL_EFFORT * _effort(job.plan))


def _suits_the_spectral_bound(job: Job) -> Bools | bool:
    """The rows that the brief search left with a wide gap, if the budget buys few high-resolution chains.

    The MSE with chains that may be off is left out, because the bound needs the cheapest bits to have a finite score.
    """
    plan, budget = job.plan, job.plan.budget
    if job.known is None or not plan.is_plain or _must_prove(plan) or plan.may_lose_streams:
        return False
    if budget.costs.remaining > _HIGH_RESOLUTION_PER_STREAM * plan.link.streams * int(budget.undominated.units[-1]):
        return False
    return np.asarray(job.blank().gaps() > _WIDE_GAP)


def _spectral_search(job: Job) -> Solution:
    import scipy.linalg  # noqa: F401  (Numba calls its LAPACK, whose threads can be limited only once it is loaded)

    share = _SPECTRAL_EFFORT_BY_STREAM if job.plan.objective.shortcuts.by_stream else _SPECTRAL_EFFORT
    effort, gaps = share * _effort(job.plan), _WORTHWHILE * job.blank().gaps()
    with blas_threads_for(job.problem.streams, sys.maxsize):
        return engine.solve(job, engine.prepare(job, effort, gaps_to_beat=gaps))


def _is_left_to_the_plain_bound(job: Job) -> Bools | bool:
    return job.known is None or np.asarray(job.known.search != SEARCHES.index("spectral bound"))


def _full_search(job: Job) -> Solution:
    effort = math.inf if _must_prove(job.plan) else _TREE_EFFORT * _effort(job.plan)
    return engine.solve(job, engine.prepare(job, effort))


def _suits_long_walk(job: Job) -> Bools | bool:
    """For capacity alone: on the MSE it proves nothing that the engine does not."""
    problem, plan = job.problem, job.plan
    if not _has_posterior(plan) or plan.objective.shortcuts.walk_mode == MSE or problem.chains > _MOST_WALKED_CHAINS:
        return False
    may_close = problem.shares_noise & (job.blank().gaps() <= _WIDE_GAP)
    return walk.suits(job) & ((problem.chains <= max(_FEW_CHAINS, 2 * problem.streams)) | may_close)


def _long_walk(job: Job) -> Solution:
    return walk.prove(job, _effort(job.plan) * _LONG_WALK, from_known=True)


STAGES = (
    Stage("short walk", _has_few_chains, _short_walk),
    Stage("brief search", _may_end_soon, _brief_search),
    Stage("enumeration", _is_enumerable, _enumerate),
    Stage("short local search", _has_a_gap, _short_local_search),
    Stage("spectral search", _suits_the_spectral_bound, _spectral_search),
    Stage("full search", _is_left_to_the_plain_bound, _full_search),
    Stage("long local search", lambda job: _effort(job.plan) < math.inf and _has_a_gap(job), _long_local_search),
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
