"""Lays pools out, and runs the coupled engine on them."""

from typing import NamedTuple

from ..._types import Floats, Ints
from ..coupled.engine import HIGHEST_SCORE, SCORE, WORK_DONE, Schedule, make_node, make_tree, search_row
from ..coupled.incumbent import BEST, INCUMBENT, WORK, Search, copy
from ..coupled.layout import Options, Rows, fill_design, make_design, make_search
from ..coupled.relaxation import PAIR
from ..coupled.scoring import Design
from ..runtime.jit import allocating, as_bool, as_int, helper, kernel
from ..runtime.simd import scratch, stopped, zeros
from .budgets import FIGURE_ROWS, BlockSearch
from .scoring import SUMS, Pool, draw_design
from .small_knapsack import SCRATCH_COLUMNS, SCRATCH_ROWS


class Pools(NamedTuple):
    """What turns `Rows` into pools, each of consecutive rows. `Pool` and `BlockSearch` explain the fields."""

    shares: Floats  # (pools, draws)
    typical_noise: Floats  # (pools, settings): the own noise of a typical chain; infinite where a setting has no use
    own_noise: Floats  # (pools, draws, chains)
    settings: Ints
    block_noise: Floats  # (pools, rows of all its draws, chains)
    block_width: int
    tied: int
    edges: Ints
    block_units: Ints
    rooms: Ints
    small_sizes: Ints


@allocating
def _stack(one: Floats, draws: int) -> Floats:
    return zeros(draws * len(one), one.shape[1])


@helper
def _fill_pool(rows: Rows, first_row: int, pool: Pool) -> None:
    """It must be a helper: `draw_design` counts no references to the arrays that it returns."""
    for draw in range(len(pool.shares)):
        fill_design(rows, first_row + draw, draw_design(pool, draw, as_bool(False)))


@allocating
def make_pool(
    rows: Rows, pools: Pools, index: int, one: Design, ratio: Floats, precision: Floats, pairs: Floats
) -> Pool:
    """`one` is the design of its first draw."""
    draws, block_noise, (options, settings) = pools.shares.shape[1], pools.block_noise[index], precision.shape
    every = Design(
        one.criterion, one.stride, _stack(one.mixing, draws), _stack(one.signal, draws), _stack(one.priors, draws),
        _stack(one.importance, draws), one.work, one.notes, one.sums, one.slopes, one.parts,
    )  # fmt: skip
    (slopes, chains), parts = one.slopes.shape, len(one.parts)
    pool = Pool(
        one.criterion, one.mixing, zeros(slopes, settings), scratch(as_int(1), parts)[0],
        zeros(parts * options, settings), zeros(parts, settings), one, every,
        pools.shares[index], pools.own_noise[index], pools.settings, ratio, precision, pairs,
        block_noise, zeros(len(block_noise) // draws, chains), pools.block_width,
        zeros(SUMS + slopes + parts * options, chains),
    )  # fmt: skip
    _fill_pool(rows, index * draws, pool)
    return pool


@allocating
def _with_blocks(usual: Search, pools: Pools, pool: Pool) -> BlockSearch:
    floats = zeros(as_int(FIGURE_ROWS + 1), pool.worths.shape[1])
    return BlockSearch(
        usual.precision, usual.units, usual.least_on, usual.choices, usual.ledger, usual.point, usual.table,
        usual.knapsack, usual.stop, pools.edges, pools.block_units, pools.rooms, pools.small_sizes,
        zeros(as_int(SCRATCH_ROWS), as_int(SCRATCH_COLUMNS)), pool.worths, pool.at_point, floats, floats[FIGURE_ROWS:],
    )  # fmt: skip


@kernel
def search_pools(
    rows: Rows, options: Options, schedule: Schedule, pools: Pools, span: tuple[int, int],
    stop: Ints, choices: Ints, results: Floats,
) -> None:  # fmt: skip
    """Like `search_rows`, for a span of pools and with an option for each setting."""
    count, settings = len(options.units), choices.shape[1]
    for index in range(span[0], span[1]):
        one = make_design(rows, index * pools.shares.shape[1])
        least_on = (len(one.importance) // len(one.priors) + pools.tied - 1) // pools.tied
        usual = make_search(pools.typical_noise[index], options, least_on, stop)
        node = make_node(count, settings, len(one.parts))
        pool = make_pool(rows, pools, index, one, options.ratio, usual.precision, node.rows[PAIR])
        search = _with_blocks(usual, pools, pool)
        tree = make_tree(count, settings, len(pool.parts), schedule.work[len(pool.mixing) // 2], schedule.most_open)
        results[index, HIGHEST_SCORE] = search_row(pool, search, node, tree, None, schedule, index)  # type: ignore[arg-type]
        results[index, SCORE], results[index, WORK_DONE] = search.ledger[BEST], search.ledger[WORK]
        copy(search.choices[INCUMBENT], choices[index])
        if stopped(stop):
            return
