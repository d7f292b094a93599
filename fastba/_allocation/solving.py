"""Answers a request, a block of its batch at a time. One channel is a batch of one row."""

import math

import numpy as np

from .._batches import rows
from .._model.adc import lookup_index
from .._model.figures.distortion import information_of
from .._objectives.efficiency import Efficiency
from .._objectives.min_rate import least_live_rate
from .._request.baselines import baseline_request, greedy_if_quick, standard_baselines
from .._request.request import Request, Span
from .._solvers.baselines import rank
from .._solvers.methods import find_solver
from .._solvers.solution import Job, Solution, make_job
from .._types import Array, Bools, Floats, Ints
from .first_pass import first_pass
from .packing import Achieved, achieved, pack
from .result import Allocation

_ROUNDING = 1e-12  # a start that is worse by this share or less counts as a tie, and is kept


def _no_worse_than(start: Ints, job: Job, found: Solution) -> Solution:
    """The start stays unless the bits that were found are better by more than rounding."""
    if np.array_equal(start, found.bits):
        return found
    own, other = rank(job, start), rank(job, found.bits)
    stays = (own >= other * (1 - _ROUNDING * np.sign(other))) & (own > -np.inf)
    return found._replace(bits=np.where(stays[:, None], start, found.bits))


def find_bits(request: Request) -> Allocation:
    plan, receiver, start = request.plan, request.receiver, request.checked_start()
    solver = find_solver(plan, receiver)

    def solve_block(span: Span) -> Achieved:
        if isinstance(known := first_pass(request, span) if start is None else None, Achieved):
            return known
        job = make_job(request.problem(span), plan)
        if start is None:
            found = solver(job._replace(known=known))
        else:
            own = rows(start, 1, request.shape, *span)
            found = _no_worse_than(own, job, solver(job._replace(starts=own[:, None])))
        return achieved(job.problem, found, plan.objective, request.adc, request.correlated)

    may_need_matrices = receiver.is_ideal and plan.objective.shortcuts.formula is None
    with receiver.blas_threads(request.batch, request.correlated):
        spans = request.spans(receiver.chains**2 * may_need_matrices)
        return pack(solve_block, spans, request.shape, receiver.chains, np.int64)


def assess(request: Request) -> Allocation:
    """What the request's own bits achieve, under its model."""
    assert request.bits is not None

    def assess_block(span: Span) -> Achieved:
        given = Solution.without_bound(request.given_bits(span), "given", proven=False)
        return achieved(request.problem(span), given, request.goal, request.adc, request.correlated)

    with request.receiver.blas_threads(request.batch, request.correlated):
        return pack(assess_block, request.spans(), request.shape, request.receiver.chains, request.bits.dtype)


def assess_bits(request: Request, bits: Array | int, **changes: object) -> Allocation:
    return assess(request.replace(bits=bits, **changes))


def rates_of(request: Request) -> Floats:
    """Each stream's rate with the request's own bits, for each result: with `same_bits`, the mean rates."""
    rates = np.empty((math.prod(request.shape), request.receiver.streams))
    with request.receiver.blas_threads(request.batch, request.correlated):
        for span in request.spans():
            problem, index = request.problem(span), lookup_index(request.given_bits(span))
            found = information_of(problem, request.adc, index, request.correlated, by_stream=True)
            rates[slice(*span)] = problem.over_draws(found.rates)
    return rates.reshape(*request.shape, request.receiver.streams)


def live_value(request: Request, result: Allocation, heard: Bools) -> Floats:
    """What reports show where a dead stream makes the least rate 0: the value for the streams that are heard."""
    least = least_live_rate(rates_of(request.replace(bits=result.bits)), heard, request.stream_weights)
    return request.goal.per_watt(least, result.power_watts) if isinstance(request.goal, Efficiency) else least


def answer_baseline(request: Request, name: str) -> Allocation:
    """A baseline's bits, with the value that they have for the request's own objective."""
    other = baseline_request(request, name)
    if other.bits is not None:
        return assess(other)
    found = find_bits(other)
    return found if other.goal is request.goal else assess_bits(request, found.bits, model="diagonal")


def answer_baselines(request: Request) -> dict[str, Allocation]:
    """Those that stand beside a request's answer in reports and pictures."""
    return {name: answer_baseline(request, name) for name in standard_baselines(request) + greedy_if_quick(request)}


def served(request: Request, result: Allocation) -> Bools:
    """The channels that summaries cover. Outages hold the highest resolution, so they are left out unless all are."""
    reached = np.isfinite(result.value) | (request.rates is None)
    return reached | ~reached.any()
