"""The two models of the quantisers' errors. Each gives Φ for some bits, in the form that `information` takes."""

from dataclasses import replace
from typing import Any

import numpy as np

from ... import _checks
from ..._batches import spans
from ..._limits import MAX_CORRELATED
from ..._types import Complexes, Ints
from ..adc import Adc, RealConverter, lookup, real_converter
from ..linear import hermitian
from ..links.problem import Problem
from ..links.receiver import Receiver
from .error_correlation import error_correlation
from .information import Information, Noise, Whitener, information, inverse_root, paper_kf

MODELS = ("diagonal", "correlated")


def is_within_limit(receiver: Receiver) -> bool:
    """Whether the correlated model can hold this receiver's covariances."""
    return receiver.is_ideal or receiver.subcarriers * receiver.chains**2 <= MAX_CORRELATED


def is_correlated(model: Any, receiver: Receiver) -> bool:
    """Whether a user's `model` names the correlated one, which is refused if the receiver is too large for it."""
    correlated = _checks.one_of("model", model, MODELS) == "correlated"
    if correlated and not is_within_limit(receiver):
        raise ValueError(
            f'model="correlated" takes at most {MAX_CORRELATED:,} subcarriers × chains², got {receiver.subcarriers:,} '
            f"× {receiver.chains:,}²; take every few subcarriers, or use simulate"
        )
    return correlated


def _error_spectrum(rho: Complexes, kind: str, index: Ints, converter: RealConverter) -> Complexes:
    """The errors' covariance on each subcarrier, from the inputs' correlation by lag. Both are (rows, K, i, j)."""
    strength, chains = converter.error_share, index.shape[1]
    bits, own_variance = np.where(strength > 0, index, 1), np.where(np.isinf(converter.ratio), 0.0, converter.ratio)
    errors, (upper, lower) = np.empty_like(rho), np.triu_indices(chains)
    for start, stop in spans(len(upper), 8 * len(rho) * rho.shape[1]):
        i, j = upper[start:stop], lower[start:stop]
        by_lag = rho[:, :, i, j]
        by_lag[:, 0, i == j] = 0  # a chain's own variance is known, and is set below
        parts = error_correlation(kind, bits[:, None, i], bits[:, None, j], np.array([by_lag.real, by_lag.imag]))
        by_lag = (parts[0] + 1j * parts[1]) * (strength[:, i] * strength[:, j])[:, None]
        by_lag[:, 0, i == j] = own_variance[:, i[i == j]]
        errors[:, :, i, j] = spectrum = np.fft.fft(by_lag, axis=1)
        errors[:, :, j, i] = spectrum.conj()
    return errors


def _correlated(problem: Problem, adc: Adc, index: Ints) -> Noise:
    """For Gaussian symbols. A quantiser's gain control follows the power that it really sees, under either rule."""
    problem, converter = replace(problem, paper=False), real_converter(adc, index)
    ratio = converter.ratio
    if problem.is_ideal:  # independent inputs have independent errors
        return Noise(problem, ratio)
    chains, root_power = problem.chains, np.sqrt(problem.input_power)[:, None, :, None]
    background = problem.noise_covariance() / root_power / root_power.swapaxes(-1, -2)
    signal = problem.signals.effective / root_power
    covariance = _error_spectrum(
        np.fft.ifft(signal @ hermitian(signal) + background, axis=1), adc.quantizer, index, converter
    )
    covariance += background
    scale = (problem.background + ratio * problem.input_power)[:, None, :, None] ** -0.5
    covariance *= (scale * root_power) * (scale * root_power).swapaxes(-1, -2)
    covariance += np.isinf(ratio)[:, None, :, None] * np.eye(chains)
    least_thermal = (scale[:, 0, :, 0] ** 2 * problem.noise)[np.isfinite(ratio)].min(initial=1.0)
    floor = 1.0 if problem.thermal is None else problem.thermal.floor.min()
    return Noise(problem, ratio, Whitener(scale, inverse_root(covariance, bool(floor * least_thermal > 1e-4))))


def noise_of(problem: Problem, adc: Adc, index: Ints, correlated: bool) -> Noise:
    """`index` is `adc.lookup_index` of the bits, (rows, chains)."""
    return _correlated(problem, adc, index) if correlated else Noise(problem, lookup(adc)[0].take(index))


def _in_clusters(problem: Problem, adc: Adc, index: Ints, correlated: bool, whole: Information) -> Information:
    """Each user gets the rate and the error that it would have with every chain outside its cluster off."""
    assert problem.serving is not None
    errors, rates = np.empty((2, len(problem), problem.streams))
    for user in range(problem.streams):
        own = information(noise_of(problem, adc, index * problem.serving[..., user], correlated))
        errors[:, user], rates[:, user] = own.errors[:, user], own.rates[:, user]
    return whole._replace(lmmse=errors.sum(axis=1), errors=errors, rates=rates)


def information_of(problem: Problem, adc: Adc, index: Ints, correlated: bool, by_stream: bool) -> Information:
    """The figures of each row, for an `index` of each allocation. Many draws are taken a block at a time."""
    if problem.draws == 1:
        found = information(noise_of(problem, adc, index, correlated), by_stream)
        found = found if problem.serving is None else _in_clusters(problem, adc, index, correlated, found)
        return found._replace(kf=paper_kf(problem, lookup(adc)[0, index])) if correlated else found
    entries = 4 * problem.subcarriers * problem.chains * max(problem.chains, problem.streams)
    index = problem.for_each_draw(index)
    blocks = (slice(*span) for span in spans(len(problem), entries))
    parts = [information_of(problem.pick(rows), adc, index[rows], correlated, by_stream)[:-1] for rows in blocks]
    return Information._make([*map(np.concatenate, zip(*parts, strict=True)), problem.weights])
