"""Inverse Cholesky factors of matrices so small that a call to LAPACK would be most of the time."""

import math

from ..._types import Complexes
from ..runtime.jit import kernel, unsigned


@kernel
def inverse_factors(matrices: Complexes, out: Complexes) -> bool:
    """Write L⁻¹, where matrix = L·Lᴴ, to the zeroed `out`. Returns False if a matrix is not positive definite."""
    for index in range(unsigned(len(matrices))):
        matrix, inverse = matrices[index], out[index]
        for row in range(unsigned(len(matrix))):
            pivot = matrix[row, row].real
            for column in range(row):  # L[row, column] follows from the rows of L⁻¹ that are done
                entry = 0j
                for k in range(column + unsigned(1)):
                    entry += matrix[row, k] * inverse[column, k].conjugate()
                pivot -= entry.real * entry.real + entry.imag * entry.imag
                for k in range(column + unsigned(1)):
                    inverse[row, k] -= entry * inverse[column, k]
            if not pivot > 0.0:
                return False
            inverse[row, row], scale = 1.0, 1.0 / math.sqrt(pivot)
            for k in range(row + unsigned(1)):
                inverse[row, k] = complex(inverse[row, k].real * scale, inverse[row, k].imag * scale)
    return True
