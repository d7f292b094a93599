"""Runs `_kernels.coupled.walk`: narrowband capacity and MSE where B_set is small or the chains are few."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ..._batches import plain, spans
from ..._kernels.coupled import walk
from ..._kernels.coupled.walk_state import LOGARITHM, MSE, PRODUCT, Upgrades
from ..._kernels.runtime.arithmetic import LN2
from ..._kernels.runtime.sharing import Sharing
from ..._model.budgets.budget import Budget
from ..._model.figures.information import Noise, information
from ..._model.links.problem import Problem
from ..._model.links.receiver import LinkShape
from ..._types import Bools, Complexes, Floats, Ints
from ..schedule import Placement, over_rows, worth_sharing
from ..solution import SEARCHES, Job, Solution
from .posterior import posterior

LEAST_PIVOT = 1e-5  # of the largest covariance; below it the walk's subtractions lose more than about five digits
_MOST_ENTRIES = 2**27  # of the walk's state
_NO_FLOORS = np.empty((0, 0))
_UNLIMITED = 2**62
_SECONDS_PER_OPERATION = 3e-9


def most_upgrades(budget: Budget) -> int:
    """The most chains that can leave their cheapest option."""
    return max(min(budget.costs.chains, budget.costs.remaining // int(budget.undominated.units[1])), 1)


@lru_cache(maxsize=64)
def _upgrades(budget: Budget, mode: int) -> Upgrades:
    (_, ratio, units), remaining = budget.undominated, budget.costs.remaining
    noise = np.minimum(1 / (1 / ratio[1:] - 1 / ratio[0]), 1e100)
    return Upgrades(mode, noise, units[1:].copy(), remaining, most_upgrades(budget))


def thermal_floor(problem: Problem) -> Floats:
    """For each chain, the share of its input power that is noise of its own."""
    floor = 1.0 if problem.thermal is None else np.where(problem.signals.orthonormal, 1.0, problem.thermal.floor)
    extra = 0.0 if problem.interference is None else problem.interference.floor
    return (np.reshape(floor, (-1, 1)) * problem.noise + extra) / problem.input_power


def suits(job: Job) -> Bools | bool:
    """The rows that the walk can search without losing digits.

    It cannot start the MSE from chains that are off, where that is infinite.
    """
    problem, objective, budget = job.problem, job.plan.objective, job.plan.budget
    ratio, mode = budget.undominated.ratio, objective.shortcuts.walk_mode
    if mode is None or len(ratio) == 1 or (mode == MSE and ratio[0] == np.inf):
        return False
    if most_upgrades(budget) * problem.chains**2 > _MOST_ENTRIES:
        return False
    if not problem.paper and ratio[-1] >= LEAST_PIVOT * (ratio[0] if mode == MSE else 1.0):
        return True  # under the physical rule, no covariance is above 1
    thermal, floor = problem.background / problem.input_power, thermal_floor(problem)
    if mode == MSE:
        largest = np.full(len(problem), ratio[0])  # the largest entry of S, or for capacity of S + E
    else:
        largest = (np.minimum(thermal, ratio[0]) + problem.power[:, 0] / problem.input_power).max(axis=1)
    can_start = (floor + ratio[0] >= LEAST_PIVOT * thermal).all(axis=1)  # chains that share strong noise cannot
    return np.asarray(can_start & (floor.min(axis=1) + ratio[-1] >= LEAST_PIVOT * largest))


def seconds(members: float, link: LinkShape) -> float:
    """A rough time to visit every member."""
    return 2e-5 + members * (2e-8 + 1e-9 * link.chains)


def _starts(problem: Problem, upgrades: Upgrades, budget: Budget) -> Iterator[tuple[Ints, Complexes, Complexes]]:
    """Groups of rows that are alike in rank and small enough to hold, each with its S and E."""
    kinds = problem.signals.rank[:, 0] * (upgrades.mode == MSE)
    for kind in set(kinds.tolist()):
        alike = np.flatnonzero(kinds == kind)
        for start, stop in spans(len(alike), problem.chains**2):
            rows = alike[start:stop]
            part = problem if len(rows) == len(problem) else problem.pick(rows)
            s, e = posterior(part, np.full(problem.chains, 1 / budget.undominated.ratio[0]), upgrades.mode == MSE)
            yield rows, plain(s, complex), plain(e, complex)


def _gains_to_beat(job: Job, bits: Ints) -> Floats:
    """The capacity in nats that these bits gain over the base, less a margin for rounding."""
    ratios = job.plan.budget.undominated_ratio(bits), np.full(bits.shape, job.plan.budget.undominated.ratio[0])
    reached, base = (information(Noise(job.problem, ratio), by_stream=False).capacity * LN2 for ratio in ratios)
    return reached - base - 1e-12 * (reached + base)


def prove(job: Job, work: float, *, from_known: bool) -> Solution:
    """Branch and bound for at most `work` operations. For capacity it can start from a known solution.

    It gives no bound of its own, so without one only the rows that it proves are of use.
    """
    problem, objective, budget, limits = job.problem, job.plan.objective, job.plan.budget, job.plan.limits
    upgrades, floor = _upgrades(budget, objective.shortcuts.walk_mode), thermal_floor(problem)
    own_noise, solution = floor / (1 + floor / budget.undominated.ratio[0]), job.blank()
    to_beat = _gains_to_beat(job, solution.bits) if from_known else np.zeros(len(problem))

    def search(rows: Ints, s: Complexes, e: Complexes) -> None:
        options, steps, gains = np.zeros(s.shape[:2], np.int64), np.zeros(len(rows), np.int64), to_beat[rows]
        proven = np.zeros(len(rows), bool)

        def task(start: int, end: int, placement: Placement) -> None:
            part, sharing = slice(start, end), Sharing(0, np.zeros(1, np.int64), placement.stop)
            given = walk.Channels(s[part], e[part], own_noise[rows[part]], gains[part], int(min(work, _UNLIMITED)))
            walk.search_walks(given, upgrades, sharing, options[part], proven[part], steps[part])

        over_rows(task, len(rows), problem.chains, limits, min(1e-5 + work * _SECONDS_PER_OPERATION, 1.0), False)
        better = gains > to_beat[rows] if from_known else slice(None)
        solution.bits[rows[better]] = budget.undominated.bits[options[better]]
        solution.proven[rows] = solution.finished[rows] = proven
        solution.search[rows[proven]], solution.work[rows] = SEARCHES.index("walk"), solution.work[rows] + steps

    for group in _starts(problem, upgrades, budget):
        search(*group)
    return solution


def visit_all(job: Job, members: int) -> Solution:
    """The optimum, by visiting each of the `members`."""
    problem, objective, budget, limits = job.problem, job.plan.objective, job.plan.budget, job.plan.limits
    upgrades = _upgrades(budget, objective.shortcuts.walk_mode)
    options = np.zeros((len(problem), problem.chains), np.int64)
    if upgrades.mode == LOGARITHM and upgrades.most * np.log2(1 + 1 / budget.undominated.ratio[-1]) <= 800:
        upgrades = upgrades._replace(mode=PRODUCT)  # it is faster, wherever the product cannot overflow
    each = seconds(members, job.plan.link)

    def search(rows: Ints, s: Complexes, e: Complexes) -> None:
        def task(start: int, end: int, placement: Placement) -> None:
            def share(sharing: Sharing) -> tuple[float, int, Ints]:
                gains, choices = np.zeros(end - start), np.zeros((end - start, problem.chains), np.int64)
                given = walk.Channels(s[start:end], e[start:end], _NO_FLOORS, gains, _UNLIMITED)
                subtree = walk.search_walks(
                    given, upgrades, sharing, choices, np.empty(end - start, bool), np.empty(end - start, np.int64)
                )
                return gains[-1], subtree, choices

            options[rows[start:end]] = placement.share(share, each)

        over_rows(task, len(rows), problem.chains, limits, each, worth_sharing(each))

    for group in _starts(problem, upgrades, budget):
        search(*group)
    return Solution.without_bound(budget.undominated.bits[options], "enumeration", work=members)
