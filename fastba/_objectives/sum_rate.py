"""The sum of the streams' rates behind a linear MMSE receiver."""

from .._kernels.coupled import scoring
from .._kernels.separable import figures, tables
from .._model.budget import Budget
from .._model.information import Information
from .._model.problem import Problem
from .._types import Bools, Floats
from .base import Objective, Shortcuts, Terms, plain_terms, rate_gains


class SumRate(Objective):
    label = "sum rate"
    # Streams that do not interfere lose nothing to a linear receiver.
    shortcuts = Shortcuts(tables.CAPACITY, figures.CAPACITY, plain_terms=True)

    def value(self, found: Information) -> Floats:
        return found.rates.sum(axis=1)

    def terms(self, problem: Problem) -> Terms:
        return plain_terms(scoring.RATE_SUM, problem, problem.signals.effective)

    def separates(self, problem: Problem) -> Bools | bool:
        return problem.is_ideal or problem.signals.has_own_chains()

    def gains(self, problem: Problem, budget: Budget) -> Floats:
        return rate_gains(problem, budget)
