"""Small knapsacks, two vectors at a time, by dynamic programming on a graph planned in advance.

A node is a chain with the budget left for it and the chains after it; an edge is one option for that
chain. value(node) = max over its edges of gain + value(next node), and the root holds the optimum. Node 0
is the end and the root comes last. Node v owns edges `first[v]` to `first[v + 1]`, cheapest first, and a
tie goes to the cheapest. An edge is three entries of `edges`: its next node, chain · options + option, and
a code for the way back, from `edge_code`.

One problem runs through the same vector code as a batch, so its place in a batch cannot change its bits.
Tables and values hold the two vectors in neighbouring rows.
"""

import numpy as np

from ..._types import Floats, Ints
from ..runtime.arithmetic import EPS
from ..runtime.jit import allocating, as_int, helper, inline, kernel, unsigned
from ..runtime.simd import LANES, Vector, as_bits, fma, gather, get, maximum, put, scratch, some, splat, where
from .tables import CAPACITY, LMMSE, MSE, checked, least, lmmse_gain, mse_gain, noise_power, out_of_range, stream_snr

BLOCK = 2 * LANES


def edge_code(next_node: int, chain: int, label: int) -> int:
    return next_node * BLOCK << 32 | chain << 16 | label


@inline
def _relax(
    rest: Vector, gain: Vector, product: bool, code: Vector, best: Vector, pick: Vector
) -> tuple[Vector, Vector]:
    """Try one edge.

    Capacity needs no logarithm: `product` tracks x = Π(1 + q) − 1 through x ← x + q + x·q, which also
    keeps a tiny q that 1 + q would round away.
    """
    tried = (fma(rest, gain, gain) if product else gain) + rest
    return maximum(tried, best), where(tried > best, code, pick)


@inline
def _climb(table: Floats, first: Ints, edges: Ints, product: bool, both: bool, value: Floats, picks: Ints) -> None:
    """Evaluate every node, for the first vector or for both."""
    put(value, 0, 0.0)
    put(value, 1, 0.0)
    edge = 0
    for node in range(1, len(first) - 1):
        best = best_too = splat(-np.inf)
        pick = pick_too = as_bits(edges[unsigned(edge + 2)])
        stop = 3 * first[unsigned(node + 1)]
        while edge < stop:
            rest, entry, code = (
                2 * edges[unsigned(edge)],
                2 * edges[unsigned(edge + 1)],
                as_bits(edges[unsigned(edge + 2)]),
            )
            best, pick = _relax(get(value, rest), get(table, entry), product, code, best, pick)
            if both:
                best_too, pick_too = _relax(
                    get(value, rest + 1), get(table, entry + 1), product, code, best_too, pick_too
                )
            edge += 3
        put(value, 2 * node, best)
        put(value, 2 * node + 1, best_too)
        put(picks, 2 * node, pick)
        put(picks, 2 * node + 1, pick_too)


@inline
def _descend(picks: Ints, chains: int, lanes: int, out: Ints) -> None:
    """Follow each lane's best edges down from the root."""
    for lane in range(lanes):
        place, row = len(picks) - BLOCK, lane * chains
        while place > 0:
            code = picks[unsigned(place + lane)]
            out[unsigned(row + (code >> 16 & 0xFFFF))] = code & 0xFFFF
            place = code >> 32


@inline
def _fill(
    sigma: Floats, start: int, chains: int, noise: Vector, objective: int, paper: bool, ratio: Floats, table: Floats
) -> bool:
    """Write one vector's tables, from entry `start` of sigma on, to every other row. False on bad input."""
    options, strongest, finest = len(ratio), splat(0.0), least(ratio)
    for i in range(chains):
        stream = checked(gather(sigma, start + i, chains, len(sigma) - chains + i))
        strongest = maximum(stream, strongest)
        put(table, 2 * i * options, stream)
    floor = strongest * (chains * EPS)
    for i in range(chains):
        stream = get(table, 2 * i * options)
        power = where(stream > floor, stream * stream, 0.0)
        level = power + (splat(1.0) if paper else noise)
        if objective == MSE:
            weight = where(power > 0.0, level / power, 0.0)
            for j in range(options):
                put(table, 2 * (i * options + j), mse_gain(weight, ratio[unsigned(j)] - finest))
        else:
            for j in range(options):
                snr = stream_snr(power, level, noise, ratio[unsigned(j)])
                gain = lmmse_gain(snr, stream_snr(power, level, noise, finest)) if objective == LMMSE else snr
                put(table, 2 * (i * options + j), gain)
    return not (out_of_range(strongest) or some(checked(noise) == np.inf))


@helper
def _allocate_blocks(
    sigma: Floats, snr_db: float, row_snr_db: Floats, objective: int, paper: bool, ratio: Floats,
    first: Ints, edges: Ints, chains: int, work: Floats, picks: Ints, bits: Ints,
) -> bool:  # fmt: skip
    rows, noise = len(sigma) // chains, splat(noise_power(snr_db))
    table = work[2 * len(first) - 2 :]
    for row in range(0, rows, BLOCK):
        lanes = BLOCK if rows - row > BLOCK else rows - row
        for half in range(2 if lanes > LANES else 1):
            start = row + half * LANES
            if len(row_snr_db):
                for lane in range(LANES):
                    work[0, lane] = noise_power(row_snr_db[start + lane if start + lane < rows else start])
                noise = get(work, 0)
            if not _fill(sigma, start * chains, chains, noise, objective, paper, ratio, table[half:]):
                return False
        if objective == CAPACITY:  # two calls, so that each inlined loop is free of the test
            _climb(table, first, edges, objective == CAPACITY, lanes > LANES, work, picks)
        else:
            _climb(table, first, edges, objective == CAPACITY, lanes > LANES, work, picks)
        _descend(picks, chains, lanes, bits[row * chains :])
    return True


@allocating
def _workspace(nodes: int, entries: int) -> tuple[Floats, Ints]:
    """Rows for the nodes' values and then the table; and a flat array for the nodes' picks."""
    work = scratch(4 * nodes + 2 * entries, as_int(LANES))
    return work, work.reshape(work.size)[(2 * nodes + 2 * entries) * LANES :].view(np.int64)


@kernel
def allocate_small(
    sigma: Floats, snr_db: float, row_snr_db: Floats, objective: int, paper: bool, ratio: Floats,
    first: Ints, edges: Ints, chains: int, bits: Ints,
) -> bool:  # fmt: skip
    """Bits for flattened rows of singular values. False if the input is bad.

    `row_snr_db` is empty, or has a value for each row that replaces `snr_db`.
    """
    work, picks = _workspace(len(first) - 1, chains * len(ratio))
    return _allocate_blocks(sigma, snr_db, row_snr_db, objective, paper, ratio, first, edges, chains, work, picks, bits)


@kernel
def solve_small(gain: Floats, options: int, first: Ints, edges: Ints, chains: int, out: Ints) -> None:
    """Labels of the best options for flattened (rows, chains, options) gains."""
    size = chains * options
    work, picks = _workspace(len(first) - 1, size)
    rows, table = len(gain) // size, work[2 * len(first) - 2 :]
    for row in range(0, rows, BLOCK):
        lanes = BLOCK if rows - row > BLOCK else rows - row
        for half in range(2 if lanes > LANES else 1):
            for entry in range(size):
                start = (row + half * LANES) * size + entry
                put(table, 2 * entry + half, gather(gain, start, size, len(gain) - size + entry))
        _climb(table, first, edges, False, lanes > LANES, work, picks)
        _descend(picks, chains, lanes, out[row * chains :])
