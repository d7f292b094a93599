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
    label, weighted_label = "sum rate", "weighted sum rate"
    # Streams that do not interfere lose nothing to a linear receiver.
    shortcuts = Shortcuts(tables.CAPACITY, figures.CAPACITY)
    has_plain_terms = True

    def value(self, found: Information) -> Floats:
        return np.add.reduce(found.rates if found.weights is None else found.rates * found.weights, 1)

    def terms(self, problem: Problem) -> Terms:
        return plain_terms(scoring.RATE_SUM, problem, problem.signals.effective, problem.weights)

    def separates(self, problem: Problem) -> Bools | bool:
        is_plain_sum = problem.weights is None and problem.serving is None
        return problem.is_ideal or (is_plain_sum and problem.signals.has_own_chains())

    def gains(self, problem: Problem, budget: Budget) -> Floats:
        return rate_gains(problem, budget, problem.weights)
