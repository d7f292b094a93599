"""Matrix helpers that work across batches."""

from .._types import Complexes, Floats


def hermitian(matrix: Complexes) -> Complexes:
    return matrix.conj().swapaxes(-1, -2)


def squared_rows(matrix: Complexes) -> Floats:
    return (matrix.real**2 + matrix.imag**2).sum(axis=-1)
