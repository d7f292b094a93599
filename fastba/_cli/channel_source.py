"""The arrays that the arguments of `channel_options` stand for: read from a file, or generated."""

import argparse
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._batches import rows
from .._channels.cell_free import strongest_points
from .._channels.companions import Channels
from .._channels.covariance import load_covariance
from .._channels.load import read_channel
from .._channels.serving import load_serving
from .._model.links.spectrum import normalize
from .._types import Array, Complexes
from . import generated

_CHUNK_ENTRIES = 2**22


class Arrays(NamedTuple):
    channel: Complexes
    interferers: Complexes | None
    extra_noise: Complexes | None
    serving: Array | None
    wideband: bool

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return self.channel.shape[: -2 - self.wideband]

    def pick(self, index: int) -> "Arrays":
        """One channel of the flattened batch."""
        channel, interferers, extra_noise, serving = (
            array if array is None else rows(array, core_axes, self.batch_shape, index, index + 1)[0]
            for array, core_axes in zip(self[:4], (2 + self.wideband, 2 + self.wideband, 2, 2), strict=True)
        )
        assert channel is not None
        return Arrays(channel, interferers, extra_noise, serving, self.wideband)


def is_wideband(options: argparse.Namespace) -> bool:
    return options.subcarriers is not None or "f" in (options.axes or "")


def is_normalized(options: argparse.Namespace) -> bool:
    return options.normalize or (options.file is None and not options.cell_free)


def _load(options: argparse.Namespace) -> Complexes:
    for flag, value in (
        ("--seed", options.seed),
        ("--channels", options.channels),
        ("--cell-free", options.cell_free or None),
    ):
        if value is not None:
            raise ValueError(f"{flag} picks a generated channel, so it cannot go with a FILE")
    reading = {name: getattr(options, name) for name in ("variable", "imaginary", "axes", "antennas", "subcarriers")}
    others = options.extra_noise, options.serving
    return read_channel(options.file, others=others, **reading | generated.band_arguments(options))


def _normalized(arrays: Arrays) -> Arrays:
    """The interferers and the extra noise take the channel's scale. An all-zero channel has none, and keeps them."""
    channel, interferers, extra_noise, serving, wideband = arrays
    scaled, axes = normalize(channel, wideband=wideband), tuple(range(-2 - wideband, 0))
    if interferers is None and extra_noise is None:
        return arrays._replace(channel=scaled)
    peak = np.abs(channel).max(axis=axes, keepdims=True).astype(np.float64)
    relative = np.abs(channel) / np.where(peak > 0, peak, 1.0)
    size = np.where(peak > 0, peak * np.sqrt((relative**2).mean(axis=axes, keepdims=True)), 1.0)
    if extra_noise is not None:  # it keeps its precision, which says how nearly it must be a covariance
        for_matrices = size.reshape(*size.shape[: -len(axes)], 1, 1)
        extra_noise = (extra_noise / for_matrices / for_matrices).astype(extra_noise.dtype)
    return Arrays(scaled, None if interferers is None else interferers / size, extra_noise, serving, wideband)


def count_generated(options: argparse.Namespace) -> int | None:
    """The size of the generated batch, if there is one."""
    for name in "access_points", "clusters", "moving_users":
        if (value := getattr(options, name)) is not None and value is not False and not options.cell_free:
            flag = f"--{name.replace('_', '-')}"
            raise ValueError(f"{flag} needs --cell-free, got only {flag}" + f" {value}" * (value is not True))
    if options.serving is not None and not generated.is_uplink(options):
        raise ValueError(f"--serving needs --uplink or --beamspace, got only --serving {options.serving}")
    _checks.whole("--interferers", options.interferers or 0, 0)
    is_batch = options.channels is not None and options.file is None
    return _checks.whole("--channels", options.channels, 1) if is_batch else None


def make_arrays(options: argparse.Namespace) -> Arrays:
    count = count_generated(options)
    return _as_arrays(generated.generator(options)(count) if options.file is None else _load(options), options)


def first_generated(options: argparse.Namespace) -> Arrays:
    return _as_arrays(generated.generator(options)(None), options)


def in_chunks(options: argparse.Namespace) -> Iterator[Arrays]:
    """The channels of `make_arrays`. Generated ones are made a few thousand at a time, so that memory stays flat."""
    if (count := count_generated(options)) is None:
        yield make_arrays(options)
        return
    draw, step = generated.generator(options), max(_CHUNK_ENTRIES // first_generated(options).channel.size, 1)
    for start in range(0, count, step):
        yield _as_arrays(draw(min(step, count - start)), options)


def _as_arrays(whole: Complexes, options: argparse.Namespace) -> Arrays:
    count = options.interferers or 0
    if count >= whole.shape[-1]:
        raise ValueError(
            f"--interferers must leave at least one of the channel's {whole.shape[-1]} columns, got {count}"
        )
    channel, interferers = (whole[..., :-count], whole[..., -count:]) if count else (whole, None)
    arrays = Arrays(channel, interferers, None, None, is_wideband(options))
    if options.extra_noise is not None:
        to_fit = Channels(arrays.batch_shape, whole.shape[-2], whole.shape[-1], options.axes)
        arrays = arrays._replace(extra_noise=load_covariance(options.file, options.extra_noise, to_fit))
    if options.serving is not None:
        to_fit = Channels(arrays.batch_shape, channel.shape[-2], channel.shape[-1], options.axes)
        arrays = arrays._replace(serving=load_serving(options.file, options.serving, to_fit))
    if options.clusters is not None:
        points = generated.access_points(options, channel.shape[-2])
        size = _checks.whole("--clusters", options.clusters, 1, points)
        arrays = arrays._replace(serving=strongest_points(channel, points, size))
    return _normalized(arrays) if options.normalize and (options.file is not None or options.cell_free) else arrays
