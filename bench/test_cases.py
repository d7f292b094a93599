"""The cases under pytest-benchmark: `pytest bench`."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import pytest

from .cases import CASES
from .sides import Sides

_made: Callable[[str], Sides] = lru_cache(maxsize=1)(lambda name: CASES[name].make())


@pytest.mark.parametrize("side", ["fastba", "rival"])
@pytest.mark.parametrize("name", CASES)
def test_case(benchmark: Any, name: str, side: str) -> None:
    """Making a case fails unless both sides reach the same optimum."""
    sides = _made(name)
    benchmark.group, benchmark.extra_info["channels"] = name, sides.channels
    benchmark(getattr(sides, side))
