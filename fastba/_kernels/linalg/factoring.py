"""Factoring a beamformer T into phase shifters A and a digital stage D, by coordinate descent on ‖T − A·D‖.

A sweep solves D by least squares, and then gives each column k of A in turn its best phases: those of
T·d_kᴴ − Σ_{j≠k} a_j·(d_j·d_kᴴ), where d_k is row k of D. `both` holds A and then T, as `columns` lays them out.
"""

import math
from typing import NamedTuple

from ..._types import Complexes, Floats
from ..runtime.arithmetic import padded_width
from ..runtime.jit import as_int, helper, inline, kernel, unsigned
from ..runtime.simd import LANE_NUMBERS, LANES, Vector, fma, get, load, scratch, some, splat, sqrt, store, total, where
from .columns import inner, mix, read_columns, write_columns

RIDGE = 1e-10  # coarse phase shifters can repeat a column
_SWEEPS = 30  # fixed, so that a channel's factors do not depend on the rest of its batch
_ATTEMPTS = 16
_LOST = 1e-6  # a row of D adds no stream if no more than this share of ‖D‖² is new in it


class _Work(NamedTuple):
    antennas: int
    chains: int
    streams: int
    phase_step: float  # 0 for continuous phases
    both: Floats
    gram: Floats  # AᴴA, with row k as column k
    digital: Floats  # D, likewise
    weights: Floats  # [2·column of `both` + part, column of A]


@helper
def _round_phases(both: Floats, k: int, i: int, end: int, step: float) -> None:
    for entry in range(i, end):
        angle = step * round(math.atan2(both[2 * k + 1, entry], both[2 * k, entry]) / step)
        both[2 * k, entry], both[2 * k + 1, entry] = math.cos(angle), math.sin(angle)


@inline
def _set_phases(work: _Work, k: int, i: int, real: Vector, imaginary: Vector) -> None:
    """Give one vector of column k the nearest settings of unit modulus."""
    both, size2 = work.both, fma(real, real, imaginary * imaginary)
    scale, one = 1.0 / sqrt(size2), where(get(LANE_NUMBERS, 0) < work.antennas - i, 1.0, 0.0)
    real, imaginary = where(size2 > 1e-300, real * scale, one), where(size2 > 1e-300, imaginary * scale, 0.0)
    if work.phase_step:
        nearness = fma(real, load(both, 2 * k, i), imaginary * load(both, 2 * k + 1, i))
        if not some(nearness < one * math.cos(0.499999 * work.phase_step)):  # the settings stay, as most soon do
            return
    store(both, 2 * k, i, real)
    store(both, 2 * k + 1, i, imaginary)
    if work.phase_step:
        _round_phases(both, k, i, i + LANES if i + LANES < work.antennas else work.antennas, work.phase_step)


@inline
def _eliminate(rows: Floats, j: int, k: int, x: float, y: float) -> None:
    """Take (x + iy) times row k off row j."""
    for i in range(0, rows.shape[1], LANES):
        a, b = load(rows, 2 * k, i), load(rows, 2 * k + 1, i)
        store(rows, 2 * j, i, fma(b, y, fma(a, -x, load(rows, 2 * j, i))))
        store(rows, 2 * j + 1, i, fma(b, -x, fma(a, -y, load(rows, 2 * j + 1, i))))


@helper
def _least_squares(work: _Work, known: int) -> None:
    """Solve (AᴴA + ridge)·D = AᴴT for the first `known` columns of A, by Gauss-Jordan elimination."""
    both, gram, digital = work.both, work.gram, work.digital
    for j in range(known):
        real, imaginary = unsigned(2 * j), unsigned(2 * j + 1)
        for k in range(j):
            x, y = inner(both, j, both, k)
            gram[real, unsigned(k)], gram[imaginary, unsigned(k)] = x, y
            gram[unsigned(2 * k), unsigned(j)], gram[unsigned(2 * k + 1), unsigned(j)] = x, -y
        gram[real, unsigned(j)], gram[imaginary, unsigned(j)] = work.antennas * (1 + RIDGE), 0.0
        for s in range(work.streams):
            digital[real, unsigned(s)], digital[imaginary, unsigned(s)] = inner(both, j, both, work.chains + s)
    for k in range(known):
        inverse = 1.0 / gram[unsigned(2 * k), unsigned(k)]
        for j in range(known):
            x, y = gram[unsigned(2 * j), unsigned(k)] * inverse, gram[unsigned(2 * j + 1), unsigned(k)] * inverse
            if j != k:
                _eliminate(gram, j, k, x, y)
                _eliminate(digital, j, k, x, y)
    for row in range(2 * known):
        for i in range(0, digital.shape[1], LANES):
            store(digital, row, i, load(digital, row, i) * (1.0 / gram[row - row % 2, row // 2]))


@helper
def _start(work: _Work, attempt: int) -> None:
    """The first chains take the phases of T, and spare ones those of what the chains before them miss.

    The columns of a sparse T can have the same phases, and chains that start alike stay alike. So each attempt after
    the first adds another fixed dither.
    """
    both = work.both
    for k in range(work.chains):
        known, stream = k - k % work.streams, k % work.streams
        if k and not stream:
            _least_squares(work, known)
        for i in range(0, both.shape[1], LANES):
            real, imaginary = mix(both, known, i, work.digital, stream)
            for part in range(2 * k, 2 * k + 2):
                store(both, part, i, 0.0)
                for entry in range(i, min(i + LANES, work.antennas) if attempt else i):
                    both[part, entry] = math.sin((part * work.antennas + entry + 1.0) ** 2 * attempt)
            row = 2 * (work.chains + stream)
            real = load(both, row, i) + load(both, 2 * k, i) - real
            imaginary = load(both, row + 1, i) + load(both, 2 * k + 1, i) - imaginary
            store(both, 2 * k, i, 0.0)
            store(both, 2 * k + 1, i, 0.0)
            _set_phases(work, k, i, real, imaginary)


@helper
def _sweep(work: _Work) -> None:
    both, digital, weights, chains = work.both, work.digital, work.weights, work.chains
    for k in range(chains):
        own, real, imaginary = unsigned(k), unsigned(2 * k), unsigned(2 * k + 1)
        weights[real, own], weights[imaginary, own] = 0.0, 0.0
        for j in range(k):
            x, y = inner(digital, k, digital, j)
            weights[unsigned(2 * j), own], weights[unsigned(2 * j + 1), own] = -x, -y
            weights[real, unsigned(j)], weights[imaginary, unsigned(j)] = -x, y
        for s in range(work.streams):
            weights[unsigned(2 * (chains + s)), own] = digital[real, unsigned(s)]
            weights[unsigned(2 * (chains + s) + 1), own] = -digital[imaginary, unsigned(s)]
    for k in range(chains):
        for i in range(0, both.shape[1], LANES):
            wanted = mix(both, chains + work.streams, i, weights, k)
            _set_phases(work, k, i, wanted[0], wanted[1])


@helper
def _product_norm(work: _Work) -> float:
    """‖A·D‖."""
    norm2 = splat(0.0)
    for s in range(work.streams):
        for i in range(0, work.both.shape[1], LANES):
            real, imaginary = mix(work.both, work.chains, i, work.digital, s)
            norm2 = fma(real, real, fma(imaginary, imaginary, norm2))
    return math.sqrt(total(norm2))


@helper
def _streams_kept(work: _Work) -> int:
    """The rank of D, by Gram-Schmidt on its rows, which destroys it."""
    digital, size, rank = work.digital, 0.0, 0
    for k in range(work.chains):
        size += inner(digital, k, digital, k)[0]
    for k in range(work.chains):
        norm2 = inner(digital, k, digital, k)[0]
        if norm2 > _LOST * size:
            rank += 1
            for j in range(k + 1, work.chains):
                x, y = inner(digital, k, digital, j)
                _eliminate(digital, j, k, x / norm2, y / norm2)
    return rank


@kernel
def factor_all(targets: Complexes, phase_step: float, analog: Complexes, digital: Complexes) -> None:
    """Factor each (antennas, Ns) target, with analog entries of modulus 1/√antennas and ‖A·D‖² = Ns."""
    _, antennas, streams = targets.shape
    chains = analog.shape[2]
    work = _Work(
        antennas, chains, streams, phase_step,
        scratch(2 * (chains + streams), padded_width(antennas)),
        scratch(2 * chains, padded_width(chains)),
        scratch(2 * chains, padded_width(streams)),
        scratch(2 * (chains + streams), as_int(chains)),
    )  # fmt: skip
    for row in range(len(targets)):
        read_columns(targets[row], work.both[2 * chains :])
        for attempt in range(_ATTEMPTS):
            for k in range(2 * chains):
                store(work.gram, k, work.gram.shape[1] - LANES, 0.0)
                store(work.digital, k, work.digital.shape[1] - LANES, 0.0)
            _start(work, attempt)
            for _ in range(_SWEEPS):
                _least_squares(work, chains)
                _sweep(work)
            _least_squares(work, chains)
            scale = math.sqrt(streams * antennas) / _product_norm(work)
            for k in range(chains):
                for s in range(streams):
                    digital[row, k, s] = complex(scale * work.digital[2 * k, s], scale * work.digital[2 * k + 1, s])
            if _streams_kept(work) >= streams:
                break
        write_columns(work.both, 1.0 / math.sqrt(antennas), analog[row])
