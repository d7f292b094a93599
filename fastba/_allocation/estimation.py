"""The unbiased digital combiner and the Cramér-Rao bound that it meets."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._limits import MAX_ARRAY
from .._model.adc import Adc, lookup_index
from .._model.figures.distortion import noise_of
from .._model.figures.information import Noise, rank_on
from .._model.linear import hermitian, reciprocal
from .._model.link import Link
from .._request.request import Request, make_request
from .._types import Complexes


def _estimator(noise: Noise) -> tuple[Complexes, Complexes]:
    """W_D and a root R of J's pseudo-inverse RᴴR, for each row and subcarrier."""
    problem, ratio, white = noise.problem, noise.ratio, noise.whitener
    u, values, vh = np.linalg.svd(white.apply(problem.signals.effective), full_matrices=False)
    live = np.arange(values.shape[-1]) < rank_on(problem.signals, ratio)[..., None]
    root = reciprocal(values * live)[..., None] * vh
    undo_gain = np.where(np.isinf(ratio), 0.0, 1 + ratio)  # a quantiser scales its input by 1 − f = 1/(1 + g)
    return undo_gain[:, None, :, None] * white.apply_adjoint(u @ root), root


def _bound(noise: Noise) -> Complexes:
    problem, ratio, (combiner, root) = noise.problem, noise.ratio, _estimator(noise)
    passed = (combiner.conj() / (1 + ratio[:, None, :, None]) * problem.signals.effective).sum(axis=-2).real
    singular, inverse = rank_on(problem.signals, ratio) < problem.streams, hermitian(root) @ root
    row, subcarrier, stream = np.nonzero(singular[..., None] & (passed < 1 - 1e-6))
    inverse[row, subcarrier, stream, stream] = np.inf
    return inverse


def _over_batch(compute: Callable[[Noise], Complexes], height: int, request: Request) -> Complexes:
    receiver, batch = request.receiver, request.batch
    if height > receiver.chains and height * receiver.streams > MAX_ARRAY:
        raise ValueError(
            f"the CRLB of {height:,} streams has {height**2:,} entries, over the limit of {MAX_ARRAY:,}; "
            "evaluate gives its trace"
        )
    out = np.empty((math.prod(batch), receiver.subcarriers, height, receiver.streams), np.complex128)
    with receiver.blas_threads(batch, request.correlated):
        for span in request.spans(4 * max(receiver.chains, height) * receiver.streams):
            problem, bits = receiver.problem_with_matrices(request.snr_db, batch, span), request.given_bits(span)
            out[slice(*span)] = compute(noise_of(problem, request.adc, lookup_index(bits), request.correlated))
    return receiver.as_users_see(out.reshape(batch + out.shape[1:]), 2)


def unbiased_combiner(
    link_or_channel: Link | ArrayLike,
    bits: ArrayLike,
    *,
    streams: int | None = None,
    snr_db: ArrayLike = 0.0,
    adc: Adc | None = None,
    model: str = "diagonal",
) -> Complexes:
    """The digital combiner W_D with W_Dᴴ·diag(1 − f(b))·A = I and least MSE.

    W_Dᴴ applied to the quantisers' outputs estimates the symbols. Where streams are dead, that product
    projects onto the live ones. The arguments are those of `evaluate`.

    Returns:
        (..., chains, Ns), or (..., K, chains, Ns) on a wideband link.

    Raises:
        ValueError: As for `evaluate`.

    Examples:
        >>> link = fastba.Link.uplink([[3, 1j], [1, -2], [0.5, 0.5], [2j, 1]])
        >>> print(fastba.unbiased_combiner(link, [3, 2, 0, 2]).shape)
        (4, 2)
    """
    request = make_request(locals(), borrow=False)
    return _over_batch(lambda noise: _estimator(noise)[0], request.receiver.chains, request)


def crlb(
    link_or_channel: Link | ArrayLike,
    bits: ArrayLike,
    *,
    streams: int | None = None,
    snr_db: ArrayLike = 0.0,
    adc: Adc | None = None,
    model: str = "diagonal",
) -> Complexes:
    """The Cramér-Rao bound J⁻¹, whose trace is the MSE.

    Where J is singular this is its pseudo-inverse, with `inf` on the diagonal for each symbol that has no
    unbiased estimate. The arguments are those of `evaluate`.

    Returns:
        (..., Ns, Ns), or (..., K, Ns, Ns) on a wideband link.

    Raises:
        ValueError: As for `evaluate`.

    Examples:
        >>> print(fastba.crlb(np.diag([2, 1]), bits=3).real.diagonal().round(3))
        [0.295 1.072]
    """
    request = make_request(locals(), borrow=False)
    return _over_batch(_bound, request.receiver.streams, request)
