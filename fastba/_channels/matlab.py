"""MATLAB v5 files, which include those saved with -v6 and -v7."""

import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._limits import MAX_CELLS
from .stored import Contents, Stored, check_declared, in_memory, subscript

_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX, _LOGICAL = 0x800, 0x200
_PIECE = 2**20


class _Stream:
    """Reads on through a file, or through one compressed element of it, without holding it."""

    def __init__(self, file: IO[bytes], size: int, compressed: bool) -> None:
        self._file, self._left, self._buffer = file, size, memoryview(b"")
        self._inflate = zlib.decompressobj() if compressed else None

    def read(self, size: int) -> bytes:
        """The next `size` bytes, of which only the first thousand or so are returned."""
        kept = b""
        while size > 0:
            if not self._buffer:
                data = self._inflate.unconsumed_tail if self._inflate else b""
                if not data:
                    data = self._file.read(min(self._left, _PIECE))
                    self._left -= len(data)
                self._buffer = memoryview(self._inflate.decompress(data, _PIECE) if self._inflate else data)
                if not data and not self._buffer:
                    raise EOFError("an element ends early")
            piece, self._buffer = self._buffer[:size], self._buffer[size:]
            kept, size = kept + piece[: max(1024 - len(kept), 0)], size - len(piece)
        return kept


def _check_matrix(stream: _Stream, size: int, order: str) -> bool:
    """SciPy trusts sizes and type codes, and a wrong one can crash it or exhaust memory, so check them first.

    Returns whether the matrix is logical or holds one that is.
    """
    flags, elements, holds_logicals = 0, 0, False
    while size > 0:
        kind, length = struct.unpack(order + "II", tag := stream.read(8))
        packed = kind >> 16
        padded = 0 if packed else length + -length % 8
        size -= 8 + padded
        holds_matrices = flags & 0xFF in (_CELL, _STRUCT, _OBJECT, _FUNCTION, _OPAQUE)
        if size < -7 or not (kind & 0xFFFF in _DATA_TYPES or (kind == _MATRIX and holds_matrices)):
            raise EOFError("an element has a wrong type or size")
        if kind == _MATRIX:
            holds_logicals |= _check_matrix(stream, length, order)
        else:
            data = tag[4 : 4 + packed] if packed else stream.read(padded)[:length]
            if elements == 0:
                flags, _ = struct.unpack(order + "II", data)
            elif elements == 1 and flags & 0xFF != _OPAQUE:
                shape = struct.unpack(f"{order}{max(len(data) // 4, 2)}I", data)
                if holds_matrices:
                    check_declared(shape, MAX_CELLS)
                elif flags & 0xFF != _SPARSE:
                    check_declared(shape)
        elements += 1
    needed = (6 if flags & 0xFF == _SPARSE else 4) + bool(flags & _COMPLEX)
    if elements and _CHAR <= flags & 0xFF < _FUNCTION and elements < needed:
        raise EOFError("an array lacks its data")
    return holds_logicals or bool(flags & _LOGICAL)


def check_file(path: Path) -> bool:
    """`_check_matrix` for every variable."""
    end, has_logicals = path.stat().st_size, False
    with path.open("rb") as file:
        order = "<" if file.read(128)[126:] == b"IM" else ">"
        while (start := file.tell()) < end:
            kind, size = struct.unpack(order + "II", file.read(8))
            stream, length = _Stream(file, size, kind == _COMPRESSED), size
            if kind == _COMPRESSED:
                kind, length = struct.unpack(order + "II", stream.read(8))
            if kind != _MATRIX:
                raise EOFError("a variable has a wrong type")
            has_logicals |= _check_matrix(stream, length, order)
            file.seek(start + 8 + size)
    return has_logicals


def _walk(name: str, value: Any) -> Iterator[tuple[str, Stored]]:
    if hasattr(value, "toarray"):  # sparse
        yield name, Stored(value.shape, value.dtype.kind == "c", value.toarray)
    elif type(value) is not np.ndarray:  # objects and function handles
        return
    elif value.dtype.names:
        for index in np.ndindex(value.shape):
            element = name if value.size == 1 else f"{name}({subscript(index, value.shape)})"
            for field in value.dtype.names:
                yield from _walk(f"{element}.{field}", value[index][field])
    elif value.dtype.hasobject:
        for index in np.ndindex(value.shape):
            yield from _walk(f"{name}{{{subscript(index, value.shape)}}}", value[index])
    elif value.dtype.kind in "biufc":
        yield name, in_memory(value)._replace(competes=value.dtype.kind != "b")


def _arrays(path: Path, mat_dtype: bool) -> dict[str, Stored]:
    from scipy.io import loadmat

    with path.open("rb") as file:
        variables = loadmat(file, mat_dtype=mat_dtype)  # squeeze_me would drop real axes
    return dict(item for name, value in variables.items() if not name.startswith("__") for item in _walk(name, value))


def read_v5(path: Path, _files: ExitStack) -> Contents:
    has_logicals = check_file(path)
    arrays = _arrays(path, mat_dtype=False)
    if has_logicals and len(arrays) > 1:
        # Only mat_dtype tells logicals from small whole numbers, but it drops imaginary parts, with a warning.
        with warnings.catch_warnings(action="ignore", category=np.exceptions.ComplexWarning):
            typed = _arrays(path, mat_dtype=True)
        arrays = {name: stored._replace(competes=typed[name].competes) for name, stored in arrays.items()}
    return Contents(arrays, matlab=True)
