"""What the names of an array's dimensions, as xarray and netCDF keep them, say about its axes."""

import re

_WORDS = {
    "r": r"rx|receiv|^n?_?r$",
    "t": r"tx|transmit|^n?_?t$",
    "f": r"sub_?carrier|freq|tone|^sc$|^f$",
    "c": r"re_?im|real_?imag|complex|^iq$",
}


def letters_from_names(names: tuple[str, ...]) -> str | None:
    """The letters of `load_channel`'s `axes`, if the names show both ends of the link."""
    letters = "".join(next((k for k, words in _WORDS.items() if re.search(words, name, re.I)), "b") for name in names)
    return letters if "r" in letters and "t" in letters and letters.count("f") < 2 and letters.count("c") < 2 else None


def end_in_antennas(letters: str) -> bool:
    """Whether axes with these letters can be read as (..., Nr, Nt) as they stand."""
    return letters.replace("f", "b").lstrip("b") == "rt"
