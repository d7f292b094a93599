"""Lays one row of a coupled problem out for `_kernels.scoring` and `_kernels.incumbent`."""

import ctypes

import numpy as np

from ..._kernels.coupled import incumbent, scoring
from ..._kernels.runtime.arithmetic import EPS
from ..._kernels.runtime.simd import LANES
from ..._model.budget import Budget
from ..._model.problem import Problem
from ..._objectives import Objective
from ..._objectives.base import Terms
from ..._types import Array, Complexes, Floats, Ints

_LEAST_FLOOR = 1e-14  # of thermal noise, taken to be each chain's own; with none, the kernel's pivots can vanish


def whole_vectors(entries: int) -> int:
    return -(-entries // LANES) * LANES


def zeros(rows: int, columns: int) -> Floats:
    """An array that starts on a cache line, like `simd.scratch`. A search makes a dozen, and `.ctypes` is slow."""
    buffer = np.zeros(rows * columns + LANES)
    skipped_bytes = -ctypes.addressof(ctypes.c_char.from_buffer(buffer.data)) % (LANES * buffer.itemsize)
    return np.ndarray((rows, columns), np.float64, buffer, skipped_bytes)


def _stride(subcarriers: int, chains: int) -> int:
    """Subcarriers go on the lanes where the chains are too few to keep them busy."""
    return LANES if subcarriers >= LANES // 2 and chains <= 3 * LANES else 1


def _by_group(array: Array, stride: int, filler: float) -> Array:
    """(K, ...) as (groups, ..., stride), with the last group filled up."""
    if missing := -len(array) % stride:
        array = np.concatenate([array, np.full((missing, *array.shape[1:]), filler)])
    return array.reshape(-1, stride, *array.shape[1:]).transpose(0, *range(2, array.ndim + 1), 1)


def _as_rows(matrices: Complexes, stride: int) -> Floats:
    """(K, chains, columns) as rows of real and of imaginary parts, a column and then a group after another."""
    grouped = _by_group(matrices, stride, 0.0).swapaxes(1, 2)
    groups, columns, chains, _ = grouped.shape
    rows = zeros(2 * groups * columns, whole_vectors(chains * stride))
    for part, values in enumerate((grouped.real, grouped.imag)):
        rows[part::2, : chains * stride] = values.reshape(groups * columns, chains * stride)
    return rows


def _split_gram(problem: Problem, row: int) -> tuple[float, Complexes]:
    """λ and B with WᴴW = λI + BBᴴ."""
    assert problem.signals is not None
    if problem.thermal is None or problem.signals.orthonormal[row]:
        return 1.0, np.empty((problem.chains, 0), np.complex128)
    values, vectors = np.linalg.eigh(problem.thermal.gram[row])
    floor = max(float(values[0]), _LEAST_FLOOR)
    shared = values - floor > 4 * len(values) ** 0.5 * EPS * values[-1]
    return floor, vectors[:, shared] * np.sqrt(values[shared] - floor)


def split_noise(problem: Problem, row: int, budget: Budget) -> tuple[Floats, Complexes]:
    """w, as [option of the ladder, chain], and B in Φ = B·Bᴴ + diag(1/w), with each chain at unit input power."""
    floor, mixing = _split_gram(problem, row)
    thermal_share = problem.noise[row] / problem.level[row]
    return 1 / (floor * thermal_share + budget.ladder.ratio[:, None]), mixing * np.sqrt(thermal_share)[:, None]


def lay_out(
    problem: Problem, row: int, objective: Objective, budget: Budget
) -> tuple[Terms, scoring.Design, incumbent.Search]:
    """A row's terms, and fresh arrays for scoring and searching it. The options are those of `budget.ladder`."""
    terms, ladder = objective.terms(problem, row), budget.ladder
    chain_precision, mixing = split_noise(problem, row, budget)
    (subcarriers, chains, streams), shared = terms.signal.shape, mixing.shape[1]
    stride = _stride(subcarriers, chains)
    signal, groups = _as_rows(terms.signal, stride), -(-subcarriers // stride)
    priors = zeros(groups, whole_vectors((shared + streams) * stride))
    priors[:, : shared * stride] = 1
    priors[:, shared * stride : (shared + streams) * stride] = _by_group(terms.prior, stride, 1.0).reshape(groups, -1)
    importance = zeros(groups * streams, LANES)
    importance[:] = _by_group(terms.importance, stride, 0.0).reshape(-1, stride)
    parts = streams if objective.criterion == scoring.LEAST_RATE else 0
    entries, width = signal.shape[1], whole_vectors(chains)
    design = scoring.Design(
        criterion=objective.criterion,
        stride=stride,
        mixing=_as_rows(np.broadcast_to(mixing, (stride, chains, shared)), stride) if shared else signal[:0],
        signal=signal,
        priors=priors,
        importance=importance,
        work=zeros(scoring.WORK_ROWS + 2 * (shared + streams), entries + priors.shape[1]),
        notes=zeros(scoring.NOTES * (shared + streams), LANES),
        sums=zeros(scoring.PART_GRADIENTS + parts, entries),
        slopes=zeros(scoring.PART_GRADIENTS + parts, width),
        parts=np.zeros(max(parts, 1)),
    )
    precision, ledger = zeros(len(ladder.bits), width), np.zeros(incumbent.LEDGER_ENTRIES)
    precision[:, :chains] = chain_precision
    ledger[incumbent.BEST] = -1.0  # scores are never negative
    search = incumbent.Search(
        precision=precision,
        units=ladder.units,
        room=budget.costs.room,
        least_on=streams if objective.needs_every_stream and ladder.bits[0] == 0 else 0,
        best=np.zeros(chains, np.int64),
        ledger=ledger,
        point=zeros(1, width)[0],
        table=zeros(*precision.shape),
        labels=np.arange(len(ladder.bits)),
    )
    return terms, design, search


def _seconds(subcarriers: int, chains: int, streams: int, shared: int) -> float:
    columns, stride = shared + streams, _stride(subcarriers, chains)
    pairs = shared * (shared + 1) // 2 + -(-subcarriers // stride) * streams * (columns + shared + 1) // 2
    vectors = whole_vectors((chains + columns // 3 + 1) * stride) // LANES
    return 2.5e-6 + 3e-8 * chains + 4e-9 * pairs * (vectors + (4 if stride == 1 else 0))


def measurement_seconds(terms: Terms, design: scoring.Design) -> float:
    """A rough time for one measurement and the step that follows it. It depends on sizes alone, so work repeats."""
    subcarriers, chains, streams = terms.signal.shape
    return _seconds(subcarriers, chains, streams, len(design.mixing) // 2)


def longest_measurement_seconds(problem: Problem) -> float:
    """The most that `measurement_seconds` can be for any row."""
    assert problem.signals is not None
    subcarriers, chains, streams = problem.signals.effective.shape[1:]
    return _seconds(subcarriers, chains, streams, 0 if problem.thermal is None else chains)


def ladder_options(bits: Ints, budget: Budget) -> Ints:
    """For resolutions that fit, the best options of the ladder that cost no more."""
    units = np.zeros(max(budget.bits) + 1, np.int64)
    units[budget.bits] = budget.costs.units
    return np.searchsorted(budget.ladder.units, units[bits], side="right") - 1
