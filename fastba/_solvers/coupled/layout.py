"""Turns a job into the arrays that the engine's kernel takes."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._batches import COMPLEX, plain
from ..._kernels.coupled.goals import LEAST_POWER, Goal
from ..._kernels.coupled.layout import LEFT_OUT, NOISE, STREAM, Options, Rows
from ..._kernels.runtime.simd import LANES
from ..._model.adc import lookup
from ..._model.linear import NO_INTERFERERS
from ..._model.links.problem import Problem
from ..._objectives.base import Terms
from ..._objectives.power import TARGET_NATS
from ..._types import Complexes, Floats, Ints
from ..plan import Plan, planned
from ..solution import Job

_NO_MIXING: Complexes = np.empty((0, 0, 0), np.complex128)
_NO_COLUMNS: Ints = np.zeros(1, np.int64)


class SplitNoise(NamedTuple):
    """The noise's covariance, as a diagonal plus B·Bᴴ. Interferers vary over the band, and are no part of it."""

    own: Floats  # (rows, chains): the diagonal, at unit input power
    mixing: Complexes  # (rows, chains, columns): B
    columns: Ints  # (rows or 1,): how many of B's columns each row uses


def split_noise(problem: Problem, with_blocks: bool = True) -> SplitNoise:
    """Without `with_blocks`, the extra noise that chains share is left to the caller."""
    own, mixing, columns, interference = problem.noise, _NO_MIXING, _NO_COLUMNS, problem.interference
    if problem.thermal is not None and not (orthonormal := problem.signals.orthonormal).all():
        split, places = problem.thermal.combiners.split, problem.thermal.places
        columns = split.columns[places] * ~orthonormal
        own = own * np.where(orthonormal, 1.0, split.own[places])[:, None]
        mixing = split.mixing[places, :, : columns.max()] * np.sqrt(problem.noise[..., None])
    if interference is not None:
        own = own + interference.floor
        if with_blocks and interference.blocks.size:
            extra = interference.mixing()
            mixing, columns = np.concatenate([extra, mixing], 2) if mixing.size else extra, columns + extra.shape[2]
    return SplitNoise(own / problem.input_power, plain(mixing, COMPLEX), columns)


def lane_stride(subcarriers: int, chains: int) -> int:
    """Subcarriers go on the lanes where the chains are too few to keep them busy."""
    return LANES if subcarriers >= LANES // 2 and chains <= 3 * LANES else 1


@lru_cache(maxsize=64)
def _all_streams(columns: int) -> Ints:
    return np.full((1, columns), STREAM)


def column_roles(terms: Terms, draws: int) -> Ints:
    """The role of each column, (rows or 1, columns). Draws that share their bits also share these."""
    if terms.importance.shape[2] == 1 or np.count_nonzero(terms.importance) == terms.importance.size:
        return _all_streams(terms.signal.shape[3])
    roles = np.where(terms.importance.any(axis=1), STREAM, np.where(terms.signal.any(axis=(1, 2)), NOISE, LEFT_OUT))
    return roles if draws == 1 else roles.max(axis=0, keepdims=True)


def lay_out(job: Job, with_blocks: bool = True) -> tuple[Rows, Floats | float]:
    """The rows, and the `unit` that turns each one's score into its value."""
    problem, terms = job.problem, job.plan.objective.terms(job.problem)
    own, mixing, shared = split_noise(problem, with_blocks)
    interferers = NO_INTERFERERS if problem.interference is None else plain(problem.interference.interferers, COMPLEX)
    rows = Rows(
        terms.criterion, lane_stride(*terms.signal.shape[1:3]), plain(terms.signal, COMPLEX), plain(terms.scales),
        plain(terms.prior), plain(terms.importance), column_roles(terms, problem.draws), plain(own), mixing,
        shared if problem.draws == 1 else shared.max(keepdims=True), interferers, plain(problem.unit_scales),
    )  # fmt: skip
    return rows, terms.unit


class PowerScale(NamedTuple):
    """How the search counts power; see `_kernels.coupled.goals`."""

    goal: Goal
    power: Floats  # (options,): what a setting draws above option 0
    watts: float  # in each unit of that power


@planned
def plan_power(plan: Plan) -> PowerScale:
    (bits, _, units), tied = plan.budget.undominated, plan.budget.blocks.tied
    watts = lookup(plan.budget.adc)[1, bits]
    base, extra = plan.objective.other_watts + plan.link.chains * watts[0], tied * (watts - watts[0])
    if plan.objective.goal == LEAST_POWER:
        unit = float(extra[-1] / units[-1]) if units[-1] else 1.0
        return PowerScale(Goal(LEAST_POWER, float(base / unit), TARGET_NATS), units.astype(float), unit)
    return PowerScale(Goal(plan.objective.goal, float(base), 0.0), extra, 1.0)


@planned
def plan_options(plan: Plan) -> Options:
    """The options of a search in which each chain has a setting of its own."""
    budget, (bits, ratio, units) = plan.budget, plan.budget.undominated
    return Options(
        ratio, units, plan_power(plan).power, bits, budget.undominated_index, budget.costs.remaining,
        plan.may_lose_streams, np.arange(plan.link.chains), budget.allowed @ (1 << np.arange(len(bits))),
    )  # fmt: skip
