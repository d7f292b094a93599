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
    POINT,
    PREPARED,
    TARGET,
    Node,
    find_price,
    prepare,
)
from ..coupled.scoring import GRADIENT, Design
from ..coupled.tree import Tree, open_node
from ..runtime.jit import as_bool, helper, inline, unsigned
from ..runtime.replacing import replaces
from ..runtime.simd import LANES, fma, load, splat, store, total, where
from ..separable.knapsack import SOLVED, Workspace, solve_table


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
    spare: Floats  # what each block's cheapest options leave of its room, as of the last `prepare`
    prices: Floats
    secants: Floats  # the pool's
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
def _open_root(design: Design, search: BlockSearch, node: Node, tree: Tree) -> None:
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
    for part in range(len(design.parts)):
        node.emphasis[KEPT, part] = 1.0 / len(design.parts)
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
        search.spare[block], anywhere = spare, anywhere or has_choice
    return 0, anywhere


@helper
def _set_offsets(search: BlockSearch, node: Node, slopes: Floats) -> None:
    """Give each allowed option what it gains along its secant, less what it gains along the gradient of `slopes`."""
    options = len(search.units)
    for k in range(0, node.rows.shape[1], LANES):
        for option in range(options):
            secant = -load(slopes, GRADIENT, k)
            for part in range(node.emphasis.shape[1]):
                secant = fma(load(search.secants, part * options + option, k), node.emphasis[KEPT, part], secant)
            gain = secant * (load(search.precision, option, k) - load(node.rows, POINT, k))
            store(node.offsets, option, k, where(load(node.offsets, option, k) > -np.inf, gain, -np.inf))


@replaces(find_price, BlockSearch)
def _find_prices(node: Node, search: BlockSearch, slopes: Floats, _budget: float, _price: float) -> float:
    """Each block starts from its last price. The one that it returns means nothing."""
    _set_offsets(search, node, slopes)
    for block in range(len(search.rooms)):
        (own, columns), own_slopes = _block(search, node, block), slopes[:, _settings_of(search, block)]
        rise, cost, rows, price = splat(0.0), splat(0.0), columns.rows, search.prices[block]
        for k in range(0, rows.shape[1], LANES):
            rise = fma(load(own_slopes, GRADIENT, k), load(rows, HIGHEST, k) - load(rows, LOWEST, k), rise)
            cost += load(rows, COST_RANGE, k)
        price = 0.0 if total(cost) <= search.spare[block] else price if price > 0.0 else total(rise) / total(cost)
        search.prices[block] = find_price(columns, own, own_slopes, search.spare[block], price)
    return 1.0


@replaces(tangent, BlockSearch)
def _tangent(search: BlockSearch, node: Node, slopes: Floats, _price: float) -> tuple[float, float]:
    """The offsets hold all of each gain. Adding the gradient's share back to them would cancel digits."""
    worth, size = 0.0, 0.0
    _set_offsets(search, node, search.flat)
    for block in range(len(search.rooms)):
        own, columns = _block(search, node, block)
        own_worth, own_size = tangent(own, columns, search.flat[:, _settings_of(search, block)], search.prices[block])
        worth, size = worth + own_worth, size + own_size
    at_point = splat(0.0)
    for k in range(0, slopes.shape[1], LANES):
        at_point = fma(load(slopes, GRADIENT, k), load(node.rows, POINT, k), at_point)
    return worth, size + 2.0 * total(at_point)


@replaces(strike, BlockSearch)
def _strike(search: BlockSearch, node: Node, _price: float, bound: float, limit: float) -> float:
    highest = -np.inf
    for block in range(len(search.rooms)):
        own, columns = _block(search, node, block)
        struck = strike(own, columns, search.prices[block], bound, limit)
        highest = struck if struck > highest else highest
    return highest


@replaces(solve_gains, BlockSearch)
def _solve_gains(search: BlockSearch) -> bool:
    """A setting that local search forces to an option that does not fit its block takes the finest that does."""
    (rows, chain_ints, option_floats, gained, state_ints), is_exact = search.knapsack, True
    for block in range(len(search.rooms)):
        units, room, fitting = search.block_units[block], search.rooms[block], len(search.units)
        while units[fitting - 1] > room:
            fitting -= 1
        table = search.table[:fitting, _settings_of(search, block)]
        for setting in range(table.shape[1] if fitting < len(units) else 0):
            forbidden = 0
            for option in range(fitting):
                forbidden += table[option, setting] == -np.inf
            if forbidden == fitting:
                table[fitting - 1, setting] = 0.0
        trial = search.choices[TRIAL][_settings_of(search, block)]
        space = Workspace(rows, chain_ints, option_floats[:, :fitting], gained, state_ints)
        is_exact &= solve_table(table, units[:fitting], room, space, search.stop, trial) == SOLVED
    return is_exact
