"""The unbiased digital combiner and the Cramér-Rao bound that it meets."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._batches import rows, spans
from .._types import Complexes, Floats
from .adc import Adc, checked_bits, lookup, lookup_index, resolve_adc
from .information import rank_on, whitener
from .linear import hermitian, reciprocal
from .link import Link, as_receiver
from .problem import Problem
from .receiver import Receiver


def _estimator(problem: Problem, ratio: Floats) -> tuple[Complexes, Complexes]:
    """W_D and J's pseudo-inverse, for each row and subcarrier."""
    assert problem.signals is not None
    white = whitener(problem, ratio)
    u, values, vh = np.linalg.svd(white.apply(problem.signals.effective), full_matrices=False)
    live = np.arange(values.shape[-1]) < rank_on(problem.signals, ratio)[..., None]
    root = reciprocal(values * live)[..., None] * vh
    undo_gain = np.where(np.isinf(ratio), 0.0, 1 + ratio)  # a quantiser scales its input by 1 − f = 1/(1 + g)
    return undo_gain[:, None, :, None] * white.apply_adjoint(u @ root), hermitian(root) @ root


def _bound(problem: Problem, ratio: Floats) -> Complexes:
    assert problem.signals is not None
    combiner, inverse = _estimator(problem, ratio)
    passed = (combiner.conj() / (1 + ratio[:, None, :, None]) * problem.signals.effective).sum(axis=-2).real
    singular = rank_on(problem.signals, ratio) < inverse.shape[-1]
    row, subcarrier, stream = np.nonzero(singular[..., None] & (passed < 1 - 1e-6))
    inverse[row, subcarrier, stream, stream] = np.inf
    return inverse


def _over_batch(
    compute: Callable[[Problem, Floats], Complexes],
    height: int,
    receiver: Receiver,
    bits: ArrayLike,
    snr_db: ArrayLike,
    adc: Adc | None,
) -> Complexes:
    adc = resolve_adc(adc)
    given, snr = checked_bits(bits, receiver.chains, adc), _checks.snr_db(snr_db)
    batch = _checks.common_shape(channel=receiver.batch_shape, bits=given.shape[:-1], snr_db=snr.shape)
    out = np.empty((math.prod(batch), receiver.subcarriers, height, receiver.streams), np.complex128)
    for span in spans(len(out), max(receiver.entries_per_row(), 4 * receiver.chains * receiver.streams)):
        ratio = lookup(adc)[0][lookup_index(rows(given, 1, batch, *span))]
        out[slice(*span)] = compute(receiver.problem_with_matrices(snr, batch, span), ratio)
    return receiver.as_users_see(out.reshape(batch + out.shape[1:]), 2)


def unbiased_combiner(
    link_or_channel: Link | ArrayLike,
    bits: ArrayLike,
    *,
    streams: int | None = None,
    snr_db: ArrayLike = 0.0,
    adc: Adc | None = None,
) -> Complexes:
    """The digital combiner W_D with W_Dᴴ·diag(1 − f(b))·A = I and least MSE.

    W_Dᴴ applied to the quantisers' outputs estimates the symbols. Where streams are dead, that product
    projects onto the live ones. The arguments are those of `evaluate`.

    Returns:
        (..., chains, Ns), or (..., K, chains, Ns) on a wideband link.
    """
    receiver = as_receiver(link_or_channel, streams)
    return _over_batch(lambda *state: _estimator(*state)[0], receiver.chains, receiver, bits, snr_db, adc)


def crlb(
    link_or_channel: Link | ArrayLike,
    bits: ArrayLike,
    *,
    streams: int | None = None,
    snr_db: ArrayLike = 0.0,
    adc: Adc | None = None,
) -> Complexes:
    """The Cramér-Rao bound J⁻¹, whose trace is the MSE.

    Where J is singular this is its pseudo-inverse, with `inf` on the diagonal for each symbol that has no
    unbiased estimate. The arguments are those of `evaluate`.

    Returns:
        (..., Ns, Ns), or (..., K, Ns, Ns) on a wideband link.
    """
    receiver = as_receiver(link_or_channel, streams)
    return _over_batch(_bound, receiver.streams, receiver, bits, snr_db, adc)
