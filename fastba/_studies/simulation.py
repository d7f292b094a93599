"""Symbols sent through the whole link, with real quantisers in place of the additive-noise model."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._allocation.api import evaluate
from .._batches import spans
from .._model.adc import Adc
from .._model.estimation import unbiased_combiner
from .._model.linear import hermitian, squared_rows
from .._model.link import Link, as_link
from .._model.objectives import noise_power
from .._model.quantizer import lloyd_max
from .._types import Array, Complexes, Floats, Seed

_QAM_ORDERS = (4, 16, 64, 256, 1024, 4096)


@dataclass(frozen=True, eq=False)
class Simulation:
    """What `simulate` measured. Each field has the batch's shape.

    Attributes:
        mse: The mean of ‖estimate − symbols‖², summed over the streams.
        mse_stderr: Its standard error.
        model_mse: tr J⁻¹, from `evaluate`. With a dead stream it is infinite, while the measured MSE
            counts that stream's whole power.
        symbol_error_rate: Over all streams; NaN for Gaussian symbols.
    """

    mse: Floats
    mse_stderr: Floats
    model_mse: Floats
    symbol_error_rate: Floats


def _gaussian(rng: np.random.Generator, rows: int, count: int) -> Complexes:
    return rng.normal(0, math.sqrt(0.5), (rows, 2 * count)).view(np.complex128)


def _quantise(signal: Complexes, power: Floats, bits: Array) -> Complexes:
    """Quantise I and Q of each chain, behind a gain control that knows the chain's mean power."""
    parts = signal.view(np.float64).copy()
    for chain, resolution in enumerate(bits):
        if resolution == 0:
            parts[chain] = 0
        elif resolution < np.inf:
            quantizer, scale = lloyd_max(int(resolution)), math.sqrt(power[chain] / 2)
            parts[chain] = scale * quantizer.levels[np.searchsorted(quantizer.thresholds, parts[chain] / scale)]
    return parts.view(np.complex128)


def _run(
    rng: np.random.Generator, effective: Complexes, analog: Complexes, digital: Complexes, noise: float, bits: Array,
    symbols: int, qam: int | None,
) -> tuple[float, float, float]:  # fmt: skip
    streams, power = effective.shape[1], squared_rows(effective) + noise
    side = math.isqrt(qam or 4)
    step, middle = math.sqrt(6 / (side**2 - 1)), (side - 1) / 2
    total = squares = wrong = 0.0
    for start, stop in spans(symbols, max(analog.shape)):
        count = stop - start
        index = rng.integers(side, size=(streams, 2 * count))
        sent = ((index - middle) * step).view(np.complex128) if qam else _gaussian(rng, streams, count)
        seen = effective @ sent + hermitian(analog) @ (math.sqrt(noise) * _gaussian(rng, len(analog), count))
        estimate = hermitian(digital) @ _quantise(seen, power, bits)
        errors = squared_rows((estimate - sent).T)
        total, squares = total + errors.sum(), squares + (errors**2).sum()
        decided = np.clip(np.round(estimate.view(np.float64) / step + middle), 0, side - 1)
        wrong += (decided != index).reshape(streams, count, 2).any(axis=2).sum()
    mean = total / symbols
    spread = math.sqrt(max(squares / symbols - mean**2, 0) / (symbols - 1))
    return mean, spread, wrong / (symbols * streams) if qam else math.nan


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
) -> Simulation:
    """Send symbols through the precoder, channel, noise, Lloyd-Max quantisers and unbiased digital combiner.

    Args:
        symbols: How many to send on each stream.
        qam: The order of a square QAM constellation, 4 to 4096; by default the symbols are Gaussian.
        seed: Anything that `numpy.random.default_rng` takes.

    The other arguments are those of `evaluate`. `adc` and the link's `adc_input` set the model and the digital
    combiner; the quantisers are always Lloyd-Max, scaled to the power that they really see.
    """
    link, rng = as_link(link_or_channel, streams), _checks.generator(seed)
    symbols = _checks.whole("symbols", symbols, 2)
    if qam is not None and _checks.whole("qam", qam, 0) not in _QAM_ORDERS:
        raise ValueError(f"qam must be None or one of {_QAM_ORDERS}, got {qam}")
    model = evaluate(link, bits, snr_db=snr_db, adc=adc)
    digital, batch = unbiased_combiner(link, bits, snr_db=snr_db, adc=adc), model.bits.shape[:-1]
    effective, analog = (np.broadcast_to(m, batch + m.shape[-2:]) for m in (link._front_end.effective, link.combiner))
    noise, measured = np.broadcast_to(noise_power(_checks.snr_db(snr_db)), batch), np.empty((*batch, 3))
    for k in np.ndindex(batch):
        measured[k] = _run(rng, effective[k], analog[k], digital[k], float(noise[k]), model.bits[k], symbols, qam)
    mse, stderr, error_rate = np.moveaxis(measured, -1, 0)
    return Simulation(mse, stderr, model.mse, error_rate)
