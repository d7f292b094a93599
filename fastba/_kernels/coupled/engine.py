"""The engine for every coupled problem: branch and bound, over the rows of a batch.

Work is counted and not timed, so a row's result depends on nothing but that row.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._types import Array, Floats, Ints
from ..runtime.arithmetic import padded_width
from ..runtime.jit import allocating, as_bool, as_int, helper, inline, kernel, unsigned
from ..runtime.replacing import replaceable
from ..runtime.simd import LANES, scratch, stopped, store, trailing_zeros, zeros
from .goals import MOST_EFFICIENT, MOST_SCORE, Goal
from .incumbent import INCUMBENT, TRIAL, Search, offer
from .layout import Options, Rows, make_design, make_search
from .relaxation import (
    ALLOWED,
    BUDGET_ROWS,
    DUAL_ROWS,
    MASK_ROWS,
    NODE_ROWS,
    PAIR,
    PAIR_BASE,
    PREPARED,
    PRICE,
    TARGET,
    Node,
    start_dual_weights,
)  # fmt: skip
from .scoring import Design
from .spectral import THRESHOLD, Spectral, SpectralPlan, make_spectral
from .state import TIE
from .tree import BOUND, Tree, explore, open_node

_FIRST_TURN, _LONGEST_TURN = 200.0, 4000.0  # in evaluations; easy problems end within the first
# A tree may yet close if its gap is tiny, or if the gap is not huge and has fallen to this share of the root's.
_TINY_GAP, _HUGE_GAP, _PROGRESS = 1e-3, 0.15, 0.8


class Schedule(NamedTuple):
    """How each row is searched. The fields without a comment are as in `State`."""

    # This and the next are indexed by the number of columns of shared noise. A limit of 0 only scores the starts.
    seconds_limit: Floats
    evaluation_seconds: Floats
    review_share: float  # after this share of the limit, a search ends if its tree will clearly not close
    gap_factor: float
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
def make_tree(node: Node, schedule: Schedule, goal: Goal, shared: int, record: Array) -> Tree:
    """It also starts the state. Each split takes an evaluation and removes an option, which limits the tree's size."""
    state = record[0]
    state.goal, state.base_power, state.score_cutoff = goal
    state.incumbent_merit, state.cutoff, state.charge, state.unspent, state.pruned_bound = -1.0, -1.0, 0.0, 0.0, 0.0
    state.evaluations, state.evaluation_seconds = 0, schedule.evaluation_seconds[shared]
    state.seconds_limit, state.root_bound = schedule.seconds_limit[shared], np.inf
    state.review_seconds = schedule.review_share * state.seconds_limit
    state.gap_factor, state.gap_offset = schedule.gap_factor, schedule.gap_offset
    state.open_nodes, state.used_slots, state.most_open = 0, 0, schedule.most_open
    state.splits_at_target, chains = schedule.splits_at_target, node.masks.shape[1]
    slots = schedule.most_open + chains * len(node.offsets) + 2
    most_splits = state.seconds_limit / state.evaluation_seconds
    slots = int(most_splits) + 3 if most_splits + 3 < slots else slots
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
def _highest_bound(tree: Tree) -> float:
    state = tree.record[0]
    bound = state.incumbent_merit if state.incumbent_merit > state.pruned_bound else state.pruned_bound
    for place in range(unsigned(state.open_nodes)):
        of_node = tree.nodes[unsigned(tree.slots[place]), BOUND]
        bound = of_node if of_node > bound else bound
    return bound


@helper
def write_result(search: Search, tree: Tree, options: Options, bits: Ints) -> None:
    """Write the incumbent's bits, and the last fields of the state."""
    state, bound = search.record[0], _highest_bound(tree)
    state.bound, state.is_proven = bound, bound <= state.incumbent_merit * (1 + TIE)
    state.is_finished = bound <= state.cutoff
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


@inline
def allow_at_root(search: Search, node: Node, chain: int, allowed: int, is_useful: bool, share: float) -> None:
    """The root starts from a mixture with this share of the costliest option. A useless chain gets the cheapest."""
    if not is_useful and search.record[0].goal != MOST_EFFICIENT:  # in a budget of bits, that may not draw least power
        allowed &= -allowed
    node.masks[ALLOWED, chain], node.masks[PREPARED, chain] = allowed, -1
    cheapest, costliest = search.precision[0, chain], search.precision[len(search.units) - 1, chain]
    node.rows[TARGET, chain] = cheapest + share * (costliest - cheapest)


@replaceable
def prepare_root(design: Design, search: Search, node: Node, allowed: Ints) -> None:
    (count, width), chains = search.precision.shape, search.choices.shape[1]
    share = search.remaining[0] / (chains * float(search.units[count - 1]) + 1e-9)
    for chain in range(chains):
        allow_at_root(search, node, chain, allowed[chain], _is_useful(design, chain), share)
    for option in range(1, count):  # the padding has no choice
        store(node.offsets, option, width - LANES, -np.inf)
    start_dual_weights(node.dual_weights, design.importance)


@helper
def _take_turns(design: Design, search: Search, node: Node, tree: Tree, spectral: Spectral | None) -> None:
    """Explore the tree, diving in every other turn. Every turn does some work, so the least effort bounds the root."""
    state = search.record[0]
    length, diving = _FIRST_TURN * state.evaluation_seconds, as_bool(True)
    while True:
        end = state.seconds + length if state.seconds + length < state.review_seconds else state.review_seconds
        end = end if end > state.seconds + state.evaluation_seconds else state.seconds + state.evaluation_seconds
        explore(design, search, node, tree, spectral, end, diving)
        if not 0 < state.open_nodes < len(tree.slots) or state.seconds >= state.seconds_limit or stopped(search.stop):
            return
        if state.seconds >= state.review_seconds:
            gap, state.review_seconds = _highest_bound(tree) - state.cutoff, state.seconds_limit
            is_closing = gap <= _PROGRESS * (state.root_bound - state.cutoff) and gap <= _HUGE_GAP * state.cutoff
            if not is_closing and gap > _TINY_GAP * state.cutoff:
                return
        diving, length = not diving, 2 * length if length < _LONGEST_TURN * state.evaluation_seconds else length


@helper
def search_row(
    design: Design, search: Search, node: Node, tree: Tree, spectral: Spectral | None, allowed: Ints, starts: Ints
) -> None:
    """Score the starts, of which the first is kept on a tie, and then search."""
    trial, state = search.choices[TRIAL], search.record[0]
    prepare_root(design, search, node, allowed)
    for start in range(len(starts)):
        is_new = start == 0  # a row with fewer starts than others in its batch repeats one, which must not add work
        for chain in range(unsigned(len(trial))):
            own = node.masks[ALLOWED, chain]
            trial[chain] = starts[start, chain] if own >> starts[start, chain] & 1 else trailing_zeros(own)
            is_new |= starts[start, chain] != starts[start - 1, chain]
        if is_new:
            offer(design, search, trial)
        if stopped(search.stop):
            return
    for chain in range(len(trial) if state.goal != MOST_SCORE else 0):  # the budget then says little about the optimum
        best = search.choices[INCUMBENT, chain]
        node.rows[TARGET, chain], node.rows[PAIR, chain] = search.precision[best, chain], best * (1 + PAIR_BASE)
    open_node(tree, node, np.inf, as_bool(False))
    if state.seconds_limit > 0:
        _take_turns(design, search, node, tree, spectral)


@kernel
def search_rows(
    fields: tuple[Any, ...], spectral_plan: SpectralPlan | None, starts: Ints,
    span: tuple[int, int], stop: Ints, bits: Ints, states: Array,
) -> None:  # fmt: skip
    """Write the best bits and the final state of a span of rows. A `spectral_plan` asks for that bound.

    `fields` are those of the `Rows`, the `Options`, the `Schedule` and the `Goal` as plain tuples, whose types Numba
    reads twice as fast. `starts`, (rows or 1, starts, chains), are bits that fit the budget. They are scored first.
    """
    rows, options, schedule, goal = Rows(*fields[0]), Options(*fields[1]), Schedule(*fields[2]), Goal(*fields[3])
    for row in range(span[0], span[1]):
        design, record = make_design(rows, row), states[row : row + 1]
        search = make_search(rows.own_noise[row], options, len(design.importance) // len(design.priors), record, stop)
        node = make_node(len(options.units), bits.shape[1], len(design.parts), as_int(1))
        tree = make_tree(node, schedule, goal, len(design.mixing) // 2, record)
        own_starts = read_starts(starts[row % len(starts)], options, search)
        if spectral_plan is None:
            search_row(design, search, node, tree, None, options.allowed, own_starts)
        else:
            spectral = make_spectral(design, search, rows.signal.shape[1], spectral_plan, row)
            search_row(design, search, node, tree, spectral, options.allowed, own_starts)
            record[0].used_spectral_bound = not np.isnan(spectral.figures[THRESHOLD])
        write_result(search, tree, options, bits[row])
        if stopped(stop):
            return
