"""Singular values of channels, and their scale."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks, _threads
from ..._batches import BLOCK_ENTRIES, plain, spans, take
from ..._kernels.linalg.large_spectrum import large_singular_values
from ..._kernels.linalg.small_spectrum import small_singular_values
from ..._kernels.runtime.arithmetic import EPS
from ..._limits import MAX_GAIN, MIN_GAIN
from ..._types import Array, Complexes, Floats, Ints
from ..linear import with_norm
from .precision import input_eps, remove_dead_modes

_LANE_ENTRIES = 600  # eight such matrices still fit the fastest caches
_FEW = 100  # matrices, which LAPACK decomposes sooner than even a cached kernel loads
_KERNEL_ENTRIES = 128 * 128  # larger matrices leave the cache, and LAPACK's blocked code wins


def spectrum_kernel(rows: int, columns: int) -> Callable[[Floats, int, int, bool, Floats], int] | None:
    """The kernel for matrices of this shape, or None if they are LAPACK's. The batch's size plays no part."""
    if rows * columns > _KERNEL_ENTRIES:
        return None
    return small_singular_values if rows * columns <= _LANE_ENTRIES else large_singular_values


def as_reals(matrices: Array) -> Floats:
    return plain(matrices, np.complex128).reshape(-1).view(np.float64)


def singular_values(
    channel: Array, count: int, span: tuple[int, int], workers: int | None, once: bool = False
) -> Floats:
    """The `count` largest singular values of some rows of a batch, with dead ones 0.

    `once` says that the process needs no others. A few large matrices are then not worth compiling a kernel for.
    """
    (start, stop), axes, (rx, tx) = span, channel.ndim - 2, channel.shape[-2:]
    values: Floats = np.empty((stop - start, min(count, rx, tx)))
    kernel = None if once and rx * tx > _LANE_ENTRIES and stop - start <= _FEW else spectrum_kernel(rx, tx)

    def decompose(first: int, last: int, _stop: Ints) -> None:
        matrices, found = take(channel, axes, start + first, start + last), values[first:last]
        if kernel is not None and kernel(as_reals(matrices), rx, tx, True, found) == 0:
            return
        # Users check results against NumPy, so where rounding shows in a live value, its value is used.
        redo = slice(None) if kernel is None else np.isnan(found[:, 0])
        doubtful = matrices[redo].astype(np.complex128, copy=False)
        if not np.isfinite(doubtful).all():
            _checks.finite_matrices("channel", channel)
        exact = np.linalg.svd(doubtful, compute_uv=False)[:, :count]
        found[redo] = np.where(exact < max(rx, tx) * EPS * exact[:, :1], 0.0, exact)
        check_scale("channel", found[:, 0], channel.shape[:-2], start + first)

    if kernel is None:  # LAPACK has threads of its own
        for first, last in spans(stop - start, rx * tx):
            decompose(first, last, _threads.NEVER)
    else:
        seconds = 3e-10 * rx * tx * min(rx, tx) + 1e-7 * min(rx, tx)
        _threads.run_rows(decompose, stop - start, BLOCK_ENTRIES // (rx * tx), workers, seconds)
    return np.pad(values, ((0, 0), (0, count - values.shape[1]))) if count > values.shape[1] else values


def all_singular_values(matrices: Complexes) -> Floats:
    """`numpy.linalg.svd` without vectors, but faster for small matrices."""
    *batch, height, width = matrices.shape
    kernel, values = spectrum_kernel(height, width), np.empty((math.prod(batch), min(height, width)))
    if kernel is None or matrices.size == 0:
        return np.linalg.svd(matrices, compute_uv=False)
    kernel(as_reals(matrices), height, width, False, values)
    return values.reshape(*batch, min(height, width))


def check_scale(name: str, strongest: Floats, batch: tuple[int, ...], start: int = 0) -> None:
    if strongest.size == 0 or (strongest.min() >= MIN_GAIN and strongest.max() <= MAX_GAIN):
        return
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
        A complex128 copy with ‖H‖² = Nr·Nt, on average over the band. The copy no longer shows that an input was
        in single precision, so modes that are dead at that precision are taken out of it.

    Raises:
        ValueError: An entry is not finite, or a wideband channel has no subcarrier axis.

    Examples:
        >>> print(fastba.normalize([[3e-6, 4e-6]]).real.round(3))
        [[0.849 1.131]]
    """
    array = _checks.channel("channel", channel, wideband)
    axes = (-3, -2, -1) if wideband else (-2, -1)
    scaled = with_norm("channel", array, axes, math.sqrt(math.prod(array.shape[axes[0] :])))
    if (eps := input_eps(array)) > EPS:
        flat = scaled.reshape(-1, *scaled.shape[-2:])
        values = all_singular_values(flat)
        remove_dead_modes(flat, values, values[:, :1], eps, max(flat.shape[1:]))
    return scaled
