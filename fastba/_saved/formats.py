"""The four formats of a saved result, each read into the same form."""

import csv
import io
import json
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._channels.matlab import check_file
from .._channels.stored import Unreadable, check_declared
from .._channels.text import decode
from .._types import Array

FOREIGN = "it has no format_version, so it was not written by fastba's --output"
_CSV_WORDS = {"": None, "true": True, "false": False}


class Saved(NamedTuple):
    fields: dict[str, Any]  # arrays or nested lists, with `format_version`
    settings: dict[str, Any]
    has_nulls: bool = False  # whether None stands for infinity and NaN, as in JSON


def _text(path: Path) -> str:
    return decode(path.read_bytes()).lstrip("\N{ZERO WIDTH NO-BREAK SPACE}")  # a byte-order mark


def _json(path: Path) -> Saved:
    fields = json.loads(_text(path))
    if not isinstance(fields, dict) or "format_version" not in fields:
        raise Unreadable(FOREIGN)
    return Saved(fields, fields["settings"], has_nulls=True)


def _npz(path: Path) -> Saved:
    with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
        if "format_version" not in archive:
            raise Unreadable(FOREIGN)
        return Saved(dict(archive), json.loads(archive["settings"].item()))


def _mat(path: Path) -> Saved:
    """MATLAB has no arrays of fewer than two axes, so the bits of one allocation are a row."""
    from scipy.io import loadmat

    check_file(path)
    with path.open("rb") as file:
        fields = loadmat(file)
    if "format_version" not in fields:
        raise Unreadable(FOREIGN)
    struct = {name: fields["settings"][0, 0][name].ravel().tolist() for name in fields["settings"].dtype.names}
    settings = {name: values if len(values) > 1 else next(iter(values), None) for name, values in struct.items()}
    if "optimal" in fields and fields["bits"].shape[:-1] == (1,) and not settings.get("channels"):
        fields["bits"] = fields["bits"][0]
    return Saved(fields, settings)


def _cell(text: str) -> Any:
    """A number, a list of numbers, a truth value, nothing, or else the text itself."""
    try:
        return [float(word) for word in text.split()] if " " in text else float(text)
    except ValueError:
        return _CSV_WORDS.get(text.lower(), text)


def _csv(path: Path) -> Saved:
    """Every column becomes a field, and its first cell a setting."""
    text = _text(path)
    separator = max(",;\t", key=text.lstrip().partition("\n")[0].count)  # a spreadsheet may have saved it again
    lines = ([cell.strip() for cell in row] for row in csv.reader(io.StringIO(text, newline=""), delimiter=separator))
    header, *rows = [row for row in lines if any(row)] or [[]]
    if "format_version" not in (header := [name.lower() for name in header]):
        raise Unreadable(f"{FOREIGN}, or its header is no longer its first line")
    if ragged := [number for number, row in enumerate(rows, 1) if len(row) != len(header)]:
        raise Unreadable(f"it is truncated or damaged: row {ragged[0]} does not have the header's {len(header)} cells")
    columns = {
        name: [_cell(row[k] if separator == "," else row[k].replace(",", ".")) for row in rows]
        for k, name in enumerate(header)
    }

    def numbered(prefix: str) -> Array:
        numbers = sorted(int(name[len(prefix) :]) for name in header if re.fullmatch(rf"{prefix}\d+", name))
        own = [columns[f"{prefix}{number}"] for number in numbers]
        return np.array(own, float).reshape(len(own), len(rows)).T

    index, bits = numbered("index_").astype(np.int64), numbered("bits_")
    check_declared(shape := tuple(index.max(axis=0, initial=-1) + 1))
    if len(rows) != math.prod(shape) or index.tolist() != [list(place) for place in np.ndindex(shape)]:
        raise Unreadable(
            "its index columns must list each place of one batch once and in order; rows are missing or added"
        )
    fields = columns | ({"bits": bits.reshape(*shape, bits.shape[1])} if bits.shape[1] else {})
    if "exact" in fields:
        fields |= {"exact": np.reshape(fields["exact"], shape), "snr_db": columns["snr_db"][: shape[1]]}
    return Saved(fields, {name: cells[0] for name, cells in columns.items() if cells})


READERS: dict[str, Callable[[Path], Saved]] = {".json": _json, ".csv": _csv, ".npz": _npz, ".mat": _mat}
