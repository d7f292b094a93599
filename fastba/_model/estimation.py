"""The unbiased digital combiner and the Cramér-Rao bound that it meets."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._batches import rows, spans
from .._types import Complexes, Floats
from .adc import Adc, checked_bits, lookup, lookup_index, resolve_adc
from .front_end import FrontEnd
from .linear import hermitian
from .link import Link, as_link
from .objectives import noise_power, rank_on, whitener


def estimator(front: FrontEnd, noise: Floats, ratio: Floats) -> tuple[Complexes, Complexes]:
    """W_D and J's pseudo-inverse, for flat rows."""
    white = whitener(front, noise, ratio)
    u, values, vh = np.linalg.svd(white @ front.effective, full_matrices=False)
    live = (np.arange(values.shape[1]) < rank_on(front, ratio)[:, None]) & (values > 0)
    root = np.divide(1, values, out=np.zeros_like(values), where=live)[..., None] * vh
    undo_gain = np.where(np.isinf(ratio), 0.0, 1 + ratio)  # a quantiser scales its input by 1 − f = 1/(1 + g)
    return undo_gain[..., None] * (hermitian(white) @ u @ root), hermitian(root) @ root


def _over_batch(
    compute: Callable[[FrontEnd, Floats, Floats], Complexes],
    height: int,
    link: Link,
    bits: ArrayLike,
    snr_db: ArrayLike,
    adc: Adc | None,
) -> Complexes:
    adc = resolve_adc(adc)
    given, snr = checked_bits(bits, link.chains, adc), _checks.snr_db(snr_db)
    batch = _checks.common_shape(channel=link.batch_shape, bits=given.shape[:-1], snr_db=snr.shape)
    out, ratios = np.empty((math.prod(batch), height, link.streams), np.complex128), lookup(adc)[0]
    for span in spans(len(out), 4 * link.chains**2):
        noise, ratio = (noise_power(rows(snr, 0, batch, *span)), ratios[lookup_index(rows(given, 1, batch, *span))])
        out[slice(*span)] = compute(link._front_end.rows(batch, *span), noise, ratio)
    return out.reshape(batch + out.shape[1:])


def unbiased_combiner(
    link_or_channel: Link | ArrayLike,
    bits: ArrayLike,
    *,
    streams: int | None = None,
    snr_db: ArrayLike = 0.0,
    adc: Adc | None = None,
) -> Complexes:
    """The digital combiner W_D, (..., chains, Ns), with K = W_Dᴴ·diag(1 − f(b))·A = I and least MSE.

    W_Dᴴ applied to the quantisers' outputs estimates the symbols. Where streams are dead, K projects onto
    the live ones. The arguments are those of `evaluate`.
    """
    link = as_link(link_or_channel, streams)
    return _over_batch(lambda *state: estimator(*state)[0], link.chains, link, bits, snr_db, adc)


def crlb(
    link_or_channel: Link | ArrayLike,
    bits: ArrayLike,
    *,
    streams: int | None = None,
    snr_db: ArrayLike = 0.0,
    adc: Adc | None = None,
) -> Complexes:
    """The Cramér-Rao bound J⁻¹, (..., Ns, Ns), whose trace is the MSE.

    Where J is singular this is its pseudo-inverse, with `inf` on the diagonal for each symbol that has no
    unbiased estimate. The arguments are those of `evaluate`.
    """

    def bound(front: FrontEnd, noise: Floats, ratio: Floats) -> Complexes:
        combiner, inverse = estimator(front, noise, ratio)
        passed = np.einsum("rcs,rcs->rs", combiner.conj() / (1 + ratio[..., None]), front.effective).real
        singular = rank_on(front, ratio) < inverse.shape[-1]
        row, stream = np.nonzero(singular[:, None] & (passed < 1 - 1e-6))
        inverse[row, stream, stream] = np.inf
        return inverse

    link = as_link(link_or_channel, streams)
    return _over_batch(bound, link.streams, link, bits, snr_db, adc)
