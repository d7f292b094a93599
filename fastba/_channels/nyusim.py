"""NYU WIRELESS's time-cluster, spatial-lobe channel model (Samimi and Rappaport, 2016), urban microcell.

Uniform linear arrays see only azimuths, so elevations are not drawn.
"""

import math
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._types import Complexes, Floats, Seed
from .paths import Paths, blank_channels, checked_band, fill_from_paths

_LIGHT_M_PER_S = 299_792_458.0
_MOST_CLUSTERS, _MOST_SUBPATHS, _MOST_LOBES = 6, 30, 5
_SUBPATH_STEP_NS, _VOID_NS, _SUBPATH_SHADOW_DB = 2.5, 25.0, 6.0


class _Scenario(NamedTuple):
    loss_exponent: float
    shadow_db: float
    departure_lobes: float
    arrival_lobes: float
    delay_exponent: float
    cluster_delay_ns: float
    cluster_decay_ns: float
    cluster_shadow_db: float
    subpath_decay_ns: float
    departure_spread_deg: float
    arrival_spread_deg: float


_LOS = _Scenario(2.0, 4.0, 1.9, 1.8, 0.2, 123.0, 25.9, 1.0, 16.9, 8.5, 10.5)
_NLOS = _Scenario(3.2, 7.0, 1.5, 2.1, 0.5, 83.0, 51.0, 3.0, 15.5, 11.0, 7.5)


def _shares(rng: np.random.Generator, delay_ns: Floats, decay_ns: float, shadow_db: float) -> Floats:
    weight = np.exp(-delay_ns / decay_ns) * 10 ** (rng.normal(0, shadow_db, len(delay_ns)) / 10)
    return weight / weight.sum()


def _subpaths(rng: np.random.Generator, scenario: _Scenario, los: bool) -> tuple[Floats, Floats]:
    """Delays in ns and shares of the power, in order of arrival."""
    clusters = int(rng.integers(1, _MOST_CLUSTERS + 1))
    within = [
        (_SUBPATH_STEP_NS * np.arange(size)) ** (1 + rng.uniform(0, scenario.delay_exponent))
        for size in rng.integers(1, _MOST_SUBPATHS + 1, clusters)
    ]
    waits = np.sort(rng.exponential(scenario.cluster_delay_ns, clusters))
    gaps = np.array([delays[-1] for delays in within[:-1]]) + waits[1:] - waits[0] + _VOID_NS + _SUBPATH_STEP_NS
    starts = np.concatenate([[0.0], np.cumsum(gaps)])
    cluster_shares = _shares(rng, starts, scenario.cluster_decay_ns, scenario.cluster_shadow_db)
    shares = [_shares(rng, delays, scenario.subpath_decay_ns, _SUBPATH_SHADOW_DB) for delays in within]
    if los:
        strongest = int(shares[0].argmax())
        shares[0][[0, strongest]] = shares[0][[strongest, 0]]
    sizes = [len(delays) for delays in within]
    return np.concatenate(within) + starts.repeat(sizes), np.concatenate(shares) * cluster_shares.repeat(sizes)


def _azimuths(rng: np.random.Generator, paths: int, lobes: int | None, mean_lobes: float, spread_deg: float) -> Floats:
    count = lobes or min(max(int(rng.poisson(mean_lobes)), 1), _MOST_LOBES)
    centres = (np.arange(count) + rng.uniform(size=count)) * 360 / count
    return centres[rng.integers(count, size=paths)] + rng.normal(0, spread_deg, paths)


def draw_paths(rng: np.random.Generator, los: bool, bandwidth_hz: float, lobes: int | None) -> Paths:
    scenario = _LOS if los else _NLOS
    delay_ns, share = _subpaths(rng, scenario, los)
    amplitude = np.sqrt(share) * np.exp(2j * np.pi * rng.uniform(size=len(share)))
    departure = _azimuths(rng, len(share), lobes, scenario.departure_lobes, scenario.departure_spread_deg)
    arrival = _azimuths(rng, len(share), lobes, scenario.arrival_lobes, scenario.arrival_spread_deg)
    if los:
        arrival += departure[0] + 180 - arrival[0]
    # Paths closer than the bandwidth resolves merge into one, with the delay and angles of the earliest.
    leaders, until = [], -math.inf
    for index, delay in enumerate(delay_ns.tolist()):
        if delay >= until:
            leaders.append(index)
            until = delay + 2e9 / bandwidth_hz
    return Paths(delay_ns[leaders], np.add.reduceat(amplitude, leaders), arrival[leaders], departure[leaders])


def nyusim_channel(
    count: int | None = None,
    *,
    seed: Seed = None,
    rx: int = 64,
    tx: int = 32,
    los: bool = True,
    distance_m: float = 100.0,
    frequency_hz: float = 28e9,
    bandwidth_hz: float = 800e6,
    lobes: int | None = None,
    spacing_wavelengths: float = 0.5,
    subcarriers: int | None = None,
) -> Complexes:
    """Random mmWave channels, path loss and shadowing included; see `normalize`. The defaults are the paper's.

    Args:
        count: The number of drops; None gives one matrix with no batch axis.
        seed: Anything that `numpy.random.default_rng` takes. The first drops do not depend on `count`.
        rx: The elements of the receiver's uniform linear array.
        tx: The elements of the transmitter's.
        los: Line of sight or not.
        distance_m: From 1 m up.
        frequency_hz: Sets the free-space loss only; the statistics are those measured at 28 GHz.
        bandwidth_hz: Paths less than 2/bandwidth apart merge, which limits the rank.
        lobes: The spatial lobes at each end, 1 to 5; by default random. The paper has 2 dominant scatterers.
        spacing_wavelengths: Between neighbouring elements.
        subcarriers: K subcarriers across `bandwidth_hz`, in rising order, from the paths' delays. Number K // 2
            is on the carrier, and equals the narrowband drop of the same seed.

    Returns:
        (count, K, Nr, Nt), without the axes whose arguments are None.
    """
    drops = 1 if count is None else _checks.whole("count", count, 0)
    rx, tx, los = _checks.whole("rx", rx, 1), _checks.whole("tx", tx, 1), _checks.flag("los", los)
    lobes = None if lobes is None else _checks.whole("lobes", lobes, 1, _MOST_LOBES)
    bandwidth = _checks.real("bandwidth_hz", bandwidth_hz, above=0)
    spacing = _checks.real("spacing_wavelengths", spacing_wavelengths, above=0)
    scenario = _LOS if los else _NLOS
    loss_db = 20 * math.log10(4 * math.pi * _checks.real("frequency_hz", frequency_hz, above=0) / _LIGHT_M_PER_S)
    loss_db += 10 * scenario.loss_exponent * math.log10(_checks.real("distance_m", distance_m, least=1))
    band = checked_band(subcarriers, bandwidth)
    rng, out = _checks.generator(seed), blank_channels(drops, (rx, tx), band, ValueError)
    for drop in range(drops):
        gain = 10 ** (-(loss_db + rng.normal(0, scenario.shadow_db)) / 20)
        paths = draw_paths(rng, los, bandwidth, lobes)
        fill_from_paths(paths._replace(amplitude=gain * paths.amplitude), band, spacing, out[drop])
    return out[0] if count is None else out
