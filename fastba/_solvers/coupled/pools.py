"""Lays a job out for `_kernels.pooled`: groups, draws that share their bits, and block-diagonal noise."""

import numpy as np

from ..._batches import plain
from ..._kernels.coupled.layout import Options, Rows
from ..._kernels.pooled.engine import Pools
from ..._kernels.pooled.scoring import NO_SETTING
from ..._kernels.pooled.small_knapsack import MOST_SETTINGS, UNIT_LIMIT
from ..._kernels.runtime.simd import LANES
from ..._model.budgets.budget import Budget, Costs
from ..._model.links.problem import Problem
from ..._types import Array, Floats, Ints
from ..plan import Plan, planned
from ..solution import Job
from .layout import plan_options


def _padded(length: int) -> int:
    return -(-length // LANES) * LANES


def _block_budgets(budget: Budget) -> tuple[Ints, Ints, Ints, Ints]:
    """The settings' places, and the blocks' edges, units and budgets. An option that cannot fit costs too much."""
    parts = budget.blocks.parts
    sizes, block_budgets = np.array([(part.costs.chains, part.costs.remaining) for part in parts], np.int64).T
    edges = np.r_[0, np.cumsum(-(-sizes // LANES) * LANES)]
    units = np.add.outer(block_budgets, np.ones(len(budget.undominated.units), np.int64))
    for own, part in zip(units, parts, strict=True):
        own[: len(part.undominated.units)] = part.undominated.units
    places = np.arange(sizes.sum()) + np.repeat(edges[:-1] - np.cumsum(sizes) + sizes, sizes)
    return places, edges, units, block_budgets.copy()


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
    places, edges, units, block_budgets = _block_budgets(plan.budget)
    pools = Pools(
        shares=np.ones((1, 1)),
        settings=_spread(places.repeat(tied), 0, np.arange(chains), _padded(chains), NO_SETTING),
        block_noise=np.empty((1, 0, _padded(chains))),
        block_width=0,
        tied=tied,
        edges=edges,
        block_units=units,
        block_budgets=block_budgets,
        small_sizes=np.array([_small_size(part.costs) for part in parts], np.int64),
    )
    needs_every_stream = options.needs_every_stream and len(parts) == 1
    return options._replace(needs_every_stream=needs_every_stream, settings=places.repeat(tied)), pools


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
    settings = _spread(pools.settings[: problem.chains], 0, entries, length, NO_SETTING)
    block_noise = plain(noise.reshape(problem.allocations, -1, length))
    return rows, pools._replace(settings=settings, block_noise=block_noise, block_width=width)


def lay_out_pools(job: Job, rows: Rows, unit: Floats | float) -> tuple[Rows, Floats | float, Options, Pools]:
    """From the results of `lay_out`, the same for pools, with the kernel's other arguments."""
    problem, (options, pools) = job.problem, plan_pools(job.plan)
    if job.plan.noise_in_blocks:
        rows, pools = _with_block_noise(problem, rows, pools)
    if problem.draws > 1:
        units = np.broadcast_to(unit, len(problem)).reshape(-1, problem.draws)
        total, equal = units.sum(axis=1, keepdims=True), np.full(units.shape, 1 / problem.draws)
        unit, pools = units.mean(axis=1), pools._replace(shares=np.divide(units, total, out=equal, where=total > 0))
    return rows, unit, options, pools
