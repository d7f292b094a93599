"""The capacity of a channel without quantisers."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._batches import spans
from ..._kernels.runtime.arithmetic import LN2
from ..._types import Floats
from ..link import Link, as_receiver
from ..links.beamformers import Unitary
from ..links.problem import noise_power
from ..links.receiver import Receiver
from .information import Noise


def _whitened_gains(receiver: Receiver, snr_db: Floats, batch: tuple[int, ...]) -> Floats:
    """The Ns strongest eigenvalues of Hᴴ(nI + C + G·Gᴴ)⁻¹H, (..., K, Ns)."""
    rx, tx = receiver.channel.shape[-2:]
    antennas = replace(receiver, streams=tx, given_precoder=Unitary(tx, False), given_combiner=Unitary(rx, False))
    gains = np.zeros((math.prod(batch), receiver.subcarriers, receiver.streams))
    with antennas.blas_threads(batch):
        for span in spans(len(gains), antennas.entries_per_row()):
            problem = antennas.problem(snr_db, batch, span)
            whitened = Noise(problem, np.zeros((len(problem), rx))).whitener.apply(problem.signals.effective)
            values = np.linalg.svd(whitened, compute_uv=False)[..., : receiver.streams]
            live = np.arange(values.shape[-1]) < problem.signals.rank[..., None]
            gains[slice(*span), :, : values.shape[-1]] = values**2 * live
    return gains.reshape(*batch, *gains.shape[1:])


def unquantized_capacity(
    link_or_channel: Link | ArrayLike,
    *,
    streams: int | None = None,
    snr_db: ArrayLike = 0.0,
    water_filling: bool = False,
) -> Floats:
    """Σ log₂(1 + p_i·σ_i²/n) over the channel's Ns strongest modes, with Σ p_i = Ns.

    It looks at the channel and not at the link's beamformers. No combiner and no bits beat it if the precoder's columns
    are orthonormal, as those of the default precoder and of an uplink are. A precoder that gives some streams more
    power, as a hybrid one may, can beat it; `water_filling=True` bounds every precoder with ‖F‖² ≤ Ns.
    `evaluate(link, inf)` gives the unquantised value behind the link's own beamformers, and that is the "unquantized"
    curve of a sweep.

    On a wideband link both sums are means over the band. With interferers or extra noise, σ_i²/n are
    those of the channel once all that is whitened.

    Args:
        water_filling: Spread the power over the modes and subcarriers to maximise the sum, instead of evenly.

    The other arguments are those of `allocate`.

    Returns:
        bit/s/Hz, in the shape of the batch.

    Raises:
        ValueError: As for `allocate`.

    Examples:
        >>> print(fastba.unquantized_capacity(np.diag([3, 1])).round(3))
        4.322
    """
    receiver, snr = as_receiver(link_or_channel, streams, borrow=True), _checks.snr_db(snr_db)
    batch = _checks.common_shape(channel=receiver.batch_shape, snr_db=snr.shape)
    values, modes = receiver.spectrum(), receiver.subcarriers * receiver.streams
    used = np.maximum(values.any(axis=-1).sum(axis=-1), 1) if receiver.skip_empty else receiver.subcarriers
    if receiver.has_interference:
        gain = _whitened_gains(receiver, snr, batch).reshape(*batch, modes)
    else:
        gain = values.reshape(*values.shape[:-2], modes) ** 2 / noise_power(snr)[..., None]
    if _checks.flag("water_filling", water_filling):
        gain = -np.sort(-gain)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            depth = 1 / gain - 1 / gain[..., :1]  # from the best mode, or a huge 1/gain would absorb Ns
            levels = (np.expand_dims(used * receiver.streams, -1) + np.cumsum(depth, axis=-1)) / np.arange(1, modes + 1)
            gain = gain * np.fmax(np.fmin.reduce(levels, axis=-1, keepdims=True) - depth, 0.0)
    return np.log1p(gain).sum(axis=-1) / (LN2 * used)
