"""Lays pools out, and runs the coupled engine on them."""

from typing import NamedTuple

from ..._types import Floats, Ints
from ..coupled.engine import HIGHEST_SCORE, SCORE, WORK_DONE, Schedule, make_node, make_tree, search_row
from ..coupled.incumbent import BEST, INCUMBENT, WORK, copy
from ..coupled.layout import Options, Rows, fill_design, make_design, make_search
from ..coupled.scoring import Design
from ..runtime.jit import allocating, as_bool, as_int, helper, kernel
from ..runtime.simd import scratch, stopped, zeros
from .budgets import BlockSearch
from .scoring import SUMS, Pool, draw_design


class Pools(NamedTuple):
    """What turns `Rows` into pools, each of consecutive rows. `Pool` and `BlockSearch` explain the fields."""

    shares: Floats  # (pools, draws)
    own_noise: Floats  # (pools, settings); infinite where a setting has no use
    further: Floats  # (pools, draws, chains)
    settings: Ints
    block_noise: Floats  # (pools, rows of all its draws, chains)
    block_width: int
    tied: int
    edges: Ints
    block_units: Ints
    rooms: Ints


@allocating
def _stack(one: Floats, draws: int) -> Floats:
    return zeros(draws * len(one), one.shape[1])


@helper
def _fill_pool(rows: Rows, first_row: int, pool: Pool) -> None:
    """It must be a helper: `draw_design` counts no references to the arrays that it returns."""
    for draw in range(len(pool.shares)):
        fill_design(rows, first_row + draw, draw_design(pool, draw, as_bool(False)))


@allocating
def make_pool(rows: Rows, pools: Pools, index: int) -> Pool:
    draws, block_noise = pools.shares.shape[1], pools.block_noise[index]
    one = make_design(rows, index * draws)
    every = Design(
        one.criterion, one.stride, _stack(one.mixing, draws), _stack(one.signal, draws), _stack(one.priors, draws),
        _stack(one.importance, draws), one.work, one.notes, one.sums, one.slopes, one.parts,
    )  # fmt: skip
    chains, parts = one.slopes.shape[1], scratch(as_int(1), len(one.parts))[0]
    pool = Pool(
        one.criterion, one.mixing, zeros(len(one.slopes), pools.own_noise.shape[1]), parts,
        one, every, pools.shares[index], pools.further[index], pools.settings,
        block_noise, zeros(len(block_noise) // draws, chains), pools.block_width, zeros(SUMS + len(one.slopes), chains),
    )  # fmt: skip
    _fill_pool(rows, index * draws, pool)
    return pool


@allocating
def _make_search(options: Options, pools: Pools, index: int, streams: int, stop: Ints) -> BlockSearch:
    usual = make_search(pools.own_noise[index], options, (streams + pools.tied - 1) // pools.tied, stop)
    by_block = zeros(as_int(2), pools.own_noise.shape[1])
    return BlockSearch(
        usual.precision, usual.units, usual.least_on, usual.choices, usual.ledger, usual.point, usual.table,
        usual.knapsack, stop, pools.edges, pools.block_units, pools.rooms, by_block[0], by_block[1],
    )  # fmt: skip


@kernel
def search_pools(
    rows: Rows, options: Options, schedule: Schedule, pools: Pools, span: tuple[int, int],
    stop: Ints, choices: Ints, results: Floats,
) -> None:  # fmt: skip
    """Like `search_rows`, for a span of pools and with an option for each setting."""
    count, settings = len(options.units), choices.shape[1]
    for index in range(span[0], span[1]):
        pool = make_pool(rows, pools, index)
        search = _make_search(options, pools, index, len(pool.one.importance) // len(pool.one.priors), stop)
        node = make_node(count, settings, len(pool.parts))
        tree = make_tree(count, settings, len(pool.parts), schedule.work[len(pool.mixing) // 2], schedule.most_open)
        results[index, HIGHEST_SCORE] = search_row(pool, search, node, tree, None, schedule, index)  # type: ignore[arg-type]
        results[index, SCORE], results[index, WORK_DONE] = search.ledger[BEST], search.ledger[WORK]
        copy(search.choices[INCUMBENT], choices[index])
        if stopped(stop):
            return
