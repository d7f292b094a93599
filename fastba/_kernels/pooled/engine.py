"""Lays pools out, and runs the coupled engine on them."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array, Floats, Ints
from ..coupled.engine import Schedule, make_node, make_tree, read_starts, search_row, write_result
from ..coupled.goals import Goal
from ..coupled.incumbent import Search, copy
from ..coupled.layout import Options, Rows, fill_design, make_design, make_search
from ..coupled.relaxation import PAIR
from ..coupled.scoring import Design
from ..runtime.jit import allocating, as_bool, as_int, helper, inline, kernel
from ..runtime.simd import LANES, fma, get, put, scratch, stopped, zeros
from .budgets import BlockSearch
from .scoring import MIXTURE_ROWS, NO_SETTING, SUMS, Pool, draw_design
from .small_knapsack import SCRATCH_COLUMNS, SCRATCH_ROWS


class Pools(NamedTuple):
    """What turns `Rows` into pools, each of consecutive rows. Each block's settings are padded to whole vectors."""

    shares: Floats  # (pools or 1, draws): each draw's weight in the means
    first_part: Ints  # (rows or 1,): as in `Pool`
    settings: Ints  # (rows or 1, chains), padded: the index of the setting that governs each chain
    block_noise: Floats  # (pools or 1, rows of all its draws, chains), as `block_noise` takes it
    block_width: int
    tied: int  # the chains that each setting governs
    edges: Ints  # (blocks + 1,): each block's first setting, and the end of the last
    block_units: Ints  # (blocks, options): each option's cost above the cheapest
    block_budgets: Ints  # (blocks,): each block's remaining budget, in those units
    small_sizes: Ints  # (blocks,): the settings of each block that `small_knapsack` takes, and 0 for the others


@helper
def _is_useful(rows: Rows, row: int, chain: int) -> bool:
    """Whether a chain has some signal in a row, or may tell about the others' noise."""
    for k in range(rows.signal.shape[1]):
        for column in range(rows.signal.shape[3]):
            if rows.signal[row, k, chain, column] != 0:
                return True
        for column in range(rows.interferers.shape[3] if k < rows.interferers.shape[1] else 0):
            if rows.interferers[row, k, chain, column] != 0:
                return True
    return rows.shared[row % len(rows.shared)] > 0


@allocating
def typical_noise(rows: Rows, pools: Pools, index: int) -> Floats:
    """The geometric mean of the own noise over each setting's chains and draws; infinite if they are of no use."""
    draws, sums = pools.shares.shape[1], zeros(as_int(3), pools.edges[len(pools.edges) - 1])
    for row in range(index * draws, (index + 1) * draws):
        for chain in range(rows.own_noise.shape[1]):
            setting = pools.settings[row % len(pools.settings), chain]
            if setting != NO_SETTING:
                sums[0, setting] += math.log(rows.own_noise[row, chain])
                sums[1, setting] += pools.block_width > 0 or _is_useful(rows, row, chain)
                sums[2, setting] += 1
    for setting in range(sums.shape[1]):
        sums[0, setting] = math.exp(sums[0, setting] / sums[2, setting]) if sums[1, setting] else math.inf
    return sums[0]


@allocating
def _stack(one: Floats, draws: int) -> Floats:
    return zeros(draws * len(one), one.shape[1])


@helper
def _fill_pool(rows: Rows, first_row: int, pool: Pool) -> None:
    """It must be a helper: `draw_design` counts no references to the arrays that it returns."""
    for draw in range(len(pool.shares)):
        design, first_part = draw_design(pool, draw, as_bool(False)), pool.first_part[draw % len(pool.first_part)]
        fill_design(rows, first_row + draw, design)
        for row in range(len(design.importance)):
            part = first_part + row % len(design.parts)
            put(pool.importance, part, fma(get(design.importance, row), pool.shares[draw], get(pool.importance, part)))
        for chain in range(pool.own_noise.shape[1]):
            is_real = chain < rows.own_noise.shape[1]
            pool.own_noise[draw, chain] = rows.own_noise[first_row + draw, chain] if is_real else 1.0


@inline
def _rows_of_pool(pools: Pools, index: int, rows: int) -> slice:
    """Where a pool lies in one of the arrays that have this many rows, which is 1 if that row stands for all."""
    draws = pools.shares.shape[1]
    return slice(index * draws, (index + 1) * draws) if rows > 1 else slice(0, 1)


@helper
def count_parts(pools: Pools, index: int, one: Design) -> int:
    first_part = pools.first_part[_rows_of_pool(pools, index, len(pools.first_part))]
    return first_part[len(first_part) - 1] + len(one.parts)


@allocating
def make_pool(
    rows: Rows, pools: Pools, index: int, one: Design, ratio: Floats, precision: Floats, pairs: Floats
) -> Pool:
    """`one` is the design of its first draw."""
    shares, block_noise = pools.shares[index % len(pools.shares)], pools.block_noise[index % len(pools.block_noise)]
    (slopes, chains), draws, (options, settings) = one.slopes.shape, len(shares), precision.shape
    parts = count_parts(pools, index, one)
    every = Design(
        one.criterion, one.stride, _stack(one.mixing, draws), _stack(one.signal, draws), _stack(one.priors, draws),
        _stack(one.importance, draws), one.work, one.notes, one.sums, one.slopes, one.parts,
    )  # fmt: skip
    pool = Pool(
        one.criterion, one.mixing, zeros(slopes + parts - len(one.parts), settings), scratch(as_int(1), parts)[0],
        zeros(parts * options, settings), zeros(parts, settings), one, every,
        shares, scratch(draws, chains), pools.settings[_rows_of_pool(pools, index, len(pools.settings))],
        pools.first_part[_rows_of_pool(pools, index, len(pools.first_part))], zeros(parts, as_int(LANES)),
        ratio, precision, pairs, block_noise, zeros(len(block_noise) // draws, chains), pools.block_width,
        zeros(as_int(MIXTURE_ROWS), settings), zeros(SUMS + slopes + len(one.parts) * options, chains),
    )  # fmt: skip
    _fill_pool(rows, index * draws, pool)
    return pool


@allocating
def _with_blocks(usual: Search, pools: Pools, pool: Pool) -> BlockSearch:
    remaining = np.empty((1, len(pools.block_budgets)), np.int64)[0]
    copy(pools.block_budgets, remaining)
    return BlockSearch(
        usual.precision, usual.units, usual.power, remaining, usual.least_on, usual.choices, usual.record, usual.point,
        usual.table, usual.knapsack, usual.stop, pools.edges, pools.block_units, pools.small_sizes,
        zeros(as_int(SCRATCH_ROWS), as_int(SCRATCH_COLUMNS)), pool.worths, pool.at_point,
        zeros(as_int(1), pool.worths.shape[1]),
    )  # fmt: skip


@kernel
def search_pools(
    fields: tuple[Any, ...], pool_fields: tuple[Any, ...], starts: Ints,
    span: tuple[int, int], stop: Ints, bits: Ints, states: Array,
) -> None:  # fmt: skip
    """Like `search_rows`, for a span of pools."""
    rows, options, schedule, pools = Rows(*fields[0]), Options(*fields[1]), Schedule(*fields[2]), Pools(*pool_fields)
    goal = Goal(*fields[3])
    for index in range(span[0], span[1]):
        one, record = make_design(rows, index * pools.shares.shape[1]), states[index : index + 1]
        least_on = (len(one.importance) // len(one.priors) + pools.tied - 1) // pools.tied
        usual = make_search(typical_noise(rows, pools, index), options, least_on, record, stop)
        parts = count_parts(pools, index, one)
        node = make_node(len(options.units), usual.choices.shape[1], parts, len(pools.block_budgets))
        pool = make_pool(rows, pools, index, one, options.ratio, usual.precision, node.rows[PAIR])
        tree = make_tree(node, schedule, goal, len(one.mixing) // 2, record)
        own_starts = read_starts(starts[index % len(starts)], options, usual)
        search_row(pool, _with_blocks(usual, pools, pool), node, tree, None, options.allowed, own_starts)  # type: ignore[arg-type]
        write_result(usual, tree, options, bits[index])
        if stopped(stop):
            return
