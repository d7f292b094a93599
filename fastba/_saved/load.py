"""`load_result`: the object that an `--output` file was made from."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from .._allocation.frontier_result import Frontier
from .._allocation.result import Allocation
from .._channels.stored import Unreadable
from .._objectives import OBJECTIVES
from .._request.baselines import BASELINES
from .._solvers.solution import SEARCHES
from .._studies.sweep_result import Sweep
from .._types import Array, Floats
from . import FORMAT_VERSION
from .formats import READERS, Saved


def _whole(name: str, values: Floats) -> Array:
    if not ((values >= 0) & (values < 2**63) & (values == np.floor(values))).all():
        raise Unreadable(f"it is damaged: {name} must hold whole numbers that are not negative")
    return values.astype(np.int64)


def _numbers(saved: Saved, name: str, shape: tuple[int, ...], special: float | None = None) -> Floats:
    """A field holds finite numbers, and perhaps one `special` value: infinity, or else NaN and infinity."""
    try:
        values = np.array(saved.fields[name], float).reshape(shape)
    except ValueError as error:
        raise Unreadable(f"it is damaged: {name} must hold numbers in the shape {shape} ({error})") from None
    if special is not None and saved.has_nulls:
        return np.where(np.isnan(values), special, values)
    if (is_wrong := ~np.isfinite(values) if special is None else np.isnan(values) & (special == np.inf)).any():
        raise Unreadable(
            f"it is damaged: {name} must hold {'finite ' * (special is None)}numbers, got {values[is_wrong][0]}"
        )
    return values


def _check_count(saved: Saved, count: int) -> None:
    """A table that is cut off after a row looks whole."""
    if (stated := saved.settings.get("channels")) and stated != count:
        raise Unreadable(f"it is truncated or damaged: it must hold {stated:g} channels, got {count:,}")


def _objective(saved: Saved) -> str:
    if (name := saved.settings["objective"]) not in OBJECTIVES:
        raise Unreadable(f"it is damaged: its objective must be one of {', '.join(OBJECTIVES)}, got {name!r}")
    return str(name)


def _points(saved: Saved) -> dict[str, Any]:
    """The fields that `Allocation` and `Frontier` share, as far as the file's release had them."""
    bits = np.array(saved.fields["bits"], float)
    bits = bits if bits.size or bits.ndim > 1 else bits.reshape(0, saved.settings["chains"])
    shape, found = bits.shape[:-1], dict[str, Array](bits=_whole("bits", bits))
    found |= {name: _numbers(saved, name, shape) for name in ("capacity", "power_watts")}
    found |= {"mse": _numbers(saved, "mse", shape, np.inf), "kf": _numbers(saved, "kf", shape, np.nan)}
    if "value" in saved.fields:
        value, bound, gap = (
            _numbers(saved, "value", shape, np.inf),
            *(_numbers(saved, name, shape, np.nan) for name in ("bound", "gap")),
        )
        found |= {"value": value, "bound": np.where(gap == 0, value, bound)}
        found["gap"] = np.where(np.isnan(gap) & ~np.isnan(bound), np.inf, gap)
    if "search" in saved.fields:
        found["search"] = np.array(np.strings.strip(np.array(saved.fields["search"], str))).reshape(shape)
        if unknown := set(found["search"].flat) - set(SEARCHES):
            raise Unreadable(f"it is damaged: search must name one of fastba's searches, got {str(min(unknown))!r}")
        found["work"] = _whole("work", _numbers(saved, "work", shape))
    return {name: array[()] for name, array in found.items()}


def _allocation(saved: Saved) -> Allocation:
    points = _points(saved)
    if not saved.settings.get("same_bits"):
        _check_count(saved, np.size(points["mse"]))
    return Allocation(**points, optimal=_numbers(saved, "optimal", np.shape(points["mse"]))[()] == 1)


def _frontier(saved: Saved) -> Frontier:
    points = _points(saved)
    names, shape = ("budget_watts", "total_bits"), (len(points["bits"]),)
    listed = {name: _numbers(saved, name, shape, np.nan) for name in names if name in saved.fields}
    if listed := {name: values for name, values in listed.items() if not np.isnan(values).all()}:
        points |= dict.fromkeys(names, np.full(shape, np.nan)) | listed
    return Frontier(_objective(saved), **points)


def _sweep(saved: Saved) -> Sweep:
    snr_db = _numbers(saved, "snr_db", (-1,))
    shape, curves = (len(saved.fields["exact"]), len(snr_db)), [name for name in saved.fields if name in BASELINES]
    _check_count(saved, shape[0])

    def by_curve(suffix: str, own_shape: tuple[int, ...] = shape) -> dict[str, Floats]:
        return {
            name: _numbers(saved, name + suffix, own_shape, np.inf) for name in curves if name + suffix in saved.fields
        }

    bits = {
        name: each.astype(np.float32) if name == "unquantized" else _whole(f"{name}_bits", each).astype(np.int32)
        for name, each in by_curve("_bits", (*shape, int(saved.settings["chains"]))).items()
    }
    usable = _numbers(saved, "usable", shape)[:, 0] == 1 if "usable" in saved.fields else np.ones(shape[0], bool)
    flags, other_watts = (
        (saved.settings["weights"] is not None, bool(saved.settings["same_bits"])),
        saved.settings.get("other_watts"),
    )
    return Sweep(
        _objective(saved), snr_db, by_curve(""), usable, _numbers(saved, "gap", shape, np.inf), *flags,
        by_curve("_live") or None, None if other_watts is None else float(other_watts), bits, by_curve("_power_watts"),
    )  # fmt: skip


def _result(saved: Saved) -> Allocation | Frontier | Sweep:
    if (versions := set(_numbers(saved, "format_version", (-1,)).tolist())) - {FORMAT_VERSION}:
        raise Unreadable(
            f"its format_version must be {FORMAT_VERSION}, got {max(versions):g}; a newer fastba may read it"
        )
    if "optimal" in saved.fields:
        return _allocation(saved)
    return _frontier(saved) if "bits" in saved.fields else _sweep(saved)


def load_result(path: str | os.PathLike[str]) -> Allocation | Frontier | Sweep:
    """Read a file that `fastba allocate`, `frontier` or `sweep` wrote with `--output`, in this or an earlier release.

    Fields that the file's release did not have get their defaults. An older sweep has no `bits` or `power_watts`, and
    all its drops count as usable. Nothing is ever unpickled.

    Args:
        path: A .json, .csv, .npz or .mat file.

    Returns:
        An `Allocation`, a `Frontier` or a `Sweep`, by the command that wrote it.

    Raises:
        ValueError: The file is damaged, or is not such a file.
        OSError: The file cannot be opened.

    Examples:
        >>> import subprocess, sys
        >>> done = subprocess.run([sys.executable, *"-m fastba sweep --snr-db 0,10 --output sweep.npz".split()])
        >>> print(fastba.load_result("sweep.npz").bits["exact"].shape)
        (1, 2, 8)
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a path, got {path!r}")
    if (reader := READERS.get(Path(path).suffix.lower())) is None:
        raise ValueError(f"path must end in one of {', '.join(READERS)}, got {path}")
    try:
        return _result(reader(Path(path)))
    except (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError, MemoryError):
        raise
    except Unreadable as error:
        raise ValueError(f"cannot read {path}: {error}") from None
    except KeyError as error:
        raise ValueError(f"cannot read {path}: it is damaged, and lacks {error}") from None
    except Exception as error:  # the libraries raise many kinds for a damaged file
        raise ValueError(f"cannot read {path}: it is damaged, or not a result of fastba ({error!r})") from error
