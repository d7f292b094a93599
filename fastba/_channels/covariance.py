"""Reads the covariance that goes with some channels, from any file that could hold the channels themselves."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._types import Array, Complexes
from .axes import arrange
from .load import read_file
from .stored import Contents, Stored, Unreadable
from .variables import Drops, Stack, choose, split_parts, with_imaginary

_NEARLY_HERMITIAN = 1e-2  # of the largest entry; this only tells layouts apart, and `Link` makes the real check


class Channels(NamedTuple):
    """What is known about the channels that a covariance must fit."""

    batch: tuple[int, ...]
    antennas: int
    columns: int
    axes: str | None  # as the user gave them for the channel's own array


def _is_hermitian(matrices: Array) -> bool:
    mismatch = np.abs(matrices - matrices.conj().swapaxes(-1, -2)).max(initial=0)
    return bool(mismatch <= _NEARLY_HERMITIAN * np.abs(matrices).max(initial=0))


def _layouts(stored: Stored, grid: int, matlab: bool, channel_axes: str | None) -> Iterator[str]:
    """The axes that a covariance may have, the likeliest first. The first `grid` axes are those of a cell."""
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


def _fits_the_batch(own: tuple[int, ...], batch: tuple[int, ...]) -> bool:
    """Whether covariances with these batch axes broadcast against the channels without adding to them."""
    return all(a in (1, b) for a, b in zip_longest(own[::-1], batch[::-1], fillvalue=1))


def _from_access_points(array: Array, channels: Channels) -> Complexes | None:
    """The block-diagonal covariance of an array N × N × access points, which may have a last axis of users to sum."""
    size, points = len(array), math.prod(array.shape[2:3])
    if array.shape[1] != size or size * points != channels.antennas or array.shape[3:] not in ((), (channels.columns,)):
        return None
    from scipy.linalg import block_diag

    return block_diag(*np.moveaxis(array.reshape(size, size, points, -1).sum(axis=-1), -1, 0))


def _readings(stored: Stored, grid: int, matlab: bool, channels: Channels) -> list[Complexes]:
    """Every way to read the array as matrices of the right size."""
    array = stored.load()
    found = (arrange(array, array.shape, each, True) for each in _layouts(stored, grid, matlab, channels.axes))
    return [each for each in found if each.shape[-2:] == (channels.antennas,) * 2]


def _covariance(contents: Contents, cautions: list[str | None], variable: str | None, channels: Channels) -> Complexes:
    name, choice = choose(contents, variable)
    if isinstance(choice, Drops):
        raise Unreadable(f"{name} must be a covariance matrix or a batch of them, got {choice.describe()}")
    choices = [choice]
    if parts := split_parts(contents, name):  # a name that only looks like the other part gives no Hermitian matrix
        joined = with_imaginary(contents, parts[0], choose(contents, parts[0])[1], parts[1])
        choices = [each for each in (joined, choice) if not isinstance(each, Drops)]
    arrays = [each.whole if isinstance(each, Stack) else each for each in choices]
    name, grid = name or "its array", len(choice.grid) if isinstance(choice, Stack) else 0
    readings = [each for stored in arrays for each in _readings(stored, grid, contents.matlab, channels)]
    if fitting := [each for each in readings if _fits_the_batch(each.shape[:-2], channels.batch)]:
        chosen = next(filter(_is_hermitian, fitting), fitting[0])
        if chosen.shape[:-2] == (channels.columns,) and channels.columns > 1 and not grid:
            cautions.append(
                f"{name} is read as a covariance for each of the {channels.columns} channels; if it has one for each "
                "user instead, save their sum"
            )
        return chosen.reshape(chosen.shape[-2 - len(channels.batch) :])
    what, side = f"{name} is {arrays[0].describe()}", channels.antennas
    if arrays[0].shape[2:] and (blocks := _from_access_points(arrays[0].load(), channels)) is not None:
        return blocks
    if not readings:
        raise Unreadable(f"{name} must be a covariance matrix of {side} × {side}, or a batch of them, but {what}")
    wanted = f"one for each channel, in a batch of shape {channels.batch}" if channels.batch else "there is one channel"
    in_matlab = f", sum({name}, 3)" if contents.matlab else ""
    raise Unreadable(
        f"{what}, but the extra noise must be one covariance{', or' if channels.batch else ', since'} {wanted}. If "
        f"{name} holds each user's error covariance, save their sum{in_matlab}"
    )


def load_covariance(channel_file: str, source: str, channels: Channels) -> Complexes:
    """`source` is a variable of the channel's file, or else a file of its own. The covariance keeps its precision."""
    is_a_file = bool(Path(source).suffix) and Path(source).is_file()
    pick = partial(_covariance, variable=None if is_a_file else source, channels=channels)
    return read_file(Path(source if is_a_file else channel_file), pick)
