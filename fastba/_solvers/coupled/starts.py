"""Allocations from which local searches start, as options of the budget's ladder, (rows, chains)."""

from functools import lru_cache

import numpy as np

from ..._model.budget import Budget
from ..._model.linear import reciprocal, squared_rows
from ..._model.problem import Problem
from ..._objectives.base import unit_input
from ..._types import Ints
from ..baselines import mmsqe_bits


def _spanning(problem: Problem, budget: Budget) -> Ints:
    """The fewest chains that keep every live stream of the richest subcarrier, by pivoted Gram-Schmidt."""
    rows, options = np.arange(len(problem)), np.zeros((len(problem), problem.chains), np.int64)
    rest = unit_input(problem, problem.signals.narrowed())[rows, problem.signals.rank.argmax(axis=1)]
    for _ in range(min(rest.shape[-1], budget.most_on)):
        unspanned = np.where(options, -1.0, squared_rows(rest))
        chosen = unspanned.argmax(axis=1)
        options[rows, chosen], direction = 1, rest[rows, chosen, None]
        rest -= np.vecdot(direction, rest)[..., None] * (direction * reciprocal(unspanned[rows, chosen, None, None]))
    return options


@lru_cache(maxsize=64)
def _uniform(budget: Budget) -> Ints:
    """One row that stands for all."""
    return np.full((1, budget.costs.chains), budget.ladder_places[budget.uniform_bits])


def baselines(problem: Problem, budget: Budget, with_mmsqe: bool) -> list[Ints]:
    """rev-MMSQE if asked for, and then uniform bits or, where those switch every chain off, a spanning set."""
    uniform = _uniform(budget)
    found = [budget.ladder_places[mmsqe_bits(problem, budget)]] if with_mmsqe else []
    return [*found, _spanning(problem, budget) if budget.can_switch_off and not uniform.any() else uniform]
