"""Telling a weak mode from the rounding of the input."""

import math

import numpy as np

from .._kernels.tables import EPS
from .._types import Array, Complexes, Floats

_SINGLE = float(np.finfo(np.float32).eps)


def input_eps(*arrays: Array) -> float:
    """The coarsest relative rounding among some arrays. The work is in float64, so it is never finer than that."""
    return max(
        [EPS, *(float(np.finfo(a.dtype).eps) for a in arrays if a.dtype.kind in "fc" and a.dtype.char not in "dD")]
    )


def dead_share(eps: float, size: int) -> float:
    """The share of σ₁ at or below which a mode is dead: size·eps, as in NumPy's `matrix_rank`.

    In half precision that would take real modes, so there it is √size·eps, which still bounds the rounding.
    """
    return eps * (size if eps <= _SINGLE else math.sqrt(size))


def without_dead_modes(matrices: Complexes, dead_level: Floats) -> Complexes:
    """The matrices rebuilt from their modes above a level, so that float64 sees the others as dead too."""
    u, values, vh = np.linalg.svd(matrices, full_matrices=False)
    return u * np.where(values > dead_level[..., None], values, 0.0)[..., None, :] @ vh
