"""Tables of real or complex numbers in text, as programs and spreadsheets write them."""

import codecs
import io
import re
from contextlib import ExitStack
from itertools import accumulate
from pathlib import Path

import numpy as np

from .._limits import MAX_TEXT_BYTES
from .labels import counts, without_labels
from .numerals import PAIR, find_separator, parse_number, split_fields
from .stored import Contents, Stored, Unreadable

_COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]|#+[,;\t]))")  # but not a spreadsheet's #N/A or #VALUE!
_PLAIN = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", '"': None, "'": None, "\ufeff": None, "\x1a": None})
_QUOTED_LABEL = re.compile(r'(?<![^\n,;\t\ufeff])"(?!inf|nan)[^\W\d](?![-+*\d.])[^"]{0,200}"(?![^\n,;\t])', re.I)
_INNER_BREAK = "\x00"  # `decode` refuses this character, so it is free to stand for a line break inside a label
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
]  # fmt: skip
_PLAIN_BYTES = b"0123456789.eE+-ij(),; \t\r\n"
_MISSING = re.compile(r"#N/A|#[A-Z/0]+[!?]|#+|<?n[./]?a[.>]?|null|none|missing|\?", re.I)  # how programs mark a gap
_MOST_TITLES = 50  # lines above a table that the quick reader looks through
Line = tuple[int, str]


def decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:  # UTF-16 without its mark
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = data.decode("latin-1")  # the code page matters only in a title
    if re.search(r"[\x00-\x08\x0e-\x19]", text):
        raise Unreadable("it is not a MATLAB v5 or v7.3, NumPy, HDF5 or text file, or it is truncated or corrupt")
    return text


def _is_row_with_a_gap(fields: list[str]) -> bool:
    """Whether some fields are data and not labels: one is a complex number, or their words all mark missing values."""
    if any(isinstance(parse_number(field), complex) and re.search(r"\d", field) for field in fields):
        return True
    words = [field for field in fields if field and parse_number(field) is None]
    return bool(words) and all(_MISSING.fullmatch(word) for word in words)


def _without_titles(lines: list[Line], separator: str | None, width: int) -> list[Line]:
    """Drop leading lines of words. One that could be a row with a slip in it stays, and is refused."""
    for k, (_, line) in enumerate(lines):
        fields = split_fields(line, separator)
        numbers = sum(parse_number(field) is not None for field in fields)
        words = [word for word in re.findall(r"[^\W\d_]+", line) if word.lower() not in ("e", "i", "j", "nan", "inf")]
        is_rule = not re.search(r"\w", line)
        if not is_rule and (not words or 2 * numbers > len(fields) + (len(fields) != width) * 2):
            return lines[k:]
        starts_as_a_number = re.match(r"\(?[+-]?\.?\d", fields[0]) and (numbers or width == 1)
        has_a_number_in_each = numbers and all(re.search(r"(?<![\w.])\.?\d", field) for field in fields)
        if len(fields) == width and (starts_as_a_number or has_a_number_in_each or _is_row_with_a_gap(fields)):
            return lines[k:]
    return []


def _check_spacing(lines: list[Line], rows: list[list[complex]]) -> None:
    """Between spaces, `1 -2i` is one number only if the file's other entries are complex too."""
    joined = next((line for line in lines if re.search(r"[\d.] +[+-][\d.]+(?:e[+-]?\d+)?[ij]", line[1], re.I)), None)
    if joined and any(isinstance(value, float) for row in rows for value in row):
        raise Unreadable(
            f"line {joined[0]} has a space before a signed imaginary part, so it may be one number or two; "
            "separate the entries with commas"
        )


def _is_label(field: str) -> bool:
    return bool(re.match(r"[^\W\d]", field)) and parse_number(field) is None and not re.search(r"\d[ij]$|\d\.\d", field)


def _split_header(every: list[Line], lines: list[Line], separator: str | None) -> tuple[list[str], list[Line]]:
    """The labels above the first row, and the rows. pandas numbers its columns, so those labels may be numbers."""
    if len(lines) > 1:
        (corner, *labels), below = split_fields(lines[0][1], separator), split_fields(lines[1][1], separator)
        numbered = counts(labels) and (corner == "" or (_is_label(corner) and below[0] in ("0", "1")))
        real_above_complex = all(isinstance(parse_number(label), float) for label in labels) and any(
            isinstance(parse_number(field), complex) for field in below
        )
        if labels and len(below) == len(labels) + 1 and (numbered or (corner == "" and real_above_complex)):
            return [corner, *labels], lines[1:]
    above = next((line for number, line in reversed(every) if number < lines[0][0] and line.strip(" \t,;#%-=")), "")
    return [
        field.strip() for field in re.sub(r"^\s*[#%] ?(?![,;\t])", "", above).rstrip(" \t,;").split(separator)
    ], lines


def _without_row_names(lines: list[Line], separator: str | None) -> list[Line] | None:
    """The lines less their first fields, if the last two or more rows are each a name of its own and then numbers."""
    rows, names = [], []
    for number, line in reversed(lines):
        name, *rest = line.split(separator, 1) if line.strip() else [""]
        fields = split_fields(rest[0], separator) if rest else []
        is_row = parse_number(next(filter(None, fields), "")) is not None or _is_row_with_a_gap(fields)
        if not (_is_label(name.strip()) and is_row):
            break
        rows.append((number, rest[0]))
        names.append(name)
    above = lines[: len(lines) - len(rows)]
    if len(rows) < 2 or len(set(names)) < len(names):
        return None
    width = len(split_fields(rows[0][1], separator))
    last_above = split_fields(above[-1][1], separator)[-width:] if above else []
    if last_above and counts(last_above):
        above = above[:-1]
    elif last_above and all(
        parse_number(field) is not None for field in last_above
    ):  # a row with an odd name, and no title
        return None
    return None if _without_titles(above, separator, width + 1) else rows[::-1]


def _parse_quickly(data: bytes) -> Stored | None:
    """Hands a well-formed table to NumPy. For anything else it returns None, and `_parse_carefully` decides."""
    stream, titles = io.BytesIO(data.removeprefix(codecs.BOM_UTF8)), []
    while (line := stream.readline()) and (line.translate(None, _PLAIN_BYTES) or not re.match(rb" *[-+.(\d]", line)):
        titles.append(line)
        if len(titles) > _MOST_TITLES or b"\0" in line:
            return None
    body, first = line + stream.read(), line.decode("latin-1").strip()
    if not first or body.translate(None, _PLAIN_BYTES) or b"\r" in line.rstrip():
        return None
    separator = next((mark for mark in (";", ",", "\t") if mark in first and (mark != "\t" or " " not in first)), None)
    body = body.replace(b"i", b"j")
    imaginary = body.count(b"j")
    if (b"(" in body and body.count(b"(") != body.count(b"j)")) or (b"\t" in body and separator is None):
        return None
    try:
        table = np.loadtxt(
            io.BytesIO(body), complex if imaginary else float, delimiter=separator, ndmin=2, comments=None
        )
    except ValueError:
        return None
    if separator is None and imaginary not in (0, table.size):  # `1 -2i` may be one number or two
        return None
    every = _numbered_lines(b"".join([*titles, line]))
    shown = [*_content(every)[:-1], (len(titles) + 1, first)]
    header, rows = _split_header(every, _without_titles(shown[:-1], separator, table.shape[1]) + shown[-1:], separator)
    if len(rows) > 1:
        return None
    return without_labels(header, table, [field.strip() for field in first.split(separator)], len(titles) + 1)


def _numbered_lines(data: bytes) -> list[Line]:
    """A quoted label may hold line breaks and separators. They become spaces, and its line keeps its first number."""

    def as_words(quoted: re.Match[str]) -> str:
        return re.sub(r"[,;\t]", " ", quoted[0]).replace("\n", _INNER_BREAK)

    text = _QUOTED_LABEL.sub(as_words, decode(data).replace("\r\n", "\n").replace("\r", "\n"))
    lines = text.translate(_PLAIN).split("\n")
    numbers = accumulate((1 + line.count(_INNER_BREAK) for line in lines), initial=1)
    return [(number, line.replace(_INNER_BREAK, " ")) for number, line in zip(numbers, lines, strict=False)]


def _content(every: list[Line]) -> list[Line]:
    return [(k, line) for k, line in every if line.strip(" \t,;") and not _COMMENT.match(line)]


def _parse_carefully(data: bytes) -> Stored:
    every = _numbered_lines(data)
    lines = _content(every)
    # The last rows without words show the separator. Commas are decimal if any of them needs that.
    sample = [line for _, line in lines[-20:] if not re.search(r"[b-dghk-mo-z]", line, re.I)]
    sample = sample or [line for _, line in lines[-1:]]
    separators = [find_separator(line) for line in sample]
    separator: str | None = next((s for s in (";", "\t") if s in separators), None)
    if (
        separator is None
        and "," in separators
        and not any(s is None and "," in line for s, line in zip(separators, sample, strict=True))
    ):
        separator = ","
    named_rows = _without_row_names(lines, separator)
    lines = named_rows or _without_titles(lines, separator, len(split_fields(sample[-1], separator)) if sample else 0)
    if not lines:
        raise Unreadable("it holds no rows of numbers")
    header, lines = _split_header(every, lines, separator)
    if named_rows:
        header = header[-len(split_fields(lines[0][1], separator)) :]
    if separator != ",":
        _check_commas(lines)
    rows: list[list[complex]] = []
    for number, line in lines:
        fields = split_fields(line, separator)
        values = [value for field in fields if (value := parse_number(field)) is not None]
        if len(values) < len(fields):
            place, field = next((k, field) for k, field in enumerate(fields, 1) if parse_number(field) is None)
            fault = f"is not a number: {field[:40]!r}" if field else "is empty; fill it in"
            raise Unreadable(f"line {number}, entry {place + bool(named_rows)} {fault}")
        if rows and len(values) != len(rows[0]):
            raise Unreadable(
                f"line {number} has {len(values)} entries and line {lines[0][0]} has {len(rows[0])}; every row must "
                "have the same number (is the file truncated?)"
            )
        rows.append(values)
    if separator is None:
        _check_spacing(lines, rows)
    return without_labels(header, np.array(rows), split_fields(lines[0][1], separator), lines[0][0])


def _check_commas(lines: list[Line]) -> None:
    """Commas inside entries must be decimal commas, and not separate thousands."""
    with_commas = [(k, line) for k, line in lines if "," in PAIR.sub("", line)]
    if with_commas and (dotted := next((k for k, line in lines if "." in line), None)):
        raise Unreadable(
            f"line {with_commas[0][0]} has commas inside its entries and line {dotted} has points; use one decimal "
            "mark and no thousands separators"
        )


def read_bytes(path: Path) -> bytes:
    if (size := path.stat().st_size) > MAX_TEXT_BYTES:
        raise Unreadable(
            f"it has {size:,} bytes, over the limit of {MAX_TEXT_BYTES:,} for text; save it as .npy or .mat"
        )
    return path.read_bytes()


def read_text(path: Path, _files: ExitStack) -> Contents:
    data = read_bytes(path)
    return Contents({"": _parse_quickly(data) or _parse_carefully(data)})
