"""What the chains hear besides the streams and thermal noise: interferers G, and extra noise of covariance C."""

import math
from typing import NamedTuple

import numpy as np

from ... import _checks
from ..._batches import rows
from ..._blas import blas_threads_for
from ..._kernels.runtime.arithmetic import EPS
from ..._limits import MAX_GAIN
from ..._types import Array, Bools, Complexes, Floats
from ..linear import hermitian, squared_rows
from .beamformers import Beamformer, Unitary, combine
from .precision import input_eps
from .remembering import remembering

# An error covariance is a difference of two matrices, so it may have lost about half of its digits. In double
# precision it may be wrong by this share of a block's largest entry.
_CANCELLATION = 1e-9
_MOST_POWER = np.float64(MAX_GAIN**2)


class Interference(NamedTuple):
    """WᴴG, and WᴴCW as diag(floor) + B·Bᴴ with a block-diagonal B. Every array starts with an axis of rows."""

    interferers: Complexes  # (K or 1, chains, Ni)
    floor: Floats  # (chains,)
    blocks: Complexes  # of B, (blocks, chains in a block, columns)
    load: Floats  # the band's mean of the power that all this adds to each chain, (chains,)

    @property
    def is_shared(self) -> Bools:
        """Whether any of it may reach more than one chain."""
        return np.asarray(self.interferers.any(axis=(1, 2, 3)) | self.blocks.any(axis=(1, 2, 3)))

    def pick(self, index: Array | slice) -> "Interference":
        return Interference._make([array[index] for array in self])

    def mixing(self) -> Complexes:
        """B as one matrix, (chains, columns)."""
        count, blocks, size, columns = self.blocks.shape
        whole = np.zeros((count, blocks, size, blocks, columns), np.complex128)
        whole[:, range(blocks), :, range(blocks)] = self.blocks.swapaxes(0, 1)
        return whole.reshape(count, blocks * size, blocks * columns)

    def covariance(self) -> Complexes:
        """Wᴴ(C + G·Gᴴ)W, (K or 1, chains, chains)."""
        mixing = self.mixing()
        flat = mixing @ hermitian(mixing) + self.floor[..., None] * np.eye(self.floor.shape[1])
        return flat[:, None] + self.interferers @ hermitian(self.interferers)


def _diagonal_blocks(matrices: Array) -> Array:
    """The smallest equal blocks along the diagonal that hold every entry, as (..., blocks, size, size)."""
    side, diagonal = matrices.shape[-1], matrices.diagonal(0, -2, -1)
    if np.count_nonzero(matrices != 0) == np.count_nonzero(diagonal):
        return diagonal[..., None, None]
    used = matrices.reshape(-1, side, side).any(axis=0)
    used |= used.T | np.eye(side, dtype=bool)
    reach = np.maximum.accumulate(side - used[:, ::-1].argmax(axis=1))
    is_edge = reach == np.arange(1, side + 1)
    size = next(size for size in range(1, side + 1) if side % size == 0 and is_edge[size - 1 :: size].all())
    tiled = matrices.reshape(*matrices.shape[:-2], side // size, size, side // size, size)
    return np.moveaxis(tiled.diagonal(0, -4, -2), -1, -3)


def _least_eigenvalues(blocks: Complexes, tolerance: Floats) -> Floats:
    """Each block's least eigenvalue; or zeros, if a Cholesky factor shows that none is below −tolerance."""
    with blas_threads_for(blocks.shape[-1], blocks.size):
        try:
            np.linalg.cholesky(blocks + (tolerance[..., None, None] + 1e-300) * np.eye(blocks.shape[-1]))
        except np.linalg.LinAlgError:
            return np.linalg.eigvalsh(blocks)[..., 0]
    return np.zeros(tolerance.shape)


@remembering
def checked_covariance(covariance: Array) -> Complexes:
    """A copy of square matrices, refused unless finite, Hermitian and positive semidefinite to their own precision."""
    name, side, blocks = "extra_noise", covariance.shape[-1], _diagonal_blocks(covariance)
    _checks.finite_matrices(name, covariance)
    whole = np.array(covariance, np.complex128, order="C")
    blocks = blocks.astype(np.complex128)
    eps = input_eps(covariance)
    _checks.refuse(name, f"at most {_MOST_POWER:g} in size", covariance, np.abs(whole) > _MOST_POWER)
    sizes = np.abs(blocks).max(axis=(-2, -1))
    rounding = 8 * eps * blocks.shape[-1] * sizes.max(axis=-1, keepdims=True)
    tolerance = np.maximum((_CANCELLATION if eps == EPS else math.sqrt(eps)) * sizes, rounding)
    mismatch = np.abs(whole - hermitian(whole))
    if (asymmetric := mismatch > tolerance.repeat(side // sizes.shape[-1], axis=-1)[..., None]).any():
        raise ValueError(
            f"{name} must be Hermitian, equal to its conjugate transpose, got a difference of "
            f"{mismatch[asymmetric][0]:.3g} at {name}{np.argwhere(asymmetric)[0].tolist()}, with entries of up to "
            f"{sizes.max():.3g}; if that is only rounding, give (C + Cᴴ)/2"
        )
    if (negative := (least := _least_eigenvalues(blocks, tolerance)) < -tolerance).any():
        *place, _ = np.argwhere(negative)[0].tolist()
        raise ValueError(
            f"{name} must be positive semidefinite, got an eigenvalue of {least[negative][0]:.3g}"
            + f" in {name}{place}" * bool(place)
            + f", with entries of up to {sizes.max():.3g}; if that is only rounding, add as much to the diagonal"
        )
    return whole


@remembering
def _split(covariance: Complexes) -> tuple[Floats, Complexes]:
    """The `floor` and the `blocks` of some covariances. A block's least eigenvalue is each chain's own noise."""
    blocks = _diagonal_blocks(covariance)
    if (size := blocks.shape[-1]) == 1:
        return np.maximum(blocks.real[..., 0, 0], 0.0), blocks[..., :0]
    with blas_threads_for(size, blocks.size):
        values, vectors = (array[..., ::-1] for array in np.linalg.eigh((blocks + hermitian(blocks)) / 2))
    rounding = 4 * math.sqrt(size) * EPS * np.abs(values[..., :1])
    floor = np.where(values[..., -1:] > rounding, values[..., -1:], 0.0)
    shared = np.where(values - floor > rounding, values - floor, 0.0)
    columns = np.count_nonzero(shared, axis=-1).max(initial=0)
    return floor[..., 0].repeat(size, axis=-1), vectors[..., :columns] * np.sqrt(shared[..., None, :columns])


def analyse_interference(
    interferers: Complexes | None, covariance: Complexes | None, combiner: Beamformer, batch: tuple[int, ...]
) -> Interference:
    """For the flattened batch. `interferers` have a subcarrier axis. What all rows have in common is stored once."""
    chains = combiner.shape[-1]
    heard = np.zeros((1, chains, 0), np.complex128) if interferers is None else combine(combiner, interferers)
    if heard.shape[-1] > chains:  # with Gᴴ = Q·R, the square matrix Rᴴ gives the same covariance as G
        with blas_threads_for(chains, heard.size):
            heard = hermitian(np.asarray(np.linalg.qr(hermitian(heard), "r")))
    if covariance is None:
        floor: Floats = np.zeros(chains)
        blocks: Complexes = np.zeros((1, chains, 0), np.complex128)
    elif isinstance(combiner, Unitary) and not combiner.is_dft:
        floor, blocks = _split(covariance)
    else:
        floor, blocks = _split(
            combine(combiner, hermitian(combine(combiner, covariance[..., None, :, :])))[..., 0, :, :]
        )
    load, count = floor + squared_rows(blocks).reshape(floor.shape) if blocks.size else floor, math.prod(batch)
    if heard.size:
        load = load + (squared_rows(heard[..., 0, :, :]) if heard.shape[-3] == 1 else squared_rows(heard).mean(axis=-2))
    parts = (heard, 3), (floor, 1), (blocks, 3), (load, 1)
    return Interference._make([rows(array, core_axes, batch, 0, count) for array, core_axes in parts])
