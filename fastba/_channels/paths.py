"""Channels from lists of propagation paths."""

import numpy as np

from .._limits import MAX_ARRAY
from .._types import Array, Complexes, Floats
from .stored import Stored, Unreadable

DEFAULT_ANTENNAS = (64, 32)
COLUMNS = 11  # of NYUSIM's DirPDPInfo
_RUN, _DISTANCE, _POWER_DBM, _PHASE, _DEPARTURE, _ARRIVAL = 0, 1, 3, 4, 5, 7
_ELEVATIONS = [6, 8]


def check_size(count: int, rx: int, tx: int, error: type[ValueError] = Unreadable) -> None:
    if count * rx * tx > MAX_ARRAY:
        raise error(
            f"{count:,} channels of {rx:,} × {tx:,} antennas have {count * rx * tx:,} entries, over the limit of "
            f"{MAX_ARRAY:,}; take fewer channels at a time, or fewer antennas"
        )


def from_paths(
    amplitude: Complexes, arrival_deg: Floats, departure_deg: Floats, rx: int, tx: int, spacing: float = 0.5
) -> Complexes:
    """H = Σ amplitude · a_rx(arrival) · a_tx(departure)ᴴ, with a(θ)_k = exp(2πj · spacing · k · cos θ)."""

    def steering(antennas: int, azimuth_deg: Floats) -> Complexes:
        return np.exp(2j * np.pi * spacing * np.outer(np.arange(antennas), np.cos(np.radians(azimuth_deg))))

    return (steering(rx, arrival_deg) * amplitude) @ steering(tx, departure_deg).conj().T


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


def from_path_list(table: Array, antennas: tuple[int, int] | None) -> Complexes:
    """A channel for each run of a DirPDPInfo table, in order of run number, in units of √mW.

    NYUSIM blanks paths under its dynamic range with NaN; a run that has no others gives a zero matrix.
    """
    table = _used_rows(table)
    paths = ~np.isnan(table[:, _POWER_DBM:]).all(axis=1)
    plausible = (
        (table[:, _DISTANCE] > 0)
        & (table[:, _POWER_DBM] < 60)
        & np.isfinite(table[:, _POWER_DBM])
        & (np.abs(table[:, _PHASE]) < 6.4)
        & (np.abs(table[:, [_DEPARTURE, _ARRIVAL]]) <= 720).all(axis=1)
        & ~(np.abs(table[:, _ELEVATIONS]) > 180).any(axis=1)
    )
    if (odd := paths & ~plausible).any() or not (table[:, _POWER_DBM] < 0).any():
        row = int(odd.argmax())
        raise Unreadable(
            f"it has {COLUMNS} real columns and starts with run numbers, like a NYUSIM path list, but row {row + 1} "
            f'is no path: {table[row].tolist()}. Mend that row, or give axes="rt" to read it as a matrix'
        )
    # Lists joined end to end repeat their run numbers, so a run is a number and a distance.
    runs, run_of = np.unique(table[:, [_RUN, _DISTANCE]], axis=0, return_inverse=True)
    run_of = run_of.ravel()  # NumPy 2.0.0 adds an axis
    rx, tx = antennas or DEFAULT_ANTENNAS
    check_size(len(runs), rx, tx)
    order = np.argsort(run_of[paths], kind="stable")
    groups = np.split(table[paths][order], np.searchsorted(run_of[paths][order], np.arange(1, len(runs))))
    out = np.empty((len(runs), rx, tx), np.complex128)
    for run, group in enumerate(groups):
        amplitude = 10 ** (group[:, _POWER_DBM] / 20) * np.exp(1j * group[:, _PHASE])
        out[run] = from_paths(amplitude, group[:, _ARRIVAL], group[:, _DEPARTURE], rx, tx)
    return out


CIR_FIELDS = ("pathPowers", "pathPhases", "AOAs", "AODs")


def from_cir(drops: dict[str, list[Array]], antennas: tuple[int, int] | None) -> Complexes:
    """A channel for each NYUSIM CIR struct, given by name as its CIR_FIELDS."""
    rx, tx = antennas or DEFAULT_ANTENNAS
    check_size(len(drops), rx, tx)
    out = np.empty((len(drops), rx, tx), np.complex128)
    for k, (name, fields) in enumerate(drops.items()):
        if len({field.size for field in fields}) > 1 or any(field.dtype.kind == "c" for field in fields):
            sizes = ", ".join(
                f"{key} {field.shape} {field.dtype}" for key, field in zip(CIR_FIELDS, fields, strict=True)
            )
            raise Unreadable(f"the path fields of {name} must be real and of one length, got {sizes}")
        table = np.array([field.ravel() for field in fields], np.float64)
        power_mw, phase, arrival, departure = table = table[:, ~np.isnan(table).all(axis=0)]
        if not np.isfinite(table).all() or (power_mw < 0).any():
            raise Unreadable(f"the path fields of {name} must be finite, with pathPowers in mW and not negative")
        out[k] = from_paths(np.sqrt(power_mw) * np.exp(1j * phase), arrival, departure, rx, tx)
    return out
