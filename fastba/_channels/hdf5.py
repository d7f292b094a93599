"""HDF5 files, and MATLAB v7.3 files, which are HDF5 with every array's axes reversed."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .._limits import MAX_CELLS
from .._types import Array
from .stored import Contents, Stored, Unreadable, check_declared, subscript

_PAIRS = [("real", "imag"), ("re", "im"), ("r", "i")]
_NUMERIC_CLASSES = {"double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}


def _matlab_class(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _numeric(dataset: Any, matlab: bool) -> Stored | None:
    fields = {name.lower(): name for name in dataset.dtype.names or ()}
    pair = next(([fields[a], fields[b]] for a, b in _PAIRS if set(fields) == {a, b}), None)
    if dataset.shape is None or (pair is None and dataset.dtype.kind not in "iufc"):
        return None
    if matlab and (_matlab_class(dataset) not in {"", *_NUMERIC_CLASSES} or dataset.attrs.get("MATLAB_empty")):
        return None

    def read() -> Array:
        if dataset.external or dataset.is_virtual:
            raise Unreadable(f"{dataset.name} keeps its data in other files; save it in this one")
        array = np.asarray(dataset[()])
        if pair:
            parts, array = array, np.empty(array.shape, np.complex128)
            array.real, array.imag = parts[pair[0]], parts[pair[1]]
        return array.T if matlab else array

    return Stored(dataset.shape[::-1] if matlab else dataset.shape, bool(pair) or dataset.dtype.kind == "c", read)


def _references(dataset: Any) -> Iterator[tuple[str, Any]]:
    check_declared(dataset.shape[::-1], MAX_CELLS)
    references = dataset[()].T
    for index in np.ndindex(references.shape):
        if references[index]:
            yield subscript(index, references.shape), dataset.file[references[index]]


def _holds_references(node: Any) -> bool:
    return isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype) is not None


def _walk(name: str, node: Any, matlab: bool, seen: set[Any]) -> Iterator[tuple[str, Stored]]:
    if isinstance(node, h5py.Dataset) and not _holds_references(node):
        if stored := _numeric(node, matlab):
            yield name, stored
        return
    if node.id in seen:  # links can form loops
        return
    seen.add(node.id)
    if matlab and _holds_references(node):
        for index, target in _references(node):
            yield from _walk(f"{name}{{{index}}}", target, matlab, seen)
    elif isinstance(node, h5py.Group) and "MATLAB_sparse" not in node.attrs:
        for key in node:
            if key.startswith("#") or not isinstance(node.get(key, getlink=True), h5py.HardLink):
                continue
            if matlab and name and _holds_references(node[key]) and not _matlab_class(node[key]):  # a struct array
                for index, target in _references(node[key]):
                    yield from _walk(f"{name}({index}).{key}", target, matlab, seen)
            else:
                yield from _walk(f"{name}{'.' if matlab else '/'}{key}" if name else key, node[key], matlab, seen)


def read_hdf5(path: Path, files: ExitStack) -> Contents:
    with path.open("rb") as raw:
        matlab = raw.read(6) == b"MATLAB"
    file = files.enter_context(h5py.File(path, "r"))
    matlab = matlab or any(
        "MATLAB_class" in file[key].attrs for key in file if isinstance(file.get(key, getlink=True), h5py.HardLink)
    )
    return Contents(dict(_walk("", file, matlab, set())), matlab)
