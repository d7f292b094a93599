"""Printing, and writing files whole or not at all."""

import csv
import io
import json
import os
import shutil
import sys
import uuid
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._plots.canvas import render

PICTURES = (".png", ".pdf", ".svg")
EXPECTED_ERRORS = OSError, ValueError, TypeError, MemoryError  # shown as one line, without a traceback
_MOST_NAMED = 8


def note(message: str) -> None:
    print(f"fastba: {message}", file=sys.stderr, flush=True)


def listed(items: Sequence[object]) -> str:
    """The first few, with commas between them."""
    rest = f" and {len(items) - _MOST_NAMED:,} more" * (len(items) > _MOST_NAMED)
    return ", ".join(map(str, items[:_MOST_NAMED])) + rest


def _jsonable(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return (np.where(np.isfinite(value), value, np.array(None)) if value.dtype.kind == "f" else value).tolist()
    return value


def to_json(value: dict[str, Any]) -> str:
    """Arrays become nested lists, with null for inf and NaN."""
    return json.dumps(_jsonable(value), allow_nan=False)


def check_target(option: str, path: Path, suffixes: Collection[str], source: str | None = None) -> None:
    """Refuse a file that cannot or must not be written, before any work is done."""
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"{option} must end in one of {', '.join(suffixes)}, got {path}")
    if source is not None and path.exists() and os.path.exists(source) and path.samefile(source):
        raise ValueError(f"{option} must not be the input file, got {path}")
    if path.is_dir() or not path.resolve().parent.is_dir() or not os.access(path.resolve().parent, os.W_OK):
        raise ValueError(f"{option} must be a file in a folder that exists and is writable, got {path}")


@contextmanager
def whole_file(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path`, with its permissions, only once all of it is on disk."""
    target = path.resolve()
    partial = target.with_name(f".fastba-{uuid.uuid4().hex}.partial")
    try:
        with partial.open("xb") as file:
            with suppress(FileNotFoundError, PermissionError):  # some file systems have no permissions
                shutil.copymode(target, partial)
                if hasattr(os, "chown"):
                    os.chown(partial, -1, target.stat().st_gid)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error
    finally:
        partial.unlink(missing_ok=True)


def write_bytes(path: Path, data: bytes) -> None:
    with whole_file(path) as file:
        file.write(data)


def write_picture(path: Path, figure: Any) -> None:
    write_bytes(path, render(figure, path.suffix[1:].lower()))


def _as_text(cell: object) -> object:
    """Keep a spreadsheet from running text as a formula."""
    risky = isinstance(cell, str) and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "\n"))
    return f"'{cell}" if risky else cell


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with whole_file(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", errors="replace", newline="")
        writer = csv.writer(text)
        writer.writerow(header)
        writer.writerows(map(_as_text, row) for row in rows)
        text.detach()
