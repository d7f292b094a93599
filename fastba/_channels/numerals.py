"""How numbers and their separators are written in a line of text."""

import re

_SIZE = r"(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?|nan)"
_IMAGINARY = rf"(?:(?:{_SIZE}\*?)?[ij]|[ij]\*{_SIZE})"
_NUMBER = re.compile(rf"([+-]?{_SIZE})?(?:((?(1)[+-]{{1,2}}|[+-]?))({_IMAGINARY}))?", re.I | re.A)
_SPACED_SIGN = re.compile(rf"(?<=[\d.fn]) *([+-]) *([+-]?) *({_IMAGINARY})(?![\w.])", re.I)
_SPACED_UNIT = re.compile(r"(?<=[\d.]) +(?=[ij](?![\w.]))", re.I)
PAIR = re.compile(rf"\( *([+-]?{_SIZE}) *, *([+-]?{_SIZE}) *\)", re.I)  # C++ and Fortran: (re,im)


def parse_number(field: str) -> complex | None:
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


def split_fields(line: str, separator: str | None) -> list[str]:
    if "(" in line and separator != ";":
        line = PAIR.sub(r"\1+\2j", line)
    if separator != ",":
        line = line.replace(",", ".")
    if " " in line:
        line = _SPACED_SIGN.sub(r"\1\2\3", _SPACED_UNIT.sub("", line)).replace("( ", "(").replace(" )", ")")
    return [field.strip() for field in line.rstrip(" \t;,").split(separator)]


def find_separator(line: str) -> str | None:
    """The separator of a row of numbers; None for white space. Commas that do not separate are decimal."""
    if ";" in line.rstrip("; \t"):
        return ";"
    if "," in PAIR.sub("", line):
        decimal = "." not in line and all(parse_number(field) is not None for field in split_fields(line, None))
        if not decimal or all(parse_number(field) is not None for field in split_fields(line, ",")):
            return ","
    return "\t" if "\t" in line.strip() and not re.search(r"[\d.ij)] +[(\d.]", line) else None
