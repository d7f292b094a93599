"""NumPy's .npy and .npz. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from .._types import Array
from .parts import as_complex, paired_fields
from .stored import Contents, Stored, Unreadable, check_declared

PYTORCH = (
    "it is a PyTorch file or another pickle, which is never loaded; write the channel with "
    "numpy.save(path, tensor.numpy())"
)


def _stored(open_file: Callable[[], IO[bytes]], size: int) -> tuple[Stored, np.dtype]:
    with open_file() as file:
        version = npy.read_magic(file)
        shape, _, dtype = (npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0)(file)
        available, pair = size - file.tell(), paired_fields(dtype)

    def read() -> Array:
        if (needed := math.prod(shape) * dtype.itemsize) > available:
            raise Unreadable(f"it is truncated: shape {shape} needs {needed:,} bytes, and {available:,} are there")
        with open_file() as file:
            array = npy.read_array(file, allow_pickle=False)
        return as_complex(array[pair[0]], array[pair[1]]) if pair else array

    stored = Stored(shape, bool(pair) or dtype.kind == "c", read, competes=dtype.kind != "b")
    return stored, np.dtype(complex) if pair else dtype


def _not_numbers(dtype: np.dtype) -> Unreadable:
    held = "pickled Python objects, which are never loaded" if dtype.hasobject else f"{dtype} values"
    return Unreadable(f"it holds {held}; save the channel as an array of numbers")


def read_npy(path: Path, _files: ExitStack) -> Contents:
    stored, dtype = _stored(lambda: path.open("rb"), path.stat().st_size)
    if dtype.kind not in "biufc":
        raise _not_numbers(dtype)
    check_declared(stored.shape)
    return Contents({"": stored})


def read_npz(path: Path, files: ExitStack) -> Contents:
    archive = files.enter_context(zipfile.ZipFile(path))
    found = {
        member.filename.removesuffix(".npy"): _stored(partial(archive.open, member), member.file_size)
        for member in archive.infolist()
        if member.filename.endswith(".npy")
    }
    if not found and any(name.endswith("data.pkl") for name in archive.namelist()):
        raise Unreadable(PYTORCH)
    if not found:
        raise Unreadable("it is a zip archive without NumPy arrays; save a spreadsheet as CSV, or unpack the archive")
    arrays = {name: stored for name, (stored, dtype) in found.items() if dtype.kind in "biufc"}
    if not arrays:
        raise _not_numbers(next(iter(found.values()))[1])
    return Contents(arrays)
