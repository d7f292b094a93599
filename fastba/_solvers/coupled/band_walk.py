"""Runs `_kernels.band_walk`: the fast path for wideband capacity where B_set is small."""

import numpy as np

from ..._kernels.coupled.band_walk import BandMoves, search_band
from ..._kernels.coupled.scoring import LOG_DETERMINANT
from ..._kernels.runtime.simd import LANES
from ..._model.budget import Budget
from ..._model.linear import hermitian
from ..._model.problem import Problem
from ..._objectives import Objective
from ..._objectives.base import unit_input
from ..._types import Bools, Complexes, Floats
from ..schedule import Placement, over_rows
from ..solution import Limits, Solution
from .design import split_noise, zeros
from .walk import LEAST_PIVOT, most_moves, thermal_floor

_MOST_ENTRIES = 2**25  # of the walk's state


def suits(problem: Problem, objective: Objective, budget: Budget) -> Bools:
    """The rows that the walk can search without losing digits."""
    assert problem.signals is not None
    ratio = budget.ladder.ratio
    if objective.criterion != LOG_DETERMINANT or len(ratio) == 1:
        return np.zeros(len(problem), bool)
    if most_moves(budget) * problem.chains**2 * (problem.subcarriers + 2 * LANES) > _MOST_ENTRIES:
        return np.zeros(len(problem), bool)
    signal = problem.power / problem.level[:, None]
    largest = (signal.max(axis=1) + problem.noise[:, None] / problem.level).max(axis=1)
    # Shared noise is subtracted at the end, which would cancel a capacity far below 1.
    stands_out = problem.signals.orthonormal | (signal.mean(axis=1).max(axis=1) >= 10 * LEAST_PIVOT * largest)
    return np.asarray(stands_out & (thermal_floor(problem).min(axis=1) + ratio[-1] >= LEAST_PIVOT * largest))


def seconds(members: int, problem: Problem) -> float:
    """A rough time to visit every member."""
    return 2e-4 + members * (3e-8 + 1e-10 * problem.chains * (problem.subcarriers + LANES))


def _unknown(matrix: Complexes, precision: Floats) -> Complexes:
    """X·(I + Xᴴ·diag(precision)·X)⁻¹·Xᴴ."""
    adjoint = hermitian(matrix)
    return matrix @ np.linalg.solve(np.eye(matrix.shape[-1]) + adjoint * precision @ matrix, adjoint)


def _lay_out(problem: Problem, row: int, budget: Budget) -> tuple[Floats, BandMoves]:
    precision, mixing = split_noise(problem, row, budget)
    signal, lower = unit_input(problem, row), np.tril_indices(problem.chains)
    groups = -(-problem.subcarriers // LANES) + bool(mixing.size)
    entries = np.zeros((len(lower[0]), groups * LANES), np.complex128)
    if mixing.size:
        entries[:, -LANES:] = _unknown(mixing, precision[0])[lower][:, None]
        signal = np.concatenate([np.broadcast_to(mixing, (len(signal), *mixing.shape)), signal], axis=-1)
    entries[:, : problem.subcarriers] = _unknown(signal, precision[0])[:, *lower].T
    start = zeros(2 * len(entries) * groups, LANES)
    np.stack([entries.real, entries.imag], axis=1, out=start.reshape(len(entries), 2, -1))
    added, units = precision[1:] - precision[0], budget.ladder.units[1:].copy()
    return start, BandMoves(added, units, budget.costs.room, most_moves(budget), problem.subcarriers, groups)


def visit_all(problem: Problem, objective: Objective, budget: Budget, limits: Limits, *, members: int) -> Solution:
    """The optimum, by visiting each of the `members`."""
    options = np.zeros((len(problem), problem.chains), np.int64)

    def task(start: int, end: int, placement: Placement) -> None:
        for row in range(start, end):
            search_band(*_lay_out(problem, row, budget), placement.stop, options[row])

    over_rows(task, len(problem), problem.chains, limits, seconds(members, problem), False)
    return Solution.without_bound(budget.ladder.bits[options], True)
