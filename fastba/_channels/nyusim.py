"""NYU WIRELESS's time-cluster, spatial-lobe channel model (Samimi and Rappaport, 2016), urban microcell.

Uniform linear arrays see only azimuths, so elevations are not drawn.
"""

import math
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._batches import spans
from .._types import Bools, Complexes, Floats, Ints, Seed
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


class _Draws(NamedTuple):
    """One drop's random numbers, in the order in which they are drawn. Seeded drops depend on that order."""

    shadow: Floats  # standard normal, (1,)
    sizes: Ints  # the subpaths of each cluster
    stretches: Floats  # uniform, one for each cluster
    waits: Floats  # exponential, one for each cluster, sorted
    cluster_shadows: Floats
    subpath_shadows: Floats
    phases: Floats
    departure_deg: Floats
    arrival_deg: Floats


def _azimuths(rng: np.random.Generator, paths: int, lobes: int | None, mean_lobes: float, spread_deg: float) -> Floats:
    count = lobes or min(max(int(rng.poisson(mean_lobes)), 1), _MOST_LOBES)
    centres = [(lobe + share) * 360 / count for lobe, share in enumerate(rng.random(count).tolist())]
    if count == 1:  # choosing among one lobe draws nothing
        return rng.normal(centres[0], spread_deg, paths)
    return np.array(centres)[rng.integers(count, size=paths)] + rng.normal(0, spread_deg, paths)


def _draw(rng: np.random.Generator, scenario: _Scenario, lobes: int | None) -> _Draws:
    shadow, clusters = rng.standard_normal(1), int(rng.integers(1, _MOST_CLUSTERS + 1))
    sizes = rng.integers(1, _MOST_SUBPATHS + 1, clusters)
    stretches, waits, paths = rng.random(clusters), rng.standard_exponential(clusters), sum(sizes.tolist())
    waits.sort()
    shadows, phases = rng.standard_normal(clusters + paths), rng.random(paths)
    departure = _azimuths(rng, paths, lobes, scenario.departure_lobes, scenario.departure_spread_deg)
    arrival = _azimuths(rng, paths, lobes, scenario.arrival_lobes, scenario.arrival_spread_deg)
    return _Draws(shadow, sizes, stretches, waits, shadows[:clusters], shadows[clusters:], phases, departure, arrival)


def _shares(delay_ns: Floats, decay_ns: float, shadow_db: Floats, present: Bools) -> Floats:
    """Each cluster's or subpath's share of the power along the last axis."""
    weight = np.zeros(present.shape)
    weight[present] = np.exp(shadow_db * (math.log(10) / 10) - delay_ns[present] / decay_ns)
    return weight / weight.sum(axis=-1, keepdims=True)


def _subpaths(draws: _Draws, clusters: Ints, scenario: _Scenario, los: bool) -> tuple[Floats, Floats]:
    """The delays in ns and the shares of the power, for the joined draws of drops with these numbers of clusters."""
    has_cluster = np.arange(_MOST_CLUSTERS) < clusters[:, None]
    has_subpath = np.arange(_MOST_SUBPATHS) < draws.sizes[:, None]
    within = (_SUBPATH_STEP_NS * np.arange(_MOST_SUBPATHS)) ** (1 + scenario.delay_exponent * draws.stretches[:, None])
    lengths, waits, starts = np.zeros((3, *has_cluster.shape))
    lengths[has_cluster] = within[np.arange(len(within)), draws.sizes - 1]
    waits[has_cluster] = scenario.cluster_delay_ns * draws.waits
    starts[:, 1:] = np.cumsum(lengths[:, :-1] + waits[:, 1:] - waits[:, :1] + _VOID_NS + _SUBPATH_STEP_NS, axis=1)
    of_cluster = _shares(
        starts, scenario.cluster_decay_ns, scenario.cluster_shadow_db * draws.cluster_shadows, has_cluster
    )
    shares = _shares(within, scenario.subpath_decay_ns, _SUBPATH_SHADOW_DB * draws.subpath_shadows, has_subpath)
    if los:  # the first cluster's strongest subpath comes first
        first = np.cumsum(clusters) - clusters
        strongest = shares[first].argmax(axis=1)
        shares[first, 0], shares[first, strongest] = shares[first, strongest], shares[first, 0]
    return (within + starts[has_cluster, None])[has_subpath], (shares * of_cluster[has_cluster, None])[has_subpath]


def _leaders(delay_ns: Floats, firsts: Ints, resolution_ns: float) -> list[int]:
    """The paths that start a group. The others follow one of these by less than the resolution."""
    leaders, until, new_drops = [], -math.inf, set(firsts.tolist())
    for index, delay in enumerate(delay_ns.tolist()):
        if delay >= until or index in new_drops:
            leaders.append(index)
            until = delay + resolution_ns
    return leaders


def draw_paths(
    rng: np.random.Generator, count: int, los: bool, bandwidth_hz: float, lobes: int | None
) -> tuple[Paths, Ints]:
    """The resolvable paths of some drops, joined, and where each drop's start. Amplitudes include shadowing only.

    Only the drawing goes drop by drop; the arithmetic is done for all of them together.
    """
    scenario = _LOS if los else _NLOS
    each = [_draw(rng, scenario, lobes) for _ in range(count)]
    draws = _Draws._make(map(np.concatenate, zip(*each, strict=True)))
    clusters, paths = np.array([(len(drop.sizes), len(drop.phases)) for drop in each]).T
    (delay_ns, share), firsts = _subpaths(draws, clusters, scenario, los), np.cumsum(paths) - paths
    shadowing = 10 ** (-scenario.shadow_db * draws.shadow / 20)
    amplitude, arrival = np.sqrt(share) * shadowing.repeat(paths) * np.exp(2j * np.pi * draws.phases), draws.arrival_deg
    if los:
        arrival = arrival + (draws.departure_deg[firsts] + 180 - arrival[firsts]).repeat(paths)
    # Paths closer than the bandwidth resolves merge into one, with the delay and angles of the earliest.
    kept = np.array(_leaders(delay_ns, firsts, 2e9 / bandwidth_hz))
    merged = Paths(delay_ns[kept], np.add.reduceat(amplitude, kept), arrival[kept], draws.departure_deg[kept])
    return merged, np.searchsorted(kept, firsts)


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

    H[k] = Σ amplitude · exp(−2πj·f_k·delay) · a_rx(arrival) · a_tx(departure)ᴴ, over the paths of a NYUSIM drop.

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

    Raises:
        ValueError: An argument is out of range, or the result would be too large.

    Examples:
        >>> print(fastba.nyusim_channel(3, seed=0, rx=16, tx=4, subcarriers=12).shape)
        (3, 12, 16, 4)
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
    for start, stop in spans(drops, _MOST_CLUSTERS * _MOST_SUBPATHS * (rx + tx)):
        paths, firsts = draw_paths(rng, stop - start, los, bandwidth, lobes)
        paths = paths._replace(amplitude=10 ** (-loss_db / 20) * paths.amplitude)
        fill_from_paths(paths, firsts, band, spacing, out[start:stop])
    return out[0] if count is None else out
