"""Telling a weak mode from the rounding of the input."""

import math

import numpy as np

from ..._kernels.runtime.arithmetic import EPS
from ..._types import Array, Complexes, Floats

_SINGLE = float(np.finfo(np.float32).eps)


def input_eps(array: Array) -> float:
    """The relative rounding of an array. The work is in float64, so it is never taken to be below that of float64."""
    return float(np.finfo(array.dtype).eps) if array.dtype.char in "efF" else EPS


def dead_share(eps: float, size: int) -> float:
    """The share of σ₁ at or below which a mode is dead: size·eps, as in NumPy's `matrix_rank`.

    In half precision that would take real modes, so there it is √size·eps, which still bounds the rounding.
    """
    return eps * (size if eps <= _SINGLE else math.sqrt(size))


def zero_dead_values(values: Floats, eps: float, size: int) -> Floats:
    """Set to 0, in place, each row's singular values that are only the rounding of an input coarser than float64.

    Entries that are negative or not finite stay, so that they can still be refused.
    """
    if eps > EPS:
        dead_level = dead_share(eps, size) * values.max(axis=1, keepdims=True)
        values[(values > 0) & (values <= dead_level) & (values < np.inf)] = 0
    return values


def remove_dead_modes(matrices: Complexes, values: Floats, scale: Floats, eps: float, size: int) -> None:
    """Rebuild, in place, the matrices with a mode that is dead at the input's precision but not in float64.

    `values` are their singular values, and `scale`, (..., 1), is what their rounding is relative to.
    """
    dead_level = dead_share(eps, size) * scale
    noisy = ((values <= dead_level) & (values > dead_share(EPS, size) * scale)).any(axis=-1)
    u, modes, vh = np.linalg.svd(matrices[noisy], full_matrices=False)
    matrices[noisy] = u * np.where(modes > dead_level[noisy], modes, 0.0)[..., None, :] @ vh
