"""Signs that a reading is allowed but probably not what the user means. Each gives a reason to warn with, or None."""

import re

import numpy as np

from .._types import Array
from .stored import Stored

_AXIS_NAMES = {
    "r": r"rx|receiv|^n?_?r$",
    "t": r"tx|transmit|^n?_?t$",
    "f": r"sub_?carrier|freq|tone|^sc$|^f$",
    "c": r"re_?im|real_?imag|complex|^iq$",
}
_SIONNA_AXES = 7


def letters_from_names(names: tuple[str, ...]) -> str | None:
    """`axes` for an array whose file names its dimensions, if the names show both ends of the link."""
    letters = "".join(
        next((k for k, words in _AXIS_NAMES.items() if re.search(words, name, re.I)), "b") for name in names
    )
    return letters if "r" in letters and "t" in letters and letters.count("f") < 2 and letters.count("c") < 2 else None


def about_axes(stored: Stored) -> str | None:
    """For an array of three or more axes that is read as (..., Nr, Nt) by default."""
    shape = stored.shape
    if len(shape) == _SIONNA_AXES:
        merged = "bbrttbf" if shape[3] > 1 else "bbrbtbf"
        return f'its last two axes are read as antennas, but if it is an OFDM channel of Sionna, give axes="{merged}"'
    if (named := letters_from_names(stored.axis_names)) and "f" in named:
        return f'its subcarriers are read as a batch; axes="{named}" marks them'
    if len(shape) > 2 and not named and (shape[-1] > 256 or shape[-1] >= max(48, 4 * max(shape[-3:-1]))):
        leading = "b" * (len(shape) - 3)
        return (
            f'its last axis is read as {shape[-1]:,} transmit antennas; give axes="{leading}rtf" if those are '
            f'subcarriers, axes="{leading}rtb" if they are a batch, or axes="{leading}brt" to confirm'
        )
    return None


def about_real_table(table: Array) -> str | None:
    """A channel's entries take either sign and are of one scale. Columns of measurements are not."""
    if table.ndim != 2 or table.dtype.kind == "c" or min(table.shape) < 3:
        return None
    (rows, columns), low, high = table.shape, table.min(axis=0), table.max(axis=0)
    if columns % 2 == 0 and columns >= min(max(4 * rows, 16), 512):
        return (
            "it is read as one real matrix, but such long rows often hold the real and imaginary parts of flattened "
            'matrices; give antennas=(Nr, Nt) if they do, or axes="rt" to confirm'
        )
    if rows > 3 and ((low > 0) | (high < 0)).all():
        sizes = np.abs(np.median(table, axis=0))
        if (high.min() < -20 and low.max() > 0) or sizes.max() > 10 * sizes.min():
            return (
                "each of its real columns has one sign and a scale of its own, so it is probably not a channel "
                'matrix; axes="rt" confirms that it is'
            )
    return None
