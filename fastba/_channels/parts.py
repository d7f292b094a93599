"""Real and imaginary parts that a file keeps apart."""

import re
from collections.abc import Iterable

import numpy as np

from .._types import Array
from .stored import Stored, Unreadable

# What stands for each part in a name. Single letters count only at an end of the name, or beside a non-letter.
_SPELLINGS = [
    ("real", "imaginary"),
    ("real", "imag"),
    ("re", "im"),
    (r"r(?![a-z])|(?<![a-z])r(?=[^a-z]|h)", "i"),
    (r"(?<![a-z])i(?![a-z])|i$", "q"),
]


def imaginary_twin(name: str, others: Iterable[str]) -> str | None:
    """The name among the others that would hold the imaginary part, if this one holds the real part."""
    lower, by_lower = name.lower(), {other.lower(): other for other in others}
    for real, imaginary in _SPELLINGS:
        for found in re.finditer(real, lower):
            if twin := by_lower.get(lower[: found.start()] + imaginary + lower[found.end() :]):
                return twin
    return None


def join(real: Stored, imaginary: Stored, names: tuple[str, str]) -> Stored:
    if real.is_complex or imaginary.is_complex or real.shape != imaginary.shape or names[0] == names[1]:
        raise Unreadable(
            "variable and imaginary must be two real arrays of one shape, got "
            f"{names[0]} ({real.describe()}) and {names[1]} ({imaginary.describe()})"
        )

    def read() -> Array:
        parts = real.load(), imaginary.load()
        single = any(part.dtype.kind == "f" and part.itemsize <= 4 for part in parts)
        joined = np.empty(real.shape, np.complex64 if single and max(part.itemsize for part in parts) <= 4 else complex)
        joined.real, joined.imag = parts
        return joined

    return real._replace(is_complex=True, read=read)
