"""Readings that are allowed but may not be what the user means. Each rule gives a reason to warn with, or None.

Giving `axes` confirms a reading, so these rules are asked only without it.
"""

import numpy as np

from .._axis_names import letters_from_names
from .._types import Array
from .stored import Stored

_MANY_TRANSMITTERS, _LOPSIDED = 48, 4  # a last axis this long, and this many times the one before, is rarely antennas
_TOTAL_ROUNDING = 1e-3


def about_axes(stored: Stored) -> str | None:
    """For an array that is read as (..., Nr, Nt) by default."""
    shape, default = stored.shape, "b" * (len(stored.shape) - 2) + "rt"
    if named := letters_from_names(stored.axis_names):
        return f'its subcarriers are read as a batch; axes="{named}" marks them' if "f" in named else None
    if len(shape) > 3:
        return (
            f"nothing says what its {len(shape)} axes are, so the last two are read as {shape[-2]} × {shape[-1]} "
            f'antennas and the others as a batch; give axes="{default}" to confirm, or the true letters, such as '
            '"brttbf" for Sionna RT, "bbrttbf" for Sionna PHY or "ttrf" for DeepMIMO'
        )
    if shape[-1] > 256 or shape[-1] >= max(_MANY_TRANSMITTERS, _LOPSIDED * shape[-2]):
        antennas = "rt"[: len(shape) - 1]
        return (
            f'its last axis is read as {shape[-1]:,} transmit antennas; give axes="{antennas}f" if those are '
            f'subcarriers, axes="{antennas}b" if they are a batch, axes="{default[:-2]}tr" if they are receive '
            f'antennas, or axes="{default}" to confirm'
        )
    return None


def about_real_values(stored: Stored) -> str | None:
    """A baseband channel is complex. Tables of gains, angles and delays, and flattened parts, are not."""
    if stored.is_complex:
        return None
    return (
        "it is real, and a baseband channel is complex, so it may be a table of measurements or paths; give "
        f'axes="{"b" * (len(stored.shape) - 2)}rt" to confirm that it is a channel. If it holds real and imaginary '
        "parts, mark their axis with c, and give antennas=(Nr, Nt) for flattened matrices"
    )


def about_table(header: list[str], table: Array) -> str | None:
    """For text, where people put an index, a frequency or a total beside the entries."""
    real_columns = np.flatnonzero(~table.imag.any(axis=0)).tolist()
    if len(table) > 1 and 0 < len(real_columns) < table.shape[1]:
        names = ", ".join(repr(header[k]) if header else str(k + 1) for k in real_columns[:4])
        return (
            f"the table is complex but its column{'s' * (len(real_columns) > 1)} {names} "
            f"{'are' if len(real_columns) > 1 else 'is'} real, as labels are; delete what is no antenna, or give "
            'axes="rt" to confirm'
        )
    for side, lines in ("row", table), ("column", table.T):
        if len(lines) > 2 and np.isfinite(lines).all() and (size := np.abs(lines[-1]).max()):
            for kind, summary in ("total", lines[:-1].sum(axis=0)), ("mean", lines[:-1].mean(axis=0)):
                if np.abs(summary - lines[-1]).max() <= _TOTAL_ROUNDING * size and (lines != lines[-1]).any():
                    return f'its last {side} is the {kind} of the others; delete it, or give axes="rt" to confirm'
    return None
