"""Plans `_kernels.separable.ordered`: lists the candidates and describes the upgrades from one option to the next."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ..._kernels.separable import ordered, tables
from ..._model.budgets.budget import Budget
from ..._types import Floats, Ints

_MOST_CHAINS = 128  # unsorted input costs chains² comparisons, and beyond this the core search is as fast
_MOST_MIXES = 6000  # that planning may look at
_MOST_SCORED = 6000  # candidates × steps
_MUST_BE_ON = 1e200  # stands for the infinite MSE of a live stream that is off
_ORDERED_FORMULAS = (tables.CAPACITY, tables.MSE, tables.KF)


def _mixes(units: list[int], chains: int, remaining: int) -> Iterator[list[int]]:
    """How many chains can take each option, with as many on the lowest but one as fit."""
    if len(units) == 1:
        yield [chains]
        return
    most = min(chains, remaining // units[-1])
    for count in range(most if len(units) == 2 else 0, most + 1):
        for rest in _mixes(units[:-1], chains - count, remaining - count * units[-1]):
            yield [*rest, count]


def candidate_mixes(budget: Budget) -> Ints | None:
    """For each candidate, how many chains take each option; None if there are too many."""
    units, costs = budget.undominated.units, budget.costs
    mixes = np.array(list(islice(_mixes(units.tolist(), costs.chains, costs.remaining), _MOST_MIXES + 1)), np.int64)
    if len(mixes) > _MOST_MIXES:
        return None
    can_step = (mixes[:, :-1] > 0) & (np.diff(units) <= (costs.remaining - mixes @ units)[:, None])
    return mixes[~can_step.any(axis=1)]


def plan_ordered(budget: Budget, formula: int, paper: bool) -> tuple[Floats, Ints] | None:
    """The kernel's `upgrades` and `candidates`, or None where it does not apply or would be slower."""
    (bits, ratio, _), chains = budget.undominated, budget.costs.chains
    if formula not in _ORDERED_FORMULAS or chains > _MOST_CHAINS or (mixes := candidate_mixes(budget)) is None:
        return None
    # q < 1/g, so this says whether the product of 1 + q could overflow.
    overflows = formula == tables.CAPACITY and (mixes @ np.log2(1 + 1 / ratio)).max() > 1000
    if overflows or ratio[-1] < ordered.LEAST_RATIO or len(mixes) * (len(bits) - 1) > _MOST_SCORED:
        return None
    reached = chains - np.cumsum(mixes, axis=1)[:, :-1]  # the chains at each option above the first, or higher
    rising = np.array([bits.repeat(mix) for mix in mixes])
    upgrades = np.zeros((len(bits), 4))
    upgrades[0, [ordered.FORMULA, ordered.PAPER]] = formula, paper
    upgrades[1:, ordered.RATIO], upgrades[1:, ordered.PRECISION_BELOW] = ratio[1:], 1 / ratio[:-1]
    upgrades[1:, ordered.REACH] = reached.max(axis=0)
    if formula == tables.MSE:
        upgrades[1:, ordered.STEP] = np.minimum(ratio[:-1] - ratio[1:], _MUST_BE_ON)
        totals, patterns = chains - reached, rising
    else:
        upgrades[1:, ordered.STEP] = 1 - ratio[1:] / ratio[:-1]
        sizes = reached.max(axis=0) + 1
        totals, patterns = reached + np.cumsum(sizes) - sizes, rising[:, ::-1]
    return upgrades, np.column_stack([totals, patterns, np.full(len(mixes), budget.bits[0])]).astype(
        np.int64, order="C"
    )
