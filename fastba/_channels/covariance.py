"""Reads the covariance that goes with some channels, from any file that could hold the channels themselves."""

import math

import numpy as np

from .._types import Array, Complexes
from .companions import Channels, fits_the_batch, read_companion, readings
from .stored import Contents, Unreadable
from .variables import Drops, Stack, choose, split_parts, with_imaginary

_NEARLY_HERMITIAN = 1e-2  # of the largest entry; this only tells layouts apart, and `Link` makes the real check


def _is_hermitian(matrices: Array) -> bool:
    mismatch = np.abs(matrices - matrices.conj().swapaxes(-1, -2)).max(initial=0)
    return bool(mismatch <= _NEARLY_HERMITIAN * np.abs(matrices).max(initial=0))


def _from_access_points(array: Array, channels: Channels) -> Complexes | None:
    """The block-diagonal covariance of an array N × N × access points, which may have a last axis of users to sum."""
    size, points = len(array), math.prod(array.shape[2:3])
    if array.shape[1] != size or size * points != channels.antennas or array.shape[3:] not in ((), (channels.columns,)):
        return None
    from scipy.linalg import block_diag

    return block_diag(*np.moveaxis(array.reshape(size, size, points, -1).sum(axis=-1), -1, 0))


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
    found = (each for stored in arrays for each in readings(stored, grid, contents.matlab, channels))
    square = [each for each in found if each.shape[-2:] == (channels.antennas,) * 2]
    if fitting := [each for each in square if fits_the_batch(each.shape[:-2], channels.batch)]:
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
    if not square:
        raise Unreadable(f"{name} must be a covariance matrix of {side} × {side}, or a batch of them, but {what}")
    wanted = f"one for each channel, in a batch of shape {channels.batch}" if channels.batch else "there is one channel"
    in_matlab = f", sum({name}, 3)" if contents.matlab else ""
    raise Unreadable(
        f"{what}, but the extra noise must be one covariance{', or' if channels.batch else ', since'} {wanted}. If "
        f"{name} holds each user's error covariance, save their sum{in_matlab}"
    )


def load_covariance(channel_file: str, source: str, channels: Channels) -> Complexes:
    """The covariance keeps its precision."""
    return read_companion(_covariance, channel_file, source, channels)
