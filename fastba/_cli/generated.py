"""The channels that the commands generate when they are given no file."""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _checks
from .._channels.cell_free import Network
from .._channels.nyusim import nyusim_channel
from .._limits import MAX_ARRAY, MAX_CHAINS
from .._model.links.spectrum import normalize
from .._objectives import OBJECTIVES
from .._solvers.methods import METHODS, check_search_size
from .._types import Complexes

STREAMS = 8
_RX, _TX, _ANTENNAS_PER_POINT, _SIDE_M = 64, 32, 4, 500.0
Draw = Callable[[int | None], Complexes]  # makes the next so many channels; None makes one without a batch axis


def is_uplink(options: argparse.Namespace) -> bool:
    return options.uplink or options.beamspace or options.cell_free


def band_arguments(options: argparse.Namespace) -> dict[str, Any]:
    if options.band_hz is None:
        return {}
    if options.subcarriers is None:
        raise ValueError(f"--band-hz needs --subcarriers, got only --band-hz {options.band_hz:g}")
    return {"bandwidth_hz": _checks.real("--band-hz", options.band_hz, above=0)}


def _uplink_shape(options: argparse.Namespace) -> tuple[int, int]:
    """The antennas and the columns. Random channels couple their chains, so the limits of a search apply at once."""
    users = STREAMS if options.streams is None else _checks.whole("users", options.streams, 1)
    antennas = _RX
    if options.access_points is not None:
        antennas = _ANTENNAS_PER_POINT * _checks.whole("--access-points", options.access_points, 1)
    antennas, columns = options.antennas or (antennas, users + (options.interferers or 0))
    _checks.whole("the number of antennas", antennas, 1, MAX_CHAINS)
    _checks.whole("the number of users", columns, 1, MAX_CHAINS)
    _checks.whole("antennas × users", antennas * columns, 1, MAX_ARRAY)
    users = columns - (options.interferers or 0)
    may_separate = options.objective == "kf" or (options.objective == "mse" and users >= antennas)
    if METHODS[getattr(options, "method", None) or "auto"].is_exact and not may_separate:
        check_search_size(antennas, users, OBJECTIVES[options.objective or "capacity"])
    return antennas, columns


def access_points(options: argparse.Namespace, antennas: int) -> int:
    """How many the network has; 0 if the link is not cell-free."""
    return options.cell_free and (options.access_points or max(antennas // _ANTENNAS_PER_POINT, 1))


def _cell_free(options: argparse.Namespace) -> Draw:
    if options.subcarriers is not None:
        raise ValueError(f"--cell-free is narrowband, so it cannot go with --subcarriers {options.subcarriers}")
    antennas, columns = _uplink_shape(options)
    points = access_points(options, antennas)
    if antennas % points:
        raise ValueError(f"--access-points must share the {antennas:,} antennas equally, got {points:,}")
    return Network((points, antennas // points, columns), _SIDE_M, options.seed or 0, options.moving_users).draw


def generator(options: argparse.Namespace) -> Draw:
    """NYUSIM drops; on an uplink, a drop for each user, all received at the same mean power. Or a cell-free network."""
    if (options.variable, options.imaginary, options.axes, options.extra_noise, options.serving) != (None,) * 5:
        raise ValueError(
            "--variable, --imaginary, --axes, --serving and --extra-noise describe a FILE, and none was given"
        )
    settings = {"seed": _checks.generator(options.seed or 0), "subcarriers": options.subcarriers}
    settings |= band_arguments(options)
    if options.cell_free:
        return _cell_free(options)

    def drops(count: int | None, rx: int, tx: int) -> Complexes:
        return normalize(nyusim_channel(count, rx=rx, tx=tx, **settings), wideband=options.subcarriers is not None)

    if not is_uplink(options):
        return lambda count: drops(count, *options.antennas or (_RX, _TX + (options.interferers or 0)))
    antennas, columns = _uplink_shape(options)

    def uplinks(count: int | None) -> Complexes:
        batch, users = () if count is None else (count,), drops((count or 1) * columns, antennas, 1)[..., 0]
        return np.moveaxis(users.reshape(*batch, columns, *users.shape[1:]), len(batch), -1)

    return uplinks
