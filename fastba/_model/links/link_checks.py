"""Checks the arrays that a `Link` is made from, and copies them. A `channel` here has a subcarrier axis."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._limits import MAX_CHAINS, MAX_GAIN
from ..._types import Array, Bools, Complexes
from ..linear import with_norm
from .beamformers import Beamformer, Unitary
from .interference import checked_covariance
from .remembering import remembering


def _beamformer(name: str, value: ArrayLike, antennas: int, side: str) -> Array:
    array = _checks.matrices(name, value)
    if array.shape[-2] != antennas:
        raise ValueError(f"{name} must have a row for each of the {antennas} {side} antennas, got shape {array.shape}")
    _checks.whole(f"the number of columns of {name}", array.shape[-1], 1, MAX_CHAINS)
    return array


def is_identity(array: Array) -> bool:
    square = array.shape == (len(array),) * 2
    return square and bool((array.diagonal() == 1).all()) and np.count_nonzero(array) == len(array)


def checked_precoder(precoder: Any, channel: Array, wideband: bool) -> Beamformer | None:
    """A copy with a subcarrier axis."""
    if precoder is None or isinstance(precoder, Unitary):
        return precoder
    _checks.finite_matrices("precoder", array := _beamformer("precoder", precoder, channel.shape[-1], "transmit"))
    if is_identity(array):
        return Unitary(len(array), is_dft=False)
    return _on_the_band("precoder", "(Nt, Ns)", array, channel, wideband)


def _on_the_band(name: str, axes: str, array: Array, channel: Array, wideband: bool) -> Complexes:
    """A copy with a subcarrier axis, of matrices that may differ between subcarriers."""
    array = np.array(array, np.complex128, order="C")
    if not wideband or array.ndim == 2:
        return array[..., None, :, :]
    if array.shape[-3] not in (1, channel.shape[-3]):
        raise ValueError(
            f"{name} must have 1 or the channel's {channel.shape[-3]} subcarriers on the axis before {axes}, "
            f"got shape {array.shape}"
        )
    return array


def _check_flat(name: str, kind: str, shape: tuple[int, ...], channel: Array) -> None:
    """Refuse a matrix for the whole band if it has a subcarrier axis, which would be taken for a batch axis."""
    own, batch, subcarriers = shape[:-2], channel.shape[:-3], channel.shape[-3]
    surplus = len(own) > len(batch)
    varies = own[-1:] == (subcarriers,) and subcarriers > 1 and (surplus or batch[-1] not in (1, subcarriers))
    if varies or (surplus and batch and own == (*batch, 1)):
        raise ValueError(
            f"{name} must be one {kind} for the whole band, with no subcarrier axis, got shape {shape} for "
            f"a channel of shape {channel.shape}; for a batch of them, give the channel as many batch axes"
        )


def checked_combiner(combiner: Any, channel: Array, wideband: bool) -> Beamformer | None:
    """A copy with columns of unit norm."""
    if combiner is None or isinstance(combiner, Unitary):
        return combiner
    array = _beamformer("combiner", combiner, channel.shape[-2], "receive")
    if wideband:
        _check_flat("combiner", "analog matrix", array.shape, channel)
    return _with_unit_columns(array)


@remembering
def _with_unit_columns(array: Array) -> Beamformer:
    _checks.finite_matrices("combiner", array)
    if is_identity(array):
        return Unitary(len(array), is_dft=False)
    if (empty := ~array.any(axis=-2)).any():
        raise ValueError(f"combiner must have no all-zero column, got one at {np.argwhere(empty)[0].tolist()}")
    return with_norm("combiner", array, (-2,), 1.0)


def checked_streams(streams: Any, channel: Array, precoder: Beamformer | None, combiner: Beamformer | None) -> int:
    rx, tx = channel.shape[-2:]
    if streams is not None:
        streams = _checks.whole("streams", streams, 1)
    if precoder is not None:
        if streams not in (None, columns := precoder.shape[-1]):
            raise ValueError(f"streams must equal the precoder's {columns} columns, got {streams}")
        streams = columns
    elif streams is None:
        streams = min(rx, tx, rx if combiner is None else combiner.shape[-1])
    if streams > min(rx, tx) and (precoder is None or combiner is None):
        raise ValueError(f"streams must be at most {min(rx, tx)} for a {rx} × {tx} channel, got {streams}")
    return streams


def _checked_interferers(interferers: ArrayLike, channel: Array, wideband: bool) -> Complexes:
    array, antennas = _checks.numeric("interferers", interferers, complex_ok=True), channel.shape[-2]
    if array.shape[-2:-1] != (antennas,):
        raise ValueError(
            f"interferers must be (..., Nr, Ni), with a row for each of the {antennas} receive antennas, got shape "
            f"{array.shape}"
        )
    _checks.whole("the number of interferers", array.shape[-1], 0, MAX_CHAINS)
    if np.count_nonzero(in_range := np.abs(array) <= np.float64(MAX_GAIN)) < array.size:
        _checks.refuse("interferers", f"finite and at most {MAX_GAIN:g} in size", array, ~in_range)
    return _on_the_band("interferers", "(Nr, Ni)", array, channel, wideband)


def _checked_extra_noise(extra_noise: ArrayLike, channel: Array, wideband: bool) -> Complexes:
    array, antennas = _checks.numeric("extra_noise", extra_noise, complex_ok=True), channel.shape[-2]
    if array.shape[-2:] != (antennas, antennas):
        raise ValueError(
            f"extra_noise must be a covariance (..., {antennas}, {antennas}) of the receive antennas, got shape "
            f"{array.shape}" + "; np.diag makes one from a power for each antenna" * (array.shape == (antennas,))
        )
    if wideband:
        _check_flat("extra_noise", "covariance", array.shape, channel)
    return checked_covariance(array)


def checked_interference(
    interferers: ArrayLike | None, extra_noise: ArrayLike | None, channel: Array, wideband: bool, paper: bool
) -> tuple[Complexes | None, Complexes | None]:
    if paper and not (interferers is None and extra_noise is None):
        raise ValueError(
            "adc_input must be 'physical' with interferers or extra_noise, because the paper's rule knows only white "
            "noise of unit power; got 'paper'"
        )
    g = None if interferers is None else _checked_interferers(interferers, channel, wideband)
    return g, None if extra_noise is None else _checked_extra_noise(extra_noise, channel, wideband)


def checked_serving(serving: Any, channel: Array, chains: int, wideband: bool) -> Bools:
    """A copy with a row for each chain."""
    array, users = _checks.mask("serving", serving), channel.shape[-1]
    if array.ndim < 2 or array.shape[-1] != users or not array.shape[-2] or chains % array.shape[-2]:
        raise ValueError(
            f"serving must be (..., rows, users), with {users:,} users and a number of rows that divides the "
            f"{chains:,} chains, got shape {array.shape}"
        )
    if wideband:
        _check_flat("serving", "mask", array.shape, channel)
    return array.repeat(chains // array.shape[-2], axis=-2)


def with_band(channel: Array, wideband: bool) -> Array:
    return channel if wideband else channel[..., None, :, :]
