"""Allocations from which local searches start, in bits, (allocations or 1, chains)."""

from functools import lru_cache

import numpy as np

from ..._model.budgets.budget import Budget
from ..._model.budgets.ranges import made_to_fit
from ..._model.linear import reciprocal, squared_rows
from ..._model.links.problem import Problem
from ..._objectives.base import unit_input
from ..._types import Floats, Ints
from ..baselines import mmsqe_bits, uniform_bits
from ..blocks import by_blocks, by_setting


def _spanning(problem: Problem, budget: Budget) -> Ints:
    """The fewest chains that keep every live stream of the richest subcarrier, by pivoted Gram-Schmidt."""
    rows, options = np.arange(len(problem)), np.zeros((len(problem), problem.chains), np.int64)
    rest = unit_input(problem, problem.signals.narrowed())[rows, problem.signals.rank.argmax(axis=1)]
    for _ in range(min(rest.shape[-1], budget.most_on)):
        unspanned = np.where(options, -1.0, squared_rows(rest))
        chosen = unspanned.argmax(axis=1)
        options[rows, chosen], direction = 1, rest[rows, chosen, None]
        rest -= np.vecdot(direction, rest)[..., None] * (direction * reciprocal(unspanned[rows, chosen, None, None]))
    return budget.undominated.bits[options]


def _strongest(power: Floats, budget: Budget) -> Ints:
    """As many of a block's strongest settings as it can keep on."""
    is_on = np.argsort(np.argsort(-power, kind="stable")) < budget.most_on
    return budget.undominated.bits[is_on.astype(np.int64)]


@lru_cache(maxsize=64)
def uniform_start(budget: Budget) -> Ints | None:
    """One row that stands for all; None if it would switch every chain off."""
    bits = uniform_bits(budget)[None]
    return None if budget.can_switch_off and not budget.undominated_index[bits].any() else bits


def baselines(problem: Problem, budget: Budget, with_mmsqe: bool) -> list[Ints]:
    """rev-MMSQE if asked for, and then uniform bits or, where those switch every chain off, a few chains on."""
    found = [mmsqe_bits(problem, budget)] if with_mmsqe else []
    if (uniform := uniform_start(budget)) is not None:
        return [*found, uniform]
    power = problem.over_draws(problem.seen)
    if budget.groups is None and problem.draws == 1:
        few = _spanning(problem, budget)
    else:
        few = by_blocks(_strongest, by_setting(power, budget, np.mean), budget)
    return [*found, few if budget.ranges is None else made_to_fit(few, power, budget)]
