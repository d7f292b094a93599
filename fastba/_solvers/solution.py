"""The signature that all solvers share."""

from collections.abc import Callable
from typing import Any, NamedTuple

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
        flags = np.full(len(bits), proven)
        return cls(bits, np.full(len(bits), np.nan), flags, flags.copy())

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


class Stages:
    """Runs solvers in turn on one problem. Each takes some of the rows that the ones before it left open."""

    def __init__(self, problem: Problem, objective: Objective, budget: Budget, limits: Limits) -> None:
        self._problem, self._objective, self._budget, self._limits = problem, objective, budget, limits
        self._solution: Solution | None = None

    @property
    def solution(self) -> Solution:
        if self._solution is None:
            self._solution = Solution.blank(self._problem)
        return self._solution

    def are_done(self) -> bool:
        return np.count_nonzero(self.solution.finished) == len(self._problem)

    def run(self, solver: Solver, rows: Bools | None = None, **changed_limits: Any) -> None:
        chosen = np.ones(len(self._problem), bool) if rows is None else rows
        if self._solution is not None:
            chosen = chosen & ~self._solution.finished
        count = np.count_nonzero(chosen)
        limits = self._limits._replace(**changed_limits) if changed_limits else self._limits
        if count == len(self._problem):
            self._solution = solver(self._problem, self._objective, self._budget, limits)
        elif count:
            self.solution.put(chosen, solver(self._problem.pick(chosen), self._objective, self._budget, limits))
