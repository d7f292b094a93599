"""The allocations that no other beats in both power and value, for one channel or one set of draws."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from .. import _threads
from .._limits import MAX_FRONTIER, MAX_FRONTIER_SEARCHES
from .._model.budgets.budget import Budget, Costs
from .._model.budgets.groups import with_parts
from .._types import Floats, Ints
from .methods import METHODS
from .solution import Job, Solution

_STRETCHES = 64  # fixed, so that the points do not depend on the number of workers
_FULL_SEARCHES = 64  # a frontier with more budgets than this shares the work of this many searches among them


def _too_large(points: int, chains: int) -> ValueError:
    return ValueError(
        f"the frontier may have {points:,} points of {chains:,} chains, over the limit of {MAX_FRONTIER:,} entries; "
        "use fewer resolutions, or call allocate for the budgets that matter"
    )


def from_gains(table: Floats, costs: Costs) -> Ints:
    """The options of every undominated choice for (chains, options) gains that add up, built up a chain at a time."""
    chains, units = costs.chains, np.array(costs.units, np.int64)
    spent, value, steps = np.zeros(1, np.int64), np.zeros(1), []
    order = np.argsort(np.abs(np.where(np.isinf(table), 0, table)).max(axis=1), kind="stable")  # small gains first
    for done, chain in enumerate(order, 1):
        before = len(spent)
        spent, value = (units[:, None] + spent).ravel(), (table[chain, :, None] + value).ravel()
        kept = np.argsort(spent, kind="stable")
        kept = kept[value[kept] > np.r_[-np.inf, np.maximum.accumulate(value[kept])[:-1]]]
        kept = kept[np.r_[spent[kept][1:] > spent[kept][:-1], True]]
        spent, value = spent[kept], value[kept]
        steps.append((kept.astype(np.int32), before))
        # It grows about in step with the chains or faster, so the first few tell in good time.
        if (points := len(kept) * chains // done if done >= 12 else len(kept)) * chains > MAX_FRONTIER:
            raise _too_large(points, chains)
    options, point = np.empty((len(spent), chains), np.int64), np.arange(len(spent))
    for chain, (kept, before) in zip(order[::-1], steps[::-1], strict=True):
        options[:, chain], point = np.divmod(kept[point], before)
    return options


def _distinct_totals(budget: Budget) -> Ints:
    """Every cost that some allocation has."""
    totals = np.zeros(1, np.int64)
    for _ in range(budget.costs.chains):
        totals = np.unique(totals[:, None] + budget.undominated.units)
        if len(totals) > MAX_FRONTIER_SEARCHES:
            raise ValueError(
                f"the frontier needs a search at each of more than {MAX_FRONTIER_SEARCHES:,} distinct powers, which is "
                "over the limit; use powers that are small multiples of one unit, or call allocate for the budgets "
                "that matter"
            )
    return totals


def from_searches(job: Job) -> Solution:
    """Candidates for the frontier, by rising cost, from a search at each budget that can add one.

    The best bits at a budget are also the best at every budget down to their own cost, and their bound holds there
    too, so the next search starts just below that cost.
    """
    (tied, (whole,)), limits = job.plan.budget.blocks, job.plan.limits
    totals = _distinct_totals(whole)
    edges = np.linspace(0, len(totals), min(_STRETCHES, len(totals)) + 1).astype(int)
    stretches, found = list(pairwise(edges.tolist())), dict[int, tuple[int, Solution]]()
    each = limits._replace(workers=1, work_scale=min(_FULL_SEARCHES / len(totals), 1.0))

    def descend(index: int, stop: Ints) -> None:
        first, place = stretches[index][0], stretches[index][1] - 1
        while place >= first and not stop[0]:
            remaining = int(totals[place])
            part = whole.cut_down(whole.costs.chains, remaining)
            own = part if tied == 1 else with_parts(job.problem.chains, tied, (part,))
            plan = replace(job.plan, budget=own, limits=each._replace(stop=stop))
            solution = METHODS["auto"].solve(Job(job.problem, plan))
            spent = whole.undominated_units(solution.bits[0, ::tied])
            found[remaining] = spent, solution
            place = int(np.searchsorted(totals, spent)) - 1

    _threads.run(descend, len(stretches), limits.workers, _threads.BRIEF_SECONDS)
    ordered = [
        found[remaining][1] for remaining in sorted(found, key=lambda remaining: (found[remaining][0], remaining))
    ]
    return Solution(*(np.concatenate(field) for field in zip(*ordered, strict=True)))
