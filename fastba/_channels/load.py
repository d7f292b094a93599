"""`load_channel`: recognise a file by its content, choose its channel and arrange the axes."""

import os
import warnings
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from functools import reduce
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._types import Complexes
from . import paths, suspicions
from .axes import arrange, check_axes, layout
from .matlab import read_v5
from .numpy_files import PYTORCH, read_npy, read_npz
from .octave import is_octave_text, read_octave_text
from .stored import Contents, Stored, Unreadable, check_declared
from .text import read_text
from .variables import Drops, Stack, about_path_gains, choose, split_parts, with_imaginary, without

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
    if start.startswith(b"Octave-1-"):
        raise Unreadable("it is in Octave's own binary format; in Octave, load it and write it again with save -v7")
    if start.startswith(b"\x1f\x8b"):
        raise Unreadable("it is compressed with gzip, as by Octave's save -zip; unpack it, or use save -v7")
    if start[0] == 0x80 and start[1:2] in b"\x02\x03\x04\x05":
        raise Unreadable(PYTORCH)
    if is_octave_text(start):
        return read_octave_text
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
    imaginary: str | None
    keep_precision: bool


def _from_drops(contents: Contents, drops: Drops, request: _Request, cautions: list[str | None]) -> Complexes:
    if request.axes is not None:
        raise Unreadable(f"it holds {drops.describe()}, so axes must be None, got {request.axes!r}")
    first = next(iter(drops))
    own = next((contents.arrays[key] for key in (f"{first}.H", f"{first}.H{{1}}") if key in contents.arrays), None)
    if own is not None and request.antennas is None and own.shape[:2] != paths.DEFAULT_ANTENNAS:
        cautions.append(
            f"{first} holds its own {' × '.join(map(str, own.shape))} H, but is read from its paths as 64 × 32; give "
            f'antennas=(Nr, Nt) to choose the arrays, or variable="{first}.H"'
        )
    return paths.from_cir(drops, request.antennas, request.band)


def _from_array(stored: Stored, label: str, matlab: bool, request: _Request, cautions: list[str | None]) -> Complexes:
    axes = request.axes
    check_declared(stored.shape)
    if stored.joined is not None and "c" not in (axes or ""):
        stored = stored.joined
    if stored.doubt and axes is None:
        raise Unreadable(f'{stored.doubt}, or give axes="rt" to read all of it as a matrix')
    shape, letters = layout(stored, label, matlab, axes, request.antennas)
    array = stored.load()
    if axes is None:
        cautions.append(stored.caution)
    if axes is None and request.antennas is None:
        cautions += [suspicions.about_real_values(stored), suspicions.about_axes(stored)]
    return arrange(array, shape, letters, request.keep_precision)


def _from_stack(stack: Stack, name: str, matlab: bool, request: _Request, cautions: list[str | None]) -> Complexes:
    """The letters describe one element, and the cell is a batch, unless there are letters for the cell's axes too."""
    if request.axes is not None and len(request.axes) == len(stack.whole.shape):
        with suppress(Unreadable):  # the further letters may unfold an element instead
            return _from_array(stack.whole, name, matlab, request, cautions)
    shape, letters = layout(stack.element, f"each array of {name}", matlab, request.axes, request.antennas)
    if request.axes is None and request.antennas is None:
        cautions += [suspicions.about_real_values(stack.element), suspicions.about_axes(stack.element)]
    return arrange(stack.whole.load(), stack.grid + shape, "b" * len(stack.grid) + letters, request.keep_precision)


def _channel(contents: Contents, cautions: list[str | None], request: _Request) -> Complexes:
    """`cautions` collects the reasons to warn."""
    name, choice = choose(contents, request.variable)
    if request.imaginary:
        choice = with_imaginary(contents, name, choice, request.imaginary)
    elif request.imaginary is None and "c" not in (request.axes or "") and (parts := split_parts(contents, name)):
        cautions.append(
            f'{name} may be only half of a channel; variable="{parts[0]}", imaginary="{parts[1]}" reads both, and '
            'imaginary="" confirms that it is real'
        )
    if request.axes is None or "f" in request.axes:
        cautions.append(about_path_gains(contents, name))
    if isinstance(choice, Drops):
        return _from_drops(contents, choice, request, cautions)
    if isinstance(choice, Stored) and request.axes is None and paths.may_be_path_list(choice):
        table = choice.load()
        if paths.is_path_list(table):
            return paths.from_path_list(table, request.antennas, request.band)
        choice = choice._replace(read=lambda: table)
    if request.band is not None:
        raise Unreadable(
            f"{name or 'the array'} holds matrices and no path delays, so subcarriers must be None, got "
            f'{request.band.subcarriers}; mark a stored subcarrier axis with f, as in axes="bfrt"'
        )
    if isinstance(choice, Stored):
        return _from_array(choice, name or "the array", contents.matlab, request, cautions)
    return _from_stack(choice, name, contents.matlab, request, cautions)


def read_file(file: Path, pick: Callable[[Contents, list[str | None]], Complexes]) -> Complexes:
    cautions: list[str | None] = []
    try:
        with ExitStack() as files:
            picked = pick(_reader(file)(file, files), cautions)
    except (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError, ImportError, MemoryError):
        raise
    except Unreadable as error:
        raise ValueError(f"cannot read {file}: " + "; ".join([*filter(None, cautions), str(error)])) from None
    except Exception as error:  # the libraries raise many kinds for a damaged file
        raise ValueError(f"cannot read {file}: it is truncated or corrupt ({error!r})") from error
    for caution in filter(None, cautions):
        warnings.warn(f"{file}: {caution}", stacklevel=4)
    return picked


def load_channel(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    axes: str | None = None,
    antennas: tuple[int, int] | None = None,
    subcarriers: int | None = None,
    bandwidth_hz: float = 800e6,
    imaginary: str | None = None,
    keep_precision: bool = False,
) -> Complexes:
    """Read channels from MATLAB (v5, v7.3), Octave, NumPy, HDF5, text or NYUSIM files.

    Where a file can be read in more than one way, a ValueError lists what it holds and the option to give.
    Where a reading is allowed but may not be meant, it comes with a UserWarning that says how to confirm it.

    Args:
        path: The format is recognised from the content.
        variable: Which array, such as "H", "results.H{2}" or "group/H".
        axes: A letter for each stored axis, in the order that the file's author sees: r receive,
            t transmit, f subcarrier, b batch, c a real/imaginary pair. Repeated r or t merge, the slower first.
            Without an r or a t, that side has one antenna.
        antennas: (Nr, Nt) for a path list (64 × 32 by default) or for flattened matrices.
        subcarriers: Read NYUSIM paths as a band of this many, laid out as by `nyusim_channel`.
        bandwidth_hz: The width of that band.
        imaginary: The variable that holds the imaginary part, if `variable` holds only the real one;
            "" confirms that there is none.
        keep_precision: Return complex64 where the file is in single precision, so that `Link` and `normalize` can
            tell its rounding from weak modes. The commands do this.

    Returns:
        A complex128 (..., Nr, Nt) array, or (..., K, Nr, Nt) with an f in `axes` or with `subcarriers`.

    Raises:
        ValueError: The file is damaged, or can be read in more than one way.
        OSError: The file cannot be opened.

    Examples:
        >>> np.save("band.npy", np.ones((8, 2, 16), complex))
        >>> print(fastba.load_channel("band.npy", axes="rtf").shape)
        (16, 8, 2)
    """
    return read_channel(path, variable, axes, antennas, subcarriers, bandwidth_hz, imaginary, keep_precision)


def read_channel(
    path: str | os.PathLike[str],
    variable: str | None,
    axes: str | None,
    antennas: tuple[int, int] | None,
    subcarriers: int | None,
    bandwidth_hz: float = 800e6,
    imaginary: str | None = None,
    keep_precision: bool = True,
    others: Iterable[str | None] = (),
) -> Complexes:
    """`load_channel`. The variables that `others` name are not candidates for the channel."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a path, got {path!r}")
    for name, value in ("variable", variable), ("imaginary", imaginary):
        if value is not None and not isinstance(value, str):
            raise TypeError(f"{name} must be a string, got {value!r}")
    if imaginary is not None and variable is None:
        raise ValueError(f"imaginary needs variable to name the real part, got only imaginary={imaginary!r}")
    if axes is not None:
        check_axes(axes)
    sizes, band = None if antennas is None else _antennas(antennas), paths.checked_band(subcarriers, bandwidth_hz)
    request = _Request(variable, axes, sizes, band, imaginary, _checks.flag("keep_precision", keep_precision))

    def pick(contents: Contents, cautions: list[str | None]) -> Complexes:
        return _channel(contents if variable else reduce(without, filter(None, others), contents), cautions, request)

    return read_file(Path(path), pick)
