"""The arrays that the arguments of `channel_options` stand for: read from a file, or generated."""

import argparse
import math
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._batches import rows
from .._channels.cell_free import cell_free_channel
from .._channels.covariance import Channels, load_covariance
from .._channels.load import read_channel
from .._channels.nyusim import nyusim_channel
from .._model.spectrum import normalize
from .._types import Complexes

STREAMS = 8
_RX, _TX, _ANTENNAS_PER_POINT = 64, 32, 4


class Arrays(NamedTuple):
    channel: Complexes
    interferers: Complexes | None
    extra_noise: Complexes | None
    wideband: bool

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return self.channel.shape[: -2 - self.wideband]

    def pick(self, index: int) -> "Arrays":
        """One channel of the flattened batch."""
        channel, interferers, extra_noise = (
            array if array is None else rows(array, core_axes, self.batch_shape, index, index + 1)[0]
            for array, core_axes in zip(self[:3], (2 + self.wideband, 2 + self.wideband, 2), strict=True)
        )
        assert channel is not None
        return Arrays(channel, interferers, extra_noise, self.wideband)


def is_uplink(options: argparse.Namespace) -> bool:
    return options.uplink or options.beamspace or options.cell_free


def is_wideband(options: argparse.Namespace) -> bool:
    return options.subcarriers is not None or "f" in (options.axes or "")


def is_normalized(options: argparse.Namespace) -> bool:
    return options.normalize or (options.file is None and not options.cell_free)


def _band(options: argparse.Namespace) -> dict[str, Any]:
    if options.band_hz is None:
        return {}
    if options.subcarriers is None:
        raise ValueError(f"--band-hz needs --subcarriers, got only --band-hz {options.band_hz:g}")
    return {"bandwidth_hz": _checks.real("--band-hz", options.band_hz, above=0)}


def _cell_free(options: argparse.Namespace, antennas: int, users: int) -> Complexes:
    if options.subcarriers is not None:
        raise ValueError(f"--cell-free is narrowband, so it cannot go with --subcarriers {options.subcarriers}")
    points = max(antennas // _ANTENNAS_PER_POINT, 1) if options.access_points is None else options.access_points
    if options.antennas is None:
        antennas = _ANTENNAS_PER_POINT * points
    if antennas % _checks.whole("--access-points", points, 1):
        raise ValueError(f"--access-points must share the {antennas:,} antennas equally, got {points:,}")
    sizes = {"access_points": points, "antennas_per_point": antennas // points, "users": users}
    return cell_free_channel(options.channels, side_m=500.0, seed=options.seed or 0, **sizes)


def _generate(options: argparse.Namespace) -> Complexes:
    """NYUSIM drops; on an uplink, a drop for each user, all received at the same mean power. Or a cell-free network."""
    if (options.variable, options.imaginary, options.axes, options.extra_noise) != (None,) * 4:
        raise ValueError("--variable, --imaginary, --axes and --extra-noise describe a FILE, and none was given")
    batch = () if options.channels is None else (_checks.whole("--channels", options.channels, 1),)
    drop = {"seed": options.seed or 0, "subcarriers": options.subcarriers} | _band(options)
    wideband, interferers = is_wideband(options), options.interferers or 0
    if not is_uplink(options):
        rx, tx = options.antennas or (_RX, _TX + interferers)
        return normalize(nyusim_channel(options.channels, rx=rx, tx=tx, **drop), wideband=wideband)
    users = STREAMS if options.streams is None else _checks.whole("users", options.streams, 1)
    rx, columns = options.antennas or (_RX, users + interferers)
    if options.cell_free:
        return _cell_free(options, rx, columns)
    count = math.prod(batch) * _checks.whole("users", columns, 1)
    drops = normalize(nyusim_channel(count, rx=rx, tx=1, **drop), wideband=wideband)[..., 0]
    return np.moveaxis(drops.reshape(*batch, columns, *drops.shape[1:]), len(batch), -1)


def _load(options: argparse.Namespace) -> Complexes:
    for flag, value in (
        ("--seed", options.seed),
        ("--channels", options.channels),
        ("--cell-free", options.cell_free or None),
    ):
        if value is not None:
            raise ValueError(f"{flag} picks a generated channel, so it cannot go with a FILE")
    reading = {name: getattr(options, name) for name in ("variable", "imaginary", "axes", "antennas", "subcarriers")}
    return read_channel(options.file, covariance=options.extra_noise, **reading | _band(options))


def _normalized(arrays: Arrays) -> Arrays:
    """The interferers and the extra noise take the channel's scale. An all-zero channel has none, and keeps them."""
    channel, interferers, extra_noise, wideband = arrays
    scaled, axes = normalize(channel, wideband=wideband), tuple(range(-2 - wideband, 0))
    if interferers is None and extra_noise is None:
        return arrays._replace(channel=scaled)
    peak = np.abs(channel).max(axis=axes, keepdims=True).astype(np.float64)
    relative = np.abs(channel) / np.where(peak > 0, peak, 1.0)
    size = np.where(peak > 0, peak * np.sqrt((relative**2).mean(axis=axes, keepdims=True)), 1.0)
    if extra_noise is not None:  # it keeps its precision, which says how nearly it must be a covariance
        for_matrices = size.reshape(*size.shape[: -len(axes)], 1, 1)
        extra_noise = (extra_noise / for_matrices / for_matrices).astype(extra_noise.dtype)
    return Arrays(scaled, None if interferers is None else interferers / size, extra_noise, wideband)


def make_arrays(options: argparse.Namespace) -> Arrays:
    if options.access_points is not None and not options.cell_free:
        raise ValueError(f"--access-points needs --cell-free, got only --access-points {options.access_points}")
    count = _checks.whole("--interferers", options.interferers or 0, 0)
    whole = _generate(options) if options.file is None else _load(options)
    if count >= whole.shape[-1]:
        raise ValueError(
            f"--interferers must leave at least one of the channel's {whole.shape[-1]} columns, got {count}"
        )
    channel, interferers = (whole[..., :-count], whole[..., -count:]) if count else (whole, None)
    arrays = Arrays(channel, interferers, None, is_wideband(options))
    if options.extra_noise is not None:
        to_fit = Channels(arrays.batch_shape, whole.shape[-2], whole.shape[-1], options.axes)
        arrays = arrays._replace(extra_noise=load_covariance(options.file, options.extra_noise, to_fit))
    return _normalized(arrays) if options.normalize and (options.file is not None or options.cell_free) else arrays
