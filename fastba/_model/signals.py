"""What reaches the ADCs behind arbitrary beamformers: everything that depends on neither SNR nor bits."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._batches import rows, spans
from .._kernels.runtime.arithmetic import EPS
from .._types import Array, Bools, Complexes, Floats, Ints
from .beamformers import Combiner, SquareCombiner, combine, is_orthonormal
from .linear import frobenius_norm, hermitian, squared_rows
from .precision import dead_share, remove_dead_modes
from .spectrum import all_singular_values, check_scale

_UNCOUPLED = 1e-9  # a correlation this small changes an objective only by about its square


@dataclass(frozen=True, eq=False)
class _Batched:
    """Arrays that all start with the same batch axes."""

    def pick(self, index: Array | slice | None) -> Self:
        return type(self)(**{name: array[index] for name, array in vars(self).items()})

    def _rows(self, own_axes: int, batch: tuple[int, ...], start: int, stop: int) -> Self:
        if not batch:
            return self.pick(np.newaxis)
        return type(self)(**{name: rows(a, a.ndim - own_axes, batch, start, stop) for name, a in vars(self).items()})


@dataclass(frozen=True, eq=False)
class Signals(_Batched):
    """The streams as the chains see them. After the batch axes, K is the subcarriers."""

    effective: Complexes  # A = WᴴHF, (K, chains, Ns)
    values: Floats  # A's singular values, with dead ones 0, (K, modes)
    dead_level: Floats  # a singular value at or below this is only rounding, (K,)
    rank: Ints  # (K,)
    power: Floats  # ‖row i of A‖², or 0 where only rounding is left, (K, chains)
    seen: Floats  # the band's mean of ‖row i of WᴴH‖², (chains,)
    orthonormal: Bools  # whether WᴴW = I
    uncoupled: Bools  # whether, besides, AAᴴ is diagonal, (K,)

    def rows(self, batch: tuple[int, ...], start: int, stop: int) -> Self:
        """A span of the batch, broadcast and flattened."""
        return self._rows(self.orthonormal.ndim, batch, start, stop)

    def basis(self) -> Complexes:
        """A's left singular vectors, (K, chains, modes)."""
        return np.linalg.svd(self.effective, full_matrices=False)[0]

    def has_own_chains(self) -> Bools:
        """Whether each stream has at most one chain and each chain at most one stream, on every subcarrier."""
        if not (uncoupled := self.uncoupled.all(axis=-1)).any():
            return np.asarray(uncoupled)
        passed = np.abs(self.effective) > self.dead_level[..., None, None]
        return np.asarray(uncoupled & (passed.sum(-1) <= 1).all((-2, -1)) & (passed.sum(-2) <= 1).all((-2, -1)))


@dataclass(frozen=True, eq=False)
class Thermal(_Batched):
    """The covariance of the chains' thermal noise at unit noise power, where it is not simply I."""

    gram: Complexes  # WᴴW
    floor: Floats  # a lower bound on its eigenvalues

    def rows(self, batch: tuple[int, ...], start: int, stop: int) -> Self:
        """A span of the batch, broadcast and flattened."""
        return self._rows(self.floor.ndim, batch, start, stop)


def thermal_noise(combiner: Complexes) -> Thermal:
    gram = hermitian(combiner) @ combiner
    values = all_singular_values(gram)
    rounding = EPS * (max(combiner.shape[-2:]) + 16 * values[..., 0])
    return Thermal(gram, np.asarray(np.maximum(values[..., -1] - rounding, 0.0)))


def _has_orthogonal_rows(effective: Complexes, power: Floats, rounding: Floats) -> Bools:
    """For matrices with no more live rows than columns. Only those rows are compared, to avoid chains² work."""
    strongest = np.argsort(-power, axis=-1)[:, : effective.shape[-1], None]
    kept = np.take_along_axis(effective, strongest, axis=1)
    products = np.abs(kept @ hermitian(kept))
    size = np.sqrt(products.diagonal(0, 1, 2))
    small = products <= _UNCOUPLED * size[:, :, None] * size[:, None, :] + rounding[:, None, None]
    return np.asarray((small | np.eye(products.shape[-1], dtype=bool)).all(axis=(1, 2)))


def _rounding_scale(channel: Complexes, precoder: Complexes, values: Floats, share: float) -> Floats:
    """What the rounding in A is relative to: σ₁(H)·σ₁(F), or σ₁(A) if that is more.

    Beamformers that miss the channel leave an A that is all rounding, which its own σ₁ would not show. The
    product is found only where an upper bound on it would make a difference.
    """
    scale = values[..., 0].copy()
    most = share * frobenius_norm(channel) * frobenius_norm(precoder)
    if (values[..., -1] > most).all():
        return scale
    doubtful = ((values > share * scale[..., None]) & (values <= most[..., None])).any(axis=-1)
    if doubtful.any():
        precoders = np.broadcast_to(precoder, doubtful.shape + precoder.shape[-2:])[doubtful]
        product = np.linalg.norm(channel[doubtful], 2, (1, 2)) * np.linalg.norm(precoders, 2, (1, 2))
        scale[doubtful] = np.maximum(scale[doubtful], product)
    return scale


def _analyse_block(
    channel: Complexes, precoder: Complexes, combiner: Combiner, orthonormal: Bools, eps: float
) -> Signals:
    combined, subcarriers = combine(combiner, channel), channel.shape[1]
    effective = combined @ precoder
    values = all_singular_values(effective)
    size = max(channel.shape[-2:])
    scale = _rounding_scale(channel, precoder, values, dead_share(eps, size))[..., None]
    dead_level, own_rounding = dead_share(eps, size) * scale, dead_share(EPS, size) * scale
    if eps > EPS:
        remove_dead_modes(effective, values, scale, eps, size)
    values, power = np.where(values <= dead_level, 0.0, values), squared_rows(effective)
    power = np.where(power > own_rounding**2, power, 0.0)
    rank = (values > 0).sum(axis=-1)
    uncoupled = orthonormal[:, None] & ((power > 0).sum(axis=-1) == rank)
    if uncoupled.any():
        rounding = (own_rounding * values[..., :1])[uncoupled, 0]
        uncoupled[uncoupled.copy()] = _has_orthogonal_rows(effective[uncoupled], power[uncoupled], rounding)
    return Signals(
        effective=effective,
        values=values,
        dead_level=dead_level[..., 0],
        rank=rank,
        power=power,
        seen=squared_rows(combined).sum(axis=1) / subcarriers,
        orthonormal=orthonormal,
        uncoupled=uncoupled,
    )


def analyse(channel: Complexes, precoder: Complexes, combiner: Combiner, batch: tuple[int, ...], eps: float) -> Signals:
    """The signals of channels (..., K, Nr, Nt), with a precoder that also has a subcarrier axis."""
    subcarriers, rx, tx = channel.shape[-3:]
    orthonormal, blocks = is_orthonormal(combiner, eps), []
    entries = subcarriers * max(rx, combiner.shape[-1]) * max(tx, precoder.shape[-1])
    for span in list(spans(math.prod(batch), entries)) or [(0, 0)]:
        h, f = rows(channel, 3, batch, *span), rows(precoder, 3, batch, *span)
        w = combiner if isinstance(combiner, SquareCombiner) or combiner.ndim == 2 else rows(combiner, 2, batch, *span)
        with np.errstate(over="ignore", invalid="ignore"):  # a scale that overflows is refused just below
            blocks.append(_analyse_block(h, f, w, rows(orthonormal, 0, batch, *span), eps))
    joined: dict[str, Any] = {}
    for name in vars(blocks[0]):
        parts = [getattr(block, name) for block in blocks]
        joined[name] = (np.concatenate(parts) if parts[1:] else parts[0]).reshape(batch + parts[0].shape[1:])
    check_scale("WᴴHF", joined["values"][..., 0].max(axis=-1), batch)
    return Signals(**joined)
