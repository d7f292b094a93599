"""The mean of log₂ det(I + J): the rate of all streams together behind the best receiver."""

from .._kernels.coupled import scoring, walk_state
from .._kernels.separable import figures, tables
from .._model.budgets.budget import Budget
from .._model.figures.information import Information
from .._model.links.problem import Problem
from .._types import Bools, Floats
from .base import Objective, Shortcuts, Terms, is_uncoupled, plain_terms, rate_gains


class Capacity(Objective):
    label = "capacity"
    field = "capacity"
    shortcuts = Shortcuts(tables.CAPACITY, figures.CAPACITY, walk_state.LOGARITHM, by_stream=False)
    has_plain_terms = True

    def value(self, found: Information) -> Floats:
        return found.capacity

    def terms(self, problem: Problem) -> Terms:
        return plain_terms(scoring.LOG_DETERMINANT, problem, problem.signals.narrowed())

    def separates(self, problem: Problem) -> Bools | bool:
        return is_uncoupled(problem)

    def gains(self, problem: Problem, budget: Budget) -> Floats:
        return rate_gains(problem, budget)
