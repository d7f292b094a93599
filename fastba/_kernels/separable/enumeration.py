"""Every member of B_set: listed, or scored from per-chain tables.

For scoring, a member is a *head* (the first chains) and a *tail* (the rest). The tails are scored once
and kept in order of cost, so those that fit a head form one contiguous run, which is scanned with one
addition and one comparison a member. Heads are walked depth-first and never stored.
Threads can share the walk, as `sharing` describes.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Array, Floats, Ints
from ..runtime.arithmetic import padded_width
from ..runtime.jit import allocating, as_int, helper, inline, kernel
from ..runtime.sharing import Sharing
from ..runtime.simd import LANES, claim, largest, load, maximum, scratch, some, stopped, store
from .rows import IdealPlan
from .tables import fill_table

MAX_DEPTH = 64  # a member with d upgrades implies 2^d members, so this is never reached


class Layout(NamedTuple):
    """B_set, split into heads and tails."""

    units: Ints
    remaining: int
    heads: int  # the number of chains in a head
    tree: Ints  # see `_score_tails`
    tails: int  # the node of the tree where the whole tails start
    runs: Ints  # see `_run_end`


@kernel
def list_members(units: Ints, remaining: int, labels: Ints, digits: Ints, out: Array) -> None:
    """Write members in lexicographic order from `digits` on, and leave the next one in `digits`."""
    for i in range(len(digits)):
        remaining -= units[digits[i]]
    for row in range(len(out)):
        for i in range(len(digits)):
            out[row, i] = labels[digits[i]]
        chain, option = len(digits), len(units)
        while option == len(units) and chain > 0:  # the last chain whose digit can rise
            chain -= 1
            remaining += units[digits[chain]]
            option = digits[chain] + 1
            while option < len(units) and units[option] > remaining:
                option += 1
        if option == len(units):
            return
        for i in range(chain, len(digits)):
            while units[option] > remaining:
                option += 1
            digits[i] = option
            remaining -= units[option]
            option = 0


@helper
def _score_tails(table: Floats, tree: Ints, sums: Floats) -> None:
    """Score the tails of one chain, then of two, and so on; node 0 is the empty tail.

    The tails of one cost that end in one option are a run of shorter tails plus one gain. A row of `tree`
    is such a run: (first node, nodes, first parent, option, chain). Whole vectors are written, and the next
    run overwrites the excess.
    """
    store(sums, 0, 0, 0.0)
    for run in range(len(tree)):
        node, parent, gain = tree[run, 0], tree[run, 2], table[tree[run, 3], tree[run, 4]]
        for k in range(0, tree[run, 1], LANES):
            store(sums, 0, node + k, load(sums, 0, parent + k) + gain)


@inline
def _scan(sums: Floats, start: int, stop: int, head: float, best: float) -> float:
    """The best of `best` and head + tail over a run of tails."""
    if stop - start < LANES:
        for k in range(np.uint64(start), np.uint64(stop)):
            tried = sums[0, k] + head
            best = tried if tried > best else best
        return best
    # The last vectors overlap the others: scoring a few members twice beats a loop for the remainder.
    a = load(sums, 0, stop - LANES) + head
    if stop - start < 4 * LANES:
        step = (stop - start - LANES + 2) // 3
        b = load(sums, 0, start) + head
        c = load(sums, 0, start + step) + head
        d = load(sums, 0, stop - LANES - step) + head
    else:
        b = load(sums, 0, stop - 2 * LANES) + head
        c = load(sums, 0, stop - 3 * LANES) + head
        d = load(sums, 0, stop - 4 * LANES) + head
    while start + 4 * LANES < stop:
        a = maximum(load(sums, 0, start) + head, a)
        b = maximum(load(sums, 0, start + LANES) + head, b)
        c = maximum(load(sums, 0, start + 2 * LANES) + head, c)
        d = maximum(load(sums, 0, start + 3 * LANES) + head, d)
        start += 4 * LANES
    a = maximum(maximum(a, b), maximum(c, d))
    return largest(a) if some(a > best) else best


@inline
def _run_end(runs: Ints, remaining: int) -> int:
    """`runs` pairs each cost of a tail, ascending, with the node after the last tail of that cost."""
    if remaining < len(runs) and runs[np.uint64(remaining), 0] == remaining:
        return runs[np.uint64(remaining), 1]
    low, size = 0, len(runs)
    while size > 1:
        half = size // 2
        low = low + half if runs[np.uint64(low + half), 0] <= remaining else low
        size -= half
    return runs[low, 1]


@allocating
def _walk(table: Floats, layout: Layout, sums: Floats, sharing: Sharing, choice: Ints) -> tuple[float, int]:
    """Write the best member of this thread's share; return its value and subtree index.

    A head is a list of upgrades from the cheapest option, so each step is O(1) however many chains there are.
    """
    (units, remaining, heads, tree, tails, runs), (split, next_subtree, stop) = layout, sharing
    rest = np.empty(heads + 1)  # the gain of the cheapest option from each chain on
    rest[heads] = 0.0
    for i in range(heads - 1, -1, -1):
        rest[i] = rest[i + 1] + table[0, i]
    chains, options, before = (np.empty(MAX_DEPTH, np.int64), np.empty(MAX_DEPTH, np.int64), np.empty(MAX_DEPTH))
    for i in range(len(choice)):
        choice[i] = 0
    best, best_head, best_end, best_subtree, mine = -np.inf, 0.0, tails + 1, 0, claim(next_subtree)
    if mine == 0:
        best_head, best_end = rest[0], _run_end(runs, remaining)
        best = _scan(sums, tails, best_end, best_head, best)
    depth, chain, option, value, subtree = 0, 0, 0, 0.0, 0
    while not stopped(stop):
        option += 1
        if chain == heads or len(units) == 1 or units[1] > remaining:
            if depth == 0:
                break
            depth -= 1
            chain, option, value = chains[depth], options[depth], before[depth]
            remaining += units[option]
            continue
        if option == len(units) or units[option] > remaining:
            value, chain, option = value + table[0, chain], chain + 1, 0
            continue
        if depth < split:
            subtree += 1
            mine = claim(next_subtree) if mine < subtree else mine
            if depth + 1 == split and mine != subtree:
                continue
        chains[depth], options[depth], before[depth] = chain, option, value
        remaining -= units[option]
        depth, value, chain, option = depth + 1, value + table[option, chain], chain + 1, 0
        if mine == subtree:
            head, end = value + rest[chain], _run_end(runs, remaining)
            tried = _scan(sums, tails, end, head, best)
            if tried > best:
                best, best_head, best_end, best_subtree = tried, head, end, subtree
                for i in range(heads):
                    choice[i] = 0
                for level in range(depth):
                    choice[chains[level]] = options[level]
    node = tails
    while node + 1 < best_end and sums[0, node] + best_head < best:
        node += 1
    for run in range(len(tree) - 1, -1, -1):
        if tree[run, 0] <= node < tree[run, 0] + tree[run, 1]:
            choice[tree[run, 4]] = tree[run, 3]
            node += tree[run, 2] - tree[run, 0]
    for i in range(len(choice)):  # a chain that gains nothing, such as a dead stream's, takes the least
        for j in range(choice[i] - 1, -1, -1):
            if table[j, i] >= table[choice[i], i]:
                choice[i] = j
    return best, best_subtree


@kernel
def search_tables(tables: Floats, layout: Layout, sharing: Sharing, choices: Ints) -> tuple[float, int]:
    """Write each table's best options; return the last one's value and subtree index. Threads can share only one."""
    buffer = scratch(as_int(1), layout.runs[len(layout.runs) - 1, 1] + 2 * LANES)
    sums = buffer[0, -layout.tails % LANES :].reshape(1, -1)  # puts the first tail on a cache line
    found = -np.inf, as_int(0)
    for row in range(len(tables)):
        if row > 0:
            sharing.next_subtree[0] = 0
        _score_tails(tables[row], layout.tree, sums)
        found = _walk(tables[row], layout, sums, sharing, choices[row])
    return found


@kernel
def search_channel(sigma: Floats, snr_db: float, plan: IdealPlan, layout: Layout, bits: Ints) -> bool:
    """Tables and search in one call, for a brief search of one channel. False if the input is bad."""
    chains, flags = len(sigma), np.empty(2, np.int64)
    tables = np.empty((1, len(plan.ratio), padded_width(chains)))
    if not fill_table(sigma, snr_db, plan.formula, plan.paper, plan.ratio, tables[0]):
        return False
    flags[0], flags[1] = 0, 0
    search_tables(tables, layout, Sharing(as_int(0), flags[:1], flags[1:]), bits.reshape(1, chains))
    for i in range(chains):
        bits[i] = plan.labels[bits[i]]
    return True
