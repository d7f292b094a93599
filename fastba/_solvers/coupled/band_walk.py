"""Runs `_kernels.coupled.band_walk`: the fast path for wideband capacity where B_set is small."""

import numpy as np

from ..._kernels.coupled.band_walk import BandMoves, search_band
from ..._kernels.coupled.walk_state import LOGARITHM
from ..._kernels.runtime.simd import LANES
from ..._model.budgets.budget import Budget
from ..._model.linear import hermitian
from ..._model.links.problem import Problem
from ..._objectives.base import unit_input
from ..._types import Bools, Complexes, Floats
from ..schedule import Placement, over_rows
from ..solution import Job, Solution
from .layout import split_noise
from .walk import LEAST_PIVOT, most_moves, thermal_floor

_MOST_ENTRIES = 2**25  # of the walk's state


def suits(job: Job) -> Bools | bool:
    """The rows that the walk can search without losing digits."""
    problem, objective, budget = job[:3]
    ratio = budget.ladder.ratio
    if objective.shortcuts.walk_mode != LOGARITHM or len(ratio) == 1 or problem.interference is not None:
        return False
    if most_moves(budget) * problem.chains**2 * (problem.subcarriers + 2 * LANES) > _MOST_ENTRIES:
        return False
    signal = problem.power / problem.level[:, None]
    largest = (signal.max(axis=1) + problem.noise / problem.level).max(axis=1)
    # Shared noise is subtracted at the end, which would cancel a capacity far below 1.
    stands_out = problem.signals.orthonormal | (signal.mean(axis=1).max(axis=1) >= 10 * LEAST_PIVOT * largest)
    return np.asarray(stands_out & (thermal_floor(problem).min(axis=1) + ratio[-1] >= LEAST_PIVOT * largest))


def seconds(members: float, problem: Problem) -> float:
    """A rough time to visit every member."""
    return 2e-4 + members * (3e-8 + 1e-10 * problem.chains * (problem.subcarriers + LANES))


def _unknown(matrix: Complexes, precision: Floats) -> Complexes:
    """X·(I + Xᴴ·diag(precision)·X)⁻¹·Xᴴ."""
    adjoint = hermitian(matrix)
    return matrix @ np.linalg.solve(np.eye(matrix.shape[-1]) + adjoint * precision @ matrix, adjoint)


def _lay_out(problem: Problem, budget: Budget) -> tuple[Floats, BandMoves]:
    """For a problem of one row."""
    noise = split_noise(problem)
    precision = 1 / (noise.own + budget.ladder.ratio[:, None])
    mixing = noise.mixing[0] * noise.scales[0, :, None] if noise.columns[0] else np.empty(0, complex)
    signal, lower = unit_input(problem, problem.signals.narrowed())[0], np.tril_indices(problem.chains)
    groups = -(-problem.subcarriers // LANES) + bool(mixing.size)
    entries = np.zeros((len(lower[0]), groups * LANES), np.complex128)
    if mixing.size:
        entries[:, -LANES:] = _unknown(mixing, precision[0])[lower][:, None]
        signal = np.concatenate([np.broadcast_to(mixing, (len(signal), *mixing.shape)), signal], axis=-1)
    entries[:, : problem.subcarriers] = _unknown(signal, precision[0])[:, *lower].T
    start = np.stack([entries.real, entries.imag], axis=1).reshape(-1, LANES)
    added, units = precision[1:] - precision[0], budget.ladder.units[1:].copy()
    return start, BandMoves(added, units, budget.costs.room, most_moves(budget), problem.subcarriers, groups)


def visit_all(job: Job, members: int) -> Solution:
    """The optimum, by visiting each of the `members`."""
    problem, _, budget, limits, _ = job
    options = np.zeros((len(problem), problem.chains), np.int64)

    def task(start: int, end: int, placement: Placement) -> None:
        for row in range(start, end):
            search_band(*_lay_out(problem.pick(slice(row, row + 1)), budget), placement.stop, options[row])

    over_rows(task, len(problem), problem.chains, limits, seconds(members, problem), False)
    return Solution.without_bound(budget.ladder.bits[options], "enumeration", work=members)
