"""The engine's steps where each block of settings has a budget of its own.

The tangent's knapsack then falls apart into one for each block, with its own price. Blocks are whole vectors,
so a step here is the engine's usual one, taken on each block's columns in turn.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Array, Floats, Ints
from ..coupled.bounding import fix_at_price, fix_by_reduced_cost, tangent
from ..coupled.engine import allow_at_root, prepare_root
from ..coupled.incumbent import TRIAL, Search, solve_counted, solve_gains
from ..coupled.relaxation import (
    KEPT,
    PAIR,
    POINT,
    PRICE,
    Node,
    advance,
    find_prices,
    guess_prices,
    move_point,
    prepare,
    start_dual_weights,
)  # fmt: skip
from ..coupled.scoring import GRADIENT
from ..runtime.jit import helper, inline, unsigned
from ..runtime.replacing import replaces
from ..runtime.simd import LANES, fma, load, store, total, where
from ..separable.knapsack import Workspace
from .scoring import Pool, mixed_worth, mixture
from .small_knapsack import best_gain, force_each, read_choice


class BlockSearch(NamedTuple):
    """A `Search` whose chains are settings. Those of precision 0 only pad a block, or govern deaf chains."""

    precision: Floats
    units: Ints  # the search uses those of the blocks, unless there is just one
    power: Floats
    remaining: Ints  # (blocks,)
    least_on: int  # 0 unless there is one block
    choices: Ints
    record: Array
    point: Floats
    table: Floats
    knapsack: Workspace
    stop: Ints
    edges: Ints  # this and the next two are as in `Pools`
    block_units: Ints
    small_sizes: Ints
    scratch: Floats  # for `small_knapsack`
    worths: Floats  # this and the next are the arrays of the same names in `Pool`
    at_point: Floats
    flat: Floats  # (1, settings): slopes with a gradient of 0


@inline
def _settings_of(search: BlockSearch, block: int) -> slice:
    return slice(search.edges[unsigned(block)], search.edges[unsigned(block + 1)])


@inline
def _block(search: BlockSearch, node: Node, block: int) -> tuple[Search, Node]:
    settings = _settings_of(search, block)
    own = Search(
        search.precision[:, settings], search.block_units[block], search.power, search.remaining[block:],
        search.least_on, search.choices, search.record, search.point, search.table[:, settings], search.knapsack,
        search.stop,
    )  # fmt: skip
    masks, offsets, merits, rows, dual_weights, budgets = node
    columns = masks[:, settings], offsets[:, settings], merits[:, settings], rows[:, settings]
    return own, Node(*columns, dual_weights, budgets[:, block : block + 1])


@replaces(prepare_root, BlockSearch)
def _prepare_root(pool: Pool, search: BlockSearch, node: Node, allowed: Ints) -> None:
    count = len(search.units)
    for block in range(len(search.remaining)):
        first, end, live = search.edges[block], search.edges[block + 1], 0
        for setting in range(first, end):
            live += search.precision[count - 1, setting] > 0.0
        share = search.remaining[block] / (live * float(search.block_units[block, count - 1]) + 1e-9)
        for setting in range(first, end):
            is_live = search.precision[count - 1, setting] > 0.0
            allow_at_root(search, node, setting, allowed[setting], is_live, share)  # type: ignore[arg-type]
    start_dual_weights(node.dual_weights, pool.importance)


@replaces(prepare, BlockSearch)
def _prepare(node: Node, search: BlockSearch) -> tuple[bool, bool]:
    anywhere = False
    for block in range(len(search.remaining)):
        own, columns = _block(search, node, block)
        fits, has_choice = prepare(columns, own)
        if not fits:
            return False, False
        anywhere = anywhere or has_choice
    return True, anywhere


@replaces(advance, BlockSearch)
def _advance(node: Node, search: BlockSearch, slopes: Floats, steepness: int) -> tuple[float, float]:
    """The tangent of a pool is linear in the options' worths, so its rise is theirs."""
    _, penalty = move_point(node, slopes, steepness)
    rise, point = 0.0, node.rows[POINT]
    for setting in range(node.masks.shape[1]):
        low, high, share = mixture(search.precision, node.rows[PAIR], setting, point[unsigned(setting)])
        for part in range(node.dual_weights.shape[1]):
            worth = mixed_worth(search.worths, part * len(search.units), setting, low, high, share)
            rise += node.dual_weights[KEPT, part] * (worth - search.at_point[unsigned(part), unsigned(setting)])
    return rise, penalty


@helper
def _set_offsets(search: BlockSearch, node: Node, slopes: Floats) -> None:
    """Give each allowed option its worth above the point's, less what it gains along the gradient of `slopes`."""
    options = len(search.units)
    for k in range(0, node.rows.shape[1], LANES):
        for option in range(options):
            change = load(node.rows, POINT, k) - load(search.precision, option, k)
            gain = change * load(slopes, GRADIENT, k)
            for part in range(node.dual_weights.shape[1]):
                worth = load(search.worths, part * options + option, k) - load(search.at_point, part, k)
                gain = fma(worth, node.dual_weights[KEPT, part], gain)
            store(node.offsets, option, k, where(load(node.offsets, option, k) > -np.inf, gain, -np.inf))


@replaces(guess_prices, BlockSearch)
def _guess_prices(node: Node, search: BlockSearch, slopes: Floats, steepness: int) -> None:
    for block in range(len(search.remaining)):
        own, columns = _block(search, node, block)
        guess_prices(columns, own, slopes[:, _settings_of(search, block)], steepness)


@replaces(find_prices, BlockSearch)
def _find_prices(node: Node, search: BlockSearch, slopes: Floats) -> None:
    _set_offsets(search, node, slopes)
    for block in range(len(search.remaining)):
        own, columns = _block(search, node, block)
        find_prices(columns, own, slopes[:, _settings_of(search, block)])


@inline
def _is_small(search: BlockSearch, block: int) -> bool:
    return search.small_sizes[block] > 0


@inline
def _knapsack(search: BlockSearch, block: int) -> tuple[Floats, Ints, int]:
    """A block's gains and units, for the options that fit, and its budget. A small block's table has no padding."""
    units, remaining, fitting = search.block_units[block], search.remaining[block], len(search.units)
    while units[fitting - 1] > remaining:
        fitting -= 1
    first = search.edges[block]
    end = first + search.small_sizes[block] if _is_small(search, block) else search.edges[block + 1]
    return search.table[:fitting, first:end], units[:fitting], remaining


@replaces(tangent, BlockSearch)
def _tangent(search: BlockSearch, node: Node, slopes: Floats) -> tuple[float, float]:
    """The offsets hold all of each gain; adding the gradient's share back to them would cancel digits."""
    worth, size = 0.0, 0.0
    _set_offsets(search, node, search.flat)
    for block in range(len(search.remaining)):
        (own, columns), settings = _block(search, node, block), _settings_of(search, block)
        own_worth, own_size = tangent(own, columns, search.flat[:, settings])
        if _is_small(search, block):
            table, units, remaining = _knapsack(search, block)
            own_worth = best_gain(table, units, remaining, search.scratch)
        worth, size = worth + own_worth, size + own_size
    for part in range(node.dual_weights.shape[1]):
        for k in range(0, slopes.shape[1], LANES):
            size += 2.0 * node.dual_weights[KEPT, part] * total(load(search.at_point, part, k))
    return worth, size


@replaces(fix_by_reduced_cost, BlockSearch)
def _fix_by_reduced_cost(search: BlockSearch, node: Node, bound: float, limit: float) -> float:
    """In a small block each option's loss is known exactly, and so needs no price."""
    highest = -np.inf
    for block in range(len(search.remaining)):
        (own, columns), price = _block(search, node, block), node.budgets[PRICE, block]
        if _is_small(search, block):
            (table, units, remaining), price = _knapsack(search, block), 0.0
            force_each(table, units, remaining, search.scratch, columns.merits)
        removed = fix_at_price(own, columns, price, bound, limit)
        highest = removed if removed > highest else highest
    return highest


@replaces(solve_gains, BlockSearch)
def _solve_gains(search: BlockSearch) -> bool:
    (rows, chain_ints, option_floats, gained, state_ints, steps), is_exact = search.knapsack, True
    for block in range(len(search.remaining)):
        (table, units, remaining), trial = _knapsack(search, block), search.choices[TRIAL][_settings_of(search, block)]
        if _is_small(search, block):
            best_gain(table, units, remaining, search.scratch)
            read_choice(table, units, search.scratch, trial)
            for setting in range(table.shape[1], len(trial)):
                trial[setting] = 0
        else:
            space = Workspace(rows, chain_ints, option_floats[:, : len(units)], gained, state_ints, steps)
            is_exact &= solve_counted(search, table, units, remaining, space, trial)  # type: ignore[arg-type]
    return is_exact
