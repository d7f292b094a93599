"""Cholesky factors of matrices so small that a call to LAPACK would be most of the time."""

import math

from ..._types import Complexes, Floats
from ..runtime.jit import as_int, helper, inline, kernel, unsigned
from ..runtime.simd import scratch


@inline
def _times(a: complex, b: complex) -> complex:
    """Numba's own product also handles infinities, which costs more to compile than all the rest of this file."""
    return complex(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)


@helper
def invert_factor(matrix: Complexes, shift: float, inverse: Complexes, excess: Floats) -> bool:
    """Write the lower triangle of L⁻¹, where matrix + shift·I = L·Lᴴ, and each pivot less the shift.

    Only the matrix's lower triangle is read. Returns False if the sum is not positive definite.
    """
    for row in range(unsigned(len(matrix))):
        pivot = matrix[row, row].real
        for column in range(row):  # L[row, column] follows from the rows of L⁻¹ that are done
            entry, inverse[row, column] = 0j, 0j
            for k in range(column + unsigned(1)):
                entry += _times(matrix[row, k], inverse[column, k].conjugate())
            pivot -= entry.real * entry.real + entry.imag * entry.imag
            for k in range(column + unsigned(1)):
                inverse[row, k] -= _times(entry, inverse[column, k])
        if not pivot + shift > 0.0:
            return False
        inverse[row, row], excess[row], scale = 1.0, pivot, 1.0 / math.sqrt(pivot + shift)
        for k in range(row + unsigned(1)):
            inverse[row, k] = complex(inverse[row, k].real * scale, inverse[row, k].imag * scale)
    return True


@kernel
def inverse_factors(matrices: Complexes, out: Complexes) -> bool:
    """Write L⁻¹, where matrix = L·Lᴴ, to the zeroed `out`. Returns False if a matrix is not positive definite."""
    pivots, good = scratch(as_int(1), matrices.shape[1])[0], True
    for index in range(len(matrices)):
        good &= invert_factor(matrices[index], 0.0, out[index], pivots)
    return good
