"""The capacity that no quantised receiver can beat."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._kernels.runtime.arithmetic import LN2
from .._types import Floats
from .link import Link, as_receiver
from .problem import noise_power


def unquantized_capacity(
    link_or_channel: Link | ArrayLike,
    *,
    streams: int | None = None,
    snr_db: ArrayLike = 0.0,
    water_filling: bool = False,
) -> Floats:
    """Σ log₂(1 + p_i·σ_i²/n) over the channel's Ns strongest modes, with Σ p_i = Ns.

    This bounds the channel, whatever the link's beamformers; `evaluate(link, inf)` gives the unquantised value
    behind them. On a wideband link both sums are means over the band.

    Args:
        link_or_channel: As for `allocate`.
        streams: As for `allocate`.
        snr_db: As for `allocate`.
        water_filling: Spread the power over the modes and subcarriers to maximise the sum, instead of evenly.

    Returns:
        bit/s/Hz, in the shape of the batch.

    Raises:
        ValueError: As for `allocate`.

    Examples:
        >>> print(fastba.unquantized_capacity(np.diag([3, 1])).round(3))
        4.322
    """
    receiver, snr = as_receiver(link_or_channel, streams, borrow=True), _checks.snr_db(snr_db)
    _checks.common_shape(channel=receiver.batch_shape, snr_db=snr.shape)
    values, modes = receiver.spectrum(), receiver.subcarriers * receiver.streams
    used = np.maximum(values.any(axis=-1).sum(axis=-1), 1) if receiver.skip_empty else receiver.subcarriers
    gain = values.reshape(*values.shape[:-2], modes) ** 2 / noise_power(snr)[..., None]
    if _checks.flag("water_filling", water_filling):
        gain = -np.sort(-gain)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            depth = 1 / gain - 1 / gain[..., :1]  # from the best mode, or a huge 1/gain would absorb Ns
            levels = (np.expand_dims(used * receiver.streams, -1) + np.cumsum(depth, axis=-1)) / np.arange(1, modes + 1)
            gain = gain * np.fmax(np.fmin.reduce(levels, axis=-1, keepdims=True) - depth, 0.0)
    return np.log1p(gain).sum(axis=-1) / (LN2 * used)
