"""Turns the bits of blocks of a batch into one `Allocation`."""

import math
from collections.abc import Callable, Iterable
from itertools import repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from .._batches import all_true, plain
from .._kernels.separable import figures
from .._model.adc import Adc, lookup, lookup_index
from .._model.figures.distortion import information_of
from .._model.links.problem import Problem
from .._objectives import Objective
from .._solvers.solution import SEARCHES, Solution
from .._types import Array, Floats, Ints
from .result import Allocation, make_allocation

_NAMES = np.array(SEARCHES)
_NAME_SCALARS = list(_NAMES)


class Achieved(NamedTuple):
    """The fields of `Allocation` for a block of allocations."""

    bits: Array
    figures: tuple[Floats, ...]  # the capacity, MSE, K_f, power, value, bound and gap
    search: Array  # places in `SEARCHES`
    work: Floats


def _bound_and_gap_of_one(value: float, bound: float, is_proven: bool, sign: int) -> tuple[float, float]:
    if is_proven or sign * bound <= sign * value:
        return value, 0.0
    return bound, abs(bound / value - 1) if value else math.inf


def bound_and_gap(value: Floats, solution: Solution, sign: int) -> tuple[Floats, Floats]:
    """Rows that are left open come from a long search, so the time of a Python loop over them does not show."""
    if all_true(solution.proven):
        return value, np.zeros(len(value))
    if math.isnan(solution.bound[0]) and not solution.proven[0]:  # these are a baseline's bits, or given ones
        return solution.bound, solution.bound
    each_row = map(
        _bound_and_gap_of_one, value.tolist(), solution.bound.tolist(), solution.proven.tolist(), repeat(sign)
    )
    found = np.array(list(each_row))
    return found[:, 0], found[:, 1]


def _figures(problem: Problem, index: Ints, objective: Objective, adc: Adc, correlated: bool) -> tuple[Floats, ...]:
    """Capacity, MSE, K_f, power and the objective's value."""
    shortcuts, converter = objective.shortcuts, lookup(adc)
    if problem.is_ideal and problem.draws == 1 and not correlated and shortcuts.figure is not None:
        assert problem.singular_values is not None
        sigma, out = plain(problem.singular_values), np.empty((figures.FIGURES, len(problem)))
        figures.ideal_figures(sigma, problem.compact_snr_db, problem.paper, converter, plain(index, np.int64), out)
        return *out[:4], out[shortcuts.figure]
    found = information_of(problem, adc, index, correlated, shortcuts.by_stream)
    watts, own = np.add.reduce(converter[1].take(index), 1), (found.capacity, found.mse, found.kf)
    return (
        *(own if problem.draws == 1 else map(problem.over_draws, own)),
        watts,
        objective.reported_value(problem, found, watts),
    )


def achieved(problem: Problem, found: Solution, objective: Objective, adc: Adc, correlated: bool = False) -> Achieved:
    own = _figures(problem, lookup_index(found.bits), objective, adc, correlated)
    return Achieved(found.bits, own + bound_and_gap(own[-1], found, objective.sign), found.search, found.work)


def pack(
    of_block: Callable[[tuple[int, int]], Achieved], spans: Iterable[tuple[int, int]], shape: tuple[int, ...],
    chains: int, dtype: DTypeLike,
) -> Allocation:  # fmt: skip
    """The results of all spans, in the batch's shape. Without batch axes they are scalars, and need no copying."""
    if not shape:
        one = of_block((0, 1))
        scalars = [figure[0] for figure in one.figures]
        return make_allocation(one.bits[0], scalars, _NAME_SCALARS[one.search[0]], np.int64(one.work[0]))
    count = math.prod(shape)
    bits, all_figures = np.empty((count, chains), dtype), np.empty((7, count))
    search, work = np.empty(count, np.int8), np.empty(count, np.int64)
    for span in spans:
        rows = slice(*span)
        bits[rows], all_figures[:, rows], search[rows], work[rows] = of_block(span)
    is_one_search = count > 1 and search.min() == search.max()  # one name then serves the whole batch
    names = np.broadcast_to(SEARCHES[search[0]], shape) if is_one_search else _NAMES[search.reshape(shape)]
    return make_allocation(bits.reshape(*shape, chains), all_figures.reshape(7, *shape), names, work.reshape(shape))
