"""Lays a job out for `_kernels.pooled`: groups, draws that share their bits, and block-diagonal noise."""

from typing import NamedTuple

import numpy as np

from ..._batches import plain
from ..._kernels.coupled.layout import Options, Rows
from ..._kernels.pooled.engine import Pools
from ..._kernels.pooled.scoring import NO_SETTING
from ..._kernels.pooled.small_knapsack import MOST_SETTINGS, ROOM_LIMIT
from ..._kernels.runtime.simd import LANES
from ..._model.budgets.budget import Budget, Costs
from ..._model.links.problem import Problem
from ..._types import Array, Floats, Ints
from ..solution import Job
from .layout import lay_out

_LEAST_BLOCKS, _LEAST_CHAINS = 4, 33  # with fewer, noise in blocks is as quickly treated as one matrix


def _padded(length: int) -> int:
    return -(-length // LANES) * LANES


def _has_noise_in_blocks(problem: Problem) -> bool:
    if problem.interference is None or problem.thermal is not None or problem.chains < _LEAST_CHAINS:
        return False
    return problem.interference.blocks.size > 0 and problem.interference.blocks.shape[1] >= _LEAST_BLOCKS


def needs_pools(job: Job) -> bool:
    return job.budget.groups is not None or job.problem.same_bits or _has_noise_in_blocks(job.problem)


class PoolLayout(NamedTuple):
    pools: Pools
    places: Ints  # each setting's place among the kernel's, which pad each block to whole vectors

    def for_kernel(self, options: Array) -> Ints:
        """Options by setting, (..., settings), with the padding."""
        padded = np.zeros((*options.shape[:-1], self.pools.edges[-1]), np.int64)
        padded[..., self.places] = options
        return padded

    def by_chain(self, choices: Ints) -> Ints:
        """The kernel's choices, as an option for each chain of each pool."""
        return choices[:, self.places].repeat(self.pools.tied, axis=1)


def _block_budgets(budget: Budget) -> tuple[Ints, Ints, Ints, Ints]:
    """The settings' places, and the blocks' edges, units and rooms. An option that cannot fit costs just too much."""
    parts = budget.blocks.parts
    sizes, rooms = np.array([(part.costs.chains, part.costs.room) for part in parts], np.int64).T
    edges = np.r_[0, np.cumsum(-(-sizes // LANES) * LANES)]
    units = np.add.outer(rooms, np.ones(len(budget.ladder.units), np.int64))
    for own, part in zip(units, parts, strict=True):
        own[: len(part.ladder.units)] = part.ladder.units
    return np.arange(sizes.sum()) + np.repeat(edges[:-1] - np.cumsum(sizes) + sizes, sizes), edges, units, rooms.copy()


def _small_size(costs: Costs) -> int:
    return costs.chains if costs.chains <= MOST_SETTINGS and costs.room < ROOM_LIMIT else 0


def _spread(array: Array, axis: int, entries: Ints, length: int, fill: float = 0) -> Array:
    """An array with its axis of chains moved to these entries of a longer one."""
    spread = np.full((*array.shape[:axis], length, *array.shape[axis + 1 :]), fill, array.dtype)
    spread[(slice(None),) * axis + (entries,)] = array
    return spread


def _block_noise(problem: Problem) -> tuple[Floats, Ints, int]:
    """The noise's columns as `_kernels.pooled.block_noise` takes them, each chain's entry there, and the width."""
    assert problem.interference is not None
    count, blocks, size, columns = problem.interference.blocks.shape
    width, scales = _padded(blocks), (problem.level**-0.5).reshape(count, blocks, size, 1)
    scaled = (problem.interference.blocks * scales).transpose(0, 3, 2, 1)
    noise = np.zeros((count, columns, 2, size + columns, width))
    noise[:, :, 0, :size, :blocks], noise[:, :, 1, :size, :blocks] = scaled.real, scaled.imag
    noise[:, range(columns), 0, range(size, size + columns)] = 1.0
    return noise.reshape(count, 2 * columns, -1), np.add.outer(range(blocks), np.arange(size) * width).ravel(), width


def lay_out_pools(job: Job) -> tuple[Floats, Rows, Options, PoolLayout]:
    """The first result is each pool's `unit`, as in `Terms`."""
    problem, budget, in_blocks = job.problem, job.budget, _has_noise_in_blocks(job.problem)
    (terms, rows, options), (tied, parts) = lay_out(job, with_blocks=not in_blocks), budget.blocks
    count, draws = len(problem) // problem.draws, problem.draws
    places, edges, units, rooms = _block_budgets(budget)

    own_noise = rows.own_noise.reshape(count, draws, len(places), tied)
    typical = np.exp(np.log(own_noise).mean(axis=(1, 3)))
    is_useful = rows.signal.any(axis=(1, 3)) | problem.shares_noise[:, None]
    typical[~is_useful.reshape(own_noise.shape).any(axis=(1, 3))] = np.inf

    if in_blocks:
        noise, entries, width = _block_noise(problem)
        rows = rows._replace(signal=_spread(rows.signal, 2, entries, noise.shape[2]))
        rows = rows._replace(scales=_spread(rows.scales, 1, entries, noise.shape[2]))
    else:
        noise, entries, width = np.empty((len(problem), 0, _padded(problem.chains))), np.arange(problem.chains), 0
    if problem.same_bits:
        rows = rows._replace(shared=np.full(draws, rows.shared.max()))
    unit = np.broadcast_to(terms.unit, len(problem)).reshape(count, draws)
    total = unit.sum(axis=1, keepdims=True)
    pools = Pools(
        shares=np.divide(unit, total, out=np.full(unit.shape, 1 / draws), where=total > 0),
        typical_noise=_spread(typical, 1, places, edges[-1], np.inf),
        own_noise=_spread(own_noise.reshape(count, draws, problem.chains), 2, entries, noise.shape[2], 1.0),
        settings=_spread(places.repeat(tied), 0, entries, noise.shape[2], NO_SETTING),
        block_noise=plain(noise.reshape(count, draws * noise.shape[1], noise.shape[2])),
        block_width=width,
        tied=tied,
        edges=edges,
        block_units=units,
        rooms=rooms,
        small_sizes=np.array([_small_size(part.costs) for part in parts], np.int64),
    )
    options = options._replace(room=0, needs_every_stream=options.needs_every_stream and len(parts) == 1)
    return total[:, 0] / draws, rows, options, PoolLayout(pools, places)
