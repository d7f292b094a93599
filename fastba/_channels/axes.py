"""From an array as stored to (..., Nr, Nt) or (..., K, Nr, Nt). No axis is ever guessed."""

import math
from typing import Any

import numpy as np

from .._axis_names import end_in_antennas, letters_from_names
from .._types import Array, Complexes
from .stored import Stored, Unreadable

_ORDER = "bfrtc"
_LEGEND = "r receive, t transmit, f subcarrier, b batch, c a real/imaginary pair"


def check_axes(axes: object) -> None:
    if not isinstance(axes, str):
        raise TypeError(f"axes must be a string such as 'rtb', got {axes!r}")
    if set(axes) - set(_ORDER) or not set(axes) & set("rt") or axes.count("c") > 1 or axes.count("f") > 1:
        raise ValueError(f"axes must have an r or a t, at most one f and one c, and any b ({_LEGEND}), got {axes!r}")


def _default_axes(stored: Stored, label: str, matlab: bool, antennas: tuple[int, int] | None) -> str:
    shape, what = stored.shape, f"{label} is {stored.describe()}"
    if antennas and shape[-2:] != antennas and len(shape) <= 2 and math.prod(antennas) in shape:
        if len(shape) == 2 and shape[0] == math.prod(antennas) and (stored.is_complex or shape[1] != 2):
            return "trb"  # each column is vec(H)
        rest = "" if len(shape) == 1 else "b"
        columns = 'axes="trb" for two matrices or axes="trc" for real and imaginary parts'
        rows = f'axes="{rest}tr" if its matrices were flattened column by column, or axes="{rest}rt" if row by row'
        raise Unreadable(f"{what}; give {columns if len(shape) == 2 and shape[0] == math.prod(antennas) else rows}")
    if antennas and not stored.is_complex and len(shape) <= 2 and shape[-1] == 2 * math.prod(antennas):
        rest = "b" * (len(shape) - 1)
        raise Unreadable(
            f'{what}, which is twice the size of a matrix; give axes="{rest}crt" if a row holds all real parts and '
            f'then all imaginary ones, or axes="{rest}rtc" if they alternate. Write tr for column-major matrices'
        )
    if (named := letters_from_names(stored.axis_names)) and not end_in_antennas(named):
        raise Unreadable(f'{what}, with axes named {", ".join(stored.axis_names)}; give axes="{named}" to read it so')
    if len(shape) < 2:
        raise Unreadable(f"{what}, not a matrix; if it is a flattened one, give antennas=(Nr, Nt)")
    usual = "rt" + "b" * (len(shape) - 2) if matlab else "b" * (len(shape) - 2) + "rt"
    if not stored.is_complex and len(shape) > 2 and 2 in shape and not named:
        pair = len(shape) - 1 - shape[::-1].index(2)
        rest = usual[:-1] if matlab else usual[1:]
        raise Unreadable(
            f"{what}, and an axis of length 2 may hold real and imaginary parts; give a letter for each axis "
            f'({_LEGEND}), such as axes="{usual}", or axes="{rest[:pair]}c{rest[pair:]}"'
        )
    if matlab and len(shape) > 2:
        raise Unreadable(
            f"{what}, and a MATLAB file does not say which axis is which; give a letter for each "
            f'({_LEGEND}), such as axes="{usual}"'
        )
    return usual


def _unfold(shape: tuple[int, ...], letters: str, sizes: dict[str, int]) -> tuple[int, ...] | None:
    """The shape with one axis split into r and t, and perhaps c, if neighbouring letters call for that."""
    count = len(letters) - len(shape) + 1
    for place, size in enumerate(shape):
        group = letters[place : place + count]
        if sorted(group) in (["r", "t"], ["c", "r", "t"]) and size == math.prod(sizes[letter] for letter in group):
            return (*shape[:place], *(sizes[letter] for letter in group), *shape[place + 1 :])
    return None


def _split_parts(shape: tuple[int, ...], letters: str, what: str) -> tuple[int, ...]:
    """The shape with the c split off the axis of a neighbouring letter, as for interleaved I and Q."""
    place = letters.index("c")
    splits = {
        letters[axis : axis + 2]: (*shape[:axis], *pair, *shape[axis + 1 :])
        for axis in (place - 1, place)
        if 0 <= axis < len(shape) and shape[axis] % 2 == 0
        for pair in [(2, shape[axis] // 2) if axis == place else (shape[axis] // 2, 2)]
    }
    if len(splits) > 1:
        raise Unreadable(
            f"{what}, so in axes={letters!r} one stored axis could be {' or '.join(map(repr, splits))}; reshape the "
            "array so that the parts have an axis of their own"
        )
    return next(iter(splits.values()), shape)


def antenna_counts(shape: tuple[int, ...], letters: str) -> tuple[int, int]:
    """Nr and Nt. Axes with the same letter merge, and a side without a letter has one antenna."""
    rx, tx = (math.prod(size for size, letter in zip(shape, letters, strict=True) if letter == side) for side in "rt")
    return rx, tx


def layout(
    stored: Stored, label: str, matlab: bool, axes: str | None, antennas: tuple[int, int] | None
) -> tuple[tuple[int, ...], str]:
    """A shape to view the array in, and a letter for each of its axes. Nothing is read."""
    shape, letters = stored.shape, axes or _default_axes(stored, label, matlab, antennas)
    sizes = dict(zip("rt", antennas or (), strict=False))
    if sizes and (unfolded := _unfold(shape, letters, sizes | {"c": 2})):
        shape = unfolded
        if axes is None and shape[-1] == 1:
            shape, letters = shape[:-1], letters[:-1]
    what = f"{label} is {stored.describe()}"
    if "c" in letters and len(letters) == len(shape) + 1:
        shape = _split_parts(shape, letters, what)
    if len(letters) != len(shape):
        raise Unreadable(f"{what}, so axes must have {len(shape)} letters, got {letters!r}")
    if "c" in letters and (stored.is_complex or shape[letters.index("c")] != 2):
        raise Unreadable(f"{what}, but c must mark an axis of length 2 in a real array, got axes={letters!r}")
    found = antenna_counts(shape, letters)
    if 0 in found:
        raise Unreadable(f"{what}, which leaves no antennas")
    if antennas and found != antennas:
        raise Unreadable(f"{what}, which gives {found[0]} × {found[1]} matrices, not antennas={antennas}")
    return shape, letters


def arrange(array: Array, shape: tuple[int, ...], letters: str, keep_precision: bool) -> Complexes:
    dtype: Any = np.complex64 if keep_precision and array.dtype.char in "efF" else np.complex128
    order = sorted(range(len(letters)), key=lambda k: _ORDER.index(letters[k]))
    view = array.reshape(shape).transpose(order)
    if "c" in letters:
        view = np.array(view, np.float64, order="C").view(np.complex128)[..., 0]
    leading = view.shape[: letters.count("b") + letters.count("f")]
    return np.ascontiguousarray(view, dtype).reshape(leading + antenna_counts(shape, letters))
