"""Row and column labels in tables of text, as pandas, R and spreadsheets write them."""

import re

import numpy as np

from .._types import Array
from .parts import imaginary_twin
from .paths import COLUMNS
from .stored import Stored, Unreadable, in_memory
from .suspicions import about_table

_INDEX_NAMES = re.compile(r"|#|n|k|r|no\.?|id|idx|index|row|rx\w*|ant(enna)?\w*|unnamed: 0", re.I)
_ANTENNA_INDEX = re.compile(r"(rx|tx|row|col(umn)?|user|ue|ant(enna)?|[ijkmn])(_?(id|idx|index|no))?", re.I)


def counts(labels: list[str]) -> bool:
    """Whether labels are 0, 1, 2, ... or 1, 2, 3, ..., written as whole numbers."""
    return any(labels == [str(k + first) for k in range(len(labels))] for first in (0, 1))


def _column_counts(column: Array, first_entry: str) -> bool:
    return first_entry in ("0", "1") and bool((column == int(first_entry) + np.arange(len(column))).all())


def _has_fractions(table: Array) -> bool:
    return bool((table != table.real.round()).any())


def _paired(header: list[str], table: Array) -> Stored | None:
    """The complex table, if the header names each column as a real or an imaginary part."""
    pairs = {k: header.index(twin) for k, name in enumerate(header) if (twin := imaginary_twin(name, header))}
    if len(set(header)) < len(header) and pairs:  # names such as re,im,re,im
        reals, imaginaries = (
            [k for k, name in enumerate(header) if name == header[side]] for side in min(pairs.items())
        )
        pairs = dict(zip(reals, imaginaries, strict=False))
    if not pairs or table.dtype.kind == "c":
        return None
    if len({*pairs, *pairs.values()}) < len(header):
        real, imaginary = min(pairs.items())
        doubt = (
            f"its columns {header[real]!r} and {header[imaginary]!r} look like real and imaginary parts, but other "
            "columns have no such partner; keep only the pairs"
        )
        return in_memory(table)._replace(doubt=doubt)
    joined = np.empty((len(table), len(pairs)), np.complex128)
    joined.real, joined.imag = table[:, list(pairs)], table[:, list(pairs.values())]
    names = [header[k] for k in pairs]
    return in_memory(table)._replace(joined=in_memory(joined)._replace(caution=about_table(names, joined)))


def without_labels(header: list[str], table: Array, first_row: list[str], line: int) -> Stored:
    """The table less its index column. `header` is the line above it, and `first_row` its first line as written."""
    width, indexed = table.shape[1], _column_counts(table[:, 0], first_row[0])
    named = len(header) == width and width > 1
    if len(header) > width and (header[0] == "" or any(imaginary_twin(name, header) for name in header)):
        doubt = f"its header names {len(header)} columns and line {line} has {width}; fill or delete the empty ones"
        return in_memory(table)._replace(doubt=doubt)
    if named and (header[0] == "" or (indexed and _INDEX_NAMES.fullmatch(header[0]))):
        return _judge(header[1:], table[:, 1:])
    if indexed and len(table) > 1 and width > 1 and width != COLUMNS:
        if len(header) == width - 1 or (named and counts(header[1:])):
            return _judge(header[1 - width :], table[:, 1:])
        if _has_fractions(table[:, 1:]):
            doubt = (
                f"its first column counts {first_row[0]}, {int(first_row[0]) + 1}, ... and may be an index; delete it"
            )
            return in_memory(table)._replace(doubt=doubt)
    if width > 1 and counts(first_row) and _has_fractions(table[1:]):
        doubt = f"line {line} counts {first_row[0]}, {first_row[1]}, ... and may be a header; delete it"
        if first_row[0] == "0":
            raise Unreadable(f"{doubt}, or write its numbers as 0.0, 1.0, ...")
        return in_memory(table)._replace(doubt=doubt)
    return _judge(header if len(header) == width else [], table)


def _judge(header: list[str], table: Array) -> Stored:
    indices = [
        repr(name)
        for k, name in enumerate(header)
        if _ANTENNA_INDEX.fullmatch(name) and not _has_fractions(table[:, k])
    ]
    if len(indices) > 1 and _has_fractions(table):
        doubt = (
            f"its columns {' and '.join(indices)} are indices, so each row is one entry and not an antenna; pivot it "
            "to a row for each receive antenna"
        )
        return in_memory(table)._replace(doubt=doubt)
    return _paired(header, table) or in_memory(table)._replace(caution=about_table(header, table))
