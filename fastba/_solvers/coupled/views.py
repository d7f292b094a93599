"""Lays a job out for the rank-one updates of `_kernels.local.updates`."""

import math

import numpy as np

from ..._batches import plain
from ..._kernels.coupled.layout import STREAM
from ..._kernels.coupled.scoring import INVERSE_ERROR, LEAST_RATE, LOG_DETERMINANT
from ..._kernels.local.updates import Views
from ..._kernels.runtime.simd import LANES
from ..._model.budgets.budget import Budget
from ..._types import Array, Floats
from ..solution import Job
from .clusters import PoolRows
from .layout import split_noise

_LEAST_PRIOR = 1e-7  # of a column's information at the lowest resolution; with less, the updates lose their digits


def _aligned(shape: tuple[int, ...]) -> Floats:
    """Zeros that start on a cache line."""
    buffer = np.zeros(math.prod(shape) + LANES)
    start = -buffer.ctypes.data // 8 % LANES
    return buffer[start : start + math.prod(shape)].reshape(shape)


def lay_out_views(pooled: PoolRows, allocation: int, budget: Budget) -> Views:
    rows, shares, ratio = pooled.rows, pooled.shares[allocation % len(pooled.shares)], budget.undominated.ratio
    own = slice(allocation * len(shares), (allocation + 1) * len(shares))

    def of_rows(array: Array) -> Array:
        """As the engine does, it repeats an array that has fewer rows."""
        return array[np.arange(own.start, own.stop) % len(array)]

    draws, subcarriers, chains, streams = rows.signal[own].shape
    shared, is_stream = int(of_rows(rows.shared)[0]), (of_rows(rows.roles) == STREAM)[:, None]
    noises = shared + rows.interferers.shape[3]
    copies = 2 if rows.criterion == LOG_DETERMINANT and noises else 1  # the noise's own determinant is taken away
    columns, width = noises + streams, -(-(noises + streams) // LANES) * LANES
    matrices = np.zeros((copies, draws, subcarriers, chains, columns), np.complex128)
    matrices[0, ..., noises:] = rows.signal[own] * rows.scales[own, None, :, None]
    if shared:
        matrices[..., :shared] = (rows.mixing[own, :, :shared] * rows.noise_scales[own, :, None])[:, None]
    if noises > shared:
        matrices[..., shared:noises] = rows.interferers[own] * rows.noise_scales[own, None, :, None]

    precision = 1 / (rows.own_noise[own, :, None] + np.r_[ratio, np.inf])
    variance, importance = np.ones((copies, draws, subcarriers, width)), np.zeros((copies, draws, subcarriers, width))
    weights, totals = of_rows(rows.importance) * shares[:, None, None] * is_stream, np.zeros((1, width))
    if rows.criterion == LOG_DETERMINANT:
        importance[..., 0] = np.multiply.outer([1, -1][:copies], weights.max(axis=2))
    else:
        importance[0, ..., noises:columns] = weights
    if rows.criterion == INVERSE_ERROR:
        lowest = precision[..., np.isfinite(ratio).argmax()]
        floor = _LEAST_PRIOR * np.einsum("dkcs,dc->dks", abs(matrices[0, ..., noises:]) ** 2, lowest)
        variance[0, ..., noises:columns] = 1 / np.maximum(np.where(is_stream, of_rows(rows.prior), 1.0), floor)
    if rows.criterion >= INVERSE_ERROR:
        totals[0] = (importance * variance).sum(axis=(0, 1, 2))
    elif rows.criterion == LEAST_RATE:
        totals[0] = np.where(importance.any(axis=(0, 1, 2)), 0.0, np.inf)

    copy, draw, subcarrier, chain = np.nonzero(matrices.any(axis=-1) & importance.any(axis=-1, keepdims=True))
    setting = of_rows(pooled.chains)[draw, chain] // budget.blocks.tied
    order = np.argsort(setting, kind="stable")
    copy, draw, subcarrier, chain = copy[order], draw[order], subcarrier[order], chain[order]
    signal, chosen = _aligned((len(order), 2 * width)), matrices[copy, draw, subcarrier, chain]
    signal[:, :columns], signal[:, width : width + columns] = chosen.real, chosen.imag
    row, entries = np.nonzero(chosen)
    return Views(
        rows.criterion, columns, signal, plain(entries, np.int64), np.searchsorted(row, np.arange(len(order) + 1)),
        precision[draw, chain], (copy * draws + draw) * subcarriers + subcarrier,
        np.searchsorted(setting[order], np.arange(len(budget.allowed) + 1)), variance.reshape(-1, width),
        importance.reshape(-1, width), totals,
    )  # fmt: skip


def seconds_per_update(job: Job) -> Floats:
    """A rough time for scoring a change of one setting, for each allocation or for all."""
    problem, plan, cluster = job.problem, job.plan, job.plan.link.largest_cluster
    shared = split_noise(problem).columns
    shared = shared.max(keepdims=True) if plan.draws > 1 else shared
    interferers = 0 if problem.interference is None else problem.interference.interferers.shape[3]
    columns = problem.streams + interferers + (np.minimum(shared, cluster) if cluster else shared)
    views = plan.draws * problem.subcarriers * (problem.streams * cluster / problem.chains if cluster else 1)
    return views * plan.budget.blocks.tied * (3e-8 + 2e-10 * columns**2)
