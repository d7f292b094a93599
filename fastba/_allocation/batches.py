"""Takes input that has been checked through a solver, a block of the batch at a time, and packs the result."""

import math
from typing import Any

import numpy as np

from .. import _checks
from .._batches import rows_per_block, spans
from .._limits import MAX_POOLED
from .._model.budgets.budget import Budget
from .._model.figures.given import GivenBits
from .._model.figures.information import information
from .._model.links.problem import Problem
from .._model.links.receiver import Receiver
from .._objectives import Objective
from .._progress import spans_with_progress
from .._solvers.methods import find_solver
from .._solvers.solution import Job, Limits, Solution, Solver
from .._types import Floats
from .packing import Packer
from .result import Allocation

_DEFAULT_LIMITS = Limits()


def checked_limits(max_gap: float, effort: float, workers: int | None) -> Limits:
    if type(max_gap) is type(effort) is float and max_gap == 0 and effort == 1 and workers is None:
        return _DEFAULT_LIMITS
    unlimited = isinstance(effort, float | np.floating) and effort == math.inf
    return Limits(
        _checks.real("max_gap", max_gap, least=0),
        math.inf if unlimited else _checks.real("effort", effort, above=0),
        _checks.workers(workers),
    )


def batch_of(receiver: Receiver, snr_db: Floats, weights: Floats | None, name: str = "weights") -> tuple[int, ...]:
    shapes = {} if weights is None else {name: weights.shape[:-1]}
    return _checks.common_shape(channel=receiver.batch_shape, snr_db=snr_db.shape, **shapes)


def check_shared_weights(name: str, weights: Floats | None, objective: Objective) -> None:
    """For `same_bits`. `name` is what the user calls them."""
    if weights is None or objective.additive or not weights.size:
        return
    if (weights != weights.reshape(-1, weights.shape[-1])[0]).any():
        raise ValueError(
            f"{name} must be the same in every draw with same_bits, which compares them with each stream's mean rate; "
            f"got differing rows in shape {weights.shape}"
        )


def check_draws(count: int, entries_per_draw: int) -> None:
    if count * entries_per_draw > MAX_POOLED:
        raise ValueError(
            f"same_bits takes at most {MAX_POOLED // entries_per_draw:,} draws of this link, got {count:,}; "
            "choose the bits on a sample, and evaluate them on all"
        )


def pool_of(receiver: Receiver, snr_db: Floats, weights: Floats | None, workers: int | None) -> Problem:
    """The whole batch as draws that share their bits."""
    batch = batch_of(receiver, snr_db, weights)
    if (count := math.prod(batch)) == 0:
        raise ValueError(f"same_bits needs at least one channel, got a batch of shape {batch}")
    check_draws(count, receiver.entries_per_row())
    return receiver.problem(snr_db, batch, (0, count), workers, weights=weights, same_bits=count > 1)


def solve_batch(
    receiver: Receiver, snr_db: Floats, objective: Objective, budget: Budget, solver: Solver, limits: Limits,
    *, weights: Floats | None = None, same_bits: bool = False, progress: bool = False, known: Solution | None = None,
) -> Allocation:  # fmt: skip
    """`known` is what a search has found for a single row."""
    batch = batch_of(receiver, snr_db, weights)
    packer = Packer(() if same_bits else batch, receiver.chains, np.int64, objective, budget.adc)
    count, entries = math.prod(batch), receiver.entries_per_row()
    entries *= receiver.chains if receiver.is_ideal and objective.shortcuts.formula is None else 1
    blocks = spans_with_progress(count, rows_per_block(entries), "channel") if progress else spans(count, entries)
    with receiver.blas_threads(batch):
        for span in [(0, 1)] if same_bits else blocks:
            if same_bits:
                problem = pool_of(receiver, snr_db, weights, limits.workers)
            else:
                problem = receiver.problem(snr_db, batch, span, limits.workers, weights=weights)
            packer.add(span, problem, solver(Job(problem, objective, budget, limits, known)))
    return packer.result()


def find_bits(
    receiver: Receiver,
    snr_db: Floats,
    objective: Objective,
    budget: Budget,
    method: str,
    limits: Limits,
    **options: Any,
) -> Allocation:
    """`allocate`, with the options of `solve_batch`."""
    solver = find_solver(method, receiver, objective, budget, options.get("same_bits", False))
    if not receiver.is_ideal:
        receiver.signals(limits.workers)
    return solve_batch(receiver, snr_db, objective, budget, solver, limits, **options)


def assess(given: GivenBits, objective: Objective) -> Allocation:
    """`evaluate`, for input that has been checked."""
    packer = Packer(given.batch, given.receiver.chains, given.bits.dtype, objective, given.adc)
    with given.receiver.blas_threads(given.batch, given.correlated):
        for span in given.spans():
            problem = given.problem(span)
            packer.add(span, problem, Solution.without_bound(given.rows(span), "given", proven=False), given.correlated)
    return packer.result()


def rates_of(given: GivenBits) -> Floats:
    """`stream_rates`, for input that has been checked."""
    rates = np.empty((math.prod(given.batch), given.receiver.streams))
    with given.receiver.blas_threads(given.batch, given.correlated):
        for span in given.spans():
            rates[slice(*span)] = information(given.noise(given.problem(span), span)).rates
    return rates.reshape(*given.batch, given.receiver.streams)
