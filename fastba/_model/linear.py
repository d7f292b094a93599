"""Matrix helpers that work across batches."""

import numpy as np

from .._types import Array, Complexes, Floats


def hermitian(matrix: Complexes) -> Complexes:
    return matrix.conj().swapaxes(-1, -2)


def squared_rows(matrix: Complexes) -> Floats:
    return (matrix.real**2 + matrix.imag**2).sum(axis=-1)


def reciprocal(values: Floats) -> Floats:
    """1/x where x is positive, and 0 elsewhere."""
    return np.divide(1, values, out=np.zeros_like(values), where=values > 0)


def unit_norm(array: Array, axes: tuple[int, ...]) -> Complexes:
    """A copy scaled to unit norm over some negative axes, at any scale; all-zero parts stay zero."""
    scaled = np.array(array, np.complex128, order="C")
    parts, letters = scaled.view(np.float64).reshape(*scaled.shape, 2), "abc"[min(axes) :]
    kept = "".join(letter for axis, letter in enumerate(letters, min(axes)) if axis not in axes)

    def norms() -> Floats:
        return np.expand_dims(np.sqrt(np.einsum(f"...{letters}z,...{letters}z->...{kept}", parts, parts)), axes)

    size = norms()
    if not ((size > 1e-140) & (size < 1e140)).all():  # the squares may have overflowed or underflowed
        np.ldexp(parts, -np.frexp(np.abs(scaled).max(axis=axes, keepdims=True))[1][..., None], out=parts)
        size = norms()
    scaled *= reciprocal(size)
    return scaled
