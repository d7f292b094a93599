"""Singular values of channels, and their scale."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _threads
from .._batches import BLOCK_ENTRIES, plain, spans, take
from .._kernels.spectrum import top_singular_values
from .._kernels.tables import EPS
from .._limits import MAX_GAIN, MIN_GAIN
from .._types import Array, Complexes, Floats, Ints
from .linear import unit_norm

_KERNEL_ENTRIES = 128 * 128  # larger matrices leave the cache, and LAPACK's blocked code wins
_SENSITIVE = 1e-6  # below this share of σ₁, two stable algorithms differ by more than 1e-9


def without_dead(values: Floats, size: int) -> Floats:
    """Descending singular values with those at or below size·eps·σ₁ set to 0."""
    return np.where(values > size * EPS * values[..., :1], values, 0.0)


def singular_values(channel: Array, count: int, start: int, stop: int, workers: int | None) -> Floats:
    """The `count` largest singular values of some rows of a batch, with dead ones 0."""
    axes, (rx, tx) = channel.ndim - 2, channel.shape[-2:]
    values: Floats = np.zeros((stop - start, min(count, rx, tx)))

    def block(first: int, last: int) -> Complexes:
        return plain(take(channel, axes, start + first, start + last), np.complex128)

    def decompose(first: int, last: int, _stop: Ints) -> None:
        top_singular_values(block(first, last).view(np.float64), values[first:last])

    if rx * tx <= _KERNEL_ENTRIES:
        seconds = 4e-10 * rx * tx * min(rx, tx) + 4e-7 * min(rx, tx)
        _threads.run_rows(decompose, stop - start, BLOCK_ENTRIES // (rx * tx), workers, seconds)
        # Users check results against NumPy, so where rounding shows in a live value, LAPACK's is used.
        strongest = values[:, :1]
        sensitive = (values < _SENSITIVE * strongest) & (values > max(rx, tx) * EPS / 8 * strongest)
        redo = sensitive.any(axis=1) | np.isnan(values[:, 0])
    else:
        redo = np.ones(stop - start, bool)
    for first, last in spans(stop - start, rx * tx) if redo.any() else ():
        matrices = block(first, last)[redo[first:last]]
        if not np.isfinite(matrices).all():
            _checks.finite_matrices("channel", channel)
        values[first:last][redo[first:last]] = np.linalg.svd(matrices, compute_uv=False)[:, :count]
    check_scale("channel", values[:, 0], channel.shape[:-2], start)
    values = without_dead(values, max(rx, tx))
    return np.pad(values, ((0, 0), (0, count - values.shape[1]))) if count > values.shape[1] else values


def all_singular_values(matrices: Complexes) -> Floats:
    """`numpy.linalg.svd` without vectors, which the kernel does faster for many small matrices."""
    *batch, height, width = matrices.shape
    if height * width > _KERNEL_ENTRIES or batch[-1] < 2:  # a row's own size decides, so results repeat in any batch
        return np.linalg.svd(matrices, compute_uv=False)
    values = np.zeros((math.prod(batch), min(height, width)))
    top_singular_values(plain(matrices, np.complex128).reshape(-1, height, width).view(np.float64), values)
    return values.reshape(*batch, -1)


def check_scale(name: str, strongest: Floats, batch: tuple[int, ...], start: int = 0) -> None:
    bad = ~(strongest <= MAX_GAIN) | ((strongest < MIN_GAIN) & (strongest > 0))
    rule = f"scaled so that the largest singular value is 0 or from {MIN_GAIN:g} to {MAX_GAIN:g} (see normalize)"
    if batch:
        _checks.refuse(name, rule, strongest.reshape(-1), bad.reshape(-1), batch, start)
    else:
        _checks.refuse(name, rule, strongest.reshape(()), bad.reshape(()))


def normalize(channel: ArrayLike, *, wideband: bool = False) -> Complexes:
    """Scale each channel to a mean |entry|² of 1, which removes path loss. An all-zero channel stays zero.

    Args:
        channel: (..., Nr, Nt), or (..., K, Nr, Nt) if `wideband`.
        wideband: Use one scale for the K subcarriers of a channel, so that a faded one stays faded.

    Returns:
        A complex128 copy with ‖H‖² = Nr·Nt, on average over the band.
    """
    array = _checks.channel("channel", channel, wideband)
    _checks.finite_matrices("channel", array)
    axes = (-3, -2, -1) if wideband else (-2, -1)
    scaled = unit_norm(array, axes)
    scaled *= math.sqrt(math.prod(array.shape[axes[0] :]))
    return scaled
