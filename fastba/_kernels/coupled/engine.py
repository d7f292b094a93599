"""The engine for every coupled problem: branch and bound in turns with local search, over the rows of a batch.

Work is counted in evaluations of the score, so a row's result depends on nothing but that row.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._types import Array, Floats, Ints
from ..runtime.arithmetic import padded_width
from ..runtime.jit import allocating, as_bool, as_int, helper, kernel, unsigned
from ..runtime.replacing import replaceable
from ..runtime.simd import LANES, scratch, stopped, store, zeros
from .exchange import improve
from .incumbent import CURRENT, INCUMBENT, Search, copy, offer
from .layout import Options, Rows, make_design, make_search
from .relaxation import (
    ALLOWED,
    BUDGET_ROWS,
    DUAL_ROWS,
    KEPT,
    MASK_ROWS,
    NODE_ROWS,
    PREPARED,
    PRICE,
    TARGET,
    Node,
    start_dual_weights,
)  # fmt: skip
from .scoring import Design
from .spectral import THRESHOLD, Spectral, SpectralPlan, make_spectral
from .state import TIE, State
from .tree import BOUND, Tree, explore, open_node

_FIRST_TURN, _LONGEST_TURN = 200.0, 4000.0  # evaluations; easy problems end within the first
_SEED = 20_201


class Schedule(NamedTuple):
    """How each row is searched."""

    work: Floats  # the most evaluations, by the number of columns of shared noise; 0 only scores the starts
    # Local search can stay stuck near an allocation that is a few per cent off. So each time this much work is done,
    # it restarts from the next of the starts after the first. It is indexed like `work`.
    restart_work: Floats
    climb_share: float  # local search's work, as a share of the turn of branch and bound before it
    gap_factor: float  # this and the rest are as in `State`
    gap_offset: float
    most_open: int
    splits_at_target: bool


@allocating
def make_node(options: int, chains: int, parts: int, blocks: int) -> Node:
    floats, masks = zeros(2 * options + NODE_ROWS, padded_width(chains)), np.empty((MASK_ROWS, chains), np.int64)
    dual_weights, budgets = scratch(as_int(DUAL_ROWS), parts), scratch(as_int(BUDGET_ROWS), blocks)
    for block in range(blocks):
        budgets[PRICE, block] = 0.0
    return Node(masks, floats[:options], floats[options : 2 * options], floats[2 * options :], dual_weights, budgets)


@allocating
def make_tree(node: Node, schedule: Schedule, shared: int, record: Array) -> Tree:
    """It also starts the state. Each split takes an evaluation and removes an option, which limits the tree's size."""
    state = record[0]
    state.incumbent_score, state.pruned_bound, state.work, state.work_limit = -1.0, 0.0, 0.0, schedule.work[shared]
    state.gap_factor, state.gap_offset, state.random_state = schedule.gap_factor, schedule.gap_offset, _SEED
    state.open_nodes, state.used_slots, state.most_open = 0, 0, schedule.most_open
    state.splits_at_target, chains = schedule.splits_at_target, node.masks.shape[1]
    slots = schedule.most_open + chains * len(node.offsets) + 2
    slots = int(state.work_limit) + 3 if state.work_limit + 3 < slots else slots
    nodes = scratch(slots, 1 + 2 * chains + node.dual_weights.shape[1] + node.budgets.shape[1])
    return Tree(nodes, scratch(as_int(1), slots)[0], np.empty((1, slots), np.int64)[0], record)


@allocating
def read_starts(bits: Ints, options: Options, search: Search) -> Ints:
    """Allocations in bits, (starts, chains), as an option for each of the search's choices."""
    starts = np.empty((len(bits), search.choices.shape[1]), np.int64)
    for start in range(len(bits)):
        for setting in range(starts.shape[1]):
            starts[start, setting] = 0
        for chain in range(bits.shape[1]):
            starts[start, options.settings[chain]] = options.index_of_bits[bits[start, chain]]
    return starts


@helper
def write_result(search: Search, tree: Tree, options: Options, schedule: Schedule, bits: Ints) -> None:
    """Write the incumbent's bits, and the last fields of the state."""
    state = search.record[0]
    bound = state.incumbent_score if state.incumbent_score > state.pruned_bound else state.pruned_bound
    for place in range(unsigned(state.open_nodes)):
        of_node = tree.nodes[unsigned(tree.slots[place]), BOUND]
        bound = of_node if of_node > bound else bound
    state.bound, state.is_proven = bound, bound <= state.incumbent_score * (1 + TIE)
    state.is_finished = bound <= state.incumbent_score * schedule.gap_factor + schedule.gap_offset
    for chain in range(len(bits)):
        bits[chain] = options.bits[search.choices[INCUMBENT, options.settings[chain]]]


@helper
def _is_useful(design: Design, chain: int) -> bool:
    """Whether a chain has some signal, or may tell about the others' noise."""
    for row in range(len(design.signal)):
        for entry in range(chain * design.stride, (chain + 1) * design.stride):
            if design.signal[unsigned(row), unsigned(entry)] != 0.0:
                return True
    return len(design.mixing) > 0


@replaceable
def open_root(design: Design, search: Search, node: Node, tree: Tree) -> None:
    """The root starts from the mixture of the cheapest and the costliest option that spends the budget."""
    (count, width), chains = search.precision.shape, search.choices.shape[1]
    share = search.remaining / (chains * float(search.units[count - 1]) + 1e-9)
    for chain in range(chains):
        node.masks[ALLOWED, chain] = (1 << count) - 1 if _is_useful(design, chain) else 1
        node.masks[PREPARED, chain] = -1
        cheapest, costliest = search.precision[0, chain], search.precision[count - 1, chain]
        node.rows[TARGET, chain] = cheapest + share * (costliest - cheapest)
    for option in range(1, count):  # the padding has no choice
        store(node.offsets, option, width - LANES, -np.inf)
    start_dual_weights(node.dual_weights, design.importance)
    open_node(tree, node, np.inf, as_bool(False))


@helper
def _end_of_turn(state: State, length: float) -> float:
    """Every turn does some work, so that even the least effort bounds the root."""
    left = state.work_limit - state.work
    return state.work + (length if 1.0 < length < left else left if 1.0 < left <= length else 1.0)


@helper
def _take_turns(
    design: Design, search: Search, node: Node, tree: Tree, spectral: Spectral | None, schedule: Schedule, starts: Ints
) -> None:
    state, diving, restarts, best_before = search.record[0], as_bool(True), 1, -1.0
    length = _FIRST_TURN if state.work_limit > 5 * _FIRST_TURN else state.work_limit / 5
    while True:
        explore(design, search, node, tree, spectral, _end_of_turn(state, length), diving)
        if not 0 < state.open_nodes < len(tree.slots) or state.work >= state.work_limit or stopped(search.stop):
            return
        if restarts < len(starts) and state.work >= restarts * schedule.restart_work[len(design.mixing) // 2]:
            copy(starts[restarts], search.choices[CURRENT])
            restarts += 1
        elif state.incumbent_score > best_before:  # otherwise the climb goes on from where the last one ended
            copy(search.choices[INCUMBENT], search.choices[CURRENT])
        improve(design, search, node.dual_weights[KEPT + 1], _end_of_turn(state, schedule.climb_share * length))
        best_before = state.incumbent_score
        diving = not diving
        length = 2 * length if length < _LONGEST_TURN else length


@helper
def search_row(
    design: Design, search: Search, node: Node, tree: Tree, spectral: Spectral | None, schedule: Schedule, starts: Ints
) -> None:
    """Score the starts, of which the first is kept on a tie, and then search."""
    current = search.choices[CURRENT]
    open_root(design, search, node, tree)
    for start in range(len(starts)):
        for chain in range(unsigned(len(current))):
            current[chain] = starts[start, chain] if node.masks[ALLOWED, chain] > 1 else 0
        offer(design, search, current)
        if stopped(search.stop):
            return
    if search.record[0].work_limit > 0:
        _take_turns(design, search, node, tree, spectral, schedule, starts)


@kernel
def search_rows(
    fields: tuple[Any, ...], spectral_plan: SpectralPlan | None, starts: Ints,
    span: tuple[int, int], stop: Ints, bits: Ints, states: Array,
) -> None:  # fmt: skip
    """Write the best bits and the final state of a span of rows. A `spectral_plan` asks for that bound.

    `fields` are those of the `Rows`, the `Options` and the `Schedule` as plain tuples, whose types Numba reads twice as
    fast. `starts`, (rows or 1, starts, chains), are allocations in bits that fit the budget and are scored first.
    """
    rows, options, schedule = Rows(*fields[0]), Options(*fields[1]), Schedule(*fields[2])
    for row in range(span[0], span[1]):
        design, record = make_design(rows, row), states[row : row + 1]
        search = make_search(rows.own_noise[row], options, len(design.importance) // len(design.priors), record, stop)
        node = make_node(len(options.units), bits.shape[1], len(design.parts), as_int(1))
        tree = make_tree(node, schedule, len(design.mixing) // 2, record)
        own_starts = read_starts(starts[row % len(starts)], options, search)
        if spectral_plan is None:
            search_row(design, search, node, tree, None, schedule, own_starts)
        else:
            spectral = make_spectral(design, search, rows.signal.shape[1], spectral_plan, row)
            search_row(design, search, node, tree, spectral, schedule, own_starts)
            record[0].used_spectral_bound = not np.isnan(spectral.figures[THRESHOLD])
        write_result(search, tree, options, schedule, bits[row])
        if stopped(stop):
            return
