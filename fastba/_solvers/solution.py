"""The signature that all solvers share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._model.budget import Budget
from .._model.problem import Problem
from .._objectives import Objective
from .._threads import NEVER
from .._types import Array, Bools, Floats, Ints


class Limits(NamedTuple):
    """How far a search goes, and on how many threads. See `allocate`."""

    max_gap: float = 0.0
    effort: float = 1.0
    workers: int | None = None
    share: float = 1.0  # scales the work like `effort`, but keeps the proofs that small sets are promised
    stop: Ints = NEVER  # the caller's stop flag, if it is already off the main thread


class Solution(NamedTuple):
    """A solver's answer for each row of a problem."""

    bits: Ints
    bound: Floats  # a value that no allocation beats; NaN where there is none, or where `proven` makes it moot
    proven: Bools
    finished: Bools  # whether the search has met `max_gap`, as it has where `proven`

    @classmethod
    def without_bound(cls, bits: Ints, proven: bool) -> "Solution":
        return cls(bits, np.full(len(bits), np.nan), np.full(len(bits), proven), np.full(len(bits), proven))

    @classmethod
    def blank(cls, problem: Problem) -> "Solution":
        return cls.without_bound(np.zeros((len(problem), problem.chains), np.int64), False)

    def pick(self, rows: Array | slice) -> "Solution":
        return Solution._make(field[rows] for field in self)

    def put(self, rows: Array, part: "Solution") -> None:
        """Take the answers for some rows from another solution."""
        for whole, new in zip(self, part, strict=True):
            whole[rows] = new


Solver = Callable[[Problem, Objective, Budget, Limits], Solution]
