"""The engine for every coupled problem: branch and bound in turns with local search, over the rows of a batch.

Work is counted in *measurements* of the score, so a row's result depends on nothing but that row.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Floats, Ints
from ..runtime.arithmetic import padded_width
from ..runtime.jit import allocating, as_bool, as_int, helper, kernel, unsigned
from ..runtime.replacing import replaceable
from ..runtime.simd import LANES, scratch, stopped, store, zeros
from .exchange import improve
from .incumbent import (
    BEST,
    CURRENT,
    DISCARDED,
    GAP_FACTOR,
    GAP_OFFSET,
    INCUMBENT,
    SPLITS_AT_TARGET,
    WORK,
    WORK_LIMIT,
    Search,
    copy,
    offer,
)
from .layout import Options, Rows, make_design, make_search
from .relaxation import ALLOWED, EMPHASIS_ROWS, KEPT, MASK_ROWS, NODE_ROWS, PREPARED, TARGET, Node, start_emphasis
from .scoring import Design
from .spectral import LEVEL, Spectral, SpectralPlan, make_spectral
from .tree import BOUND, MOST_OPEN, NODE_FIGURES, OPEN, USED, Tree, explore, open_node

SCORE, HIGHEST_SCORE, WORK_DONE, LEVEL_USED, RESULTS = range(5)  # the columns of the results
_FIRST_TURN, _LONGEST_TURN = 200.0, 4000.0  # measurements; easy problems end within the first


class Schedule(NamedTuple):
    """How each row is searched."""

    starts: Ints  # (rows or 1, starts, chains): allocations that are scored first
    work: Floats  # the most measurements, by the number of columns of shared noise; 0 only scores the starts
    # Local search can stay stuck near an allocation that is a few per cent off. So each time this much work is done,
    # it restarts from the next of the starts after the first. It is indexed like `work`.
    restart_work: Floats
    climb_share: float  # local search's work, as a share of the turn of branch and bound before it
    gap_factor: float
    gap_offset: float
    most_open: int
    splits_at_target: bool


@allocating
def make_node(options: int, chains: int, parts: int) -> Node:
    floats, masks = zeros(2 * options + NODE_ROWS, padded_width(chains)), np.empty((MASK_ROWS, chains), np.int64)
    emphasis = scratch(as_int(EMPHASIS_ROWS), parts)
    return Node(masks, floats[:options], floats[options : 2 * options], floats[2 * options :], emphasis)


@allocating
def make_tree(options: int, chains: int, parts: int, work: float, most_open: int) -> Tree:
    """A split takes a measurement, and a dive strikes an option at each level, so the tree cannot outgrow this."""
    capacity = most_open + chains * options + 2
    capacity = int(work) + 3 if work + 3 < capacity else capacity
    ints, starts = np.empty((2, capacity), np.int64), scratch(capacity, NODE_FIGURES + chains + parts)
    ints[1, OPEN], ints[1, USED], ints[1, MOST_OPEN] = 0, 0, most_open
    return Tree(np.empty((capacity, chains), np.int64), starts, scratch(as_int(1), capacity)[0], ints[0], ints[1])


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
    """The root starts from the mixture of the cheapest and the dearest option that spends the budget."""
    (count, width), chains = search.precision.shape, search.choices.shape[1]
    share = search.room / (chains * float(search.units[count - 1]) + 1e-9)
    for chain in range(chains):
        node.masks[ALLOWED, chain] = (1 << count) - 1 if _is_useful(design, chain) else 1
        node.masks[PREPARED, chain] = -1
        cheapest, dearest = search.precision[0, chain], search.precision[count - 1, chain]
        node.rows[TARGET, chain] = cheapest + share * (dearest - cheapest)
    for option in range(1, count):  # the padding has no choice
        store(node.offsets, option, width - LANES, -np.inf)
    start_emphasis(node.emphasis, design.importance)
    open_node(tree, node, np.inf, 0.0, as_bool(False))


@helper
def _highest_score(tree: Tree, ledger: Floats) -> float:
    """A score that no allocation beats."""
    highest = ledger[BEST] if ledger[BEST] > ledger[DISCARDED] else ledger[DISCARDED]
    for place in range(unsigned(tree.sizes[OPEN])):
        bound = tree.starts[unsigned(tree.slots[place]), BOUND]
        highest = bound if bound > highest else highest
    return highest


@helper
def _end_of_turn(ledger: Floats, length: float) -> float:
    """Every turn does some work, so that even the least effort bounds the root."""
    left = ledger[WORK_LIMIT] - ledger[WORK]
    return ledger[WORK] + (length if 1.0 < length < left else left if 1.0 < left <= length else 1.0)


@helper
def _take_turns(
    design: Design, search: Search, node: Node, tree: Tree, spectral: Spectral | None, schedule: Schedule, starts: Ints
) -> None:
    ledger, diving, restarts, best_before = search.ledger, as_bool(True), 1, -1.0
    length = _FIRST_TURN if ledger[WORK_LIMIT] > 5 * _FIRST_TURN else ledger[WORK_LIMIT] / 5
    while True:
        explore(design, search, node, tree, spectral, _end_of_turn(ledger, length), diving)
        if not 0 < tree.sizes[OPEN] < len(tree.slots) or ledger[WORK] >= ledger[WORK_LIMIT] or stopped(search.stop):
            return
        if restarts < len(starts) and ledger[WORK] >= restarts * schedule.restart_work[len(design.mixing) // 2]:
            copy(starts[restarts], search.choices[CURRENT])
            restarts += 1
        elif ledger[BEST] > best_before:  # otherwise the climb goes on from where the last one ended
            copy(search.choices[INCUMBENT], search.choices[CURRENT])
        improve(design, search, node.emphasis[KEPT + 1], _end_of_turn(ledger, schedule.climb_share * length))
        best_before, diving, length = ledger[BEST], not diving, 2 * length if length < _LONGEST_TURN else length


@helper
def search_row(
    design: Design, search: Search, node: Node, tree: Tree, spectral: Spectral | None, schedule: Schedule, row: int
) -> float:
    """Returns the highest score. Among equal starts the first is kept."""
    shared = len(design.mixing) // 2
    ledger, starts, current = search.ledger, schedule.starts[row % len(schedule.starts)], search.choices[CURRENT]
    ledger[WORK_LIMIT], ledger[SPLITS_AT_TARGET] = schedule.work[shared], schedule.splits_at_target
    ledger[GAP_FACTOR], ledger[GAP_OFFSET] = schedule.gap_factor, schedule.gap_offset
    open_root(design, search, node, tree)
    for start in range(len(starts)):
        for chain in range(unsigned(len(current))):
            current[chain] = starts[start, chain] if node.masks[ALLOWED, chain] > 1 else 0
        offer(design, search, current)
        if stopped(search.stop):
            return np.inf
    if schedule.work[shared] > 0:
        _take_turns(design, search, node, tree, spectral, schedule, starts)
    return _highest_score(tree, ledger)


@kernel
def search_rows(
    rows: Rows, options: Options, schedule: Schedule, spectral_plan: SpectralPlan | None, span: tuple[int, int],
    stop: Ints, choices: Ints, results: Floats,
) -> None:  # fmt: skip
    """Write the best options and the results of a span of rows. A `spectral_plan` asks for that bound."""
    count, chains = len(options.units), choices.shape[1]
    for row in range(span[0], span[1]):
        design = make_design(rows, row)
        search = make_search(rows.own_noise[row], options, len(design.importance) // len(design.priors), stop)
        node = make_node(count, chains, len(design.parts))
        tree = make_tree(count, chains, len(design.parts), schedule.work[rows.shared[row]], schedule.most_open)
        if spectral_plan is None:
            results[row, HIGHEST_SCORE] = search_row(design, search, node, tree, None, schedule, row)
        else:
            spectral = make_spectral(design, search, rows.signal.shape[1], spectral_plan, row)
            results[row, HIGHEST_SCORE] = search_row(design, search, node, tree, spectral, schedule, row)
            results[row, LEVEL_USED] = spectral.figures[LEVEL]
        results[row, SCORE], results[row, WORK_DONE] = search.ledger[BEST], search.ledger[WORK]
        copy(search.choices[INCUMBENT], choices[row])
        if stopped(stop):
            return
