"""Every member of B_set: listed, or scored from per-chain tables.

For scoring, a member is a *head* (the first chains) and a *tail* (the rest). The tails are scored once
and kept in order of cost, so those that fit a head form one contiguous run, which is scanned with one
addition and one comparison a member. Heads are walked depth-first and never stored.
"""

import numpy as np

from .._types import Array, Floats, Ints
from .jit import allocating, helper, inline, kernel
from .simd import LANES, largest, load, maximum, scratch, some, splat, stopped

MAX_DEPTH = 64  # a member with d upgrades implies 2^d members, so this is never reached


@kernel
def list_members(units: Ints, room: int, labels: Ints, digits: Ints, out: Array) -> None:
    """Write members in lexicographic order from `digits` on, and leave the next one in `digits`."""
    for i in range(len(digits)):
        room -= units[digits[i]]
    for row in range(len(out)):
        for i in range(len(digits)):
            out[row, i] = labels[digits[i]]
        chain, option = len(digits), len(units)
        while option == len(units) and chain > 0:  # the last chain whose digit can rise
            chain -= 1
            room += units[digits[chain]]
            option = digits[chain] + 1
            while option < len(units) and units[option] > room:
                option += 1
        if option == len(units):
            return
        for i in range(chain, len(digits)):
            while units[option] > room:
                option += 1
            digits[i] = option
            room -= units[option]
            option = 0


@helper
def _score_tails(table: Floats, tree: Array, sums: Floats) -> None:
    """Each node of the tree is (parent, option, chain); node 0 is the root and the tails come last."""
    sums[0, 0] = 0.0
    for node in range(np.uint64(1), np.uint64(len(tree))):
        sums[0, node] = sums[0, tree[node, 0]] + table[tree[node, 1], tree[node, 2]]


@inline
def _scan(sums: Floats, start: int, stop: int, head: float, best: float) -> float:
    """The best of `best` and head + tail over a run of tails."""
    a = b = c = d = splat(best)
    while start + 4 * LANES <= stop:
        a = maximum(load(sums, 0, start) + head, a)
        b = maximum(load(sums, 0, start + LANES) + head, b)
        c = maximum(load(sums, 0, start + 2 * LANES) + head, c)
        d = maximum(load(sums, 0, start + 3 * LANES) + head, d)
        start += 4 * LANES
    while start + LANES <= stop:
        a = maximum(load(sums, 0, start) + head, a)
        start += LANES
    a = maximum(maximum(a, b), maximum(c, d))
    if some(a > best):
        best = largest(a)
    for k in range(np.uint64(start), np.uint64(stop)):
        tried = sums[0, k] + head
        best = tried if tried > best else best
    return best


@inline
def _run_end(runs: Ints, room: int) -> int:
    """`runs` pairs each cost of a tail, ascending, with the node after the last tail of that cost."""
    low, size = 0, len(runs)
    while size > 1:
        half = size // 2
        low = low + half if runs[np.uint64(low + half), 0] <= room else low
        size -= half
    return runs[low, 1]


@allocating
def _walk(
    table: Floats, units: Ints, room: int, heads: int, tree: Array, tails: int, runs: Ints, sums: Floats,
    part: int, parts: int, split: int, stop: Ints, choice: Ints,
) -> float:  # fmt: skip
    """Score one part of B_set, write its best member and return that member's value.

    A head is a list of upgrades from the cheapest option, so each step is O(1) however many chains there
    are. The subtrees at depth `split` are dealt to the parts in turn; part 0 also takes what is above.
    """
    rest = np.empty(heads + 1)  # the gain of the cheapest option from each chain on
    rest[heads] = 0.0
    for i in range(heads - 1, -1, -1):
        rest[i] = rest[i + 1] + table[0, i]
    chains, options, before = np.empty(MAX_DEPTH, np.int64), np.empty(MAX_DEPTH, np.int64), np.empty(MAX_DEPTH)
    for i in range(len(choice)):
        choice[i] = 0
    best, best_head, best_end = -np.inf, 0.0, tails + 1
    if part == 0:
        best_head, best_end = rest[0], _run_end(runs, room)
        best = _scan(sums, tails, best_end, best_head, best)
    depth, chain, option, value, turn = 0, 0, 0, 0.0, 0
    while not stopped(stop):
        option += 1
        if chain == heads or len(units) == 1 or units[1] > room:
            if depth == 0:
                break
            depth -= 1
            chain, option, value = chains[depth], options[depth], before[depth]
            room += units[option]
            continue
        if option == len(units) or units[option] > room:
            value, chain, option = value + table[0, chain], chain + 1, 0
            continue
        if depth + 1 == split:
            turn = turn + 1 if turn + 1 < parts else 0
            if turn != part:
                continue
        chains[depth], options[depth], before[depth] = chain, option, value
        room -= units[option]
        depth, value, chain, option = depth + 1, value + table[option, chain], chain + 1, 0
        if depth >= split or part == 0:
            head, end = value + rest[chain], _run_end(runs, room)
            tried = _scan(sums, tails, end, head, best)
            if tried > best:
                best, best_head, best_end = tried, head, end
                for i in range(heads):
                    choice[i] = 0
                for level in range(depth):
                    choice[chains[level]] = options[level]
    node = tails
    while node + 1 < best_end and sums[0, node] + best_head < best:
        node += 1
    while node > 0:
        choice[tree[node, 2]] = tree[node, 1]
        node = np.int64(tree[node, 0])
    for i in range(len(choice)):  # a chain that gains nothing, such as a dead stream's, takes the least
        for j in range(choice[i] - 1, -1, -1):
            if table[j, i] >= table[choice[i], i]:
                choice[i] = j
    return best


@kernel
def search_tables(
    tables: Floats, units: Ints, room: int, heads: int, tree: Array, tails: int, runs: Ints,
    first_part: int, last_part: int, parts: int, split: int, stop: Ints, values: Floats, choices: Ints,
) -> None:  # fmt: skip
    """For each table and each part in a range, the best member's value and options: [row, part]."""
    buffer = scratch(1, len(tree) + LANES)
    shift = -tails % LANES  # puts the first tail on a cache line
    sums = buffer[0, shift:].reshape(1, -1)
    for row in range(len(tables)):
        _score_tails(tables[row], tree, sums)
        for part in range(first_part, last_part):
            values[row, part] = _walk(
                tables[row], units, room, heads, tree, tails, runs, sums,
                part, parts, split, stop, choices[row, part],
            )  # fmt: skip
