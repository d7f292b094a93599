"""Every figure of merit of a well-conditioned link, from the Cholesky factors of J = BᴴB and of I + J.

Forming J squares the condition number. The error of a Cholesky factor does not depend on the scale of each column,
so it is about eps·Σ J_ss·(J⁻¹)_ss. Where that sum is large the result is marked, and the caller uses an SVD.
"""

import math

import numpy as np

from ..._types import Complexes, Floats
from ..runtime.arithmetic import LN2, padded_width
from ..runtime.jit import as_int, helper, kernel, unsigned
from ..runtime.simd import LANES, fma, load, scratch, splat, store, zeros
from .cholesky import invert_factor
from .columns import inner, read_columns

# The columns of the result. Each stream's error follows them, and then each stream's rate.
CAPACITY, MSE, LIVE_MSE, LMMSE, FIGURES = 0, 1, 2, 3, 4
_WORST_CONDITION = 1e5


@helper
def _below_diagonal(inverse: Complexes, column: int) -> float:
    """The squared norm of a column of L⁻¹ without its diagonal entry."""
    squares = 0.0
    for row in range(unsigned(column + 1), unsigned(len(inverse))):
        entry = inverse[row, unsigned(column)]
        squares += entry.real * entry.real + entry.imag * entry.imag
    return squares


@helper
def _scale_rows(columns: Floats, scales: Floats, squares: Floats) -> tuple[float, float]:
    """Scale each row of the matrix, and write its squared norm. Returns the least of those and their sum."""
    weakest, size = np.inf, 0.0
    for chain in range(unsigned(len(squares))):
        columns[unsigned(len(columns) - 1), chain] = scales[chain] if len(scales) else 1.0
    for k in range(0, columns.shape[1], LANES):
        scale, norm2 = load(columns, len(columns) - 1, k), splat(0.0)
        for row in range(len(columns) - 1):
            entries = load(columns, row, k) * scale
            store(columns, row, k, entries)
            norm2 = fma(entries, entries, norm2)
        store(columns, len(columns) - 1, k, norm2)
    for chain in range(unsigned(len(squares))):
        squares[chain] = norm = columns[unsigned(len(columns) - 1), chain]
        weakest, size = norm if norm < weakest else weakest, size + norm
    return weakest, size


@kernel
def gram_figures(matrices: Complexes, scales: Floats, squares: Floats, out: Floats) -> tuple[float, float, float]:
    """Write a row of figures for each B, and the squared norms of B's rows. The MSE is NaN where they are not reliable.

    Each B is a matrix times a scale for each of its rows; `scales` has a row for each run of matrices that share them,
    and may have no columns. The result is for callers that can skip their checks if all matrices are ordinary: the
    least and the greatest tr J, and the greatest of tr J·tr J⁻¹ and of tr J over a row's squared norm.
    """
    count, chains, streams = matrices.shape
    columns, excess = zeros(2 * streams + 1, padded_width(chains)), scratch(as_int(1), streams)[0]
    gram, inverse = np.empty((streams, streams), np.complex128), np.empty((streams, streams), np.complex128)
    least, most, spread = np.inf, 0.0, 0.0
    for row in range(count):
        read_columns(matrices[row], columns)
        weakest, size = _scale_rows(columns, scales[row * len(scales) // count], squares[row])
        for j in range(streams):
            for k in range(j + 1):
                real, imaginary = inner(columns, j, columns, k)
                gram[unsigned(j), unsigned(k)] = complex(real, imaginary)
        mse, nats, lmmse = 0.0, 0.0, 0.0
        condition = 0.0 if invert_factor(gram, 0.0, inverse, excess) else np.inf
        for stream in range(streams):
            error = 1.0 / excess[stream] + _below_diagonal(inverse, stream)
            mse, condition = mse + error, condition + gram[stream, stream].real * error
        invert_factor(gram, 1.0, inverse, excess)
        for stream in range(streams):  # E_ss and 1 − E_ss are worked out apart, so that neither cancels
            own, others = 1.0 / (1.0 + excess[stream]), _below_diagonal(inverse, stream)
            nats, lmmse = nats + math.log1p(excess[stream]), lmmse + own + others
            out[row, FIGURES + stream] = own + others
            out[row, FIGURES + streams + stream] = math.log1p((excess[stream] * own - others) / (own + others)) / LN2
        out[row, CAPACITY], out[row, LMMSE] = nats / LN2, lmmse
        out[row, MSE] = out[row, LIVE_MSE] = mse if condition < _WORST_CONDITION else np.nan
        own_spread = size * (mse if mse * weakest > 1.0 else 1.0 / weakest) if condition < _WORST_CONDITION else np.inf
        least, most = size if size < least else least, size if size > most else most
        spread = spread if own_spread <= spread else own_spread if own_spread < np.inf else np.inf
    return least, most, spread
