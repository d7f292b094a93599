"""Turns the bits of blocks of rows into one `Allocation`."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._model.adc import Adc, lookup, lookup_index
from .._model.information import information, paper_kf
from .._model.problem import Problem
from .._objectives import Objective
from .._solvers.solution import Solution
from .._types import Floats
from .result import Allocation


def _bound_and_gap(value: Floats, solution: Solution, sign: int) -> tuple[Floats, Floats]:
    if np.count_nonzero(solution.proven) == len(value):
        return value, np.zeros(len(value))
    bound = np.where(solution.proven, value, sign * np.maximum(sign * solution.bound, sign * value))
    with np.errstate(divide="ignore", invalid="ignore"):
        return bound, np.where(bound == value, 0.0, np.abs(bound / value - 1))


class Packer:
    """Collects the results of a batch, a span of rows at a time."""

    def __init__(self, batch: tuple[int, ...], chains: int, dtype: DTypeLike, objective: Objective, adc: Adc) -> None:
        self._batch, self._objective, self._adc = batch, objective, adc
        self._bits, self._figures = np.empty((math.prod(batch), chains), dtype), np.empty((7, math.prod(batch)))

    def add(self, span: tuple[int, int], problem: Problem, solution: Solution) -> None:
        objective, (ratios, watts), index = self._objective, lookup(self._adc), lookup_index(solution.bits)
        ratio = ratios[index]
        found, kf = information(problem, ratio, objective.by_stream), paper_kf(problem, ratio)
        value = objective.value(found, kf)
        self._bits[slice(*span)] = solution.bits
        self._figures[:, slice(*span)] = (
            found.capacity(),
            found.mse(),
            kf,
            watts[index].sum(axis=1),
            value,
            *_bound_and_gap(value, solution, objective.sign),
        )

    def result(self) -> Allocation:
        figures: list[Any] = [row.reshape(self._batch)[()] for row in self._figures]
        capacity, mse, kf, power, value, bound, gap = figures
        bits = self._bits.reshape(*self._batch, self._bits.shape[1])
        return Allocation(bits, capacity, mse, kf, power, gap == 0, value, bound, gap)
