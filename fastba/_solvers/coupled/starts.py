"""Allocations from which local searches start, as options of the budget's ladder."""

from functools import lru_cache

import numpy as np

from ..._model.budget import Budget
from ..._model.problem import Problem
from ..._objectives.base import Terms
from ..._types import Ints
from ..baselines import mmsqe_bits, uniform_bits
from .design import ladder_options


@lru_cache(maxsize=64)
def uniform_start(budget: Budget) -> Ints:
    options = ladder_options(np.full(budget.costs.chains, uniform_bits(budget)), budget)
    options.flags.writeable = False  # the cache shares it between searches
    return options


def mmsqe_start(problem: Problem, row: int, budget: Budget) -> Ints:
    return ladder_options(mmsqe_bits(problem, budget, slice(row, row + 1))[0], budget)


def can_switch_off(budget: Budget) -> bool:
    """Whether a chain has the choice between being off and being on."""
    return bool(budget.ladder.bits[0] == 0 and len(budget.ladder.bits) > 1)


def spanning_start(terms: Terms, budget: Budget) -> Ints:
    """Where chains can be switched off, the fewest that keep every live stream. Both baselines may lose one."""
    from scipy.linalg import qr

    widest = terms.signal[terms.signal.any(axis=1).sum(axis=1).argmax()]
    options = np.zeros(budget.costs.chains, np.int64)
    options[qr(widest.T, mode="r", pivoting=True)[1][: min(widest.shape[1], budget.most_on)]] = 1
    return options
