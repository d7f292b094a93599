"""Small knapsacks, LANES at a time, by dynamic programming on a graph planned in advance.

A node is a chain with the budget left for it and the chains after it; an edge is one option for that
chain. value(node) = max over its edges of gain + value(next node), and the root holds the optimum. Node 0
is the end and the root comes last. Node v owns edges `first[v]` to `first[v + 1]`, cheapest first, and
a tie goes to the cheapest. An edge is (next node, chain · options + option, chain, label to write).

One problem runs through the same vector code as a batch, so its place in a batch cannot change its bits.
"""

import numpy as np

from .._types import Floats, Ints
from .jit import helper, inline, kernel
from .simd import LANES, fma, gather, get, maximum, put, scratch, some, splat, where
from .tables import CAPACITY, EPS, MSE, checked, least, mse_gain, noise_power, out_of_range


@inline
def _climb(table: Floats, first: Ints, edges: Ints, product: bool, value: Floats, picks: Floats) -> None:
    """Evaluate every node.

    Capacity needs no logarithm: `product` tracks x = Π(1 + q) − 1 through x ← x + q + x·q, which also
    keeps a tiny q that 1 + q would round away.
    """
    put(value, 0, 0.0)
    for node in range(1, len(value)):
        start, stop = np.uint64(first[np.uint64(node)]), np.uint64(first[np.uint64(node + 1)])
        best, pick, option = splat(-np.inf), splat(0.0), splat(0.0)
        for edge in range(start, stop):
            rest, gain = get(value, edges[edge, 0]), get(table, edges[edge, 1])
            tried = (fma(rest, gain, gain) if product else gain) + rest
            pick = where(tried > best, option, pick)
            best = maximum(tried, best)
            option += 1.0
        put(value, node, best)
        put(picks, node, pick)


@inline
def _descend(picks: Floats, first: Ints, edges: Ints, chains: int, lanes: int, at: Ints, out: Ints) -> None:
    """Follow each lane's best edges down from the root; the lanes interleave to hide latency."""
    for lane in range(LANES):
        at[lane] = len(picks) - 1
    for _ in range(chains):
        for lane in range(np.uint64(lanes)):
            node = np.uint64(at[lane])
            edge = np.uint64(first[node] + np.int64(picks[node, lane]))
            at[lane] = edges[edge, 0]
            out[np.uint64(np.int64(lane) * chains + edges[edge, 2])] = edges[edge, 3]


@helper
def _allocate_blocks(
    sigma: Floats, snr_db: float, row_snr_db: Floats, objective: int, paper: bool, ratio: Floats,
    first: Ints, edges: Ints, chains: int, work: Floats, at: Ints, bits: Ints,
) -> bool:  # fmt: skip
    nodes, options, rows = len(first) - 1, len(ratio), len(sigma) // chains
    value, picks, table = work[:nodes], work[nodes : 2 * nodes], work[2 * nodes :]
    noise, finest = splat(noise_power(snr_db)), least(ratio)
    for row in range(0, rows, LANES):
        lanes, start = LANES if rows - row > LANES else rows - row, row * chains
        if len(row_snr_db):
            for lane in range(LANES):
                value[0, lane] = noise_power(row_snr_db[row + lane if lane < lanes else row])
            noise = get(value, 0)
        strongest = splat(0.0)
        for i in range(chains):
            stream = checked(gather(sigma, start + i, chains, len(sigma) - chains + i))
            strongest = maximum(stream, strongest)
            put(table, i * options, stream)
        if out_of_range(strongest) or some(checked(noise) == np.inf):
            return False
        floor = strongest * (chains * EPS)
        for i in range(chains):
            stream = get(table, i * options)
            power = where(stream > floor, stream * stream, 0.0)
            level = power + (splat(1.0) if paper else noise)
            if objective == MSE:
                weight = where(power > 0.0, level / power, 0.0)
                for j in range(options):
                    put(table, i * options + j, mse_gain(weight, ratio[j] - finest))
            else:
                for j in range(options):
                    put(table, i * options + j, power / fma(level, ratio[j], noise))
        if objective == CAPACITY:  # two calls, so that each inlined loop is free of the test
            _climb(table, first, edges, objective == CAPACITY, value, picks)
        else:
            _climb(table, first, edges, objective == CAPACITY, value, picks)
        _descend(picks, first, edges, chains, lanes, at, bits[start:])
    return True


@kernel
def allocate_small(
    sigma: Floats, snr_db: float, row_snr_db: Floats, objective: int, paper: bool, ratio: Floats,
    first: Ints, edges: Ints, chains: int, bits: Ints,
) -> bool:  # fmt: skip
    """Bits for flattened rows of singular values. False if the input is bad.

    `row_snr_db` is empty, or has a value for each row that replaces `snr_db`.
    """
    work = scratch(2 * (len(first) - 1) + chains * len(ratio), LANES)
    at = np.empty(LANES, np.int64)
    return _allocate_blocks(
        sigma, snr_db, row_snr_db, objective, paper, ratio, first, edges, chains, work, at, bits
    )


@kernel
def solve_small(gain: Floats, options: int, first: Ints, edges: Ints, chains: int, out: Ints) -> None:
    """Labels of the best options for flattened (rows, chains, options) gains."""
    nodes, size = len(first) - 1, chains * options
    rows = len(gain) // size
    value, picks, table = scratch(nodes, LANES), scratch(nodes, LANES), scratch(size, LANES)
    at = np.empty(LANES, np.int64)
    for row in range(0, rows, LANES):
        for entry in range(size):
            put(table, entry, gather(gain, row * size + entry, size, len(gain) - size + entry))
        _climb(table, first, edges, False, value, picks)
        _descend(picks, first, edges, chains, min(LANES, rows - row), at, out[row * chains :])
