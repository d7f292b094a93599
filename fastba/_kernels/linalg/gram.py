"""Every figure of merit of a well-conditioned link, from the Cholesky factors of J and of I + J.

With the interferers G and the streams B as the columns of X = [G B], J is the Schur complement of I + GᴴG in
diag(I, 0) + XᴴX. So the last rows and columns of that matrix's factor are J's own.

Forming XᴴX squares the condition number. The error of a Cholesky factor does not depend on the scale of each column,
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
def _scale_rows(columns: Floats, noise: Floats, first_stream: int, squares: Floats) -> tuple[float, float, float]:
    """Scale each row of X to unit noise, and write its squared norm over the streams.

    Returns the least of those squares, their sum, and the largest scale.
    """
    weakest, size, largest_scale, last = np.inf, 0.0, 0.0, unsigned(len(columns) - 1)
    for chain in range(unsigned(len(squares))):
        columns[last, chain] = scale = 1.0 / math.sqrt(noise[chain]) if len(noise) else 1.0
        largest_scale = scale if scale > largest_scale else largest_scale
    for k in range(0, columns.shape[1], LANES):
        factor, norm2 = load(columns, len(columns) - 1, k), splat(0.0)
        for row in range(len(columns) - 1):
            entries = load(columns, row, k) * factor
            store(columns, row, k, entries)
            norm2 = fma(entries, entries, norm2) if row >= 2 * first_stream else norm2
        store(columns, len(columns) - 1, k, norm2)
    for chain in range(unsigned(len(squares))):
        squares[chain] = norm = columns[last, chain]
        weakest, size = norm if norm < weakest else weakest, size + norm
    return weakest, size, largest_scale


@helper
def _write_figures(gram: Complexes, first_stream: int, inverse: Complexes, excess: Floats, out: Floats) -> float:
    """From the lower triangle of XᴴX. Returns tr J⁻¹, or infinity if the figures are not reliable."""
    mse, nats, lmmse, streams = 0.0, 0.0, 0.0, len(gram) - first_stream
    for column in range(first_stream):
        gram[column, column] += 1.0
    condition = 0.0 if invert_factor(gram, 0.0, inverse, excess) else np.inf
    for column in range(len(gram)):
        error = 1.0 / excess[column] + _below_diagonal(inverse, column)
        mse, condition = mse + error * (column >= first_stream), condition + gram[column, column].real * error
        gram[column, column] -= column < first_stream
    invert_factor(gram, 1.0, inverse, excess)
    for stream in range(streams):  # E_ss and 1 − E_ss are worked out apart, so that neither cancels
        pivot = excess[first_stream + stream]
        own, others = 1.0 / (1.0 + pivot), _below_diagonal(inverse, first_stream + stream)
        nats, lmmse, out[FIGURES + stream] = nats + math.log1p(pivot), lmmse + own + others, own + others
        out[FIGURES + streams + stream] = math.log1p((pivot * own - others) / (own + others)) / LN2
    out[CAPACITY], out[LMMSE] = nats / LN2, lmmse
    out[MSE] = out[LIVE_MSE] = mse if condition < _WORST_CONDITION else np.nan
    return mse if condition < _WORST_CONDITION and mse < np.inf else np.inf


@kernel
def gram_figures(
    matrices: Complexes, interferers: Complexes, noise: Floats, out: Floats, squares: Floats
) -> tuple[float, float, float, float, float]:
    """Write the figures of each matrix, and the squared norms of its rows. The MSE is NaN where they are not reliable.

    The matrices are (rows, K, chains, streams), and the interferers (rows, K or 1, chains, interferers). `noise` is
    each chain's variance, (rows, chains), or empty for 1. The result is `_model.linear.Extremes`.
    """
    (count, subcarriers, chains, streams), first = matrices.shape, interferers.shape[3]
    width = first + streams
    columns, excess = zeros(2 * width + 1, padded_width(chains)), scratch(as_int(1), width)[0]
    gram, inverse = np.empty((width, width), np.complex128), np.empty((width, width), np.complex128)
    least, most, spread, weakest_row, inverse_weakest = np.inf, 0.0, 0.0, 1.0, 0.0
    for row in range(count):
        for k in range(subcarriers):
            if first:
                read_columns(interferers[row, k % interferers.shape[1]], columns)
            read_columns(matrices[row, k], columns[2 * first :])
            weakest, size, scale = _scale_rows(columns, noise[row % len(noise)], first, squares[row, k])
            for i in range(width):
                for j in range(i + 1):
                    real, imaginary = inner(columns, i, columns, j)
                    gram[unsigned(i), unsigned(j)] = complex(real, imaginary)
            mse = _write_figures(gram, first, inverse, excess, out[row, k])
            if mse == np.inf:
                spread = inverse_weakest = np.inf
                continue
            least, most = size if size < least else least, size if size > most else most
            spread = size * mse if size * mse > spread else spread
            weakest_row = weakest / size if weakest < weakest_row * size else weakest_row
            inverse_weakest = mse * scale * scale if mse * scale * scale > inverse_weakest else inverse_weakest
    return least, most, spread, weakest_row, inverse_weakest
