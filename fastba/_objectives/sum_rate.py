"""The sum of the streams' rates behind a linear MMSE receiver."""

import numpy as np

from .._kernels.coupled import scoring
from .._kernels.separable import figures, tables
from .._model.budgets.budget import Budget
from .._model.figures.information import Information
from .._model.links.problem import Problem
from .._types import Bools, Floats
from .base import Objective, Shortcuts, Terms, plain_terms, rate_gains


class SumRate(Objective):
    label = "sum rate"
    # Streams that do not interfere lose nothing to a linear receiver.
    shortcuts = Shortcuts(tables.CAPACITY, figures.CAPACITY, plain_terms=True)

    def weighted(self) -> Objective:
        return _WEIGHTED

    def value(self, found: Information) -> Floats:
        return found.rates.sum(axis=1)

    def terms(self, problem: Problem) -> Terms:
        return plain_terms(scoring.RATE_SUM, problem, problem.signals.effective)

    def separates(self, problem: Problem) -> Bools | bool:
        return problem.is_ideal or problem.signals.has_own_chains()

    def gains(self, problem: Problem, budget: Budget) -> Floats:
        return rate_gains(problem, budget)


class WeightedSumRate(Objective):
    label = "weighted sum rate"

    def value(self, found: Information) -> Floats:
        assert found.weights is not None
        return np.vecdot(found.rates, found.weights)

    def terms(self, problem: Problem) -> Terms:
        return plain_terms(scoring.RATE_SUM, problem, problem.signals.effective, problem.stream_weights[:, None])

    def separates(self, problem: Problem) -> bool:
        return problem.is_ideal

    def gains(self, problem: Problem, budget: Budget) -> Floats:
        return rate_gains(problem, budget) * problem.stream_weights[..., None]


_WEIGHTED = WeightedSumRate()
