"""`load_channel`: recognise a file by its content, choose its channel and arrange the axes."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._types import Complexes
from . import paths
from .axes import arrange, check_axes, layout
from .matlab import read_v5
from .numpy_files import read_npy, read_npz
from .stored import Contents, Stored, Unreadable, check_declared, in_memory
from .text import read_text
from .variables import Drops, Stack, choose

_HDF5 = b"\x89HDF\r\n\x1a\n"
_BINARY_SUFFIXES = (".npy", ".npz", ".h5", ".hdf5")


def _reader(path: Path) -> Callable[[Path, ExitStack], Contents]:
    with path.open("rb") as file:
        start = file.read(4096 + len(_HDF5))
    if not start:
        raise Unreadable("it is empty")
    if any(start.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048, 4096)) or start.startswith(
        b"MATLAB 7.3 MAT"
    ):
        from .hdf5 import read_hdf5  # h5py is slow to import

        return read_hdf5
    if start.startswith(b"\x93NUMPY"):
        return read_npy
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return read_npz
    if start[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return read_v5
    if path.suffix.lower() in _BINARY_SUFFIXES or start.startswith(b"MATLAB 5.0 MAT"):
        raise Unreadable(f"it does not start as a {path.suffix} file does; it may be truncated or corrupt")
    return read_text


def _antennas(antennas: object) -> tuple[int, int]:
    if not isinstance(antennas, tuple | list | np.ndarray) or len(antennas) != 2:
        raise TypeError(f"antennas must be a pair (Nr, Nt), got {antennas!r}")
    return _checks.whole("antennas[0]", antennas[0], 1), _checks.whole("antennas[1]", antennas[1], 1)


class _Request(NamedTuple):
    """The options of `load_channel`, checked."""

    variable: str | None
    axes: str | None
    antennas: tuple[int, int] | None
    band: paths.Band | None


def _channel(contents: Contents, request: _Request) -> Complexes:
    (name, choice), axes, antennas = choose(contents, request.variable), request.axes, request.antennas
    label = name or "the array"
    if isinstance(choice, Drops):
        if axes is not None:
            raise Unreadable(f"it holds {choice.describe()}, so axes must be None, got {axes!r}")
        return paths.from_cir(choice, antennas, request.band)
    if isinstance(choice, Stored) and axes is None and paths.may_be_path_list(choice):
        if paths.is_path_list(table := choice.load()):
            return paths.from_path_list(table, antennas, request.band)
        choice = in_memory(table)
    if request.band is not None:
        raise Unreadable(
            f"{label} holds matrices and no path delays, so subcarriers must be None, got {request.band.subcarriers}; "
            'mark a stored subcarrier axis with f, as in axes="bfrt"'
        )
    if isinstance(choice, Stack):
        shape, letters = layout(choice.element, f"each array of {name}", contents.matlab, axes, antennas)
        check_declared(choice.grid + shape)
        stacked = np.stack([arrange(choice[index].load(), shape, letters) for index in sorted(choice)])
        return stacked.reshape(choice.grid + stacked.shape[1:])
    check_declared(choice.shape)
    shape, letters = layout(choice, label, contents.matlab, axes, antennas)
    return arrange(choice.load(), shape, letters)


def load_channel(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    axes: str | None = None,
    antennas: tuple[int, int] | None = None,
    subcarriers: int | None = None,
    bandwidth_hz: float = 800e6,
) -> Complexes:
    """Read channels from MATLAB (v5, v7.3), NumPy, HDF5, text or NYUSIM files.

    Where a file can be read in more than one way, a ValueError lists what it holds and the option to give.

    Args:
        path: The format is recognised from the content.
        variable: Which array, such as "H", "results.H{2}" or "group/H".
        axes: A letter for each stored axis, in the order that the file's author sees: r receive,
            t transmit, f subcarrier, b batch, c a real/imaginary pair. Repeated r or t merge, the slower first.
        antennas: (Nr, Nt) for a path list (64 × 32 by default) or for flattened matrices.
        subcarriers: Read NYUSIM paths as a band of this many, laid out as by `nyusim_channel`.
        bandwidth_hz: The width of that band.

    Returns:
        A complex (..., Nr, Nt) array, or (..., K, Nr, Nt) with an f in `axes` or with `subcarriers`.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a path, got {path!r}")
    if variable is not None and not isinstance(variable, str):
        raise TypeError(f"variable must be a string, got {variable!r}")
    if axes is not None:
        check_axes(axes)
    sizes, file = None if antennas is None else _antennas(antennas), Path(path)
    request = _Request(variable, axes, sizes, paths.checked_band(subcarriers, bandwidth_hz))
    try:
        with ExitStack() as files:
            return _channel(_reader(file)(file, files), request)
    except (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError, ImportError, MemoryError):
        raise
    except Unreadable as error:
        raise ValueError(f"cannot read {file}: {error}") from None
    except Exception as error:  # the libraries raise many kinds for a damaged file
        raise ValueError(f"cannot read {file}: it is truncated or corrupt ({error!r})") from error
