"""The cheapest bits that give every stream its target rate.

Bits reach the targets just if their least rate per target is 1 or more. So this bisects the budget, and at each
asks the engine only whether that objective can reach 1. A *trial* ends with bits that do, with a proof that none do, or
in doubt. Doubtful budgets are tried again with more work, from the bits that came nearest.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from .._kernels.coupled.engine import HIGHEST_SCORE, SCORE, WORK_DONE
from .._kernels.runtime.arithmetic import LN2
from .._model.figures.information import Noise, information
from .._objectives.min_rate import WEIGHTED_MIN_RATE
from .._objectives.power import REACHED
from .._types import Bools, Ints
from .blocks import by_blocks
from .coupled import engine, stages
from .schedule import Placement, over_rows
from .separable.gains import setting_gains
from .solution import Job, Solution, Stage, run_stages, search_codes

_TARGET = LN2 * REACHED  # in the engine's nats
_FIRST_WORK, _GROWTH = 30, 8  # a trial's measurements in the first round, and their factor from one round to the next
_FINEST_STEP = 1e-3  # of the cost; within this of the best bits, only the budget just below theirs is tried
_DOUBT_STEP = 0.15  # of the open range; a round does not look for the edges of its doubt more closely
_MOST_STARTS = 2
_SEARCHES = 2  # the trials of a row share the work of this many full searches
_LONGEST_TRIAL = 0.2  # of that work


def _reaches(job: Job, option: int) -> Bools:
    """Whether the targets are reached with this option of the ladder on every chain."""
    problem, objective, budget = job[:3]
    found = information(Noise(problem, np.full((len(problem), problem.chains), budget.ladder.ratio[option])))
    return objective.value(objective.over_draws(problem, found)) >= REACHED


def _everywhere(job: Job, option: int) -> Solution:
    return Solution.without_bound(
        np.full((len(job.problem), job.problem.chains), job.budget.ladder.bits[option]), "uniform"
    )


def _each_alone(job: Job) -> Solution:
    """Where the streams do not interfere, each setting takes the cheapest option that is enough."""
    gains, bits = setting_gains(job), np.array(job.budget.bits)
    enough = (gains >= _TARGET) | ~gains.any(axis=-1, keepdims=True)
    enough[..., job.budget.bits.index(job.budget.ladder.bits[-1])] = True  # as an earlier stage found
    chosen = by_blocks(lambda block, _: bits[block.argmax(axis=-1)], enough.astype(float), job.problem, job.budget)
    return Solution.without_bound(chosen, "separable")


@dataclass
class _Bracket:
    """What the trials of one row have shown. Costs are in the budget's units."""

    best: Ints  # options that reach the targets
    high: int  # their cost
    low: int = 1  # nothing that costs less does
    doubts: list[int] = field(default_factory=list)  # budgets at which this round's trials ended in doubt
    near_misses: list[tuple[int, Ints]] = field(default_factory=list)  # the cost and the options of failed trials
    work: float = 0.0

    def next_budget(self) -> int | None:
        """None once the round has nothing left to learn."""
        low, high, doubts = self.low, self.high, [each for each in self.doubts if self.low <= each < self.high]
        if not doubts:
            if high - low <= _FINEST_STEP * high:
                return high - 1
            return math.isqrt(low * high) if high > 4 * low else (low + high) // 2
        below, above = min(doubts) - low, high - 1 - max(doubts)
        if max(below, above) <= _DOUBT_STEP * (high - low) or high - low <= _FINEST_STEP * high:
            return None
        return (max(doubts) + high) // 2 if above >= below else (low + min(doubts)) // 2


class _Bisection:
    """The trials of a job. Threads share it, and each writes only its own rows of `choices`."""

    def __init__(self, job: Job) -> None:
        self.job, self.search, self.budget = job, stages.plan_full_search(job), job.budget.blocks.parts[0]
        self.choices, self.results = self.search.blank_results()
        self.most_work = _SEARCHES * self.search.schedule.work[-1]

    def in_watts(self, cost: int) -> float:
        budget, ladder = self.budget, self.budget.ladder
        least, most = (budget.prices[budget.adc.bits.index(bits)] for bits in ladder.bits[[0, -1]])
        above_the_least = self.job.budget.blocks.tied * (most - least) * (cost / int(ladder.units[-1]))
        return self.job.problem.chains * least + above_the_least

    def _is_open(self, bracket: _Bracket) -> bool:
        close_enough = (1 - self.job.limits.max_gap) * self.in_watts(bracket.high)
        return bracket.low < bracket.high and self.in_watts(bracket.low) <= close_enough

    def _plan(self, bracket: _Bracket, room: int, work: float) -> engine.SearchPlan:
        schedule, pooled = self.search.schedule, self.search.pooled
        assert pooled is not None
        fitting = [options for cost, options in reversed(bracket.near_misses) if cost <= room][:_MOST_STARTS]
        schedule = schedule._replace(
            starts=np.array([[*fitting, np.zeros_like(bracket.best)]]),
            work=np.full(len(schedule.work), float(work)),
            gap_factor=0.0,
            gap_offset=_TARGET,
        )
        pools = pooled.pools._replace(rooms=np.array([room]))
        return self.search._replace(schedule=schedule, pooled=pooled._replace(pools=pools))

    def _try(self, row: int, bracket: _Bracket, room: int, work: float, stop: Ints) -> None:
        self._plan(bracket, room, work).run((row, row + 1), stop, self.choices, self.results)
        options, result = self.choices[row].copy(), self.results[row]
        cost = int(self.budget.ladder.units[options].sum())
        bracket.work += result[WORK_DONE]
        if result[SCORE] > _TARGET:
            bracket.best, bracket.high = options, cost
            return
        bracket.near_misses.append((cost, options))
        if result[HIGHEST_SCORE] <= _TARGET:
            bracket.low = room + 1
        else:
            bracket.doubts.append(room)

    def narrow(self, row: int, stop: Ints) -> _Bracket:
        """Rounds of trials, each with more work for a trial than the last. The first round always runs to its end."""
        assert self.search.pooled is not None
        settings, units, work = self.budget.costs.chains, self.budget.ladder.units, float(_FIRST_WORK)
        bracket = _Bracket(self.search.pooled.for_kernel(np.full(settings, len(units) - 1)), settings * int(units[-1]))
        while self._is_open(bracket) and not stop[0] and (work == _FIRST_WORK or bracket.work < self.most_work):
            if (room := bracket.next_budget()) is None:
                bracket.doubts, work = [], _GROWTH * work
            else:
                self._try(row, bracket, room, min(work, max(_LONGEST_TRIAL * self.most_work, _FIRST_WORK)), stop)
        self.choices[row] = bracket.best
        return bracket


def _bisect(job: Job) -> Solution:
    bisection = _Bisection(job)
    search, choices = bisection.search, bisection.choices
    ends = np.zeros((len(choices), 3))  # each row's bound, whether it is closed, and its work

    def task(start: int, end: int, placement: Placement) -> None:
        for row in range(start, end):
            bracket = bisection.narrow(row, placement.stop)
            ends[row] = bisection.in_watts(bracket.low), bracket.low >= bracket.high, bracket.work

    over_rows(task, len(choices), choices.shape[1], job.limits, search.seconds, False)
    bound, proven, work = ends.repeat(len(job.problem) // len(ends), axis=0).T
    names = search_codes("branch and bound", len(bound))
    return Solution(engine.chosen_bits(job, search, choices), bound, proven > 0, proven > 0, names, work)


_STAGES = (
    Stage("cheapest", lambda job: _reaches(job, 0), lambda job: _everywhere(job, 0)),
    Stage("out of reach", lambda job: ~_reaches(job, -1), lambda job: _everywhere(job, -1)),
    Stage("separable", lambda job: job.objective.separates(job.problem), _each_alone),
    Stage("bisection", lambda _: True, _bisect),
)


def least_power(job: Job) -> Solution:
    """The job's budget is one block in which everything fits. The bounds are in watts."""
    return run_stages(_STAGES, job._replace(objective=WEIGHTED_MIN_RATE))
