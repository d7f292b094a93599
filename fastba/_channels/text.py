"""Tables of real or complex numbers in text, as programs and spreadsheets write them."""

import codecs
import re
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from .._limits import MAX_TEXT_BYTES
from .._types import Array
from .stored import Contents, Unreadable, in_memory

_SIZE = r"(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?|nan)"
_IMAGINARY = rf"(?:(?:{_SIZE}\*?)?[ij]|[ij]\*{_SIZE})"
_NUMBER = re.compile(rf"([+-]?{_SIZE})?(?:((?(1)[+-]{{1,2}}|[+-]?))({_IMAGINARY}))?", re.I | re.A)
_SPACED_SIGN = re.compile(rf"(?<=[\d.fn]) *([+-]) *([+-]?) *({_IMAGINARY})(?![\w.])", re.I)
_SPACED_UNIT = re.compile(r"(?<=[\d.]) +(?=[ij](?![\w.]))", re.I)
_PAIR = re.compile(rf"\( *([+-]?{_SIZE}) *, *([+-]?{_SIZE}) *\)", re.I)  # C++ and Fortran: (re,im)
_COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]|#+[,;\t]))")  # but not a spreadsheet's #N/A or #VALUE!
_PLAIN = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", '"': None, "'": None, "\ufeff": None, "\x1a": None})
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
]  # fmt: skip
Line = tuple[int, str]


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:  # UTF-16 without its mark
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = data.decode("latin-1")  # the code page matters only in a title
    if re.search(r"[\x00-\x08\x0e-\x19]", text):
        raise Unreadable("it is not a MATLAB v5 or v7.3, NumPy, HDF5 or text file, or it is truncated or corrupt")
    return text.translate(_PLAIN)


def _number(field: str) -> complex | None:
    """A float if the field has no imaginary part, a complex if it has, None if it is not a number."""
    bracketed = field[:1] == "(" and field[-1:] == ")"
    if bracketed:
        field = field[1:-1].strip()
    match = _NUMBER.fullmatch(field)
    if not field or not match:
        return None
    real, signs, imaginary = match.groups()
    if imaginary is None:
        return None if bracketed else float(real)  # a spreadsheet's (1.5) is negative
    size = imaginary[2:] if imaginary[1:2] == "*" and imaginary[0] in "ijIJ" else imaginary[:-1].rstrip("*")
    return complex(float(real or 0), (-1) ** signs.count("-") * float(size or 1))


def _fields(line: str, separator: str | None) -> list[str]:
    if "(" in line and separator != ";":
        line = _PAIR.sub(r"\1+\2j", line)
    if separator != ",":
        line = line.replace(",", ".")
    if " " in line:
        line = _SPACED_SIGN.sub(r"\1\2\3", _SPACED_UNIT.sub("", line)).replace("( ", "(").replace(" )", ")")
    return [field.strip() for field in line.rstrip(" \t;,").split(separator)]


def _separator(line: str) -> str | None:
    """The separator of a row of numbers; None for white space. Commas that do not separate are decimal."""
    if ";" in line.rstrip("; \t"):
        return ";"
    if "," in _PAIR.sub("", line):
        decimal = "." not in line and all(_number(field) is not None for field in _fields(line, None))
        if not decimal or all(_number(field) is not None for field in _fields(line, ",")):
            return ","
    return "\t" if "\t" in line.strip() and not re.search(r"[\d.ij)] +[(\d.]", line) else None


def _without_titles(lines: list[Line], separator: str | None, width: int) -> list[Line]:
    """Drop leading lines of words. One that could be a row with a slip in it stays, and is refused."""
    for k, (_, line) in enumerate(lines):
        fields = _fields(line, separator)
        numbers = sum(_number(field) is not None for field in fields)
        words = [word for word in re.findall(r"[^\W\d_]+", line) if word.lower() not in ("e", "i", "j", "nan", "inf")]
        is_rule = not re.search(r"\w", line)
        if not is_rule and (not words or 2 * numbers > len(fields) + (len(fields) != width) * 2):
            return lines[k:]
        if len(fields) == width and re.match(r"\(?[+-]?\.?\d", fields[0]) and (numbers or width == 1):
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


def parse_table(data: bytes) -> Array:
    numbered = enumerate(re.split(r"\r\n|\r|\n", _decode(data)), 1)
    lines = [(k, line) for k, line in numbered if line.strip(" \t,;") and not _COMMENT.match(line)]
    # The last rows without words show the separator. Commas are decimal if any of them needs that.
    sample = [line for _, line in lines[-20:] if not re.search(r"[b-dghk-mo-z]", line, re.I)]
    sample = sample or [line for _, line in lines[-1:]]
    separators = [_separator(line) for line in sample]
    separator: str | None = next((s for s in (";", "\t") if s in separators), None)
    if (
        separator is None
        and "," in separators
        and not any(s is None and "," in line for s, line in zip(separators, sample, strict=True))
    ):
        separator = ","
    lines = _without_titles(lines, separator, len(_fields(sample[-1], separator)) if sample else 0)
    if not lines:
        raise Unreadable("it holds no rows of numbers")
    if separator != ",":
        _check_commas(lines)
    rows: list[list[complex]] = []
    for number, line in lines:
        fields = _fields(line, separator)
        values = [value for field in fields if (value := _number(field)) is not None]
        if len(values) < len(fields):
            place, field = next((k, field) for k, field in enumerate(fields, 1) if _number(field) is None)
            raise Unreadable(f"line {number}, entry {place} is not a number: {field[:40]!r}")
        if rows and len(values) != len(rows[0]):
            raise Unreadable(
                f"line {number} has {len(values)} entries and line {lines[0][0]} has {len(rows[0])}; every row must "
                "have the same number (is the file truncated?)"
            )
        rows.append(values)
    if separator is None:
        _check_spacing(lines, rows)
    table = np.array(rows)
    counts = [str(k) for k in range(len(rows[0]))]
    if len(counts) > 1 and _fields(lines[0][1], separator) == counts and (table[1:] != table[1:].real.round()).any():
        raise Unreadable(
            f"line {lines[0][0]} counts 0, 1, ... and may be a header; delete it, or write its numbers as 0.0, 1.0, ..."
        )
    return table


def _check_commas(lines: list[Line]) -> None:
    """Commas inside entries must be decimal commas, and not separate thousands."""
    with_commas = [(k, line) for k, line in lines if "," in _PAIR.sub("", line)]
    if with_commas and (dotted := next((k for k, line in lines if "." in line), None)):
        raise Unreadable(
            f"line {with_commas[0][0]} has commas inside its entries and line {dotted} has points; use one decimal "
            "mark and no thousands separators"
        )


def read_text(path: Path, _files: ExitStack) -> Contents:
    if (size := path.stat().st_size) > MAX_TEXT_BYTES:
        raise Unreadable(
            f"it has {size:,} bytes, over the limit of {MAX_TEXT_BYTES:,} for text; save it as .npy or .mat"
        )
    return Contents({"": in_memory(parse_table(path.read_bytes()))})
