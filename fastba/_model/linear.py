"""Matrix helpers that work across batches."""

import numpy as np

from .. import _checks
from .._batches import plain
from .._kernels.cholesky import inverse_factors
from .._types import Array, Complexes, Floats

_SMALL = 20  # the largest size at which the kernel beats LAPACK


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


def with_norm(name: str, array: Array, axes: tuple[int, ...], norm: float) -> Complexes:
    """A user's matrices, copied and scaled to this norm over some negative axes; all-zero parts stay zero."""
    letters = "abc"[min(axes) :]
    kept = "".join(letter for axis, letter in enumerate(letters, min(axes)) if axis not in axes)

    def norms(parts: Floats) -> Floats:
        return np.expand_dims(np.sqrt(np.einsum(f"...{letters}z,...{letters}z->...{kept}", parts, parts)), axes)[
            ..., None
        ]

    parts = plain(array, np.complex128).view(np.float64).reshape(*array.shape, 2)
    size = norms(parts)
    if not ((size > 1e-140) & (size < 1e140)).all():  # the squares may have overflowed or underflowed
        _checks.finite_matrices(name, array)
        peak = np.abs(parts).max(axis=(*(axis - 1 for axis in axes), -1), keepdims=True)
        parts = np.ldexp(parts, -np.frexp(peak)[1])
        size = norms(parts)
    return (parts * (norm * reciprocal(size))).view(np.complex128)[..., 0]
