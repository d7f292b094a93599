"""Lays one row of a coupled problem out for the lanes."""

from typing import NamedTuple

import numpy as np

from ..._types import Complexes, Floats, Ints
from ..runtime.arithmetic import padded_width
from ..runtime.jit import allocating, as_int, helper, unsigned
from ..runtime.simd import LANES, scratch, zeros
from ..separable.knapsack import make_workspace
from .incumbent import BEST, CHOICES, INCUMBENT, RANDOM_STATE, Search
from .scoring import LEAST_RATE, NOTES, PART_GRADIENTS, WORK_ROWS, Design

_KNAPSACK_STATES = 512


class Rows(NamedTuple):
    """Some rows of a problem. The arrays start with an axis of rows, and the noise is for unit input power."""

    criterion: int
    stride: int
    signal: Complexes  # this and the next three are as in the objectives' `Terms`
    scales: Floats
    prior: Floats
    importance: Floats
    own_noise: Floats  # (chains,): a chain's precision is 1/(own noise + g)
    mixing: Complexes  # B, (chains, columns), before it is scaled like the signal
    mixing_scales: Floats
    shared: Ints  # how many columns of B are used


class Options(NamedTuple):
    """The options of the budget's ladder."""

    ratio: Floats
    units: Ints
    room: int
    needs_every_stream: bool  # whether option 0 is off, and the score is 0 with fewer chains on than streams


@helper
def _copy_column(matrix: Complexes, scales: Floats, column: int, first: int, stride: int, rows: Floats) -> None:
    """Copy a column's real and imaginary parts to two rows, at every stride-th entry from the first."""
    for chain in range(unsigned(len(matrix))):
        entry, place = matrix[chain, unsigned(column)], unsigned(first) + chain * unsigned(stride)
        rows[0, place], rows[1, place] = entry.real * scales[chain], entry.imag * scales[chain]


@helper
def _broadcast(array: Floats, row: int, subcarrier: int, column: int) -> float:
    rows, subcarriers, columns = array.shape
    return array[unsigned(row * (rows > 1)), unsigned(subcarrier * (subcarriers > 1)), unsigned(column * (columns > 1))]


@helper
def _counts(importance: Floats, row: int, column: int) -> bool:
    for subcarrier in range(importance.shape[1]):  # noqa: SIM110
        if _broadcast(importance, row, subcarrier, column) > 0.0:
            return True
    return False


@helper
def _fill_design(rows: Rows, row: int, design: Design) -> None:
    (_, subcarriers, _, columns), stride, shared = rows.signal.shape, rows.stride, rows.shared[row]
    streams = len(design.importance) // len(design.priors)
    for k in range(len(design.priors) * stride):  # lanes after the last subcarrier have a prior of 1, and nothing else
        group, lane, stream = k // stride, k % stride, 0
        for column in range(shared + streams):
            design.priors[group, column * stride + lane] = 1.0
            if column < shared and group == 0:
                _copy_column(
                    rows.mixing[row], rows.mixing_scales[row], column, lane, stride, design.mixing[2 * column :]
                )
        for column in range(columns if k < subcarriers else 0):
            if _counts(rows.importance, row, column):
                place = group * streams + stream
                _copy_column(rows.signal[row, k], rows.scales[row], column, lane, stride, design.signal[2 * place :])
                design.priors[group, (shared + stream) * stride + lane] = _broadcast(rows.prior, row, k, column)
                for repeat in range(lane, LANES, stride):
                    design.importance[place, repeat] = _broadcast(rows.importance, row, k, column)
                stream += 1


@allocating
def make_design(rows: Rows, row: int) -> Design:
    (_, subcarriers, chains, columns), stride, shared, streams = rows.signal.shape, rows.stride, rows.shared[row], 0
    for column in range(columns):
        streams += _counts(rows.importance, row, column)
    groups, entries = (subcarriers + stride - 1) // stride, padded_width(chains * stride)
    parts, appended = streams if rows.criterion == LEAST_RATE else 0, padded_width((shared + streams) * stride)
    design = Design(
        rows.criterion, stride, zeros(2 * shared, entries), zeros(2 * groups * streams, entries),
        zeros(groups, appended), zeros(groups * streams, as_int(LANES)),
        zeros(WORK_ROWS + 2 * (shared + streams), entries + appended), zeros(NOTES * (shared + streams), as_int(LANES)),
        zeros(PART_GRADIENTS + parts, entries), zeros(PART_GRADIENTS + parts, padded_width(chains)),
        scratch(as_int(1), parts if parts else 1)[0],
    )  # fmt: skip
    _fill_design(rows, row, design)
    return design


@allocating
def make_search(own_noise: Floats, options: Options, streams: int, stop: Ints) -> Search:
    chains, count = len(own_noise), len(options.ratio)
    floats, choices = zeros(2 * count + 2, padded_width(chains)), np.empty((CHOICES, chains), np.int64)
    for chain in range(unsigned(chains)):
        choices[INCUMBENT, chain] = -1
        for option in range(unsigned(count)):
            floats[option, chain] = 1.0 / (own_noise[chain] + options.ratio[option])
    ledger, least_on = floats[2 * count], streams if options.needs_every_stream else 0
    ledger[BEST], ledger[RANDOM_STATE] = -1.0, 20_201  # scores are never negative
    space = make_workspace(count, floats.shape[1], as_int(_KNAPSACK_STATES))
    point, table = floats[2 * count + 1], floats[count : 2 * count]
    return Search(floats[:count], options.units, options.room, least_on, choices, ledger, point, table, space, stop)
