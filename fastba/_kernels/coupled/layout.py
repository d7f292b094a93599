"""Lays one row of a coupled problem out for the lanes."""

from typing import NamedTuple

import numpy as np

from ..._types import Array, Complexes, Floats, Ints
from ..runtime.arithmetic import padded_width
from ..runtime.jit import allocating, as_int, helper, unsigned
from ..runtime.simd import LANES, scratch, zeros
from ..separable.knapsack import make_workspace
from .incumbent import CHOICES, INCUMBENT, Search
from .scoring import LEAST_RATE, NOTES, PART_GRADIENTS, WORK_ROWS, Design

KNAPSACK_STATES = 512
LEFT_OUT, NOISE, STREAM = range(3)  # the roles of a column of the signal


class Rows(NamedTuple):
    """Some rows of a problem. The arrays start with an axis of rows, and the noise is for unit input power."""

    criterion: int
    stride: int
    signal: Complexes  # this and the next three are as in the objectives' `Terms`
    scales: Floats
    prior: Floats
    importance: Floats
    roles: Ints  # (columns,), with one row if that stands for all
    own_noise: Floats  # (chains,): a chain's precision is 1/(own noise + g)
    mixing: Complexes  # (chains, columns): B, whose columns are the noise that chains share on every subcarrier
    shared: Ints  # (): how many columns of B are used, with one row if that stands for all
    interferers: Complexes  # (K or 1, chains, interferers)
    noise_scales: Floats  # (chains,): they multiply B and the interferers, and bring each chain to unit input power


class Options(NamedTuple):
    """The undominated options, and how the search's choices map to the chains' bits."""

    ratio: Floats  # (options,): g
    units: Ints  # (options,): the cost above the cheapest option
    power: Floats  # (options,): see `goals`
    bits: Ints  # (options,)
    index_of_bits: Ints  # (17,): for each resolution, the best option that costs no more
    remaining: int  # the budget above the cheapest allocation, in units
    needs_every_stream: bool  # whether option 0 is off, and the score is 0 with fewer chains on than streams
    settings: Ints  # (chains,): the index of the choice that governs each chain
    allowed: Ints  # (choices,): a bit for each option that the choice may take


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
def fill_design(rows: Rows, row: int, design: Design) -> None:
    """Columns of noise go before the streams, which then see what is left of the chains."""
    (_, subcarriers, _, columns), stride, shared = rows.signal.shape, rows.stride, len(design.mixing) // 2
    groups, roles = len(design.priors), rows.roles[row % len(rows.roles)]
    heard, streams = len(design.signal) // (2 * groups), len(design.importance) // groups
    _, bands, _, interferers = rows.interferers.shape
    for k in range(groups * stride):  # lanes after the last subcarrier have a prior of 1, and nothing else
        group, lane, noises, stream = k // stride, k % stride, interferers, 0
        for column in range(shared + heard):
            design.priors[group, column * stride + lane] = 1.0
        for column in range(shared if group == 0 else 0):
            _copy_column(rows.mixing[row], rows.noise_scales[row], column, lane, stride, design.mixing[2 * column :])
        for column in range(interferers if k < subcarriers else 0):
            target = design.signal[2 * (group * heard + column) :]
            _copy_column(rows.interferers[row, k % bands], rows.noise_scales[row], column, lane, stride, target)
        for column in range(columns if k < subcarriers else 0):
            place = noises if roles[column] == NOISE else heard - streams + stream
            if roles[column] != LEFT_OUT:
                target = design.signal[2 * (group * heard + place) :]
                _copy_column(rows.signal[row, k], rows.scales[row], column, lane, stride, target)
            if roles[column] == STREAM:
                design.priors[group, (shared + place) * stride + lane] = _broadcast(rows.prior, row, k, column)
                for repeat in range(lane, LANES, stride):
                    design.importance[group * streams + stream, repeat] = _broadcast(rows.importance, row, k, column)
            noises, stream = noises + (roles[column] == NOISE), stream + (roles[column] == STREAM)


@allocating
def make_design(rows: Rows, row: int) -> Design:
    (_, subcarriers, chains, columns), stride = rows.signal.shape, rows.stride
    shared, heard, streams = rows.shared[row % len(rows.shared)], rows.interferers.shape[3], 0
    for column in range(columns):
        role = rows.roles[row % len(rows.roles), column]
        heard, streams = heard + (role != LEFT_OUT), streams + (role == STREAM)
    groups, entries = (subcarriers + stride - 1) // stride, padded_width(chains * stride)
    parts, appended = streams if rows.criterion == LEAST_RATE else 0, padded_width((shared + heard) * stride)
    design = Design(
        rows.criterion, stride, zeros(2 * shared, entries), zeros(2 * groups * heard, entries),
        zeros(groups, appended), zeros(groups * streams, as_int(LANES)),
        zeros(WORK_ROWS + 2 * (shared + heard), entries + appended), zeros(NOTES * (shared + heard), as_int(LANES)),
        zeros(PART_GRADIENTS + parts, entries), zeros(PART_GRADIENTS + parts, padded_width(chains)),
        scratch(as_int(1), parts if parts else 1)[0],
    )  # fmt: skip
    fill_design(rows, row, design)
    return design


@allocating
def make_search(own_noise: Floats, options: Options, streams: int, record: Array, stop: Ints) -> Search:
    chains, count = len(own_noise), len(options.ratio)
    floats, choices = zeros(2 * count + 1, padded_width(chains)), np.empty((CHOICES, chains), np.int64)
    for chain in range(unsigned(chains)):
        choices[INCUMBENT, chain] = -1
        for option in range(unsigned(count)):
            floats[option, chain] = 1.0 / (own_noise[chain] + options.ratio[option])
    least_on = streams if options.needs_every_stream else 0
    space = make_workspace(count, floats.shape[1], as_int(KNAPSACK_STATES))
    precision, table, point = floats[:count], floats[count : 2 * count], floats[2 * count]
    remaining = np.empty((1, 1), np.int64)[0]
    remaining[0] = options.remaining
    return Search(
        precision, options.units, options.power, remaining, least_on, choices, record, point, table, space, stop
    )
