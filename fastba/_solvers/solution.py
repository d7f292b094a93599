"""The signature that all solvers share, and running some of them in turn."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from .._model.budgets.budget import Budget
from .._model.links.problem import Problem
from .._objectives import Objective
from .._threads import NEVER
from .._types import Array, Bools, Floats, Ints

# What `Allocation.search` can say. A solution holds places in this list.
SEARCHES = "given", "uniform", "mmsqe", "separable", "enumeration", "walk", "branch and bound", "spectral bound"


def search_codes(search: str, count: int) -> Array:
    return np.frombuffer(bytearray([SEARCHES.index(search)]) * count, np.int8)


class Limits(NamedTuple):
    """How far a search goes, and on how many threads. See `allocate`."""

    max_gap: float = 0.0
    effort: float = 1.0
    workers: int | None = None
    work_scale: float = 1.0  # scales the work like `effort`, but keeps the proofs that small sets are promised
    stop: Ints = NEVER  # the caller's stop flag, if it is already off the main thread


class Solution(NamedTuple):
    """A solver's answer for each row of a problem."""

    bits: Ints
    bound: Floats  # a value that no allocation beats; NaN where there is none, or where `proven` makes it moot
    proven: Bools
    finished: Bools  # whether the search has met `max_gap`, as it has where `proven`
    search: Array  # the search that gave the proof or the bound
    work: Floats

    @classmethod
    def without_bound(cls, bits: Ints, search: str, *, proven: bool = True, work: float = 0) -> "Solution":
        flags, figures = np.empty((2, len(bits)), bool), np.empty((2, len(bits)))
        flags[:], figures[0], figures[1] = proven, np.nan, work
        return cls(bits, figures[0], flags[0], flags[1], search_codes(search, len(bits)), figures[1])

    def pick(self, rows: Array | slice) -> "Solution":
        return Solution._make([field[rows] for field in self])


class Job(NamedTuple):
    """What a solver is given."""

    problem: Problem
    objective: Objective
    budget: Budget
    limits: Limits
    known: Solution | None = None  # from earlier stages. Its bits mean something only where it has a bound

    def pick(self, rows: Array | slice) -> "Job":
        return self._replace(problem=self.problem.pick(rows), known=self.known and self.known.pick(rows))

    def blank(self) -> Solution:
        """What is known, or else a solution that knows nothing."""
        bits = np.zeros((len(self.problem), self.problem.chains), np.int64)
        return self.known or Solution.without_bound(bits, "given", proven=False)


Solver = Callable[[Job], Solution]


class Stage(NamedTuple):
    name: str
    takes: Callable[[Job], Bools | bool]  # the rows that it is for, if earlier stages leave them open
    solve: Solver  # it never loses what is known, and its work includes that of the earlier stages


def run_stages(stages: Iterable[Stage], job: Job) -> Solution:
    count = len(job.problem)
    for stage in stages:
        rows = stage.takes(job)
        if job.problem.same_bits:  # draws stay together
            rows = bool(np.all(rows))
        if not isinstance(rows, np.ndarray) and not (rows := bool(rows)):
            continue
        rows = rows if job.known is None else rows & ~job.known.finished
        if (chosen := count if rows is True else np.count_nonzero(rows)) == count:
            solution = stage.solve(job)
        elif chosen:
            solution = job.blank()
            for whole, part in zip(solution, stage.solve(job.pick(np.asarray(rows))), strict=True):
                whole[rows] = part
        else:
            continue
        if np.count_nonzero(solution.finished) == count:
            return solution
        job = job._replace(known=solution)
    return job.blank()
