"""Turns the bits of blocks of rows into one `Allocation`."""

import math

import numpy as np
from numpy.typing import DTypeLike

from .._batches import plain
from .._kernels.separable import figures
from .._model.adc import Adc, lookup, lookup_index
from .._model.distortion import noise_of
from .._model.information import Noise, information, paper_kf
from .._model.problem import Problem
from .._objectives import Objective
from .._solvers.solution import Solution
from .._types import Floats, Ints
from .result import Allocation


def _bound_and_gap(value: Floats, solution: Solution, sign: int) -> tuple[Floats, Floats | float]:
    if np.count_nonzero(solution.proven) == len(value):
        return value, 0.0
    bound = np.where(solution.proven, value, sign * np.maximum(sign * solution.bound, sign * value))
    with np.errstate(divide="ignore", invalid="ignore"):
        return bound, np.where(bound == value, 0.0, np.abs(bound / value - 1))


def _ideal_figures(problem: Problem, index: Ints, objective: Objective, adc: Adc) -> tuple[Floats, ...]:
    assert problem.singular_values is not None
    sigma, out = plain(problem.singular_values), np.empty((figures.FIGURES, len(problem)))
    figures.ideal_figures(sigma, problem.compact_snr_db, problem.paper, lookup(adc), plain(index, np.int64), out)
    if objective.figure is not None:
        return *out[:4], out[objective.figure]
    return *out[:4], objective.value(information(Noise(problem, lookup(adc)[0, index])), out[figures.KF])


def _general_figures(
    problem: Problem, index: Ints, objective: Objective, adc: Adc, correlated: bool
) -> tuple[Floats, ...]:
    ratio, watts = lookup(adc)[:, index]
    found, kf = information(noise_of(problem, adc, index, correlated), objective.by_stream), paper_kf(problem, ratio)
    return found.capacity(), found.mse(), kf, watts.sum(axis=1), objective.value(found, kf)


class Packer:
    """Collects the results of a batch, a span of rows at a time."""

    def __init__(self, batch: tuple[int, ...], chains: int, dtype: DTypeLike, objective: Objective, adc: Adc) -> None:
        self._batch, self._objective, self._adc = batch, objective, adc
        self._bits, self._figures = np.empty((math.prod(batch), chains), dtype), np.empty((7, math.prod(batch)))

    def add(self, span: tuple[int, int], problem: Problem, solution: Solution, correlated: bool = False) -> None:
        given = problem, lookup_index(solution.bits), self._objective, self._adc
        found = (
            _ideal_figures(*given)
            if problem.signals is None and not correlated
            else _general_figures(*given, correlated)
        )
        self._bits[slice(*span)] = solution.bits
        for row, values in enumerate((*found, *_bound_and_gap(found[-1], solution, self._objective.sign))):
            self._figures[row, slice(*span)] = values

    def result(self) -> Allocation:
        capacity, mse, kf, power, value, bound, gap = self._figures.reshape(7, *self._batch)
        bits = self._bits.reshape(*self._batch, self._bits.shape[1])
        return Allocation(bits, capacity, mse, kf, power, gap == 0, value, bound, gap)
