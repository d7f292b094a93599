"""What reaches the ADCs behind arbitrary beamformers: everything that depends on neither SNR nor bits.

One rule says what is *dead*: whatever part of A is at or below `dead_level` is only rounding. Dead modes do not count
in the rank, and dead streams are set to exactly 0, so that no later step can mistake them for weak ones.
"""

import math
from typing import NamedTuple

import numpy as np

from ... import _threads
from ..._batches import rows, rows_per_block
from ..._kernels.linalg import gram
from ..._kernels.runtime.arithmetic import EPS
from ..._limits import MAX_GAIN, MIN_GAIN
from ..._types import Array, Bools, Complexes, Floats, Ints
from ..linear import frobenius_norm, gram_table, hermitian, squared_rows
from .beamformers import Beamformer, Unitary, combine, is_orthonormal
from .precision import dead_share, remove_dead_modes
from .spectrum import check_scale

_UNCOUPLED = 1e-9  # a correlation this small changes an objective only by about its square
_WELL_CONDITIONED = 1e8  # the most that tr AᴴA · tr (AᴴA)⁻¹ may be


class Signals(NamedTuple):
    """The streams as the chains see them. Every array starts with an axis of rows, and K is the subcarriers."""

    effective: Complexes  # A = WᴴHF, (K, chains, Ns)
    power: Floats  # ‖row i of A‖², (K, chains)
    seen: Floats  # the band's mean of ‖row i of WᴴH‖², (chains,)
    dead_level: Floats  # (K,)
    rank: Ints  # (K,)
    well_conditioned: Bools  # whether A is far from losing a stream on every subcarrier
    orthonormal: Bools  # whether WᴴW = I
    uncoupled: Bools  # whether, besides, AAᴴ is diagonal, (K,)
    band_weights: Floats  # each subcarrier's weight in the band's means, (K,)

    def pick(self, index: Array | slice) -> "Signals":
        return Signals._make([array[index] for array in self])

    def modes(self) -> tuple[Complexes, Floats]:
        """A's left singular vectors, (K, chains, modes), and its singular values, with dead ones 0."""
        basis, values, _ = np.linalg.svd(self.effective, full_matrices=False)
        return basis, values * (np.arange(values.shape[-1]) < self.rank[..., None])

    def narrowed(self) -> Complexes:
        """A, or where the streams outnumber the chains a square matrix with the same AAᴴ."""
        if self.effective.shape[-1] <= self.effective.shape[-2]:
            return self.effective
        basis, values = self.modes()
        return basis * values[..., None, :]

    def has_own_chains(self) -> Bools:
        """Whether each stream has at most one chain and each chain at most one stream, on every subcarrier."""
        if not (uncoupled := self.uncoupled.all(axis=-1)).any():
            return np.asarray(uncoupled)
        passed = np.abs(self.effective) > self.dead_level[..., None, None]
        return np.asarray(uncoupled & (passed.sum(-1) <= 1).all((-2, -1)) & (passed.sum(-2) <= 1).all((-2, -1)))


def diagonal_signals(singular_values: Floats) -> Signals:
    """The signals behind ideal beamformers."""
    values, (count, chains) = singular_values[:, None], singular_values.shape
    yes, weights = np.ones(count, bool), np.ones((count, 1))
    effective, rank = (values[..., None] * np.eye(chains)).astype(complex), np.count_nonzero(values, axis=-1)
    return Signals(effective, values**2, singular_values**2, 0 * weights, rank, ~yes, yes, yes[:, None], weights)


def _has_orthogonal_rows(effective: Complexes, power: Floats, rounding: Floats) -> Bools:
    """For matrices with no more live rows than columns. Only those rows are compared, to avoid chains² work."""
    strongest = np.argsort(-power, axis=-1)[:, : effective.shape[-1], None]
    kept = np.take_along_axis(effective, strongest, axis=1)
    products = np.abs(kept @ hermitian(kept))
    size = np.sqrt(products.diagonal(0, 1, 2))
    small = products <= _UNCOUPLED * size[:, :, None] * size[:, None, :] + rounding[:, None, None]
    return np.asarray((small | np.eye(products.shape[-1], dtype=bool)).all(axis=(1, 2)))


def _settle_rank(
    effective: Complexes, channel: Complexes, precoder: Complexes | None, most_scale: Floats, eps: float
) -> tuple[Ints, Floats]:
    """The rank of some matrices A, and what their rounding is relative to. Their dead parts are removed in place.

    That scale is σ₁(H)·σ₁(F), or σ₁(A) if that is more: beamformers that miss the channel leave an A that is all
    rounding, which its own σ₁ would not show. It is found only where `most_scale` would make a difference.
    """
    size, effective[~np.isfinite(effective)] = max(channel.shape[-2:]), 2 * MAX_GAIN  # which `analyse` refuses
    values, share = np.linalg.svd(effective, compute_uv=False), dead_share(eps, size)
    scale = values[:, :1].copy()
    if (doubtful := ((values > share * scale) & (values <= share * most_scale[:, None])).any(axis=1)).any():
        product = np.linalg.norm(channel[doubtful], 2, (1, 2))
        product *= 1 if precoder is None else np.linalg.norm(precoder[doubtful], 2, (1, 2))
        scale[doubtful] = np.maximum(scale[doubtful], product[:, None])
    dead_streams = np.linalg.norm(effective, axis=1) <= share * scale
    if eps > EPS:
        remove_dead_modes(effective, values, scale, eps, size)
    effective *= ~dead_streams[:, None]
    return np.minimum((values > share * scale).sum(axis=1), (~dead_streams).sum(axis=1)), scale[:, 0]


def _look_closely(
    signals: Signals, inverse_weakest: Floats, channel: Complexes, precoder: Complexes | None, eps: float
) -> Signals:
    """Settle what is dead, in signals that were filled in as if nothing were.

    `inverse_weakest` is at least 1/(A's least singular value), or NaN. Only where it leaves a doubt is A decomposed.
    """
    effective, size, scale = signals.effective, max(channel.shape[-2:]), np.sqrt(signals.power.sum(axis=-1))
    share, most_scale = dead_share(eps, size), frobenius_norm(channel)
    most_scale = np.maximum(most_scale if precoder is None else most_scale * frobenius_norm(precoder), scale)
    empty = scale <= share * np.minimum(scale.max(axis=1, keepdims=True), MAX_GAIN)  # as guard tones are, after an FFT
    full = (inverse_weakest * most_scale < 0.5 / share) & (inverse_weakest < 1 / MIN_GAIN) & (scale < MAX_GAIN) & ~empty
    rank, well_conditioned = full * effective.shape[-1], full & ((inverse_weakest * scale) ** 2 < _WELL_CONDITIONED)
    effective = effective * ~(empty & (scale > 0))[..., None, None]
    if not full.all():
        rest = effective[~full]
        precoders = None if precoder is None else np.broadcast_to(precoder, full.shape + precoder.shape[2:])[~full]
        rank[~full], scale[~full] = _settle_rank(rest, channel[~full], precoders, most_scale[~full], eps)
        effective[~full] = rest
    own_rounding = dead_share(EPS, size) * scale
    power = np.where(full[..., None], signals.power, squared_rows(effective))
    live_chains = power > own_rounding[..., None] ** 2
    effective, power = effective * live_chains[..., None], power * live_chains
    uncoupled = signals.orthonormal[:, None] & (live_chains.sum(axis=-1) == rank)
    if uncoupled.any():
        rounding = (own_rounding * scale)[uncoupled]
        uncoupled[uncoupled.copy()] = _has_orthogonal_rows(effective[uncoupled], power[uncoupled], rounding)
    found = effective, power, signals.seen, share * scale, rank, well_conditioned.all(axis=1)
    return Signals(*found, signals.orthonormal, uncoupled, signals.band_weights)


def is_ordinary(least_size: float, most_size: float, spread: float, share: float) -> bool:
    """Whether matrices with these results of `gram_table` are far from any dead part, and from the limits."""
    in_range = least_size > MIN_GAIN**2 * _WELL_CONDITIONED and most_size < MAX_GAIN**2
    return in_range and spread < min(_WELL_CONDITIONED, least_size / most_size / (2 * share) ** 2)


def _analyse_block(
    channel: Complexes, precoder: Complexes | None, combiner: Beamformer, orthonormal: Bools, eps: float
) -> tuple[Signals, bool]:
    """The signals, and whether they are all ordinary and coupled, which needs no closer look."""
    combined, (count, subcarriers, rx, tx) = combine(combiner, channel), channel.shape
    effective, share = combined if precoder is None else combined @ precoder, dead_share(eps, max(rx, tx))
    (figures, power, least, most, spread), (chains, streams) = gram_table(effective), effective.shape[2:]
    seen = power if precoder is None else squared_rows(combined)
    seen = seen[:, 0] if subcarriers == 1 else seen.mean(axis=1)
    rank, weights, yes = np.empty((count, subcarriers), np.int64), np.empty((count, subcarriers)), np.empty(count, bool)
    rank[:], weights[:], yes[:] = streams, 1 / subcarriers, True
    dead_level, uncoupled = share * np.sqrt(np.add.reduce(power, axis=-1)), np.zeros(rank.shape, bool)
    signals = Signals(effective, power, seen, dead_level, rank, yes, orthonormal, uncoupled, weights)
    if precoder is None and isinstance(combiner, Unitary):
        most_size = most
    else:
        sizes = frobenius_norm(channel) * (1 if precoder is None else frobenius_norm(precoder))
        most_size = max(float((sizes**2).max(initial=0.0)), most)
    if count and is_ordinary(least, most_size, spread, share) and (chains > streams or not orthonormal.any()):
        return signals, True
    return _look_closely(signals, np.sqrt(figures[..., gram.MSE]), channel, precoder, eps), False


def analyse(
    channel: Complexes, precoder: Beamformer, combiner: Beamformer, batch: tuple[int, ...], eps: float,
    workers: int | None,
) -> Signals:  # fmt: skip
    """The signals of the flattened batch of channels (..., K, Nr, Nt). The precoder also has a subcarrier axis."""
    (subcarriers, rx, tx), count = channel.shape[-3:], math.prod(batch)
    orthonormal, blocks = is_orthonormal(combiner, eps), dict[int, Signals]()
    entries = subcarriers * max(rx, combiner.shape[-1]) * max(tx, precoder.shape[-1])

    def task(start: int, stop: int, _flag: Ints) -> None:
        h, flags = rows(channel, 3, batch, start, stop), rows(orthonormal, 0, batch, start, stop)
        f = None if isinstance(precoder, Unitary) else rows(precoder, 3, batch, start, stop)
        one_combiner = isinstance(combiner, Unitary) or combiner.ndim == 2
        w = combiner if one_combiner else rows(np.asarray(combiner), 2, batch, start, stop)
        with np.errstate(over="ignore", invalid="ignore"):  # a scale that overflows is refused just below
            blocks[start], all_ordinary = _analyse_block(h, f, w, flags, eps)
        if not all_ordinary:
            check_scale("WᴴHF", blocks[start].dead_level.max(axis=1) / dead_share(eps, max(rx, tx)), batch, start)

    if count <= 1:
        task(0, count, _threads.NEVER)
        return blocks[0]
    _threads.run_rows(task, count, rows_per_block(entries), workers, 2e-8 * entries)
    return Signals._make(map(np.concatenate, zip(*(blocks[start] for start in sorted(blocks)), strict=True)))
