"""HDF5 files, and MATLAB v7.3 files, which are HDF5 with every array's axes reversed."""

import errno
import posixpath
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .._limits import MAX_CELLS
from .._types import Array
from . import octave
from .parts import as_complex, paired_fields
from .stored import Contents, Stored, Unreadable, check_declared, subscript

_IN_USE = ("unable to lock file", "already open for write")
_NUMERIC_CLASSES = {"double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}


def _matlab_class(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _axis_names(dataset: Any) -> tuple[str, ...]:
    """The dimensions' names, as netCDF and xarray attach them."""
    if not {"DIMENSION_LIST", "DIMENSION_LABELS"} & set(dataset.attrs):
        return ()
    return tuple(axis.label or (axis[0].name.rpartition("/")[2] if len(axis) else "") for axis in dataset.dims)


def _numeric(dataset: Any, matlab: bool) -> Stored | None:
    pair = paired_fields(dataset.dtype)
    if dataset.shape is None or (pair is None and dataset.dtype.kind not in "biufc"):
        return None
    if matlab and (
        _matlab_class(dataset) not in {"", "logical", *_NUMERIC_CLASSES} or dataset.attrs.get("MATLAB_empty")
    ):
        return None

    def read() -> Array:
        if dataset.external or dataset.is_virtual:
            raise Unreadable(f"{dataset.name} keeps its data in other files; save it in this one")
        array = np.asarray(dataset[()])
        array = as_complex(array[pair[0]], array[pair[1]]) if pair else array
        return array.T if matlab else array

    shape = dataset.shape[::-1] if matlab else dataset.shape
    stored = Stored(shape, bool(pair) or dataset.dtype.kind == "c", read, () if matlab else _axis_names(dataset))
    return stored._replace(competes=dataset.dtype.kind != "b" and _matlab_class(dataset) != "logical")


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


def _linked(file: Any, arrays: dict[str, Stored]) -> dict[str, Stored]:
    """The arrays again, under the names that soft links give them. No link is opened, so none can leave the file."""
    targets: dict[str, str] = {}

    def note(name: str, link: Any) -> None:
        if isinstance(link, h5py.SoftLink):
            targets[name] = posixpath.normpath(posixpath.join("/", posixpath.dirname(name), link.path)).lstrip("/")

    file.visititems_links(note)
    found: dict[str, Stored] = {}
    for name, target in targets.items():
        target = targets.get(target, target)  # such as "latest", which names another link
        inside = (key for key in arrays if key.startswith(f"{target}/")) if target not in arrays else [target]
        found |= {name + key[len(target) :]: arrays[key]._replace(competes=False) for key in inside}
    return found


def _members(group: Any) -> dict[str, Any]:
    return {key: group[key] for key in group if isinstance(group.get(key, getlink=True), h5py.HardLink)}


def _octave_value(node: Any, above: set[Any]) -> octave.Value:
    """Octave writes each variable as a group with a `type` and a `value`, and reverses the axes as MATLAB does."""
    parts = _members(node) if isinstance(node, h5py.Group) and node.id not in above else {}
    if not {"type", "value"} <= parts.keys():
        return None
    kind, value, above = parts["type"][()].decode(), parts["value"], above | {node.id}
    if "OCTAVE_EMPTY_MATRIX" in value.attrs or kind.endswith("string") or kind.startswith("sparse bool"):
        return None
    if kind.startswith("bool"):
        return (stored := _numeric(value, matlab=True)) and stored._replace(competes=False)
    if isinstance(value, h5py.Dataset):
        return octave.range_of(*value[()].tolist()[:3]) if kind.endswith("range") else _numeric(value, matlab=True)
    held = _members(value)
    if kind == "cell":
        shape = tuple(held.pop("dims")[()].tolist()[::-1])
        return octave.Cell(shape, [_octave_value(held[key], above) for key in sorted(held, key=lambda k: int(k[1:]))])
    if kind.endswith("struct"):
        return octave.Struct({key: _octave_value(field, above) for key, field in held.items()}, kind == "struct")
    if kind.startswith("sparse") and (entries := _numeric(held["data"], matlab=False)):
        starts, shape = held["cidx"][()].ravel(), (int(held["nr"][()]), int(held["nc"][()]))
        rows, values = (array.ravel()[: starts[-1]] for array in (held["ridx"][()], entries.load()))
        return octave.sparse_of(shape, rows, np.arange(shape[1]).repeat(np.diff(starts)), values)
    return None


def read_hdf5(path: Path, files: ExitStack) -> Contents:
    with path.open("rb") as raw:
        matlab = raw.read(6) == b"MATLAB"
    try:
        file = files.enter_context(h5py.File(path, "r"))
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.ENOLCK) or any(words in str(error) for words in _IN_USE):
            raise Unreadable(
                "it is locked, because another program has it open; close it there, or read a copy"
            ) from None
        raise
    members = _members(file)
    if any("OCTAVE_NEW_FORMAT" in node.attrs for node in members.values()):
        variables = (octave.flatten(name, _octave_value(node, {file.id})) for name, node in members.items())
        return Contents(dict(chain.from_iterable(variables)), matlab=True)
    matlab = matlab or any("MATLAB_class" in node.attrs for node in members.values())
    arrays = dict(_walk("", file, matlab, set()))
    return Contents(arrays if matlab else arrays | _linked(file, arrays), matlab)
