"""The signature that all solvers share, and running some of them in turn."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._batches import all_true
from .._model.links.problem import Problem
from .._types import Array, Bools, Floats, Ints
from .plan import Plan, planned

_LEAST_BLOCKS, _LEAST_CHAINS = 4, 33  # with fewer, noise in blocks is as quickly treated as one matrix
# What `Allocation.search` can say. A solution holds places in this list.
SEARCHES = (
    "given", "uniform", "mmsqe", "greedy", "separable", "enumeration", "walk", "branch and bound", "spectral bound",
)  # fmt: skip
_CODES = {search: np.array([code], np.int8) for code, search in enumerate(SEARCHES)}


def search_codes(search: str, count: int) -> Array:
    return _CODES[search].repeat(count)


class Solution(NamedTuple):
    """A solver's answer for each allocation of a problem."""

    bits: Ints
    bound: Floats  # a value that no allocation beats; NaN where there is none, or where `proven` makes it moot
    proven: Bools
    finished: Bools  # whether the search has met `max_gap`, as it has where `proven`
    value: Floats  # that of the bits as a search has scored them, or NaN
    seconds: Floats  # the nominal time of the branch and bound and the local search so far; it is counted, not timed
    search: Array  # the search that gave the proof or the bound
    work: Floats

    @classmethod
    def without_bound(cls, bits: Ints, search: str, *, proven: bool = True, work: float = 0) -> "Solution":
        flags, figures = np.empty((2, len(bits)), bool), np.empty((4, len(bits)))
        flags[:], figures[:2], figures[2], figures[3] = proven, np.nan, 0.0, work
        bound, value, seconds, works = figures
        return cls(bits, bound, flags[0], flags[1], value, seconds, search_codes(search, len(bits)), works)

    def gaps(self) -> Floats:
        """The relative gap of the bits as they were last scored."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.abs(self.bound / self.value - 1)

    def pick(self, rows: Array | slice) -> "Solution":
        return Solution._make([field[rows] for field in self])


class Job(NamedTuple):
    """What a solver is given."""

    problem: Problem
    plan: Plan
    known: Solution | None = None  # from earlier stages. Its bits mean something only where it has a bound
    starts: Ints | None = None  # (allocations, starts, chains): bits that fit, for the searches to try first

    def pick(self, chosen: Bools) -> "Job":
        """Some of the allocations. Draws that share their bits are a single one, so they are never split."""
        if chosen.all():
            return self
        starts = None if self.starts is None else self.starts[chosen]
        return Job(self.problem.pick(chosen), self.plan, self.known and self.known.pick(chosen), starts)

    def blank(self) -> Solution:
        """What is known, or else a solution that knows nothing."""
        shape = self.problem.allocations, self.problem.chains
        return self.known or Solution.without_bound(np.zeros(shape, np.int64), "given", proven=False)


@planned
def _with_noise_in_blocks(plan: Plan) -> Plan:
    return replace(plan, noise_in_blocks=True)


def make_job(problem: Problem, plan: Plan) -> Job:
    """Whether the extra noise is block-diagonal shows only in its values, so that part of the plan is chosen here."""
    if problem.interference is None or problem.thermal is not None or problem.chains < _LEAST_CHAINS:
        return Job(problem, plan)
    if problem.serving is not None:  # a cluster has few blocks
        return Job(problem, plan)
    in_blocks = problem.interference.blocks.size > 0 and problem.interference.blocks.shape[1] >= _LEAST_BLOCKS
    return Job(problem, _with_noise_in_blocks(plan) if in_blocks else plan)


Solver = Callable[[Job], Solution]


class Stage(NamedTuple):
    name: str
    takes: Callable[[Job], Bools | bool]  # the rows or allocations that it is for, if earlier stages leave them open
    solve: Solver  # it never loses what is known, and its work includes that of the earlier stages


def run_stages(stages: Iterable[Stage], job: Job) -> Solution:
    """A stage takes draws that share their bits only if it takes all of them."""
    count = job.problem.allocations
    for stage in stages:
        if job.known is not None and all_true(job.known.finished):
            break
        if (rows := stage.takes(job)) is False:
            continue
        chosen = count
        if rows is not True or job.known is not None:
            rows = np.asarray(rows)
            rows = np.asarray(rows.reshape(count, -1).all(axis=1)) if rows.size > count else rows
            rows = np.asarray(rows if job.known is None else rows & ~job.known.finished)
            chosen = int(np.count_nonzero(rows)) * (1 if rows.ndim else count)
        if chosen == count:
            solution = stage.solve(job)
        elif chosen:
            solution = job.blank()
            for whole, part in zip(solution, stage.solve(job.pick(np.asarray(rows))), strict=True):
                whole[rows] = part
        else:
            continue
        job = Job(job.problem, job.plan, solution, job.starts)
    return job.blank()
