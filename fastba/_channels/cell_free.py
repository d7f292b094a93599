"""Seeded channels of a cell-free network, whose access points serve all users together."""

import math

import numpy as np

from .. import _checks
from .._limits import MAX_ARRAY
from .._types import Bools, Complexes, Floats, Seed

# The path loss is that of 3GPP's urban microcell at 2 GHz.
_TRANSMIT_DBM, _NOISE_DBM = 20.0, -94.0
_LOSS_AT_ONE_METRE_DB, _LOSS_PER_DECADE_DB, _SHADOWING_DB = 30.5, 36.7, 4.0
_HEIGHT_M = 10.0  # of the access points above the users


class Network:
    """Access points and users at random places in a square. Each call of `draw` goes on with new draws."""

    def __init__(self, shape: tuple[int, int, int], side_m: float, seed: Seed, moving_users: bool) -> None:
        """`shape` is the access points, the antennas of each, and the users."""
        self._rng, self._shape, self._side_m = _checks.generator(seed), shape, side_m
        self._point_places = side_m * self._rng.random((shape[0], 2)) @ [1, 1j]
        self._standing = self._amplitudes(1, self._rng, self._rng)
        # Places and shadowing have generators of their own, so that more draws begin with those of fewer.
        self._moving = [np.random.default_rng(self._rng.integers(2**63)) for _ in range(2 * moving_users)]

    def _amplitudes(self, count: int, for_places: np.random.Generator, for_shadowing: np.random.Generator) -> Floats:
        """(count, access points, 1, users), with the users in new places."""
        user_places = self._side_m * for_places.random((count, 1, self._shape[2], 2)) @ [1, 1j]
        metres = np.hypot(np.abs(self._point_places[:, None] - user_places), _HEIGHT_M)
        shadowing_db = for_shadowing.normal(0, _SHADOWING_DB, metres.shape)
        loss_db = _LOSS_AT_ONE_METRE_DB + _LOSS_PER_DECADE_DB * np.log10(metres) + shadowing_db
        return np.sqrt(10 ** ((_TRANSMIT_DBM - loss_db - _NOISE_DBM) / 10) / 2)[:, :, None]

    def draw(self, count: int | None) -> Complexes:
        (points, antennas_per_point, users), draws = self._shape, 1 if count is None else count
        _check_size(draws, *self._shape)
        channels = self._rng.standard_normal((draws, *self._shape, 2)).view(np.complex128)[..., 0]
        channels *= self._amplitudes(draws, *self._moving) if self._moving else self._standing
        channels = channels.reshape(draws, points * antennas_per_point, users)
        return channels[0] if count is None else channels


def strongest_points(channels: Complexes, points: int, count: int) -> Bools:
    """The `serving` of clusters that hold each user's `count` strongest access points, (..., points, users)."""
    gains = (np.abs(channels) ** 2).reshape(*channels.shape[:-2], points, -1, channels.shape[-1]).sum(axis=-2)
    return np.argsort(np.argsort(-gains, axis=-2, kind="stable"), axis=-2) < count


def _check_size(draws: int, *shape: int) -> None:
    _checks.whole("count × antennas × users", max(draws, 1) * math.prod(shape), 1, MAX_ARRAY)


def cell_free_channel(
    count: int | None = None,
    *,
    access_points: int = 16,
    antennas_per_point: int = 4,
    users: int = 8,
    side_m: float = 500.0,
    seed: Seed = None,
    moving_users: bool = False,
) -> Complexes:
    """Draws of Rayleigh fading on one cell-free network, in units of the noise: use them at 0 dB, as an uplink.

    Access points and users lie at random in a square, with shadowing of 4 dB. By default none of that changes.
    Users send 100 mW, the noise is −94 dBm, and the path loss is 30.5 + 36.7·log₁₀(metres) dB.

    Args:
        count: How many draws; by default one, without a batch axis. More draws begin with those of fewer.
        access_points: Their antennas are consecutive rows, as `budget_groups` and `bit_groups` expect.
        antennas_per_point: The antennas of each.
        users: Each has one antenna.
        side_m: The side of the square, in metres.
        seed: Anything that `numpy.random.default_rng` takes. It chooses both the network and the fading.
        moving_users: Give the users new places and new shadowing in every draw. Fixed hardware must serve such draws.

    Returns:
        (count, access_points·antennas_per_point, users).

    Raises:
        ValueError: A size is out of range.

    Examples:
        >>> print(fastba.cell_free_channel(100, seed=0).shape)
        (100, 64, 8)
    """
    points, users = _checks.whole("access_points", access_points, 1), _checks.whole("users", users, 1)
    count = None if count is None else _checks.whole("count", count, 0)
    shape = points, _checks.whole("antennas_per_point", antennas_per_point, 1), users
    _check_size(count or 1, *shape)
    side_m, moving_users = _checks.real("side_m", side_m, above=0), _checks.flag("moving_users", moving_users)
    return Network(shape, side_m, seed, moving_users).draw(count)
