"""The capacity that no quantised receiver can beat."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._kernels.tables import LN2
from .._types import Floats
from .link import Link, as_link
from .objectives import noise_power


def unquantized_capacity(
    link_or_channel: Link | ArrayLike,
    *,
    streams: int | None = None,
    snr_db: ArrayLike = 0.0,
    water_filling: bool = False,
) -> Floats:
    """Σ log₂(1 + p_i·σ_i²/n) over the channel's Ns strongest modes, in bit/s/Hz, with Σ p_i = Ns.

    The power is uniform, or with `water_filling` spread to maximise the sum. This bounds the channel, whatever
    the link's beamformers; `evaluate(link, inf)` gives the unquantised value behind them.
    """
    link, snr = as_link(link_or_channel, streams, borrow=True), _checks.snr_db(snr_db)
    _checks.common_shape(channel=link.batch_shape, snr_db=snr.shape)
    gain = link.singular_values**2 / noise_power(snr)[..., None]
    if _checks.flag("water_filling", water_filling):
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            depth = 1 / gain - 1 / gain[..., :1]  # from the best mode, or a huge 1/gain would absorb Ns
            levels = (link.streams + np.cumsum(depth, axis=-1)) / np.arange(1, link.streams + 1)
            gain = gain * np.fmax(np.fmin.reduce(levels, axis=-1, keepdims=True) - depth, 0.0)
    return np.log1p(gain).sum(axis=-1) / LN2
