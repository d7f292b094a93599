"""GNU Octave's own formats: text, which its `save` writes by default, and its layout inside HDF5.

Both are read into the same tree. Strings and functions are passed over, as in MATLAB files.
"""

import math
import re
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._limits import MAX_CELLS
from .._types import Array
from .stored import Contents, Stored, Unreadable, check_declared, in_memory, subscript
from .text import decode, read_bytes

_RECORD = re.compile(rb"^[#%] name: (.*)\n[#%] type: (?:global )?(.*)\n", re.M)
_KEYWORD = re.compile(rb"\s*[#%] (?!name: )(\w+): *(.*)\n")
_NUMERIC = re.compile(r"(float |sparse |u?int\d+ )?(complex )?(diagonal |bool )?(matrix|scalar|bool)")
_AS_SPACES = bytes.maketrans(b"(),", b"   ")


class Cell(NamedTuple):
    shape: tuple[int, ...]
    items: list["Value"]  # column by column


class Struct(NamedTuple):
    fields: dict[str, "Value"]
    is_array: bool  # then each field is a cell with an item for each element


Value = Stored | Cell | Struct | None


def flatten(name: str, value: Value) -> Iterator[tuple[str, Stored]]:
    """The numeric arrays in a value, under the names that an Octave user would type."""
    if isinstance(value, Stored):
        yield name, value
    elif isinstance(value, Cell):
        for index, item in _indexed(value):
            yield from flatten(f"{name}{{{index}}}", item)
    elif isinstance(value, Struct):
        for field, held in value.fields.items():
            if not (value.is_array and isinstance(held, Cell)):
                yield from flatten(f"{name}.{field}", held)
                continue
            for index, item in _indexed(held):
                yield from flatten(f"{name}.{field}" if len(held.items) == 1 else f"{name}({index}).{field}", item)


def _indexed(cell: Cell) -> Iterator[tuple[str, Value]]:
    for index in np.ndindex(cell.shape):
        yield subscript(index, cell.shape), cell.items[np.ravel_multi_index(index, cell.shape, order="F")]


def range_of(base: float, limit: float, step: float) -> Stored:
    """base:step:limit. With a step of 0, Octave stores the length in place of the limit."""
    count = max(math.floor((limit - base) / step + 1e-10) + 1 if step else int(limit), 0)
    return Stored((1, count), False, lambda: base + step * np.arange(count)[None])


def sparse_of(shape: tuple[int, ...], rows: Array, columns: Array, values: Array) -> Stored:
    def read() -> Array:
        dense = np.zeros(shape, values.dtype)
        dense[rows.astype(np.int64), columns.astype(np.int64)] = values
        return dense

    return Stored(shape, values.dtype.kind == "c", read)


class _Text:
    """A cursor over the records of a text file."""

    def __init__(self, data: bytes) -> None:
        self._data, self._place = data, 0

    def records(self, count: int | None = None) -> Iterator[tuple[str, Value]]:
        """So many variables, or all that are left."""
        while count != 0 and (found := _RECORD.search(self._data, self._place)):
            name, self._place = found[1].decode(errors="replace").strip(), found.end()
            yield name, self._value(name, found[2].decode(errors="replace").strip())
            count = None if count is None else count - 1
        if count:
            raise EOFError("a cell or a struct ends early")

    def _keywords(self) -> dict[str, Any]:
        """The lines such as `# rows: 4` that follow. After `# ndims` comes a line of sizes."""
        found: dict[str, Any] = {}
        while match := _KEYWORD.match(self._data, self._place):
            key, self._place = match[1].decode(), match.end()
            found[key] = int(match[2]) if match[2].strip().isdigit() else match[2]
            if key == "ndims":
                end = self._data.index(b"\n", self._place) + 1
                found["shape"], self._place = tuple(map(int, self._data[self._place : end].split())), end
        if "rows" in found:
            found["shape"] = found["rows"], found["columns"]
        return found

    def _body(self) -> bytes:
        following = _RECORD.search(self._data, self._place)
        start, self._place = self._place, following.start() if following else len(self._data)
        return self._data[start : self._place]

    def _skip_string(self) -> None:
        """By its stated lengths, since a string may hold anything, even what looks like a record."""
        head = re.compile(rb"[#%] (elements|ndims|length): (\d+)\n(?:((?<=\n)(?: \d+)+)\n)?").match
        if (first := head(self._data, self._place)) and first[1] == b"ndims":
            self._place = first.end() + math.prod(map(int, first[3].split()))
        elif first and first[1] == b"elements":
            self._place = first.end(2)
            for _ in range(int(first[2])):
                line = re.compile(rb"\s*[#%] length: (\d+)\n").match(self._data, self._place)
                if line is None:
                    raise EOFError("a string ends early")
                self._place = line.end() + int(line[1])

    def _value(self, name: str, kind: str) -> Value:
        if kind.endswith("string"):
            self._skip_string()
            return None
        keywords = self._keywords()
        if kind == "cell":
            check_declared(keywords["shape"], MAX_CELLS)
            return Cell(keywords["shape"], [value for _, value in self.records(math.prod(keywords["shape"]))])
        if kind.endswith("struct"):
            return Struct(dict(self.records(keywords["length"])), kind == "struct")
        body = self._body()
        if kind.endswith("range"):
            return range_of(*map(float, body.partition(b"\n")[2].split()[:3]))
        if _NUMERIC.fullmatch(kind):
            return _numbers(name, kind, keywords, body)._replace(competes="bool" not in kind)
        held = re.search(rb"^[#%] length: (\d+)", body, re.M)  # an object's fields, or what a function has captured
        for _ in self.records(int(held[1]) if held else keywords.get("length", int(kind == "lazy_index"))):
            pass
        return None


def _numbers(name: str, kind: str, keywords: dict[str, Any], body: bytes) -> Stored:
    shape, parts = keywords.get("shape", (1, 1)), 1 + ("complex" in kind)
    words = re.sub(rb"\bNA\b", b"NaN", body) if b"NA" in body else body
    numbers = np.array(re.sub(rb"(?m)^[#%].*", b"", words).translate(_AS_SPACES).split(), np.float64)
    entries = keywords["nnz"] if "sparse" in kind else min(shape) if "diagonal" in kind else math.prod(shape)
    if len(numbers) != (needed := entries * (parts + 2 * ("sparse" in kind))) or (not body.endswith(b"\n") and needed):
        raise Unreadable(f"it is truncated or damaged: {name} needs {needed:,} numbers, and has {len(numbers):,}")
    table = numbers.reshape(entries, parts + 2 * ("sparse" in kind))
    values = np.array(table[:, -parts:], np.float32 if "float" in kind else np.float64)
    values = (values.view(np.result_type(values, np.complex64)) if parts == 2 else values)[:, 0]
    if "sparse" in kind:
        return sparse_of(shape, table[:, 0] - 1, table[:, 1] - 1, values)
    if "diagonal" in kind:
        return sparse_of(shape, np.arange(entries), np.arange(entries), values)
    return in_memory(values.reshape(shape, order="F" if "ndims" in keywords else "C"))


def is_octave_text(start: bytes) -> bool:
    """Whether a file that starts so has Octave's records, in any encoding."""
    return bool(
        re.search(
            rb"[#%] name: .*\r?\n[#%] type: ", start.replace(b"\0", b"").replace(b"\r", b"\n").replace(b"\n\n", b"\n")
        )
    )


def read_octave_text(path: Path, _files: ExitStack) -> Contents:
    data = read_bytes(path)
    data = decode(data).encode() if b"\0" in data[:4] else data.removeprefix(b"\xef\xbb\xbf")
    if b"\r" in data.partition(b"# type")[0]:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    variables = _Text(data).records()
    return Contents({key: stored for name, value in variables for key, stored in flatten(name, value)}, matlab=True)
