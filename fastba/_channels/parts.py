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


def paired_fields(dtype: np.dtype) -> tuple[str, str] | None:
    """The real and the imaginary field, if those are all that a record holds."""
    names = dtype.names or ()
    if len(names) != 2 or any(dtype[name].kind not in "iuf" for name in names):
        return None
    return next(((name, twin) for name in names if (twin := imaginary_twin(name, names))), None)


def as_complex(real: Array, imaginary: Array) -> Array:
    """Single precision stays single, so that its rounding can still be told from weak modes."""
    single = "f" in (real.dtype.kind, imaginary.dtype.kind) and max(real.itemsize, imaginary.itemsize) <= 4
    joined = np.empty(real.shape, np.complex64 if single else np.complex128)
    joined.real, joined.imag = real, imaginary
    return joined


def join(real: Stored, imaginary: Stored, names: tuple[str, str]) -> Stored:
    if real.is_complex or imaginary.is_complex or real.shape != imaginary.shape or names[0] == names[1]:
        raise Unreadable(
            "variable and imaginary must be two real arrays of one shape, got "
            f"{names[0]} ({real.describe()}) and {names[1]} ({imaginary.describe()})"
        )
    return real._replace(is_complex=True, read=lambda: as_complex(real.load(), imaginary.load()))
