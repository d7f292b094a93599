"""Matrix helpers that work across batches."""

import math
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._batches import COMPLEX, plain
from .._kernels.linalg import gram
from .._kernels.linalg.cholesky import inverse_factors
from .._types import Array, Complexes, Floats

_SMALL = 20  # the largest size at which the kernel beats LAPACK
MOST_GRAM_COLUMNS = 256  # likewise, against an SVD
_WHITE, NO_INTERFERERS = np.empty((1, 0)), np.empty((0, 0, 0, 0), np.complex128)


def hermitian(matrix: Complexes) -> Complexes:
    return matrix.conj().swapaxes(-1, -2)


def squared_rows(matrix: Complexes) -> Floats:
    return np.vecdot(matrix, matrix).real


def frobenius_norm(matrix: Complexes) -> Floats:
    return np.sqrt(squared_rows(matrix.reshape(*matrix.shape[:-2], matrix.shape[-2] * matrix.shape[-1])))


def reciprocal(values: Floats) -> Floats:
    """1/x where x is positive, and 0 elsewhere."""
    return np.divide(1, values, out=np.zeros_like(values), where=values > 0)


def inverse_cholesky(matrices: Complexes) -> Complexes:
    """T with TᴴT the inverse of positive definite matrices."""
    if (size := matrices.shape[-1]) <= _SMALL:
        out = np.zeros(matrices.shape, np.complex128)
        if inverse_factors(plain(matrices, np.complex128).reshape(-1, size, size), out.reshape(-1, size, size)):
            return out
    return np.linalg.inv(np.linalg.cholesky(matrices))


class Extremes(NamedTuple):
    """What lets callers of `gram_table` skip their checks if every matrix is far from any trouble."""

    least_size: float  # of tr J, without interferers
    most_size: float
    spread: float  # the greatest tr J·tr J⁻¹; infinite if any figures need an SVD
    weakest_row: float  # the least share of tr J that one chain has
    inverse_weakest: float  # at least 1/σ² for the weakest mode of each matrix's rows whose noise is finite


def gram_table(
    matrices: Complexes, noise: Floats = _WHITE, interferers: Complexes = NO_INTERFERERS
) -> tuple[Floats, Floats, Extremes]:
    """The figures and the squared rows of (rows, K) matrices, from `_kernels.linalg.gram`."""
    count, subcarriers, height, width = matrices.shape
    figures = np.empty((count, subcarriers, gram.FIGURES + 2 * width))
    if width > height or width + interferers.shape[3] > MOST_GRAM_COLUMNS:
        figures[..., gram.MSE] = np.nan
        return figures, squared_rows(matrices), Extremes(0.0, np.inf, np.inf, 0.0, np.inf)
    squares = np.empty((count, subcarriers, height))
    extremes = gram.gram_figures(plain(matrices, COMPLEX), plain(interferers, COMPLEX), plain(noise), figures, squares)
    return figures, squares, Extremes(*extremes)


def _norms(matrices: Complexes, axes: tuple[int, ...]) -> Floats:
    """The norms of C-ordered matrices over `axes`, which stay with length 1.

    `axes` is (-2,), for each column's norm, or else a run of last axes. Unlike `frobenius_norm`, this lets a square
    overflow without a warning.
    """
    parts = matrices.view(np.float64)
    if axes == (-2,):
        squares = np.einsum("...rc,...rc->...c", parts, parts)[..., None, :]
        return np.sqrt(squares[..., ::2] + squares[..., 1::2])
    batch = parts.shape[: -len(axes)]
    flat = parts.reshape(*batch, math.prod(parts.shape[-len(axes) :]))
    return np.sqrt(np.einsum("...e,...e->...", flat, flat)).reshape(batch + (1,) * len(axes))


def with_norm(name: str, array: Array, axes: tuple[int, ...], norm: float) -> Complexes:
    """A user's matrices, copied and scaled to this norm over the `axes` of `_norms`; all-zero parts stay zero."""
    matrices = plain(array, np.complex128)
    size = _norms(matrices, axes)
    if not ((size > 1e-140) & (size < 1e140)).all():  # the squares may have overflowed or underflowed
        _checks.finite_matrices(name, array)
        peak = np.maximum(abs(matrices.real), abs(matrices.imag)).max(axis=axes, keepdims=True)
        parts = np.ldexp(matrices.view(np.float64).reshape(*array.shape, 2), -np.frexp(peak)[1][..., None])
        matrices = parts.view(np.complex128)[..., 0]
        size = _norms(matrices, axes)
    factor = norm * reciprocal(size)
    return (matrices.view(np.float64) * (factor if -1 in axes else factor.repeat(2, axis=-1))).view(np.complex128)
