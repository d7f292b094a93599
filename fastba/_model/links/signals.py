"""What reaches the ADCs behind arbitrary beamformers: everything that depends on neither SNR nor bits.

One rule says what is *dead*: whatever part of A is at or below `dead_level` is only rounding. Dead modes do not count
in the rank, and dead streams are set to exactly 0, so that no later step can mistake them for weak ones.
"""

import copy
import math
from typing import Any

import numpy as np

from ... import _threads
from ..._batches import rows, rows_per_block
from ..._kernels.linalg import gram
from ..._kernels.runtime.arithmetic import EPS
from ..._lazy import lazy
from ..._limits import MAX_GAIN, MIN_GAIN
from ..._types import Array, Bools, Complexes, Floats, Ints
from ..linear import Extremes, frobenius_norm, gram_table, hermitian, squared_rows
from .beamformers import Beamformer, Unitary, combine, is_orthonormal
from .precision import dead_share, remove_dead_modes
from .spectrum import check_scale

_UNCOUPLED = 1e-9  # a correlation this small changes an objective only by about its square
_WELL_CONDITIONED = 1e8  # the most that tr AᴴA · tr (AᴴA)⁻¹ may be
_ARRAYS = (
    "effective",
    "power",
    "seen",
    "orthonormal",
    "dead_level",
    "rank",
    "well_conditioned",
    "uncoupled",
    "band_weights",
)


class Signals:
    """The streams as the chains see them. Every array starts with an axis of rows, and K is the subcarriers.

    Signals are *ordinary* if every matrix is well-conditioned and couples its chains. The lazy attributes say what then
    holds, and `_look_closely` sets them for the others.
    """

    def __init__(
        self, effective: Complexes, power: Floats, seen: Floats, orthonormal: Bools, share: float, most_size: float
    ) -> None:
        self.effective = effective  # A = WᴴHF, (K, chains, Ns)
        self.power = power  # ‖row i of A‖², (K, chains)
        self.seen = seen  # the band's mean of ‖row i of WᴴH‖², (chains,)
        self.orthonormal = orthonormal  # whether WᴴW = I
        self.dead_share, self.is_ordinary = share, True
        self.highest_dead_level = share * math.sqrt(most_size)

    @lazy
    def dead_level(self) -> Floats:
        """(K,)."""
        return self.dead_share * np.sqrt(self.power.sum(axis=-1))

    @lazy
    def rank(self) -> Ints:
        """(K,)."""
        return np.full(self.power.shape[:2], self.effective.shape[-1])

    @lazy
    def well_conditioned(self) -> Bools:
        """Whether A is far from losing a stream on every subcarrier."""
        return np.ones(len(self.power), bool)

    @lazy
    def uncoupled(self) -> Bools:
        """Whether WᴴW = I and AAᴴ is diagonal, (K,)."""
        return np.zeros(self.power.shape[:2], bool)

    @lazy
    def band_weights(self) -> Floats:
        """Each subcarrier's weight in the band's means, (K,)."""
        return np.full(self.power.shape[:2], 1 / self.power.shape[1])

    def with_(self, **changes: Any) -> "Signals":
        changed = copy.copy(self)
        vars(changed).update(changes)
        return changed

    def pick(self, index: Array | slice) -> "Signals":
        picked = copy.copy(self)  # first, since another thread may be adding a lazy attribute to the original
        vars(picked).update({name: each[index] for name, each in vars(picked).items() if name in _ARRAYS})
        return picked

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

    def has_own_chains(self) -> Bools | bool:
        """Whether each stream has at most one chain and each chain at most one stream, on every subcarrier."""
        if self.is_ordinary or not (uncoupled := self.uncoupled.all(axis=-1)).any():
            return False
        passed = np.abs(self.effective) > self.dead_level[..., None, None]
        return np.asarray(uncoupled & (passed.sum(-1) <= 1).all((-2, -1)) & (passed.sum(-2) <= 1).all((-2, -1)))


def diagonal_signals(singular_values: Floats) -> Signals:
    """The signals behind ideal beamformers."""
    values, (count, chains) = singular_values[:, None], singular_values.shape
    effective, yes = (values[..., None] * np.eye(chains)).astype(complex), np.ones(count, bool)
    found = {"rank": np.count_nonzero(values, axis=-1), "well_conditioned": ~yes, "uncoupled": yes[:, None]}
    return Signals(effective, values**2, singular_values**2, yes, 0.0, 0.0).with_(is_ordinary=False, **found)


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
    found = {"effective": effective, "power": power, "dead_level": share * scale, "rank": rank, "uncoupled": uncoupled}
    return signals.with_(
        is_ordinary=False, highest_dead_level=np.inf, well_conditioned=well_conditioned.all(axis=1), **found
    )


def is_ordinary(extremes: Extremes, most_size: float, share: float) -> bool:
    """Whether the matrices are far from any dead mode or chain, and from the limits. Rounding is relative to a size."""
    if not (extremes.least_size > MIN_GAIN**2 * _WELL_CONDITIONED and most_size < MAX_GAIN**2):
        return False
    least_live_share = (2 * share) ** 2 * most_size / extremes.least_size
    return extremes.spread < _WELL_CONDITIONED and min(1 / extremes.spread, extremes.weakest_row) > least_live_share


def _analyse_block(
    channel: Complexes, precoder: Complexes | None, combiner: Beamformer, orthonormal: Bools, eps: float
) -> Signals:
    combined, (count, subcarriers, rx, tx) = combine(combiner, channel), channel.shape
    effective, share = combined if precoder is None else combined @ precoder, dead_share(eps, max(rx, tx))
    (figures, power, extremes), (chains, streams) = gram_table(effective), effective.shape[2:]
    seen, most_size = power if precoder is None else squared_rows(combined), extremes.most_size
    if precoder is not None or not isinstance(combiner, Unitary):
        sizes = frobenius_norm(channel) if precoder is None else frobenius_norm(channel) * frobenius_norm(precoder)
        most_size = max(float(np.maximum.reduce(sizes, None, initial=0.0) ** 2), most_size)
    signals = Signals(
        effective, power, seen[:, 0] if subcarriers == 1 else seen.mean(axis=1), orthonormal, share, most_size
    )
    if count and is_ordinary(extremes, most_size, share) and (chains > streams or not orthonormal.any()):
        return signals
    return _look_closely(signals, np.sqrt(figures[..., gram.MSE]), channel, precoder, eps)


def _join(blocks: list[Signals], channel: Complexes) -> Signals:
    """Where A is the channel itself it is not copied, which halves the memory of a large batch."""
    all_ordinary, count = all(block.is_ordinary for block in blocks), sum(len(block.power) for block in blocks)
    is_the_channel = channel.flags.c_contiguous and channel.size == sum(block.effective.size for block in blocks)
    is_the_channel = is_the_channel and all(np.may_share_memory(block.effective, channel) for block in blocks)
    joined = {"effective": channel.reshape(count, *channel.shape[-3:])} if is_the_channel else {}
    joined |= {name: np.concatenate([getattr(b, name) for b in blocks]) for name in _ARRAYS if name not in joined}
    highest = max(block.highest_dead_level for block in blocks)
    return blocks[0].with_(is_ordinary=all_ordinary, highest_dead_level=highest, **joined)


@np.errstate(over="ignore", invalid="ignore")  # a scale that overflows is refused by `check_scale`
def _analyse_span(
    channel: Complexes, precoder: Beamformer, combiner: Beamformer, orthonormal: Bools, batch: tuple[int, ...],
    eps: float, start: int, stop: int,
) -> Signals:  # fmt: skip
    h, flags = rows(channel, 3, batch, start, stop), rows(orthonormal, 0, batch, start, stop)
    f = None if isinstance(precoder, Unitary) else rows(precoder, 3, batch, start, stop)
    w = combiner if isinstance(combiner, Unitary) or combiner.ndim == 2 else rows(combiner, 2, batch, start, stop)
    if not (signals := _analyse_block(h, f, w, flags, eps)).is_ordinary:
        check_scale("WᴴHF", signals.dead_level.max(axis=1) / signals.dead_share, batch, start)
    return signals


def analyse(
    channel: Complexes, precoder: Beamformer, combiner: Beamformer, batch: tuple[int, ...], eps: float,
    workers: int | None,
) -> Signals:  # fmt: skip
    """The signals of the flattened batch of channels (..., K, Nr, Nt). The precoder also has a subcarrier axis."""
    count, link = math.prod(batch), (channel, precoder, combiner, is_orthonormal(combiner, eps), batch, eps)
    if count <= 1:
        return _analyse_span(*link, 0, count)
    (subcarriers, rx, tx), blocks = channel.shape[-3:], dict[int, Signals]()
    entries = subcarriers * max(rx, combiner.shape[-1]) * max(tx, precoder.shape[-1])

    def task(start: int, stop: int, _flag: Ints) -> None:
        blocks[start] = _analyse_span(*link, start, stop)

    _threads.run_rows(task, count, rows_per_block(entries), workers, 2e-8 * entries)
    return _join([blocks[start] for start in sorted(blocks)], channel)
