"""The allocations that no other beats in both power and value, for one channel or one set of draws."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .. import _threads
from .._limits import MAX_FRONTIER, MAX_FRONTIER_SEARCHES
from .._model.budgets.budget import Budget, Costs
from .._model.budgets.groups import with_remaining
from .._model.budgets.ranges import made_to_fit
from .._progress import progress_bar
from .._types import Floats, Ints
from .baselines import chain_power
from .methods import METHODS
from .solution import Job, Solution

_STRETCHES = 64  # fixed, so that the points do not depend on the number of workers
_TOP_SHARE = 0.5  # of a stretch's work, which is that of one call to `allocate`, goes to its highest budget


def _too_large(points: int, chains: int) -> ValueError:
    return ValueError(
        f"the frontier may have {points:,} points of {chains:,} chains, over the limit of {MAX_FRONTIER:,} entries; "
        "use fewer resolutions, or list the budgets that matter"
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
    for is_allowed in budget.allowed:
        totals = np.unique(totals[:, None] + budget.undominated.units[is_allowed])
        if len(totals) > MAX_FRONTIER_SEARCHES:
            raise ValueError(
                f"the frontier needs a search at each of more than {MAX_FRONTIER_SEARCHES:,} distinct powers, which is "
                "over the limit; use powers that are small multiples of one unit, or list the budgets that matter"
            )
    return totals


def _search(job: Job, budget: Budget, work_scale: float, stop: Ints) -> Solution:
    limits = job.plan.limits._replace(workers=1, work_scale=work_scale, stop=stop)
    return METHODS["auto"].solve(job._replace(plan=replace(job.plan, budget=budget, limits=limits)))


def _search_each(job: Job, budgets: list[Budget], work_scale: float, advance: Callable[[int], None]) -> list[Solution]:
    found = {}

    def search(index: int, stop: Ints) -> None:
        found[index] = _search(job, budgets[index], work_scale, stop)
        advance(1)

    _threads.run(search, len(budgets), job.plan.limits.workers, _threads.BRIEF_SECONDS)
    return [found[index] for index in range(len(budgets))]


def _joined(solutions: list[Solution]) -> Solution:
    return Solution(*(np.concatenate(field) for field in zip(*solutions, strict=True)))


def at_budgets(job: Job, budgets: list[Budget], progress: bool) -> Solution:
    """The bits of a full search at each budget."""
    with progress_bar(len(budgets), "budget", progress) as advance:
        return _joined(_search_each(job, budgets, 1.0, advance))


def at_every_budget(job: Job, progress: bool) -> Solution:
    """Candidates for the frontier, by rising cost, from a search at each budget that can add one.

    The budgets are split into stretches that grow geometrically, because a unit of power matters most where there is
    little. The top of each stretch gets a thorough search. The other budgets get short ones, from the top down, which
    start from the bits just above and from those of the top below.

    The best bits at a budget are also the best at every budget down to their own cost, and their bound holds there
    too, so the next search starts just below that cost.
    """
    whole, power = job.plan.budget, chain_power(job.problem)
    totals = _distinct_totals(whole).tolist()
    tops, share = list(range(len(totals))), 1.0
    if len(totals) > _STRETCHES:
        tops, share = np.unique(np.geomspace(1, len(totals), _STRETCHES).round().astype(int) - 1).tolist(), _TOP_SHARE

    def place_of(solution: Solution) -> int:
        return bisect_left(totals, whole.undominated_units(solution.bits[0, :: whole.blocks.tied]))

    def descend(index: int, stop: Ints) -> None:
        """The longest stretches come first, so that the threads end together."""
        stretch = len(tops) - 1 - index
        floor, place = tops[stretch - 1], tops[stretch]
        above, below, work_scale = found[place], found[floor], (1 - share) / (place - floor)
        while (next_place := min(place, place_of(above)) - 1) > floor and not stop[0]:
            advance(place - next_place)
            place, budget = next_place, with_remaining(whole, totals[next_place])
            starts = np.stack([made_to_fit(above.bits, power, budget), below.bits], axis=1)
            above = found[place] = _search(job._replace(starts=starts), budget, work_scale, stop)
        advance(place - floor - 1)

    with progress_bar(len(totals), "budget", progress) as advance:
        budgets = [with_remaining(whole, totals[top]) for top in tops]
        found = dict(zip(tops, _search_each(job, budgets, share, advance), strict=True))
        _threads.run(descend, len(tops) - 1, job.plan.limits.workers, _threads.BRIEF_SECONDS)
    return _joined([found[place] for place in sorted(found, key=lambda place: (place_of(found[place]), place))])
