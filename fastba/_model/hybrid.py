"""Factoring a beamformer into phase shifters and a digital stage."""

import math

import numpy as np

from .._batches import spans
from .._types import Complexes
from .linear import hermitian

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
