"""The methods that users can name. A new one is a new file and a line in `METHODS`."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from .._limits import MAX_COUPLED_CHAINS, MAX_RATE_STREAMS
from .._model.budgets.budget import Budget
from .._model.figures.information import Noise, information
from .._model.links.problem import Problem
from .._model.links.receiver import Receiver
from .._objectives import OBJECTIVES, Objective
from .._types import Bools, Floats, Ints
from . import baselines
from .coupled import stages as coupled
from .schedule import Placement
from .separable import gains, ideal
from .separable.ideal import FastPath, Instrument
from .solution import Job, Limits, Solution, Solver, Stage, run_stages


def _separates(job: Job) -> Bools | bool:
    return job.objective.separates(job.problem)


def _is_silent(job: Job) -> Bools | bool:
    power = job.problem.power
    return bool(np.count_nonzero(power) < power.size) and np.asarray(~power.any(axis=(1, 2)))


def _cheapest(job: Job) -> Solution:
    return Solution.without_bound(np.full((len(job.problem), job.problem.chains), job.budget.bits[0]), "separable")


def _in_any_draw(rows: Bools, problem: Problem) -> Bools:
    return np.full(len(rows), rows.any()) if problem.same_bits else rows


def _must_lose_a_stream(job: Job) -> Bools | bool:
    """The rows on which the budget keeps too few chains on for the objective.

    Independent chains are not among them: they can keep as many of the strongest streams as fit.
    """
    problem, most_on = job.problem, job.budget.most_on
    if not job.objective.needs_every_stream or most_on == problem.chains or problem.is_ideal:
        return False
    too_few, coupled = problem.signals.rank.max(axis=-1) > most_on, ~problem.signals.uncoupled.all(axis=-1)
    return _in_any_draw(too_few, problem) & _in_any_draw(np.asarray(coupled), problem)


def _most_capacity(stages: tuple[Stage, ...], job: Job) -> Solution:
    """It counts as proven, because it is used only where all allocations are equally bad."""
    found = run_stages(stages, job._replace(objective=OBJECTIVES["capacity"], known=None))
    return Solution.without_bound(found.bits, "given")._replace(search=found.search, work=found.work)


def _exact(stages: tuple[Stage, ...], job: Job) -> Solution:
    """Where every allocation loses a stream any is optimal, so the capacity optimum is taken as a useful one.

    That shows at once if too few chains fit. Where subcarriers need different chains, only the search shows it.
    """
    if not (job.objective.needs_every_stream and job.budget.can_switch_off):
        return run_stages(stages, job)
    found = run_stages((Stage("too few chains", _must_lose_a_stream, partial(_most_capacity, stages)), *stages), job)
    problem, settled = job.problem, np.logical_or(_must_lose_a_stream(job), _separates(job))
    lost = np.isinf(information(Noise(problem, job.budget.ladder_ratio(found.bits)), by_stream=False).live_mse)
    if (lost := _in_any_draw(lost, problem) & ~(settled.all() if problem.same_bits else settled)).any():
        found.bits[lost] = _most_capacity(stages, job.pick(lost)).bits
    return found


def _exact_method(by_gains: Solver, by_search: tuple[Stage, ...]) -> Solver:
    return partial(
        _exact, (Stage("no signal", _is_silent, _cheapest), Stage("gains", _separates, by_gains), *by_search)
    )


class Method(NamedTuple):
    solve: Solver  # for any problem
    fast_path: Callable[[Budget, Objective, bool, Instrument], FastPath | None] | None  # from singular values
    is_exact: bool


METHODS = {
    "auto": Method(_exact_method(gains.solve, coupled.STAGES), ideal.exact, True),
    "exhaustive": Method(_exact_method(gains.enumerate_members, coupled.EXHAUSTIVE_STAGES), ideal.exhaustive, True),
    "mmsqe": Method(baselines.mmsqe, ideal.mmsqe, False),
    "uniform": Method(baselines.uniform, None, False),
}


def _unchanged(kernel: Any) -> Any:
    return kernel


@lru_cache(maxsize=128)
def find_fast_path(
    budget: Budget, objective: Objective, method: str, paper: bool, instrument: Instrument = _unchanged
) -> FastPath | None:
    plan = METHODS[method].fast_path
    return plan and plan(budget, objective, paper, instrument)


def from_singular_values(budget: Budget, objective: Objective, method: str, paper: bool) -> FastPath:
    """The method's fast path, or else its general solver behind the same interface."""

    def block(sigma: Floats, snr_db: Floats, out: Ints, placement: Placement) -> bool:
        if (live := ideal.checked_values(sigma, snr_db)) is not None:
            problem, limits = Problem(np.resize(snr_db, len(live)), paper, live), Limits(workers=1, stop=placement.stop)
            out[:] = METHODS[method].solve(Job(problem, objective, budget, limits)).bits
        return live is not None

    seconds = 1e-3 if METHODS[method].is_exact else 1e-7
    return find_fast_path(budget, objective, method, paper) or FastPath(block, seconds, "given")


def find_solver(
    method: str, receiver: Receiver, objective: Objective, budget: Budget, same_bits: bool = False
) -> Solver:
    """The solver for all problems of this receiver. One too large to search is refused here, before the work."""
    is_plain = receiver.is_ideal and budget.groups is None and not same_bits
    if is_plain and (path := find_fast_path(budget, objective, method, receiver.paper)):
        return partial(ideal.solve, path)
    too_many_streams = objective.shortcuts.by_stream and receiver.streams > MAX_RATE_STREAMS
    if METHODS[method].is_exact and (receiver.chains > MAX_COUPLED_CHAINS or too_many_streams):
        _refuse_if_coupled(receiver, objective, budget, same_bits)
    return METHODS[method].solve


def _refuse_if_coupled(receiver: Receiver, objective: Objective, budget: Budget, same_bits: bool) -> None:
    """Extra noise never uncouples the chains, and a large covariance is slow to decompose, so it is added last."""
    for each in [replace(receiver, extra_noise=None)] * (receiver.extra_noise is not None) + [receiver]:
        count = int(np.prod(each.batch_shape))
        job = Job(
            each.problem(np.array(0.0), each.batch_shape, (0, count), same_bits=same_bits), objective, budget, Limits()
        )
        if not np.all(_separates(job) | (not same_bits and _is_silent(job))) or np.any(_must_lose_a_stream(job)):
            check_search_size(receiver.chains, receiver.streams, objective)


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
