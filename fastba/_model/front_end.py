"""What the ADCs see behind arbitrary beamformers: everything that depends on neither SNR nor bits."""

import math
from typing import NamedTuple

import numpy as np

from .._batches import rows, spans
from .._kernels.tables import EPS
from .._types import Array, Bools, Complexes, Floats, Ints
from .linear import hermitian, squared_rows
from .spectrum import check_scale, without_dead

_UNCOUPLED = 1e-9  # a correlation this small changes an objective only by about its square


class FrontEnd(NamedTuple):
    """Arrays with the link's batch axes first."""

    effective: Complexes  # A = WᴴHF
    gram: Complexes  # WᴴW
    gram_floor: Floats  # its least eigenvalue
    basis: Complexes  # A's left singular vectors
    values: Floats  # A's singular values, dead ones 0
    rank: Ints
    signal: Floats  # ‖row i of A‖², 0 where only rounding is left
    seen: Floats  # ‖row i of WᴴH‖²
    uncoupled: Bools  # whether AAᴴ and WᴴW are both diagonal
    paper: bool
    size: int  # max(Nr, Nt), for the dead-stream threshold

    def rows(self, batch: tuple[int, ...], start: int, stop: int) -> "FrontEnd":
        """A span of the batch, broadcast and flattened."""
        if not batch:
            return self.pick(np.newaxis)
        arrays = map(np.asarray, self[:-2])
        return FrontEnd._make([*(rows(a, a.ndim - self.rank.ndim, batch, start, stop) for a in arrays), *self[-2:]])

    def pick(self, index: Array | slice | None) -> "FrontEnd":
        return FrontEnd._make([*(np.asarray(a)[index] for a in self[:-2]), *self[-2:]])

    def level(self, noise: Floats) -> Floats:
        """l_i, for one noise power a row."""
        return self.seen + 1 if self.paper else self.signal + noise[:, None]


def _diagonal(matrix: Complexes, floor: Floats | float) -> Bools:
    size = np.sqrt(np.abs(np.diagonal(matrix, axis1=1, axis2=2)))
    small = np.abs(matrix) <= _UNCOUPLED * size[:, :, None] * size[:, None, :] + floor
    return np.asarray((small | np.eye(matrix.shape[-1], dtype=bool)).all(axis=(1, 2)))


def _block(channel: Complexes, precoder: Complexes, combiner: Complexes) -> list[Array]:
    size = max(channel.shape[1:])
    combined, gram = hermitian(combiner) @ channel, hermitian(combiner) @ combiner
    effective = combined @ precoder
    basis, values, _ = np.linalg.svd(effective, full_matrices=False)
    values, signal, dead = without_dead(values, size), squared_rows(effective), size * EPS * values[:, :1]
    uncoupled = _diagonal(gram, 0.0) & _diagonal(effective @ hermitian(effective), (dead * values[:, :1])[..., None])
    signal = np.where(signal > dead**2, signal, 0.0)
    rank = np.count_nonzero(values, axis=1)
    return [
        effective, gram, np.maximum(np.linalg.eigvalsh(gram)[:, 0] - size * EPS, 0.0), basis, values, rank,
        signal, squared_rows(combined), uncoupled & (np.count_nonzero(signal, axis=1) == rank),
    ]  # fmt: skip


def front_end(
    channel: Complexes, precoder: Complexes, combiner: Complexes, batch: tuple[int, ...], paper: bool
) -> FrontEnd:
    size, count = max(channel.shape[-2:]), math.prod(batch)
    with np.errstate(over="ignore", invalid="ignore"):  # a scale that overflows is refused just below
        blocks = [
            _block(*(rows(matrix, 2, batch, start, stop) for matrix in (channel, precoder, combiner)))
            for start, stop in list(spans(count, size * max(size, combiner.shape[-1]))) or [(0, 0)]
        ]
    arrays = [np.concatenate(parts).reshape(batch + parts[0].shape[1:]) for parts in zip(*blocks, strict=True)]
    front = FrontEnd._make([*arrays, paper, size])
    check_scale("WᴴHF", front.values[..., 0], batch)
    return front
