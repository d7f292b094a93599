"""Runs `_kernels.annealing`, which improves the known bits of any coupled problem."""

import math

import numpy as np

from ..._batches import plain
from ..._kernels.annealing.moves import Hardware
from ..._kernels.annealing.search import anneal
from ..._kernels.annealing.updates import Views
from ..._kernels.coupled.layout import STREAM, Rows
from ..._kernels.coupled.scoring import INVERSE_ERROR, LEAST_RATE, LOG_DETERMINANT
from ..._kernels.runtime.simd import LANES
from ..._model.budgets.budget import Budget
from ..._model.budgets.ranges import as_bits, block_budgets
from ..._types import Array, Floats
from ..plan import Plan, planned
from ..schedule import Placement, over_rows
from ..solution import Job, Solution
from . import engine
from .clusters import PoolRows
from .layout import plan_options, plan_power
from .pools import lay_out_pool_rows

_LEAST_PRIOR = 1e-7  # of a column's information at the lowest resolution; with less, the updates lose their digits
_LEAST_MOVES = 8  # for each setting; with time for fewer, there is no local search


@planned
def plan_hardware(plan: Plan) -> Hardware:
    sizes, units, budgets = block_budgets(plan.budget)
    block, edges = np.arange(len(sizes)).repeat(sizes), np.r_[0, np.cumsum(sizes)]
    steps = np.diff(units)
    least_step = np.where(steps > 0, steps, units[:, -1:]).min(axis=1, initial=2**62)
    return Hardware(plan_options(plan).allowed, block, edges, units, budgets, least_step, plan_power(plan).power)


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


def _seconds_per_move(plan: Plan, rows: Rows) -> Floats:
    """A rough time, which only tells whether a search is worth starting."""
    _, subcarriers, chains, streams = rows.signal.shape
    columns = streams + rows.interferers.shape[3] + (plan.link.chains if plan.noise_in_blocks else rows.shared)
    views = (
        plan.draws * subcarriers * (plan.link.streams * chains / plan.link.chains if plan.link.largest_cluster else 1)
    )
    return 1e-7 + views * plan.budget.blocks.tied * (3e-8 + 2e-10 * columns**2)


def improve(job: Job, total_effort: float, least_effort: float) -> Solution:
    """Anneal from the known bits, and keep the better of the two.

    It does `least_effort` times the default work, or more, until all stages together have done `total_effort` times.
    """
    plan, known, budget, search = job.plan, job.blank(), job.plan.budget, engine.prepare(job, 1.0)
    default = search.schedule.seconds_limit[search.rows.shared]
    seconds = np.maximum(total_effort * default - known.seconds, least_effort * default)
    seconds[seconds < _LEAST_MOVES * len(budget.allowed) * _seconds_per_move(plan, search.rows)] = 0.0
    if not seconds.any():
        return known
    (pooled, _), fields = lay_out_pool_rows(job), (plan_hardware(plan)[:], search.goal[:])
    options = budget.undominated_index[known.bits[:, :: budget.blocks.tied]]

    def task(start: int, end: int, placement: Placement) -> None:
        for row in (start + np.flatnonzero(seconds[start:end])).tolist():
            views = lay_out_views(pooled, row, budget)
            anneal((views[:], *fields), seconds[row], int(known.work[row]), placement.stop, options[row])

    over_rows(task, len(options), plan.link.chains, plan.limits, seconds.max(), False)
    starts = np.hstack([search.starts, as_bits(budget, options)[:, None]])
    only_scoring = search.schedule._replace(seconds_limit=0 * search.schedule.seconds_limit)
    with np.errstate(invalid="ignore"):  # scoring gives no bound
        scored = engine.run(plan, search._replace(starts=starts, schedule=only_scoring), len(starts))
    found = known._replace(bits=scored.bits, value=scored.value, seconds=known.seconds + seconds)
    return found._replace(finished=found.gaps() < plan.limits.max_gap * (1 - 1e-6) - 1e-9)
