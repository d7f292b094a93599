"""Factoring a beamformer into phase shifters and a digital stage."""

import math

import numpy as np

from .._batches import spans
from .._types import Complexes
from .beamformers import Factored, band_modes, singular_vectors
from .linear import hermitian, reciprocal

_SWEEPS = 30  # fixed, so that a channel's factors do not depend on the rest of its batch
_RIDGE = 1e-10  # coarse phase shifters can repeat a column


def _phases(wanted: Complexes, phase_bits: int | None) -> Complexes:
    """The nearest settings of unit modulus."""
    if phase_bits is None:
        size = np.abs(wanted)
        return np.divide(wanted, size, out=np.ones_like(wanted), where=size > 1e-150)
    step = 2 * np.pi / 2**phase_bits
    return np.exp(1j * step * np.round(np.angle(wanted) / step))


def _least_squares(analog: Complexes, target: Complexes) -> Complexes:
    gram = hermitian(analog) @ analog + _RIDGE * analog.shape[-2] * np.eye(analog.shape[-1])
    return np.linalg.solve(gram, hermitian(analog) @ target)


def _factor_block(target: Complexes, chains: int, phase_bits: int | None) -> tuple[Complexes, Complexes]:
    analog = _phases(target, phase_bits)
    while (known := analog.shape[-1]) < chains:  # spare chains start on what the others miss
        missed = target - analog @ _least_squares(analog, target)
        analog = np.concatenate([analog, _phases(missed[..., : chains - known], phase_bits)], axis=-1)
    for _ in range(_SWEEPS):
        digital = _least_squares(analog, target)
        pull, overlap = target @ hermitian(digital), digital @ hermitian(digital)
        overlap[:, range(chains), range(chains)] = 0
        for k in range(chains):
            column = slice(k, k + 1)
            analog[..., column] = _phases(pull[..., column] - analog @ overlap[..., column], phase_bits)
    return analog, _least_squares(analog, target)


def factor(target: Complexes, chains: int, phase_bits: int | None) -> tuple[Complexes, Complexes]:
    """Analog and digital factors that minimise ‖target − analog·digital‖, with ‖analog·digital‖² = Ns.

    Coordinate descent: each analog column takes its best phases in turn, then the digital stage is solved
    by least squares. The analog entries have modulus 1/√antennas.
    """
    *batch, antennas, streams = target.shape
    flat = target.reshape(-1, antennas, streams)
    analog = np.empty((len(flat), antennas, chains), np.complex128)
    digital = np.empty((len(flat), chains, streams), np.complex128)
    for start, stop in spans(len(flat), 8 * antennas * chains):
        analog[start:stop], digital[start:stop] = _factor_block(flat[start:stop], chains, phase_bits)
    analog /= math.sqrt(antennas)
    digital *= math.sqrt(streams) / np.linalg.norm(analog @ digital, axis=(-2, -1), keepdims=True)
    return analog.reshape(*batch, antennas, chains), digital.reshape(*batch, chains, streams)


def _span(analog: Complexes) -> tuple[Complexes, Complexes]:
    """An orthonormal basis of an analog stage's columns, and the digital stage that makes it from them."""
    basis, values, vh = np.linalg.svd(analog[..., None, :, :], full_matrices=False)
    inverse = reciprocal(np.where(values > math.sqrt(_RIDGE) * values[..., :1], values, 0.0))[..., None, :]
    return basis * (inverse > 0), hermitian(vh) * inverse


def design(channel: Complexes, streams: int, chains: int, phase_bits: int | None) -> tuple[Factored, Factored]:
    """The hybrid precoder and combiner of channels (..., K, Nr, Nt).

    On a band, the analog stages approximate the band's strongest modes at each end. The digital stages are then
    the singular vectors of what each subcarrier passes between the two.
    """
    if channel.shape[-3] == 1:
        left, right = singular_vectors(channel[..., 0, :, :], streams)
        factors = (factor(target, chains, phase_bits) for target in (right, left))
        precoder, combiner = (Factored(analog, digital[..., None, :, :]) for analog, digital in factors)
        return precoder, combiner
    sending, receiving = (factor(band_modes(h, streams), chains, phase_bits)[0] for h in (hermitian(channel), channel))
    (sending_basis, to_sending), (receiving_basis, to_receiving) = _span(sending), _span(receiving)
    left, right = singular_vectors(hermitian(receiving_basis) @ channel @ sending_basis, streams)
    digital = to_sending @ right
    digital *= math.sqrt(streams) * reciprocal(np.linalg.norm(sending_basis @ right, axis=(-2, -1), keepdims=True))
    return Factored(sending, digital), Factored(receiving, to_receiving @ left)
