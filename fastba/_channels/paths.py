"""Channels from lists of propagation paths."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._batches import spans
from .._blas import blas_threads_for
from .._limits import MAX_ARRAY, MAX_SUBCARRIERS
from .._types import Array, Complexes, Floats
from .stored import Stored, Unreadable

DEFAULT_ANTENNAS = (64, 32)
COLUMNS = 11  # of NYUSIM's DirPDPInfo
_RUN, _DISTANCE, _DELAY, _POWER_DBM, _PHASE, _DEPARTURE, _ARRIVAL = 0, 1, 2, 3, 4, 5, 7
_ELEVATIONS = [6, 8]


class Band(NamedTuple):
    """K subcarriers, bandwidth/K apart and in rising order, with number K // 2 on the carrier."""

    subcarriers: int
    bandwidth_hz: float

    def turns(self, delay_ns: Floats) -> Complexes:
        """exp(−2πj·f·τ), (K, paths), for offsets f from the carrier and delays τ after the first path."""
        offset_hz = (np.arange(self.subcarriers) - self.subcarriers // 2) * (self.bandwidth_hz / self.subcarriers)
        return np.exp(-2j * np.pi * np.outer(offset_hz, 1e-9 * (delay_ns - delay_ns.min(initial=np.inf))))


class Paths(NamedTuple):
    """Resolvable paths, of one drop or of several in turn."""

    delay_ns: Floats
    amplitude: Complexes
    arrival_deg: Floats
    departure_deg: Floats


def checked_band(subcarriers: object, bandwidth_hz: object) -> Band | None:
    bandwidth = _checks.real("bandwidth_hz", bandwidth_hz, above=0)
    return (
        None if subcarriers is None else Band(_checks.whole("subcarriers", subcarriers, 1, MAX_SUBCARRIERS), bandwidth)
    )


def blank_channels(count: int, antennas: tuple[int, int], band: Band | None, error: type[ValueError]) -> Complexes:
    shape = (count, *antennas) if band is None else (count, band.subcarriers, *antennas)
    if math.prod(shape) > MAX_ARRAY:
        on_band = "" if band is None else f" on {band.subcarriers:,} subcarriers"
        raise error(
            f"{count:,} channels of {antennas[0]:,} × {antennas[1]:,} antennas{on_band} have {math.prod(shape):,} "
            f"entries, over the limit of {MAX_ARRAY:,}; take fewer channels at a time, or fewer antennas"
        )
    return np.empty(shape, np.complex128)


def _steering(antennas: int, azimuth_deg: Floats, spacing: float, first: Complexes | float) -> Complexes:
    """first · exp(2πj · spacing · k · cos θ), as (antennas, paths). Doubling the rows spares the exponentials."""
    vectors, done = np.empty((antennas, len(azimuth_deg)), np.complex128), 1
    vectors[0], turn = first, np.exp(2j * np.pi * spacing * np.cos(np.radians(azimuth_deg)))
    while done < antennas:
        np.multiply(vectors[: min(done, antennas - done)], turn, out=vectors[done : 2 * done])
        done, turn = 2 * done, turn * turn
    return vectors


def fill_from_paths(paths: Paths, firsts: Iterable[int], band: Band | None, spacing: float, out: Complexes) -> None:
    """H = Σ amplitude · a_rx(arrival) · a_tx(departure)ᴴ, for each channel of `out`, whose paths start at `firsts`."""
    arriving = _steering(out.shape[-2], paths.arrival_deg, spacing, paths.amplitude)
    leaving = _steering(out.shape[-1], paths.departure_deg, -spacing, 1.0).T
    with blas_threads_for(min(out.shape[-2:]), out.size):
        for channel, ends in zip(out, pairwise([*firsts, len(leaving)]), strict=True):
            own = slice(*ends)
            if band is None:
                np.matmul(arriving[:, own], leaving[own], out=channel)
                continue
            turns = band.turns(paths.delay_ns[own])
            for start, stop in spans(band.subcarriers, leaving[own].size):
                np.matmul(arriving[:, own], turns[start:stop, :, None] * leaving[own], out=channel[start:stop])


def _used_rows(table: Array) -> Floats:
    return np.asarray(table[~np.isnan(table).all(axis=1)], np.float64)


def may_be_path_list(stored: Stored) -> bool:
    return len(stored.shape) == 2 and abs(stored.shape[1] - COLUMNS) <= 2 and not stored.is_complex


def is_path_list(table: Array) -> bool:
    """Whether a table starts with run numbers. One that only resembles a path list is refused."""
    table = _used_rows(table)
    counts = np.isfinite(table) & (table >= 1) & (table == np.floor(table))
    if table.shape[1] == COLUMNS and len(table) and counts[:, _RUN].all():
        return True
    repeats = (counts[1:] & (table[1:] == table[:-1])).sum(axis=0) > len(table) / 2
    if repeats.any() and ((table < -30).sum(axis=0) > len(table) / 2).any():
        raise Unreadable(
            f"it resembles a NYUSIM path list, but those have {COLUMNS} columns and a run number at the start of "
            f'every row, and this has {table.shape[1]} columns. Mend it, or give axes="rt" to read it as a matrix'
        )
    return False


def from_path_list(table: Array, antennas: tuple[int, int] | None, band: Band | None) -> Complexes:
    """A channel for each run of a DirPDPInfo table, in order of run number, in units of √mW.

    NYUSIM blanks paths under its dynamic range with NaN; a run that has no others gives a zero matrix.
    """
    table = _used_rows(table)
    paths = ~np.isnan(table[:, _POWER_DBM:]).all(axis=1)
    plausible = (
        (table[:, _DISTANCE] > 0)
        & (np.isfinite(table[:, _DELAY]) | (band is None))
        & (table[:, _POWER_DBM] < 60)
        & np.isfinite(table[:, _POWER_DBM])
        & (np.abs(table[:, _PHASE]) < 6.4)
        & (np.abs(table[:, [_DEPARTURE, _ARRIVAL]]) <= 720).all(axis=1)
        & ~(np.abs(table[:, _ELEVATIONS]) > 180).any(axis=1)
    )
    if (odd := (paths & ~plausible) | np.isinf(table[:, _DISTANCE])).any() or not (table[:, _POWER_DBM] < 0).any():
        row = int(odd.argmax())
        raise Unreadable(
            f"it has {COLUMNS} real columns and starts with run numbers, like a NYUSIM path list, but row {row + 1} "
            f'is no path: {table[row].tolist()}. Mend that row, or give axes="rt" to read it as a matrix'
        )
    # Lists joined end to end repeat their run numbers, so a run is a number and a distance.
    runs, run_of = np.unique(table[:, [_RUN, _DISTANCE]], axis=0, return_inverse=True)
    run_of = run_of.ravel()  # NumPy 2.0.0 adds an axis
    out = blank_channels(len(runs), antennas or DEFAULT_ANTENNAS, band, Unreadable)
    order = np.argsort(run_of[paths], kind="stable")
    groups = np.split(table[paths][order], np.searchsorted(run_of[paths][order], np.arange(1, len(runs))))
    for run, group in enumerate(groups):
        amplitude = 10 ** (group[:, _POWER_DBM] / 20) * np.exp(1j * group[:, _PHASE])
        fill_from_paths(
            Paths(group[:, _DELAY], amplitude, group[:, _ARRIVAL], group[:, _DEPARTURE]), [0], band, 0.5, out[run, None]
        )
    return out


CIR_FIELDS = ("pathPowers", "pathPhases", "AOAs", "AODs")
CIR_DELAYS = "pathDelays"


def from_cir(drops: dict[str, dict[str, Stored]], antennas: tuple[int, int] | None, band: Band | None) -> Complexes:
    """A channel for each NYUSIM CIR struct, given by name as its fields."""
    out = blank_channels(len(drops), antennas or DEFAULT_ANTENNAS, band, Unreadable)
    for k, (name, struct) in enumerate(drops.items()):
        if band is not None and CIR_DELAYS not in struct:
            raise Unreadable(f"{name} has no {CIR_DELAYS}, so subcarriers must be None, got {band.subcarriers}")
        fields = {key: struct[key].load() for key in (*CIR_FIELDS, *[CIR_DELAYS] * (band is not None))}
        if len({field.size for field in fields.values()}) > 1 or any(f.dtype.kind == "c" for f in fields.values()):
            sizes = ", ".join(f"{key} {field.shape} {field.dtype}" for key, field in fields.items())
            raise Unreadable(f"the path fields of {name} must be real and of one length, got {sizes}")
        table = np.array([field.ravel() for field in fields.values()], np.float64)
        table = table[:, ~np.isnan(table[: len(CIR_FIELDS)]).all(axis=0)]
        power_mw, phase, arrival, departure = table[: len(CIR_FIELDS)]
        if not np.isfinite(table).all() or (power_mw < 0).any():
            raise Unreadable(f"the path fields of {name} must be finite, with pathPowers in mW and not negative")
        delay_ns = np.zeros(len(phase)) if band is None else table[-1]
        fill_from_paths(
            Paths(delay_ns, np.sqrt(power_mw) * np.exp(1j * phase), arrival, departure), [0], band, 0.5, out[k, None]
        )
    return out
