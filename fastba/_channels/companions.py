"""What the readers of covariances and of clusters share: their arrays go with a batch of channels."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from .._types import Complexes
from .axes import arrange
from .load import read_file
from .stored import Stored


class Channels(NamedTuple):
    """What is known about the channels that an array must fit."""

    batch: tuple[int, ...]
    antennas: int
    columns: int
    axes: str | None  # as the user gave them for the channel's own array


def _layouts(stored: Stored, grid: int, matlab: bool, channel_axes: str | None) -> Iterator[str]:
    """The axes that a batch of matrices may have, the likeliest first. The first `grid` axes are those of a cell."""
    like_the_channel = [letter for letter in channel_axes or "" if letter in "brtc"]
    for with_parts in [False] if stored.is_complex or "c" not in like_the_channel else [True, False]:
        batch, sides = "b" * (len(stored.shape) - grid - 2 - with_parts), iter("rt")
        alike = [letter for letter in like_the_channel if with_parts or letter != "c"]
        layouts = [f"rt{batch}", f"{batch}rt"][:: 1 if matlab else -1]
        if with_parts:
            layouts = [f"c{each}" if alike[0] == "c" else f"{each}c" for each in layouts]
        if sorted(alike) == sorted(layouts[0]):  # the rows still come before the columns
            layouts.insert(0, "".join(next(sides) if letter in "rt" else letter for letter in alike))
        for letters in layouts:
            is_pair = not with_parts or stored.shape[(grid + letters.index("c")) % len(stored.shape)] == 2
            if grid + len(letters) == len(stored.shape) and is_pair:
                yield "b" * grid + letters


def fits_the_batch(own: tuple[int, ...], batch: tuple[int, ...]) -> bool:
    """Whether matrices with these batch axes broadcast against the channels without adding to them."""
    return all(a in (1, b) for a, b in zip_longest(own[::-1], batch[::-1], fillvalue=1))


def readings(stored: Stored, grid: int, matlab: bool, channels: Channels) -> list[Complexes]:
    """Every way to read the array as a batch of matrices."""
    array = stored.load()
    return [arrange(array, array.shape, each, True) for each in _layouts(stored, grid, matlab, channels.axes)]


def read_companion(pick: Callable[..., Complexes], channel_file: str, source: str, channels: Channels) -> Complexes:
    """`source` is a variable of the channel's file, or else a file of its own."""
    is_a_file = bool(Path(source).suffix) and Path(source).is_file()
    own_pick = partial(pick, variable=None if is_a_file else source, channels=channels)
    return read_file(Path(source if is_a_file else channel_file), own_pick)
