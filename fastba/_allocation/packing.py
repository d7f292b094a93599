"""Turns the bits of blocks of rows into one `Allocation`."""

import math

import numpy as np
from numpy.typing import DTypeLike

from .._batches import plain
from .._kernels.separable import figures
from .._model.adc import Adc, lookup, lookup_index
from .._model.figures.distortion import noise_of
from .._model.figures.information import Noise, information, paper_kf
from .._model.links.problem import Problem
from .._objectives import Objective
from .._solvers.solution import SEARCHES, Solution
from .._types import Floats, Ints
from .result import Allocation

_NAMES = np.array(SEARCHES)


def _bound_and_gap(value: Floats, solution: Solution, sign: int) -> tuple[Floats, Floats]:
    if np.count_nonzero(solution.proven) == len(value):
        return value, np.zeros(len(value))
    bound = np.where(solution.proven, value, sign * np.maximum(sign * solution.bound, sign * value))
    with np.errstate(divide="ignore", invalid="ignore"):
        return bound, np.where(bound == value, 0.0, np.abs(bound / value - 1))


def _figures(problem: Problem, index: Ints, objective: Objective, adc: Adc, correlated: bool) -> tuple[Floats, ...]:
    """Capacity, MSE, K_f, power and the objective's value."""
    shortcuts = objective.shortcuts
    if problem.is_ideal and not correlated and shortcuts.figure is not None:
        assert problem.singular_values is not None
        sigma, out = plain(problem.singular_values), np.empty((figures.FIGURES, len(problem)))
        figures.ideal_figures(sigma, problem.compact_snr_db, problem.paper, lookup(adc), plain(index, np.int64), out)
        return *out[:4], out[shortcuts.figure]
    ratio, watts = lookup(adc).take(index, axis=1)
    found = information(
        noise_of(problem, adc, index, True) if correlated else Noise(problem, ratio), shortcuts.by_stream
    )
    found = found._replace(kf=paper_kf(problem, ratio)) if correlated else found
    power = np.add.reduce(watts, axis=1)
    return (
        found.capacity,
        found.mse,
        found.kf,
        power,
        objective.value(objective.over_draws(problem, found._replace(watts=power))),
    )


class Packer:
    """Collects the results of a batch, a span of rows at a time."""

    def __init__(self, batch: tuple[int, ...], chains: int, dtype: DTypeLike, objective: Objective, adc: Adc) -> None:
        self._batch, self._objective, self._adc, count = batch, objective, adc, math.prod(batch)
        self._bits, self._figures = np.empty((count, chains), dtype), np.empty((7, count))
        self._search, self._work = np.empty(count, np.int8), np.empty(count, np.int64)

    def add(self, span: tuple[int, int], problem: Problem, solution: Solution, correlated: bool = False) -> None:
        """Draws that share their bits make one row, of means."""
        found = _figures(problem, lookup_index(solution.bits), self._objective, self._adc, correlated)
        if problem.same_bits:
            found = tuple(each[:1] if (each == each[0]).all() else each.mean(keepdims=True) for each in found)
            solution = solution.pick(slice(1))
        rows = slice(*span)
        self._bits[rows], self._search[rows], self._work[rows] = solution.bits, solution.search, solution.work
        self._figures[:, rows] = *found, *_bound_and_gap(found[-1], solution, self._objective.sign)

    def result(self) -> Allocation:
        capacity, mse, kf, power, value, bound, gap = self._figures.reshape(7, *self._batch)
        bits, work = self._bits.reshape(*self._batch, self._bits.shape[1]), self._work.reshape(self._batch)[()]
        if len(self._search) > 1 and self._search.min() == self._search.max():  # one name serves the whole batch
            search = np.broadcast_to(SEARCHES[self._search[0]], self._batch)
        else:
            search = _NAMES[self._search.reshape(self._batch)]
        return Allocation(bits, capacity, mse, kf, power, gap == 0, value, bound, gap, search, work)
