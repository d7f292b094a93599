"""The cheapest bits that give every stream its target rate."""

from dataclasses import replace

import numpy as np

from .._model.budgets.ranges import as_bits, cheapest_options, finest_options
from .._model.figures.distortion import information_of
from .._objectives.power import REACHED, TARGET_NATS
from .._types import Bools, Floats, Ints
from .coupled import stages
from .separable.gains import setting_gains
from .solution import Job, Solution, Stage, run_stages

_MOST_ROUNDS = 12  # of raising the targets; bits that still miss them give way to the highest resolution
_FIRST_RAISE = 0.5  # the share of its shortfall by which a missed target is raised
_RAISE_GROWTH = 1.4  # that share grows by this factor with each round


def _rates(job: Job, bits: Ints, correlated: bool = False) -> Floats:
    """(allocations, streams); with `same_bits`, the mean rates."""
    problem = job.problem
    bits = np.broadcast_to(bits, (problem.allocations, problem.chains))
    return problem.over_draws(information_of(problem, job.plan.budget.adc, bits, correlated, by_stream=True).rates)


def _targets(job: Job) -> Floats:
    assert job.problem.weights is not None
    return job.problem.weights[:: job.problem.draws]


def _cheapest(job: Job) -> Ints:
    return as_bits(job.plan.budget, cheapest_options(job.plan.budget))


def _finest(job: Job) -> Ints:
    return as_bits(job.plan.budget, finest_options(job.plan.budget))


def _reaches(job: Job, bits: Ints) -> Bools:
    return np.asarray((_rates(job, bits) >= REACHED * _targets(job)).all(axis=1))


def _everywhere(job: Job, bits: Ints) -> Solution:
    return Solution.without_bound(np.tile(bits, (job.problem.allocations, 1)), "uniform")


def _each_alone(job: Job) -> Solution:
    """Where the streams do not interfere, each setting takes the cheapest option that is enough."""
    gains, budget = setting_gains(job), job.plan.budget
    enough = (gains >= TARGET_NATS) | (~(gains > 0).any(axis=-1, keepdims=True) & ~np.isnan(gains))
    chosen = np.array(budget.bits)[enough.argmax(axis=-1)].repeat(budget.blocks.tied, axis=1)
    is_short = ~enough.any(axis=-1).repeat(budget.blocks.tied, axis=1)  # by rounding; the finest is known to reach
    return Solution.without_bound(np.where(is_short, _finest(job), chosen), "separable")


_STAGES = (
    Stage("cheapest", lambda job: _reaches(job, _cheapest(job)), lambda job: _everywhere(job, _cheapest(job))),
    Stage("out of reach", lambda job: ~_reaches(job, _finest(job)), lambda job: _everywhere(job, _finest(job))),
    Stage("separable", lambda job: job.plan.objective.separates(job.problem), _each_alone),
    *stages.STAGES,
)


def _under_the_correlated_model(job: Job) -> Solution:
    """Ask the diagonal model again and again, each time with every missed target raised past what the last bits gave.

    The true rates are not concave in the chains' precisions, so nothing is proven.
    """
    found, asked, targets = run_stages(_STAGES, job), _targets(job).copy(), _targets(job)
    highest, is_open = _rates(job, _finest(job)), np.ones(len(targets), bool)
    can_reach = (_rates(job, _finest(job), correlated=True) >= REACHED * targets).all(axis=1)
    for number in range(_MOST_ROUNDS + 1):
        rows, bits = np.flatnonzero(is_open), found.bits[is_open]
        true, modelled = (_rates(job.pick(is_open), bits, correlated) for correlated in (True, False))
        is_missed = true < REACHED * targets[rows]
        shortfall = np.divide(targets[rows], true, out=np.full(true.shape, 2.0), where=is_missed & (true > 0))
        raised = np.maximum(modelled, asked[rows]) * (shortfall ** (_FIRST_RAISE * _RAISE_GROWTH**number) + 1e-7)
        asked[rows] = np.minimum(np.where(is_missed, raised, asked[rows]), highest[rows])
        is_open[rows] = is_missed.any(axis=1)
        last_bits, found.bits[is_open] = found.bits.copy(), _finest(job)
        is_open &= can_reach
        if number == _MOST_ROUNDS or not is_open.any():
            break
        again = job.pick(is_open)
        problem = replace(again.problem, weights=again.problem.for_each_draw(asked[is_open]))
        better = run_stages(_STAGES, Job(problem, job.plan, starts=last_bits[is_open, None]))
        found.bits[is_open], found.search[is_open] = better.bits, better.search
        found.work[is_open] += better.work
    return Solution.without_bound(found.bits, "given", proven=False)._replace(search=found.search, work=found.work)


def least_power(job: Job) -> Solution:
    """The job's budget is one block in which everything fits. The bounds are in watts."""
    return _under_the_correlated_model(job) if job.plan.correlated else run_stages(_STAGES, job)
