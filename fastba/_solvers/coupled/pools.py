"""Lays a job out for `_kernels.pooled`: groups, draws that share their bits, clusters, and block-diagonal noise."""

import numpy as np

from ..._batches import plain
from ..._kernels.coupled.goals import LEAST_POWER
from ..._kernels.coupled.layout import Options, Rows
from ..._kernels.pooled.engine import Pools
from ..._kernels.pooled.scoring import NO_SETTING
from ..._kernels.pooled.small_knapsack import MOST_SETTINGS, UNIT_LIMIT
from ..._kernels.runtime.simd import LANES
from ..._model.budgets.budget import Costs
from ..._model.budgets.ranges import block_budgets
from ..._model.links.problem import Problem
from ..._types import Array, Floats, Ints
from ..plan import Plan, planned
from ..solution import Job
from .clusters import NO_CHAIN, PoolRows, by_cluster
from .layout import lay_out, plan_options


def _padded(length: int) -> int:
    return -(-length // LANES) * LANES


def _small_size(costs: Costs) -> int:
    return costs.chains if costs.chains <= MOST_SETTINGS and costs.remaining < UNIT_LIMIT else 0


def _spread(array: Array, axis: int, entries: Ints, length: int, fill: float = 0) -> Array:
    """An array with its axis of chains moved to these entries of a longer one."""
    spread = np.full((*array.shape[:axis], length, *array.shape[axis + 1 :]), fill, array.dtype)
    spread[(slice(None),) * axis + (entries,)] = array
    return spread


def _block_noise(problem: Problem) -> tuple[Floats, Ints, int]:
    """The noise's columns as `_kernels.pooled.block_noise` takes them, each chain's entry there, and the width."""
    assert problem.interference is not None
    count, blocks, size, columns = problem.interference.blocks.shape
    width, scales = _padded(blocks), problem.unit_scales.reshape(count, blocks, size, 1)
    scaled = (problem.interference.blocks * scales).transpose(0, 3, 2, 1)
    noise = np.zeros((count, columns, 2, size + columns, width))
    noise[:, :, 0, :size, :blocks], noise[:, :, 1, :size, :blocks] = scaled.real, scaled.imag
    noise[:, range(columns), 0, range(size, size + columns)] = 1.0
    return noise.reshape(count, 2 * columns, -1), np.add.outer(range(blocks), np.arange(size) * width).ravel(), width


@planned
def plan_pools(plan: Plan) -> tuple[Options, Pools]:
    """For pools of one draw, without noise in blocks."""
    (tied, parts), chains, options = plan.budget.blocks, plan.link.chains, plan_options(plan)
    sizes, units, budgets = block_budgets(plan.budget)
    edges = np.r_[0, np.cumsum(-(-sizes // LANES) * LANES)]
    places = np.arange(sizes.sum()) + np.repeat(edges[:-1] - np.cumsum(sizes) + sizes, sizes)
    has_fixed_budget = plan.objective.goal != LEAST_POWER  # otherwise the bounds need a price, and cannot be exact
    pools = Pools(
        shares=np.ones((1, 1)),
        first_part=np.zeros(1, np.int64),
        settings=_spread(places.repeat(tied)[None], 1, np.arange(chains), _padded(chains), NO_SETTING),
        block_noise=np.empty((1, 0, _padded(chains))),
        block_width=0,
        tied=tied,
        edges=edges,
        block_units=units,
        block_budgets=budgets,
        small_sizes=np.array([_small_size(part.costs) * has_fixed_budget for part in parts], np.int64),
    )
    needs_every_stream = options.needs_every_stream and len(parts) == 1
    allowed = _spread(options.allowed, 0, places, edges[-1], 1)
    return options._replace(needs_every_stream=needs_every_stream, settings=places.repeat(tied), allowed=allowed), pools


def _with_block_noise(problem: Problem, rows: Rows, pools: Pools) -> tuple[Rows, Pools]:
    """The chains are put in the order that `_kernels.pooled.block_noise` needs."""
    noise, entries, width = _block_noise(problem)
    length = noise.shape[2]
    rows = rows._replace(
        signal=_spread(rows.signal, 2, entries, length),
        scales=_spread(rows.scales, 1, entries, length),
        own_noise=_spread(rows.own_noise, 1, entries, length, 1.0),
        interferers=_spread(rows.interferers, 2, entries, length),
        noise_scales=_spread(rows.noise_scales, 1, entries, length),
    )
    settings = _spread(pools.settings[:, : problem.chains], 1, entries, length, NO_SETTING)
    block_noise = plain(noise.reshape(problem.allocations, -1, length))
    return rows, pools._replace(settings=settings, block_noise=block_noise, block_width=width)


def lay_out_pool_rows(job: Job, with_blocks: bool = True) -> tuple[PoolRows, Floats | float]:
    """The rows of each allocation's pool, and the `unit` that turns its score into its value."""
    problem, (rows, unit) = job.problem, lay_out(job, with_blocks)
    shares, chains = np.ones((1, 1)), np.arange(problem.chains)[None]
    if problem.draws > 1:
        units = np.broadcast_to(unit, len(problem)).reshape(-1, problem.draws)
        total, equal = units.sum(axis=1, keepdims=True), np.full(units.shape, 1 / problem.draws)
        unit, shares = units.mean(axis=1), np.divide(units, total, out=equal, where=total > 0)
    pooled = PoolRows(rows, shares, chains, np.zeros(1, np.int64))
    if problem.serving is not None:
        pooled = by_cluster(pooled, problem.serving, job.plan.link.largest_cluster)
    return pooled, unit


def lay_out_pools(job: Job) -> tuple[Rows, Floats | float, Options, Pools]:
    """Like `lay_out`, with the kernel's other arguments."""
    (rows, shares, chains, first_part), unit = lay_out_pool_rows(job, not job.plan.noise_in_blocks)
    options, pools = plan_pools(job.plan)
    if job.plan.noise_in_blocks:
        rows, pools = _with_block_noise(job.problem, rows, pools)
    if job.problem.serving is not None:
        size, settings = chains.shape[1], np.where(chains == NO_CHAIN, NO_SETTING, options.settings[chains])
        settings = _spread(settings, 1, np.arange(size), _padded(size), NO_SETTING)
        pools = pools._replace(settings=settings, first_part=first_part, block_noise=np.empty((1, 0, _padded(size))))
    return rows, unit, options, pools._replace(shares=shares)
