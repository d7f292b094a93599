"""The beamformers that a link has unless it is given others. Channels here are (..., K, Nr, Nt)."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..._batches import spans, take
from ..._blas import blas_threads_for
from ..._kernels.runtime.arithmetic import EPS
from ..._types import Bools, Complexes
from ..linear import hermitian
from .remembering import remembering

_ORTHONORMAL = 1e-10  # taking WᴴW as I changes results by at most about this share
_ORTHONORMAL_IN_SINGLE = 5e-6  # the same for input in single precision, where rounding alone can leave this much
_FEW_CHAINS = 64  # up to this many, chains³ work is cheap, so the stricter tolerance holds at any precision
_LARGEST_DFT_MATRIX = 64  # up to this size, a product with the matrix is quicker than a call of the FFT
_YES = np.array(True)


class Unitary(NamedTuple):
    """The identity or the unitary DFT, applied without storing its matrix. The identity is also an uplink's F."""

    size: int
    is_dft: bool

    @property
    def shape(self) -> tuple[int, int]:
        return self.size, self.size

    def matrix(self) -> Complexes:
        identity = np.eye(self.size, dtype=np.complex128)
        return np.fft.fft(identity, norm="ortho") if self.is_dft else identity


Beamformer = Complexes | Unitary


def as_matrix(beamformer: Beamformer) -> Complexes:
    return beamformer.matrix() if isinstance(beamformer, Unitary) else beamformer


@lru_cache(maxsize=16)
def _inverse_dft(size: int) -> Complexes:
    return np.fft.ifft(np.eye(size), norm="ortho")


def combine(combiner: Beamformer, channel: Complexes) -> Complexes:
    """WᴴH on each subcarrier."""
    if isinstance(combiner, Unitary):
        if combiner.is_dft and combiner.size > _LARGEST_DFT_MATRIX:
            return np.fft.ifft(channel, axis=-2, norm="ortho")
        return _inverse_dft(combiner.size) @ channel if combiner.is_dft else channel
    if combiner.shape[-1] <= channel.shape[-1]:  # conjugating copies a matrix, so it is done to the narrower one
        return hermitian(combiner)[..., None, :, :] @ channel
    return (combiner.swapaxes(-1, -2)[..., None, :, :] @ channel.conj()).conj()


@lru_cache(maxsize=16)
def _probes(chains: int) -> Complexes:
    return np.exp(2j * np.pi * np.random.default_rng(0).random((chains, 2)))


def is_orthonormal(combiner: Beamformer, eps: float) -> Bools:
    """Whether WᴴW = I, for each combiner of a batch. `eps` is the relative rounding of the link's input."""
    return _YES if isinstance(combiner, Unitary) else _passes_probes(combiner, eps)


@remembering
def _passes_probes(combiner: Complexes, eps: float) -> Bools:
    """Forming WᴴW would take chains³ work, so it is tried on two fixed vectors of random phases instead."""
    tolerance = _ORTHONORMAL_IN_SINGLE if eps > EPS and combiner.shape[-1] > _FEW_CHAINS else _ORTHONORMAL
    overlap = np.abs(np.vecdot(combiner[..., 0], combiner[..., -1]))
    if combiner.shape[-1] > 1 and (overlap > 10 * tolerance).all():  # two columns settle most combiners
        return np.zeros(overlap.shape, bool)
    probes = _probes(combiner.shape[-1])
    return np.asarray(np.abs(hermitian(combiner @ probes) @ combiner - hermitian(probes)).max((-2, -1)) <= tolerance)


def singular_vectors(matrices: Complexes, count: int) -> tuple[Complexes, Complexes]:
    """The left and the right singular vectors of each matrix's `count` strongest modes."""
    *batch, height, width = matrices.shape
    left, right = (np.empty((math.prod(batch), size, count), np.complex128) for size in (height, width))
    with blas_threads_for(min(height, width), matrices.size):
        for start, stop in spans(len(left), height * width):
            block = take(matrices, len(batch), start, stop)
            u, _, vh = np.linalg.svd(block, full_matrices=count > min(height, width))
            kept = min(count, height)
            left[start:stop, :, :kept], left[start:stop, :, kept:] = u[..., :count], 0
            right[start:stop] = hermitian(vh[:, :count])
    return left.reshape(*batch, height, count), right.reshape(*batch, width, count)


def band_modes(channel: Complexes, count: int) -> Complexes:
    """The strongest eigenvectors of the band's mean of H·Hᴴ, as (..., Nr, count).

    They come from a QR factor of the stacked subcarriers, because the mean itself would lose the weak modes.
    """
    *batch, subcarriers, rx, tx = channel.shape
    modes = np.empty((*batch, rx, count), np.complex128)
    with blas_threads_for(rx, channel.size):
        for index in np.ndindex(*batch):
            factor: Any = np.empty((0, rx), np.complex128)
            for start, stop in spans(subcarriers, rx * tx):
                stacked = hermitian(channel[index][start:stop]).reshape(-1, rx)
                factor = np.linalg.qr(np.vstack([factor, stacked]), "r")
            modes[index] = singular_vectors(factor, count)[1]
    return modes
