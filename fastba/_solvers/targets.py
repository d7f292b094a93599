"""The cheapest bits that give every stream its target rate.

Bits reach the targets just if their least rate per target is 1 or more. So this bisects the budget, and at each
asks the engine only whether that objective can reach 1. A *trial* ends with bits that do, with a proof that none do, or
in doubt. Doubtful budgets are tried again with more work, from the bits that came nearest.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from .._kernels.runtime.arithmetic import LN2
from .._model.figures.information import Noise, information
from .._objectives.min_rate import WEIGHTED_MIN_RATE
from .._objectives.power import REACHED
from .._types import Bools, Ints
from .blocks import by_blocks
from .coupled import engine, stages
from .plan import Plan, planned
from .schedule import Placement, over_rows
from .separable.gains import setting_gains
from .solution import Job, Solution, Stage, run_stages, search_codes

_TARGET = LN2 * REACHED  # in the engine's nats
_FIRST_WORK, _GROWTH = 30, 8  # a trial's evaluations in the first round, and their factor from one round to the next
_SMALLEST_STEP = 1e-3  # of the cost; within this of the best bits, only the budget just below theirs is tried
_DOUBT_STEP = 0.15  # of the open range; a round does not look for the edges of its doubt more closely
_MOST_STARTS = 2
_SEARCHES = 2  # the trials of a row share the work of this many full searches
_LONGEST_TRIAL = 0.2  # of that work


def _reaches(job: Job, option: int) -> Bools:
    """The rows on which this undominated option on every chain reaches the targets."""
    problem, objective, ratio = job.problem, job.plan.objective, job.plan.budget.undominated.ratio[option]
    found = information(Noise(problem, np.full((len(problem), problem.chains), ratio)))
    return problem.for_each_draw(objective.over_draws(problem, found, objective.value) >= REACHED)


def _everywhere(job: Job, option: int) -> Solution:
    bits = np.full((job.problem.allocations, job.problem.chains), job.plan.budget.undominated.bits[option])
    return Solution.without_bound(bits, "uniform")


def _each_alone(job: Job) -> Solution:
    """Where the streams do not interfere, each setting takes the cheapest option that is enough."""
    gains, bits = setting_gains(job), np.array(job.plan.budget.bits)
    enough = (gains >= _TARGET) | ~gains.any(axis=-1, keepdims=True)
    enough[..., job.plan.budget.bits.index(job.plan.budget.undominated.bits[-1])] = True  # as an earlier stage found
    chosen = by_blocks(lambda block, _: bits[block.argmax(axis=-1)], enough.astype(float), job.plan.budget)
    return Solution.without_bound(chosen, "separable")


@dataclass
class _Bracket:
    """What the trials of one row have shown. Costs are in the budget's units."""

    best: Ints  # bits that reach the targets
    high: int  # their cost
    low: int = 1  # nothing that costs less does
    doubts: list[int] = field(default_factory=list)  # budgets at which this round's trials ended in doubt
    near_misses: list[tuple[int, Ints]] = field(default_factory=list)  # the cost and the bits of failed trials
    work: float = 0.0

    def next_budget(self) -> int | None:
        """None once the round has nothing left to learn."""
        low, high, doubts = self.low, self.high, [each for each in self.doubts if self.low <= each < self.high]
        if not doubts:
            if high - low <= _SMALLEST_STEP * high:
                return high - 1
            return math.isqrt(low * high) if high > 4 * low else (low + high) // 2
        below, above = min(doubts) - low, high - 1 - max(doubts)
        if max(below, above) <= _DOUBT_STEP * (high - low) or high - low <= _SMALLEST_STEP * high:
            return None
        return (max(doubts) + high) // 2 if above >= below else (low + min(doubts)) // 2


class _Bisection:
    """The trials of a job. Threads share it, and each writes only its own rows of `bits` and `states`."""

    def __init__(self, job: Job) -> None:
        self.job, self.search, self.budget = job, stages.prepare_full_search(job), job.plan.budget.blocks.parts[0]
        self.bits, self.states = engine.blank_results(job.problem.allocations, job.plan)
        self.most_work = _SEARCHES * self.search.schedule.work[-1]

    def in_watts(self, cost: int) -> float:
        budget, options = self.budget, self.budget.undominated
        least, most = (budget.prices[budget.adc.bits.index(bits)] for bits in options.bits[[0, -1]])
        above_the_least = self.job.plan.budget.blocks.tied * (most - least) * (cost / int(options.units[-1]))
        return self.job.problem.chains * least + above_the_least

    def _is_open(self, bracket: _Bracket) -> bool:
        close_enough = (1 - self.job.plan.limits.max_gap) * self.in_watts(bracket.high)
        return bracket.low < bracket.high and self.in_watts(bracket.low) <= close_enough

    def _trial(self, bracket: _Bracket, remaining: int, work: float) -> engine.KernelCall:
        search = self.search
        assert search.pools is not None
        fitting = [bits for cost, bits in reversed(bracket.near_misses) if cost <= remaining][:_MOST_STARTS]
        limit = np.full(len(search.schedule.work), float(work))
        return search._replace(
            starts=np.array([[*fitting, np.full_like(bracket.best, search.options.bits[0])]]),
            schedule=search.schedule._replace(work=limit, gap_factor=0.0, gap_offset=_TARGET),
            pools=search.pools._replace(block_budgets=np.array([remaining])),
        )

    def _try(self, row: int, bracket: _Bracket, remaining: int, work: float, stop: Ints) -> None:
        self._trial(bracket, remaining, work).run((row, row + 1), stop, self.bits, self.states)
        bits, state, tied = self.bits[row].copy(), self.states[row], self.job.plan.budget.blocks.tied
        cost = self.budget.undominated_units(bits[::tied])
        bracket.work += state["work"]
        if state["incumbent_score"] > _TARGET:
            bracket.best, bracket.high = bits, cost
            return
        bracket.near_misses.append((cost, bits))
        if state["bound"] <= _TARGET:
            bracket.low = remaining + 1
        else:
            bracket.doubts.append(remaining)

    def narrow(self, row: int, stop: Ints) -> _Bracket:
        """Rounds of trials, each with more work for a trial than the last. The first round always runs to its end."""
        options, work = self.budget.undominated, float(_FIRST_WORK)
        bracket = _Bracket(
            np.full_like(self.bits[row], options.bits[-1]), self.budget.costs.chains * int(options.units[-1])
        )
        while self._is_open(bracket) and not stop[0] and (work == _FIRST_WORK or bracket.work < self.most_work):
            if (remaining := bracket.next_budget()) is None:
                bracket.doubts, work = [], _GROWTH * work
            else:
                self._try(row, bracket, remaining, min(work, max(_LONGEST_TRIAL * self.most_work, _FIRST_WORK)), stop)
        self.bits[row] = bracket.best
        return bracket


def _bisect(job: Job) -> Solution:
    bisection = _Bisection(job)
    ends = np.zeros((job.problem.allocations, 3))  # each allocation's bound, whether it is closed, and its work

    def task(start: int, end: int, placement: Placement) -> None:
        for row in range(start, end):
            bracket = bisection.narrow(row, placement.stop)
            ends[row] = bisection.in_watts(bracket.low), bracket.low >= bracket.high, bracket.work

    over_rows(task, len(ends), job.problem.chains, job.plan.limits, bisection.search.seconds, False)
    bound, proven, work = ends.T
    return Solution(bisection.bits, bound, proven > 0, proven > 0, search_codes("branch and bound", len(ends)), work)


_STAGES = (
    Stage("cheapest", lambda job: _reaches(job, 0), lambda job: _everywhere(job, 0)),
    Stage("out of reach", lambda job: ~_reaches(job, -1), lambda job: _everywhere(job, -1)),
    Stage("separable", lambda job: job.plan.objective.separates(job.problem), _each_alone),
    Stage("bisection", lambda _: True, _bisect),
)


@planned
def _for_trials(plan: Plan) -> Plan:
    """Only the search of pools takes another budget in each trial, so the budget is made one block of a pool."""
    return replace(plan, objective=WEIGHTED_MIN_RATE, budget=replace(plan.budget, groups=plan.budget.blocks))


def least_power(job: Job) -> Solution:
    """The job's budget is one block in which everything fits. The bounds are in watts."""
    return run_stages(_STAGES, Job(job.problem, _for_trials(job.plan)))
