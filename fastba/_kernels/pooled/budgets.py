"""The engine's steps where each block of settings has a budget of its own.

The tangent's knapsack then falls apart into one for each block, with its own price. Blocks are whole vectors,
so a step here is the engine's usual one, taken on each block's columns in turn.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Floats, Ints
from ..coupled.bounding import strike, tangent
from ..coupled.engine import open_root
from ..coupled.incumbent import TRIAL, Search, solve_gains
from ..coupled.relaxation import (
    ALLOWED,
    COST_RANGE,
    HIGHEST,
    KEPT,
    LOWEST,
    PAIR,
    POINT,
    PREPARED,
    TARGET,
    Node,
    advance,
    find_price,
    prepare,
    start_emphasis,
)
from ..coupled.scoring import GRADIENT
from ..coupled.tree import Tree, open_node
from ..runtime.jit import as_bool, as_int, helper, inline, unsigned
from ..runtime.replacing import replaces
from ..runtime.simd import LANES, fma, load, splat, store, total, where
from ..separable.knapsack import SOLVED, Workspace, solve_table
from .scoring import Pool, mixed_worth, mixture
from .small_knapsack import best_gain, force_each, read_choice

# Rows of `BlockSearch.figures`, by block: what the cheapest options left of the room in the last `prepare`; the price.
_SPARE, _PRICE, FIGURE_ROWS = range(3)


class BlockSearch(NamedTuple):
    """A `Search` whose chains are settings. Those of precision 0 only pad a block, or govern deaf chains."""

    precision: Floats
    units: Ints  # only their number is used
    least_on: int  # 0 unless there is one block
    choices: Ints
    ledger: Floats
    point: Floats
    table: Floats
    knapsack: Workspace
    stop: Ints
    edges: Ints  # each block's first setting, and the end of the last
    block_units: Ints  # [block, option]
    rooms: Ints
    small_sizes: Ints  # the settings of each block that `small_knapsack` takes, without the padding; 0 for the others
    scratch: Floats  # its own
    worths: Floats  # this and the next are the pool's
    at_point: Floats
    figures: Floats
    flat: Floats  # slopes with a gradient of 0


@inline
def _settings_of(search: BlockSearch, block: int) -> slice:
    return slice(search.edges[unsigned(block)], search.edges[unsigned(block + 1)])


@inline
def _block(search: BlockSearch, node: Node, block: int) -> tuple[Search, Node]:
    settings = _settings_of(search, block)
    own = Search(
        search.precision[:, settings], search.block_units[block], search.rooms[block], search.least_on, search.choices,
        search.ledger, search.point, search.table[:, settings], search.knapsack, search.stop,
    )  # fmt: skip
    masks, offsets, merits, rows, emphasis = node
    return own, Node(masks[:, settings], offsets[:, settings], merits[:, settings], rows[:, settings], emphasis)


@replaces(open_root, BlockSearch)
def _open_root(pool: Pool, search: BlockSearch, node: Node, tree: Tree) -> None:
    count = len(search.units)
    for block in range(len(search.rooms)):
        first, end, live = search.edges[block], search.edges[block + 1], 0
        for setting in range(first, end):
            live += search.precision[count - 1, setting] > 0.0
        share = search.rooms[block] / (live * float(search.block_units[block, count - 1]) + 1e-9)
        for setting in range(first, end):
            cheapest, dearest = search.precision[0, setting], search.precision[count - 1, setting]
            node.masks[ALLOWED, setting], node.masks[PREPARED, setting] = (1 << count) - 1 if dearest > 0.0 else 1, -1
            node.rows[TARGET, setting] = cheapest + share * (dearest - cheapest)
    start_emphasis(node.emphasis, pool.one.importance)
    open_node(tree, node, np.inf, 0.0, as_bool(False))


@replaces(prepare, BlockSearch)
def _prepare(node: Node, search: BlockSearch) -> tuple[int, bool]:
    """The budget that it returns says only whether anything fits."""
    anywhere = False
    for block in range(len(search.rooms)):
        own, columns = _block(search, node, block)
        spare, has_choice = prepare(columns, own)
        if spare < 0:
            return -1, False
        search.figures[_SPARE, block], anywhere = spare, anywhere or has_choice
    return 0, anywhere


@replaces(advance, BlockSearch)
def _advance(node: Node, search: BlockSearch, slopes: Floats, steepness: int) -> tuple[float, float]:
    """The usual step does not read its search, so any block's will do. The rise is that of the worths."""
    _, penalty = advance(node, _block(search, node, as_int(0))[0], slopes, steepness)
    rise, point = 0.0, node.rows[POINT]
    for setting in range(node.masks.shape[1]):
        low, high, share = mixture(search.precision, node.rows[PAIR], setting, point[unsigned(setting)])
        for part in range(node.emphasis.shape[1]):
            worth = mixed_worth(search.worths, part * len(search.units), setting, low, high, share)
            rise += node.emphasis[KEPT, part] * (worth - search.at_point[unsigned(part), unsigned(setting)])
    return rise, penalty


@helper
def _set_offsets(search: BlockSearch, node: Node, slopes: Floats) -> None:
    """Give each allowed option its worth above the point's, less what it gains along the gradient of `slopes`."""
    options = len(search.units)
    for k in range(0, node.rows.shape[1], LANES):
        for option in range(options):
            change = load(node.rows, POINT, k) - load(search.precision, option, k)
            gain = change * load(slopes, GRADIENT, k)
            for part in range(node.emphasis.shape[1]):
                worth = load(search.worths, part * options + option, k) - load(search.at_point, part, k)
                gain = fma(worth, node.emphasis[KEPT, part], gain)
            store(node.offsets, option, k, where(load(node.offsets, option, k) > -np.inf, gain, -np.inf))


@replaces(find_price, BlockSearch)
def _find_prices(node: Node, search: BlockSearch, slopes: Floats, _budget: float, _price: float) -> float:
    """Each block starts from its last price. The one that it returns means nothing."""
    _set_offsets(search, node, slopes)
    for block in range(len(search.rooms)):
        (own, columns), own_slopes = _block(search, node, block), slopes[:, _settings_of(search, block)]
        rise, cost, rows, price = splat(0.0), splat(0.0), columns.rows, search.figures[_PRICE, block]
        for k in range(0, rows.shape[1], LANES):
            rise = fma(load(own_slopes, GRADIENT, k), load(rows, HIGHEST, k) - load(rows, LOWEST, k), rise)
            cost += load(rows, COST_RANGE, k)
        spare = search.figures[_SPARE, block]
        price = 0.0 if total(cost) <= spare else price if price > 0.0 else total(rise) / total(cost)
        search.figures[_PRICE, block] = find_price(columns, own, own_slopes, spare, price)
    return 1.0


@inline
def _is_small(search: BlockSearch, block: int) -> bool:
    return search.small_sizes[block] > 0


@inline
def _knapsack(search: BlockSearch, block: int) -> tuple[Floats, Ints, int]:
    """A block's gains and units, for the options that fit, and its room. A small block's table has no padding."""
    units, room, fitting = search.block_units[block], search.rooms[block], len(search.units)
    while units[fitting - 1] > room:
        fitting -= 1
    first = search.edges[block]
    end = first + search.small_sizes[block] if _is_small(search, block) else search.edges[block + 1]
    return search.table[:fitting, first:end], units[:fitting], room


@replaces(tangent, BlockSearch)
def _tangent(search: BlockSearch, node: Node, slopes: Floats, _price: float) -> tuple[float, float]:
    """The offsets hold all of each gain; adding the gradient's share back to them would cancel digits."""
    worth, size = 0.0, 0.0
    _set_offsets(search, node, search.flat)
    for block in range(len(search.rooms)):
        (own, columns), settings = _block(search, node, block), _settings_of(search, block)
        own_worth, own_size = tangent(own, columns, search.flat[:, settings], search.figures[_PRICE, block])
        if _is_small(search, block):
            table, units, room = _knapsack(search, block)
            own_worth = best_gain(table, units, room, search.scratch)
        worth, size = worth + own_worth, size + own_size
    for part in range(node.emphasis.shape[1]):
        for k in range(0, slopes.shape[1], LANES):
            size += 2.0 * node.emphasis[KEPT, part] * total(load(search.at_point, part, k))
    return worth, size


@replaces(strike, BlockSearch)
def _strike(search: BlockSearch, node: Node, _price: float, bound: float, limit: float) -> float:
    """In a small block each option's loss is known exactly, and so needs no price."""
    highest = -np.inf
    for block in range(len(search.rooms)):
        (own, columns), price = _block(search, node, block), search.figures[_PRICE, block]
        if _is_small(search, block):
            (table, units, room), price = _knapsack(search, block), 0.0
            force_each(table, units, room, search.scratch, columns.merits)
        struck = strike(own, columns, price, bound, limit)
        highest = struck if struck > highest else highest
    return highest


@helper
def _allow_the_finest(table: Floats) -> None:
    """A setting that local search forces to an option that does not fit its block takes the finest that does."""
    for setting in range(table.shape[1]):
        forbidden = 0
        for option in range(len(table)):
            forbidden += table[option, setting] == -np.inf
        if forbidden == len(table):
            table[len(table) - 1, setting] = 0.0


@replaces(solve_gains, BlockSearch)
def _solve_gains(search: BlockSearch) -> bool:
    (rows, chain_ints, option_floats, gained, state_ints), is_exact = search.knapsack, True
    for block in range(len(search.rooms)):
        (table, units, room), trial = _knapsack(search, block), search.choices[TRIAL][_settings_of(search, block)]
        if len(units) < len(search.units):
            _allow_the_finest(table)
        if _is_small(search, block):
            best_gain(table, units, room, search.scratch)
            read_choice(table, units, search.scratch, trial)
            for setting in range(table.shape[1], len(trial)):
                trial[setting] = 0
        else:
            space = Workspace(rows, chain_ints, option_floats[:, : len(units)], gained, state_ints)
            is_exact &= solve_table(table, units, room, space, search.stop, trial) == SOLVED
    return is_exact
