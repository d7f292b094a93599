"""Remembers the work on a matrix that comes again in call after call, such as a receiver's combiner.

Matrices are recognised by their contents, so one that a user has changed in place is never taken for its old self.
"""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from ..._types import Array

Function = TypeVar("Function", bound=Callable[..., Any])
_MOST_ENTRIES, _MOST_MATRICES = 256**2, 4  # so each function keeps some 10 MB at most


class _Contents(NamedTuple):
    data: bytes
    dtype: np.dtype[Any]
    shape: tuple[int, ...]

    def __hash__(self) -> int:
        """Comparing all the bytes is quick, but hashing them is not."""
        return hash(self.shape)


def remembering(function: Function) -> Function:
    """For a function whose first argument is an array, and whose result nothing writes to. Batches are not kept."""

    @lru_cache(maxsize=_MOST_MATRICES)
    def of_contents(contents: _Contents, *others: Any) -> Any:
        return function(np.frombuffer(contents.data, contents.dtype).reshape(contents.shape), *others)

    @wraps(function)
    def remembered(array: Array, *others: Any) -> Any:
        if array.ndim > 2 or array.size > _MOST_ENTRIES:
            return function(array, *others)
        return of_contents(_Contents(array.tobytes(), array.dtype, array.shape), *others)

    return cast(Function, remembered)
