"""An array in a file, known by its shape before any of it is read."""

import math
from collections.abc import Callable
from typing import NamedTuple

from .._limits import MAX_ARRAY
from .._types import Array


class Unreadable(ValueError):
    """A reason, worded to follow "cannot read FILE: "."""


class Stored(NamedTuple):
    shape: tuple[int, ...]  # as the file's author sees it
    is_complex: bool
    read: Callable[[], Array]
    axis_names: tuple[str, ...] = ()  # where the file gives them
    joined: "Stored | None" = None  # the complex array, if this real one labels its columns as the two parts
    doubt: str | None = None  # a reason to refuse it, unless the user gives axes
    caution: str | None = None  # a reason to warn, unless the user gives axes
    competes: bool = True  # False for logicals and links, which are read only when they are named

    def describe(self) -> str:
        return f"{' × '.join(map(str, self.shape)) or 'scalar'} {'complex' if self.is_complex else 'real'}"

    def load(self) -> Array:
        check_declared(self.shape)
        return self.read()


class Contents(NamedTuple):
    """A file's numeric arrays, by the names that `variable` takes."""

    arrays: dict[str, Stored]
    matlab: bool = False


def in_memory(array: Array) -> Stored:
    return Stored(array.shape, array.dtype.kind == "c", lambda: array)


def check_declared(shape: tuple[int, ...], limit: int = MAX_ARRAY) -> None:
    if (entries := math.prod(shape)) > limit:
        raise Unreadable(
            f"it declares an array of shape {shape} with {entries:,} entries, over the limit of {limit:,}; "
            "save the channels in several smaller files"
        )


def subscript(index: tuple[int, ...], shape: tuple[int, ...]) -> str:
    """An index as a MATLAB user writes it: from 1, and a single number for a vector."""
    return str(sum(index) + 1) if math.prod(shape) == max(shape) else ",".join(str(k + 1) for k in index)
