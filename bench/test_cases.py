"""The cases under pytest-benchmark: `pytest bench`."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import pytest

from .cases import CASES, Side

_made: Callable[[str], tuple[Side, Side]] = lru_cache(maxsize=1)(lambda name: CASES[name].make())


@pytest.mark.parametrize("side", [0, 1], ids=["fastba", "rival"])
@pytest.mark.parametrize("name", CASES)
def test_case(benchmark: Any, name: str, side: int) -> None:
    """Making a case fails unless both sides reach the same optimum."""
    timed = _made(name)[side]
    benchmark.group, benchmark.extra_info["channels"] = name, timed.channels
    benchmark(timed.run)
