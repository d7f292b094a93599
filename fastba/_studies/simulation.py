"""Symbols sent through the whole link, with real quantisers in place of the additive-noise model."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._allocation.api import evaluate
from .._allocation.estimation import unbiased_combiner
from .._batches import spans
from .._blas import blas_threads_for
from .._model.adc import Adc, real_converter, resolve_adc
from .._model.linear import hermitian, squared_rows
from .._model.link import Link, as_receiver
from .._model.links.beamformers import Beamformer, Unitary, combine
from .._model.links.interference import Interference
from .._model.links.problem import noise_power
from .._model.quantizer import design_quantizer
from .._types import Array, Bools, Complexes, Floats, Seed

_QAM_ORDERS = (4, 16, 64, 256, 1024, 4096)
_LEAST_BLOCKS = 32  # OFDM symbols; the standard error comes from their spread


@dataclass(frozen=True, eq=False)
class Simulation:
    """What `simulate` measured. Each field has the batch's shape.

    Attributes:
        mse: The mean of ‖estimate − symbols‖², summed over the streams.
        mse_stderr: Its standard error.
        model_mse: tr J⁻¹ under the chosen model. With a dead stream it is infinite, while the measured MSE
            counts that stream's whole power.
        symbol_error_rate: Over all streams; NaN for Gaussian symbols.

    Examples:
        >>> measured = fastba.simulate(np.eye(2), 3, snr_db=10, seed=0)
        >>> print(abs(measured.mse - measured.model_mse) < 4 * measured.mse_stderr)
        True
    """

    mse: Floats
    mse_stderr: Floats
    model_mse: Floats
    symbol_error_rate: Floats


def _gaussian(rng: np.random.Generator, shape: tuple[int, ...]) -> Complexes:
    return rng.normal(0, math.sqrt(0.5), (*shape[:-1], 2 * shape[-1])).view(np.complex128)


class _SignalPath(NamedTuple):
    """One channel from the symbols to their estimates."""

    effective: Complexes  # A, (K, chains, Ns)
    analog: Beamformer  # W
    used: Bools  # the subcarriers whose errors count
    digital: Complexes  # W_D, (K, chains, Ns)
    noise: float
    interference: Interference | None  # of one row, with its axis of rows
    bits: Array
    adc: Adc


def _convert(rng: np.random.Generator, samples: Complexes, power: Floats, bits: Array, adc: Adc) -> Complexes:
    """Convert I and Q of each chain, behind a gain control that knows the chain's mean power."""
    parts = np.ascontiguousarray(samples).view(np.float64)
    converted = np.zeros((*samples.shape[:-1], 2 * samples.shape[-1]))
    converted[:, bits == np.inf] = parts[:, bits == np.inf]
    resolutions = np.unique(bits[(bits > 0) & (bits < np.inf)]).astype(np.int64)
    for resolution, ratio, error_share, added_ratio in zip(resolutions, *real_converter(adc, resolutions), strict=True):
        quantizer, chains = design_quantizer(adc.quantizer, int(resolution)), bits == resolution
        scale = np.sqrt(power[chains] / 2)[:, None]
        x = parts[:, chains] / scale
        levels = quantizer.levels[np.searchsorted(quantizer.thresholds, x)]
        error = error_share * (levels / (1 - quantizer.distortion) - x)
        if added_ratio:
            error += rng.normal(0, math.sqrt(added_ratio), x.shape)
        converted[:, chains] = (x + error) * (scale / (1 + ratio))
    return converted.view(np.complex128)


def _across_band(transform: Callable[..., Complexes], signal: Complexes) -> Complexes:
    """A unitary FFT or inverse FFT. On one subcarrier it would only copy the signal, slowly."""
    return signal if len(signal) == 1 else transform(signal, axis=0, norm="ortho")


def _interference(rng: np.random.Generator, heard: Interference, subcarriers: int, symbols: int) -> Complexes:
    """Gaussian interferers and extra noise, as the chains hear them on each subcarrier."""
    interferers, floor, blocks = heard.interferers[0], heard.floor[0], heard.blocks[0]
    shared = blocks @ _gaussian(rng, (subcarriers, len(blocks), blocks.shape[-1], symbols))
    own = np.sqrt(floor)[:, None] * _gaussian(rng, (subcarriers, len(floor), symbols))
    return interferers @ _gaussian(rng, (subcarriers, interferers.shape[-1], symbols)) + shared.reshape(own.shape) + own


def _run(rng: np.random.Generator, path: _SignalPath, symbols: int, qam: int | None) -> tuple[float, float, float]:
    """The MSE, its standard error and the symbol error rate. Arrays are (subcarrier, stream or chain, symbol).

    A cyclic prefix makes each subcarrier a matrix product, so it is not sent.
    """
    (subcarriers, _, streams), used = path.effective.shape, np.count_nonzero(path.used)
    power, side = squared_rows(path.effective).mean(axis=0) + path.noise, math.isqrt(qam or 4)
    power += 0 if path.interference is None else path.interference.load[0]
    step, middle = math.sqrt(6 / (side**2 - 1)), (side - 1) / 2
    total = squares = wrong = 0.0
    for start, stop in spans(symbols, subcarriers * max(*path.analog.shape, streams)):
        shape = (subcarriers, streams, stop - start)
        index = rng.integers(side, size=(*shape[:2], 2 * shape[2]))
        sent = ((index - middle) * step).view(np.complex128) if qam else _gaussian(rng, shape)
        noise = math.sqrt(path.noise) * _gaussian(rng, (subcarriers, path.analog.shape[0], shape[2]))
        arriving = path.effective @ sent
        if path.interference is not None:
            arriving += _interference(rng, path.interference, subcarriers, shape[2])
        samples = _across_band(np.fft.ifft, arriving) + combine(path.analog, noise)
        received = _across_band(np.fft.fft, _convert(rng, samples, power, path.bits, path.adc))
        estimate = hermitian(path.digital) @ received
        errors = (np.abs(estimate - sent) ** 2).sum(axis=1)[path.used].mean(axis=0)
        total, squares = total + errors.sum(), squares + (errors**2).sum()
        decided = np.clip(np.round(estimate.view(np.float64) / step + middle), 0, side - 1)
        wrong += (decided != index).reshape(*shape, 2).any(axis=-1)[path.used].sum()
    mean = total / symbols
    spread = math.sqrt(max(squares / symbols - mean**2, 0) / (symbols - 1))
    return mean, spread, wrong / (symbols * streams * used) if qam else math.nan


def simulate(
    link_or_channel: Link | ArrayLike,
    bits: ArrayLike,
    *,
    streams: int | None = None,
    snr_db: ArrayLike = 0.0,
    symbols: int = 10_000,
    qam: int | None = None,
    adc: Adc | None = None,
    seed: Seed = None,
    model: str = "diagonal",
) -> Simulation:
    """Send symbols through the precoder, channel, noise, real quantisers and unbiased digital combiner.

    Args:
        symbols: How many to send on each stream. A wideband link spreads them over its subcarriers, as at least
            32 whole OFDM symbols: inverse FFT, quantisers in time, FFT.
        qam: The order of a square QAM constellation, 4 to 4096; by default the symbols are Gaussian.
        seed: Anything that `numpy.random.default_rng` takes.

    The other arguments are those of `evaluate`. `model` and the link's `adc_input` set the digital combiner and
    `model_mse`. The quantisers are those of `adc`, scaled to the power that they really see. Where a datasheet
    states more distortion than the ideal quantiser has, white noise makes up the difference. Interferers send
    Gaussian signals, whatever `qam` is.

    Returns:
        A `Simulation` in the shape of the batch.

    Raises:
        ValueError: As for `evaluate`, or `qam` is not a square constellation.

    Examples:
        >>> measured = fastba.simulate(np.eye(2), 6, snr_db=30, qam=16, seed=0)
        >>> print(measured.symbol_error_rate)
        0.0
    """
    link = link_or_channel if isinstance(link_or_channel, Link) else Link(link_or_channel, streams)
    receiver, rng, adc = as_receiver(link, streams), _checks.generator(seed), resolve_adc(adc)
    blocks = max(-(-_checks.whole("symbols", symbols, 2) // receiver.subcarriers), min(symbols, _LEAST_BLOCKS))
    if qam is not None and _checks.whole("qam", qam, 0) not in _QAM_ORDERS:
        raise ValueError(f"qam must be None or one of {_QAM_ORDERS}, got {qam}")
    predicted = evaluate(link, bits, snr_db=snr_db, adc=adc, model=model)
    digital, batch = unbiased_combiner(link, bits, snr_db=snr_db, adc=adc, model=model), predicted.bits.shape[:-1]
    digital = digital if receiver.wideband else digital[..., None, :, :]
    signals, combiner = receiver.signals(), receiver.combiner
    places = np.broadcast_to(np.arange(len(signals.rank)).reshape(receiver.batch_shape), batch)
    noise, measured = np.broadcast_to(noise_power(_checks.snr_db(snr_db)), batch), np.empty((*batch, 3))
    with blas_threads_for(min(receiver.channel.shape[-2], receiver.chains, symbols), symbols * receiver.chains):
        for k in np.ndindex(batch):
            analog = (
                combiner if isinstance(combiner, Unitary) else np.broadcast_to(combiner, batch + combiner.shape[-2:])[k]
            )
            used, bits_here = signals.band_weights[places[k]] > 0, predicted.bits[k]
            heard = receiver.interference and receiver.interference.pick(slice(places[k], places[k] + 1))
            path = _SignalPath(
                signals.effective[places[k]], analog, used, digital[k], float(noise[k]), heard, bits_here, adc
            )
            measured[k] = _run(rng, path, blocks, qam)
    mse, stderr, error_rate = np.moveaxis(measured, -1, 0)
    return Simulation(mse, stderr, predicted.mse, error_rate)
