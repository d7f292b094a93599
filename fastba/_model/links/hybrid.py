"""Hybrid beamformers: phase shifters and a digital stage at each end."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ... import _threads
from ..._batches import plain, rows_per_block
from ..._kernels.linalg.factoring import RIDGE, factor_all
from ..._kernels.linalg.modes import strongest_modes
from ..._types import Complexes, Floats, Ints
from ..linear import hermitian, reciprocal
from .beamformers import band_modes, singular_vectors
from .receiver import Receiver

_MOST_MODES_SIDE = 64  # with a longer short side, LAPACK finds the singular vectors faster


class Factored(NamedTuple):
    """A beamformer as phase shifters times a digital stage."""

    analog: Complexes
    digital: Complexes


def factor(target: Complexes, chains: int, phase_bits: int | None) -> Factored:
    """For (rows, antennas, Ns) targets, the factors that minimise ‖target − analog·digital‖."""
    rows, antennas, streams = target.shape
    analog = np.empty((rows, antennas, chains), np.complex128)
    digital = np.empty((rows, chains, streams), np.complex128)
    factor_all(plain(target, np.complex128), 0.0 if phase_bits is None else 2 * np.pi / 2**phase_bits, analog, digital)
    return Factored(analog, digital)


def _modes(matrices: Complexes, values: Floats) -> tuple[Complexes, Complexes]:
    """U and V of (rows, Nr, Nt) matrices with these strongest singular values."""
    (rows, height, width), count = matrices.shape, values.shape[1]
    if height < width:
        return _modes(hermitian(matrices), values)[::-1]
    left, right = (np.empty((rows, size, count), np.complex128) for size in (height, width))
    good = np.zeros(rows, bool)
    if width <= _MOST_MODES_SIDE:
        strongest_modes(plain(matrices, np.complex128), plain(values), left, right, good)
    if not good.all():
        left[~good], right[~good] = singular_vectors(matrices[~good], count)
    return left, right


def _design_narrowband(ideal: Receiver, chains: int, phase_bits: int | None) -> tuple[Factored, Factored]:
    batch, (rx, tx), streams = ideal.channel.shape[:-3], ideal.channel.shape[-2:], ideal.streams
    matrices, values = ideal.channel.reshape(-1, rx, tx), ideal.spectrum().reshape(-1, streams)
    shapes = (tx, chains), (1, chains, streams), (rx, chains), (1, chains, streams)
    stages = [np.empty((*batch, *shape), np.complex128) for shape in shapes]

    def task(start: int, end: int, _stop: Ints) -> None:
        left, right = _modes(matrices[start:end], values[start:end])
        for stage, part in zip(
            stages, (*factor(right, chains, phase_bits), *factor(left, chains, phase_bits)), strict=True
        ):
            stage.reshape(-1, *part.shape[1:])[start:end] = part

    seconds = 1.5e-8 * (rx + tx) * chains * (chains + streams) + 5e-10 * rx * tx * min(rx, tx)
    _threads.run_rows(task, len(matrices), rows_per_block(rx * tx), None, seconds)
    return Factored(*stages[:2]), Factored(*stages[2:])


def _band_analog(channel: Complexes, streams: int, chains: int, phase_bits: int | None) -> Complexes:
    modes = band_modes(channel, streams)
    return factor(modes.reshape(-1, *modes.shape[-2:]), chains, phase_bits).analog.reshape(*modes.shape[:-1], chains)


def _span(analog: Complexes) -> tuple[Complexes, Complexes]:
    """An orthonormal basis of an analog stage's columns, and the digital stage that makes it from them."""
    basis, values, vh = np.linalg.svd(analog[..., None, :, :], full_matrices=False)
    inverse = reciprocal(np.where(values > math.sqrt(RIDGE) * values[..., :1], values, 0.0))[..., None, :]
    return basis * (inverse > 0), hermitian(vh) * inverse


def _design_wideband(ideal: Receiver, chains: int, phase_bits: int | None) -> tuple[Factored, Factored]:
    """The analog stages approximate the band's strongest modes at each end. The digital stages are then
    the singular vectors of what each subcarrier passes between the two.
    """
    channel, streams = ideal.channel, ideal.streams
    sending, receiving = (_band_analog(h, streams, chains, phase_bits) for h in (hermitian(channel), channel))
    (sending_basis, to_sending), (receiving_basis, to_receiving) = _span(sending), _span(receiving)
    left, right = singular_vectors(hermitian(receiving_basis) @ channel @ sending_basis, streams)
    digital = to_sending @ right
    digital *= math.sqrt(streams) * reciprocal(np.linalg.norm(sending_basis @ right, axis=(-2, -1), keepdims=True))
    return Factored(sending, digital), Factored(receiving, to_receiving @ left)


def design(ideal: Receiver, chains: int, phase_bits: int | None) -> Receiver:
    """The receiver with hybrid beamformers in place of its default ones."""
    precoder, combiner = (_design_narrowband if ideal.subcarriers == 1 else _design_wideband)(ideal, chains, phase_bits)
    stages = {
        "analog_precoder": precoder.analog,
        "digital_precoder": ideal.as_users_see(precoder.digital, 2),
        "analog_combiner": combiner.analog,
        "digital_combiner": ideal.as_users_see(combiner.digital, 2),
    }
    whole = precoder.analog[..., None, :, :] @ precoder.digital
    return replace(ideal, given_precoder=whole, given_combiner=combiner.analog, stages=stages)
