"""The cheapest bits that give every stream its target rate.

Bits reach the targets just if their least rate per target is 1 or more. So this bisects the budget, and at each
asks the engine only whether that objective can reach 1. A *trial* ends with bits that do, with a proof that none do, or
in doubt. Above the doubtful budgets a trial is mostly local search, and below them mostly bounding.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from .._kernels.coupled.engine import HIGHEST_SCORE, SCORE, WORK_DONE
from .._kernels.runtime.arithmetic import LN2
from .._model.information import Noise, information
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
_SEEKING, _REFUTING = 3.0, 0.02  # values of `Schedule.climb_share`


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


def _bisect(job: Job) -> Solution:
    search, (tied, (part,)) = stages.plan_full_search(job), job.budget.blocks
    assert search.pooled is not None
    pooled, units, (choices, results) = search.pooled, part.ladder.units, search.blank_results()
    schedule, most_work = (
        search.schedule._replace(gap_factor=0.0, gap_offset=_TARGET),
        _SEARCHES * search.schedule.work[-1],
    )
    watts = dict(zip(job.budget.adc.bits, job.budget.adc.power_watts, strict=True))
    least, most = (watts[bits] for bits in part.ladder.bits[[0, -1]].tolist())
    ends = np.zeros((len(choices), 3))  # each row's bound, whether it is closed, and its work

    def in_watts(cost: int) -> float:
        return job.problem.chains * least + tied * (most - least) * (cost / int(units[-1]))

    def trial(row: int, bracket: _Bracket, room: int, work: float, stop: Ints) -> None:
        fitting = [options for cost, options in bracket.near_misses if cost <= room][-_MOST_STARTS:]
        doubts = [each for each in bracket.doubts if bracket.low <= each < bracket.high]
        share = schedule.climb_share if not doubts else _SEEKING if room > max(doubts) else _REFUTING
        own = search._replace(
            schedule=schedule._replace(work=np.full(len(schedule.work), work), climb_share=share),
            pooled=pooled._replace(pools=pooled.pools._replace(rooms=np.array([room]))),
        )
        own.starting_from(np.array([*fitting[::-1], 0 * bracket.best])).run((row, row + 1), stop, choices, results)
        cost, bracket.work = int(units[choices[row]].sum()), bracket.work + results[row, WORK_DONE]
        if results[row, SCORE] > _TARGET:
            bracket.best, bracket.high = choices[row].copy(), cost
            return
        bracket.near_misses.append((cost, choices[row].copy()))
        if results[row, HIGHEST_SCORE] <= _TARGET:
            bracket.low = room + 1
        else:
            bracket.doubts.append(room)

    def is_open(bracket: _Bracket) -> bool:
        return bracket.low < bracket.high and in_watts(bracket.low) <= (1 - job.limits.max_gap) * in_watts(bracket.high)

    def task(start: int, end: int, placement: Placement) -> None:
        for row in range(start, end):
            finest = pooled.for_kernel(np.full(part.costs.chains, len(units) - 1))
            bracket, work = _Bracket(finest, part.costs.chains * int(units[-1])), float(_FIRST_WORK)
            while is_open(bracket) and not placement.stop[0]:
                if (room := bracket.next_budget()) is None:
                    bracket.doubts, work = [], _GROWTH * work
                    continue
                if work > _FIRST_WORK and bracket.work >= most_work:  # the first round always ends
                    break
                trial(row, bracket, room, min(work, max(most_work / 5, _FIRST_WORK)), placement.stop)
            choices[row], ends[row] = bracket.best, (in_watts(bracket.low), bracket.low >= bracket.high, bracket.work)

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
