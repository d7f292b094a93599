"""Runs `_kernels.coupled.band_walk`: the fast path for wideband capacity where B_set is small."""

import numpy as np

from ..._kernels.coupled.band_walk import BandUpgrades, search_band
from ..._kernels.coupled.walk_state import LOGARITHM
from ..._kernels.runtime.simd import LANES
from ..._model.budgets.budget import Budget
from ..._model.linear import hermitian
from ..._model.links.problem import Problem
from ..._model.links.receiver import LinkShape
from ..._objectives.base import unit_input
from ..._types import Bools, Complexes, Floats
from ..schedule import Placement, over_rows
from ..solution import Job, Solution
from .layout import split_noise
from .walk import LEAST_PIVOT, most_upgrades, thermal_floor

_MOST_ENTRIES = 2**25  # of the walk's state


def suits(job: Job) -> Bools | bool:
    """The rows that the walk can search without losing digits."""
    problem, objective, budget = job.problem, job.plan.objective, job.plan.budget
    ratio = budget.undominated.ratio
    if objective.shortcuts.walk_mode != LOGARITHM or len(ratio) == 1 or problem.interference is not None:
        return False
    if most_upgrades(budget) * problem.chains**2 * (problem.subcarriers + 2 * LANES) > _MOST_ENTRIES:
        return False
    signal = problem.power / problem.input_power[:, None]
    largest = (signal.max(axis=1) + problem.noise / problem.input_power).max(axis=1)
    # Shared noise is subtracted at the end, which would cancel a capacity far below 1.
    stands_out = problem.signals.orthonormal | (signal.mean(axis=1).max(axis=1) >= 10 * LEAST_PIVOT * largest)
    return np.asarray(stands_out & (thermal_floor(problem).min(axis=1) + ratio[-1] >= LEAST_PIVOT * largest))


def seconds(members: float, link: LinkShape) -> float:
    """A rough time to visit every member."""
    return 2e-4 + members * (3e-8 + 1e-10 * link.chains * (link.subcarriers + LANES))


def _unknown(matrix: Complexes, precision: Floats) -> Complexes:
    """X·(I + Xᴴ·diag(precision)·X)⁻¹·Xᴴ."""
    adjoint = hermitian(matrix)
    return matrix @ np.linalg.solve(np.eye(matrix.shape[-1]) + adjoint * precision @ matrix, adjoint)


def _lay_out(problem: Problem, budget: Budget) -> tuple[Floats, BandUpgrades]:
    """For a problem of one row."""
    noise = split_noise(problem)
    precision = 1 / (noise.own + budget.undominated.ratio[:, None])
    mixing = noise.mixing[0] * problem.unit_scales[0, :, None] if noise.columns[0] else np.empty(0, complex)
    signal, lower = unit_input(problem, problem.signals.narrowed())[0], np.tril_indices(problem.chains)
    groups = -(-problem.subcarriers // LANES) + bool(mixing.size)
    entries = np.zeros((len(lower[0]), groups * LANES), np.complex128)
    if mixing.size:
        entries[:, -LANES:] = _unknown(mixing, precision[0])[lower][:, None]
        signal = np.concatenate([np.broadcast_to(mixing, (len(signal), *mixing.shape)), signal], axis=-1)
    entries[:, : problem.subcarriers] = _unknown(signal, precision[0])[:, *lower].T
    start = np.stack([entries.real, entries.imag], axis=1).reshape(-1, LANES)
    added, units = precision[1:] - precision[0], budget.undominated.units[1:].copy()
    return start, BandUpgrades(added, units, budget.costs.remaining, most_upgrades(budget), problem.subcarriers, groups)


def visit_all(job: Job, members: int) -> Solution:
    """The optimum, by visiting each of the `members`."""
    problem, budget, limits = job.problem, job.plan.budget, job.plan.limits
    options = np.zeros((len(problem), problem.chains), np.int64)

    def task(start: int, end: int, placement: Placement) -> None:
        for row in range(start, end):
            search_band(*_lay_out(problem.pick(slice(row, row + 1)), budget), placement.stop, options[row])

    over_rows(task, len(problem), problem.chains, limits, seconds(members, job.plan.link), False)
    return Solution.without_bound(budget.undominated.bits[options], "enumeration", work=members)
