"""The methods that users can name. A new one is a new file and a line in `METHODS`."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._kernels.coupled.goals import MOST_EFFICIENT
from .._limits import MAX_COUPLED_CHAINS, MAX_POOLED, MAX_RATE_STREAMS
from .._model.budgets.budget import Budget
from .._model.budgets.ranges import as_bits, cheapest_options, power_rises_with_cost
from .._model.figures.information import Noise, information
from .._model.links.problem import Problem
from .._model.links.receiver import Receiver
from .._objectives import OBJECTIVES, Objective
from .._objectives.power import POWER
from .._types import Bools, Floats, Ints
from . import baselines, greedy, targets
from .coupled import stages as coupled
from .plan import Limits, Plan, planned
from .schedule import Placement
from .separable import gains, ideal
from .separable.efficiency import most_efficient
from .separable.ideal import FastPath, Instrument
from .solution import Job, Solution, Solver, Stage, run_stages


def _separates(job: Job) -> Bools | bool:
    """The efficiency of a least rate also needs the cheapest bits that reach a rate to be those of least power."""
    objective = job.plan.objective
    if objective.goal == MOST_EFFICIENT and not objective.additive and not power_rises_with_cost(job.plan.budget):
        return False
    return objective.separates(job.problem)


def _couples(job: Job) -> Bools | bool:
    is_separable = np.broadcast_to(_separates(job), len(job.problem))
    return ~job.problem.over_draws(is_separable, np.all)


def _from_gains(solve: Callable[[Job, Floats], Solution], job: Job) -> Solution:
    table = gains.setting_gains(job)
    return most_efficient(solve, job, table) if job.plan.objective.goal == MOST_EFFICIENT else solve(job, table)


def _is_silent(job: Job) -> Bools | bool:
    problem = job.problem
    return (problem.is_ideal or not problem.signals.is_ordinary) and np.asarray(~problem.power.any(axis=(1, 2)))


def _cheapest(job: Job) -> Solution:
    budget = job.plan.budget
    cheapest = (
        np.full(job.problem.chains, budget.bits[0])
        if budget.ranges is None
        else as_bits(budget, cheapest_options(budget))
    )
    bits = np.tile(cheapest, (job.problem.allocations, 1))
    return Solution.without_bound(bits, "separable")


def _must_lose_a_stream(job: Job) -> Bools | bool:
    """The rows on which the budget keeps too few chains on for the objective.

    Independent chains are not among them: they can keep as many of the strongest streams as fit.
    """
    problem, most_on = job.problem, job.plan.budget.most_on
    if not job.plan.objective.needs_every_stream or most_on == problem.chains or problem.is_ideal:
        return False
    too_few, coupled = problem.signals.rank.max(axis=-1) > most_on, np.asarray(~problem.signals.uncoupled.all(axis=-1))
    return problem.for_each_draw(problem.over_draws(too_few, np.any) & problem.over_draws(coupled, np.any))


def _most_capacity(stages: tuple[Stage, ...], job: Job) -> Solution:
    """It counts as proven, because it is used only where all allocations are equally bad."""
    found = run_stages(stages, Job(job.problem, replace(job.plan, objective=OBJECTIVES["capacity"])))
    return Solution.without_bound(found.bits, "given")._replace(search=found.search, work=found.work)


def _exact(stages: tuple[Stage, ...], job: Job) -> Solution:
    """Where every allocation loses a stream any is optimal, so the capacity optimum is taken as a useful one.

    That shows at once if too few chains fit. Where subcarriers need different chains, only the search shows it.
    """
    problem, budget = job.problem, job.plan.budget
    if not job.plan.may_lose_streams:
        return run_stages(stages, job)
    found = run_stages((Stage("too few chains", _must_lose_a_stream, partial(_most_capacity, stages)), *stages), job)
    settled = np.broadcast_to(np.logical_or(_must_lose_a_stream(job), _separates(job)), len(problem))
    noise = Noise(problem, problem.for_each_draw(budget.undominated_ratio(found.bits)))
    lost = problem.over_draws(np.isinf(information(noise, by_stream=False).live_mse), np.any)
    if (lost := lost & ~problem.over_draws(settled, np.all)).any():
        found.bits[lost] = _most_capacity(stages, job.pick(lost)).bits
    return found


def _exact_method(by_gains: Callable[[Job, Floats], Solution], by_search: tuple[Stage, ...]) -> Solver:
    first = Stage("no signal", _is_silent, _cheapest), Stage("gains", _separates, partial(_from_gains, by_gains))
    return partial(_exact, (*first, *by_search))


class Method(NamedTuple):
    solve: Solver  # for any problem
    fast_path: Callable[[Budget, Objective, bool, Instrument], FastPath | None] | None  # from singular values
    is_exact: bool


_GREEDY_STAGES = Stage("gains", _separates, greedy.by_gains), Stage("updates", _couples, greedy.by_updates)
METHODS = {
    "auto": Method(_exact_method(gains.solve, coupled.STAGES), ideal.exact, True),
    "exhaustive": Method(_exact_method(gains.enumerate_members, coupled.EXHAUSTIVE_STAGES), ideal.exhaustive, True),
    "mmsqe": Method(baselines.mmsqe, ideal.mmsqe, False),
    "uniform": Method(baselines.uniform, None, False),
    "greedy": Method(partial(run_stages, _GREEDY_STAGES), None, False),
}


def greedy_seconds(job: Job) -> float:
    """A rough time for one allocation of the greedy baseline. It grows with the square of the chains."""
    return 0.0 if np.all(_separates(job)) else greedy.coupled_seconds(job)


def _unchanged(kernel: Any) -> Any:
    return kernel


@planned
def find_fast_path(plan: Plan, instrument: Instrument = _unchanged) -> FastPath | None:
    """The method's way from singular values straight to bits, if the plan is plain enough for it."""
    make = METHODS[plan.method].fast_path
    if make is None or not plan.link.is_ideal or not plan.is_plain:
        return None
    return make(plan.budget, plan.objective, plan.link.paper, instrument)


def from_singular_values(plan: Plan) -> FastPath:
    """The method's fast path, or else its general solver behind the same interface."""

    def block(sigma: Floats, snr_db: Floats, out: Ints, placement: Placement) -> bool:
        if (live := ideal.checked_values(sigma, snr_db)) is not None:
            problem = Problem(np.resize(snr_db, len(live)), plan.link.paper, live)
            here = replace(plan, limits=Limits(workers=1, stop=placement.stop))
            out[:] = METHODS[plan.method].solve(Job(problem, here)).bits
        return live is not None

    return find_fast_path(plan) or FastPath(block, 1e-3 if METHODS[plan.method].is_exact else 1e-7, "given")


def find_solver(plan: Plan, receiver: Receiver) -> Solver:
    """The solver for all problems of this receiver. One too large to search is refused here, before the work."""
    objective, link = plan.objective, plan.link
    if link.largest_cluster and plan.method not in ("mmsqe", "uniform"):
        _checks.whole("2 × subcarriers × users² × the largest cluster", receiver.entries_per_row(), 1, MAX_POOLED)
    if objective.goal == MOST_EFFICIENT and not objective.additive:
        _checks.whole("the number of chains for the efficiency of a least rate", link.chains, 1, MAX_COUPLED_CHAINS)
    if plan.method == "greedy" and (link.chains > MAX_COUPLED_CHAINS or link.streams > MAX_RATE_STREAMS):
        _refuse_if_coupled(plan, receiver)
    if objective is POWER and METHODS[plan.method].is_exact:
        if not link.is_ideal:
            _checks.whole("the number of chains for least_power", link.chains, 1, MAX_COUPLED_CHAINS)
            _checks.whole("the number of streams for least_power", link.streams, 1, MAX_RATE_STREAMS)
        return targets.least_power
    if path := find_fast_path(plan):
        return partial(ideal.solve, path)
    too_many_streams = link.streams > MAX_RATE_STREAMS and objective.shortcuts.by_stream
    if (link.chains > MAX_COUPLED_CHAINS or too_many_streams) and METHODS[plan.method].is_exact:
        _refuse_if_coupled(plan, receiver)
    return METHODS[plan.method].solve


def _refuse_if_coupled(plan: Plan, receiver: Receiver) -> None:
    """Extra noise never uncouples the chains, and a large covariance is slow to decompose, so it is added last."""
    batch, count = receiver.batch_shape, math.prod(receiver.batch_shape)
    weights = np.ones(receiver.streams) if plan.objective.is_weighted else None
    for each in [replace(receiver, extra_noise=None)] * (receiver.extra_noise is not None) + [receiver]:
        draws = count if plan.draws > 1 else 1
        job = Job(each.problem(np.array(0.0), batch, (0, count), weights=weights, draws=draws), plan)
        if not np.all(_separates(job) | (plan.draws == 1 and _is_silent(job))) or np.any(_must_lose_a_stream(job)):
            check_search_size(receiver.chains, receiver.streams, plan.objective)


def check_search_size(chains: int, streams: int, objective: Objective) -> None:
    """Refuse a problem that couples its chains and is too large to search."""
    if chains > MAX_COUPLED_CHAINS:
        raise ValueError(
            f"a coupled objective takes at most {MAX_COUPLED_CHAINS:,} chains, got {chains:,}; use a "
            'separable objective or method="mmsqe"'
        )
    if objective.shortcuts.by_stream and streams > MAX_RATE_STREAMS:
        raise ValueError(
            f"a search for the {objective.label} takes at most {MAX_RATE_STREAMS:,} streams, got {streams:,} on "
            f'{chains:,} chains; check that the channel is not transposed, or use objective="capacity"'
        )
