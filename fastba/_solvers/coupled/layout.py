"""Turns a job into the arrays that the engine's kernel takes."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._batches import plain
from ..._kernels.coupled.layout import LEFT_OUT, NOISE, STREAM, Options, Rows
from ..._kernels.runtime.simd import LANES
from ..._model.links.problem import Problem
from ..._objectives.base import Terms, unit_input
from ..._types import Complexes, Floats, Ints
from ..solution import Job

_NO_MIXING = np.empty((0, 0, 0), np.complex128)


class SplitNoise(NamedTuple):
    """The noise's covariance at unit input power, as diag(own) + B·Bᴴ, where B is `mixing` with its rows scaled.

    Interferers are not part of it, since they differ between subcarriers.
    """

    own: Floats
    mixing: Complexes
    scales: Floats
    columns: Ints  # how many of B's each row uses


def _split_thermal_noise(problem: Problem) -> SplitNoise:
    own = problem.noise / problem.level
    if problem.thermal is None or (orthonormal := problem.signals.orthonormal).all():
        return SplitNoise(own, _NO_MIXING, own, np.zeros(len(own), np.int64))
    split, places = problem.thermal.combiners.split, problem.thermal.places
    columns, floor = split.columns[places] * ~orthonormal, np.where(orthonormal, 1.0, split.own[places])
    return SplitNoise(
        floor[:, None] * own, plain(split.mixing[places, :, : columns.max()], complex), np.sqrt(own), columns
    )


def split_noise(problem: Problem, with_blocks: bool = True) -> SplitNoise:
    """Without `with_blocks`, the extra noise that chains share is left to the caller."""
    split, interference = _split_thermal_noise(problem), problem.interference
    if interference is None:
        return split
    own = split.own + interference.floor / problem.level
    if not (with_blocks and interference.blocks.size):
        return split._replace(own=own)
    extra = interference.mixing()
    mixing = (
        np.concatenate([extra, split.mixing * np.sqrt(problem.noise[..., None])], 2) if split.mixing.size else extra
    )
    return SplitNoise(own, mixing, problem.level**-0.5, split.columns + extra.shape[2])


def lane_stride(subcarriers: int, chains: int) -> int:
    """Subcarriers go on the lanes where the chains are too few to keep them busy."""
    return LANES if subcarriers >= LANES // 2 and chains <= 3 * LANES else 1


def _with_interferers(terms: Terms, problem: Problem) -> Terms:
    """An interferer is a column with a prior of 1 and no importance."""
    if problem.interference is None or not (count := problem.interference.interferers.shape[-1]):
        return terms
    *shape, streams = terms.signal.shape
    interferers = np.broadcast_to(unit_input(problem, problem.interference.interferers), (*shape, count))
    prior, importance = (
        np.pad(np.broadcast_to(array, (*array.shape[:2], streams)), [(0, 0), (0, 0), (count, 0)], constant_values=first)
        for array, first in ((terms.prior, 1.0), (terms.importance, 0.0))
    )
    signal = np.concatenate([interferers, terms.signal * terms.scales[:, None, :, None]], axis=3)
    return terms._replace(signal=signal, scales=np.ones(terms.scales.shape), prior=prior, importance=importance)


@lru_cache(maxsize=64)
def _all_streams(columns: int) -> Ints:
    return np.full((1, columns), STREAM)


def _roles(terms: Terms, same_bits: bool) -> Ints:
    """The role of each column, (rows or 1, columns). Draws that share their bits also share these."""
    if terms.importance.shape[2] == 1 or terms.importance.all():
        return _all_streams(terms.signal.shape[3])
    roles = np.where(terms.importance.any(axis=1), STREAM, np.where(terms.signal.any(axis=(1, 2)), NOISE, LEFT_OUT))
    return roles.max(axis=0, keepdims=True) if same_bits else roles


def lay_out(job: Job, with_blocks: bool = True) -> tuple[Terms, Rows, Options]:
    problem, objective, budget = job[:3]
    terms, ladder = _with_interferers(objective.terms(problem), problem), budget.ladder
    arrays = plain(terms.signal, complex), plain(terms.scales), plain(terms.prior), plain(terms.importance)
    stride, roles = lane_stride(*terms.signal.shape[1:3]), _roles(terms, problem.same_bits)
    rows = Rows(terms.criterion, stride, *arrays, roles, *split_noise(problem, with_blocks))
    needs_every_stream = objective.needs_every_stream and budget.can_switch_off
    return terms, rows, Options(ladder.ratio, ladder.units, budget.costs.room, needs_every_stream)
