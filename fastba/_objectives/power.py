"""The power of bits that give each stream its target rate. The problem's weights are the targets."""

import numpy as np

from .._kernels.coupled.goals import LEAST_POWER
from .._kernels.runtime.arithmetic import LN2
from .._model.budgets.budget import Budget
from .._model.figures.information import Information
from .._model.links.problem import Problem
from .._types import Bools, Floats
from .base import Error, Terms
from .min_rate import WEIGHTED_MIN_RATE

REACHED = 1 - 1e-9  # the share of its target from which a rate counts as reached
TARGET_NATS = LN2 * REACHED  # the same as a score


class Power(Error):
    """It is infinite where a rate falls short, that is, where the least rate per target is below 1."""

    label = "ADC power"
    unit = "W"
    goal = LEAST_POWER
    additive = False

    def reported_value(self, problem: Problem, found: Information, watts: Floats) -> Floats:
        return np.where(WEIGHTED_MIN_RATE.reported_value(problem, found, watts) >= REACHED, watts, np.inf)

    def ranking(self, problem: Problem, found: Information, watts: Floats) -> Floats:
        return -self.reported_value(problem, found, watts)

    def terms(self, problem: Problem) -> Terms:
        return WEIGHTED_MIN_RATE.terms(problem)

    def separates(self, problem: Problem) -> Bools | bool:
        return WEIGHTED_MIN_RATE.separates(problem)

    def gains(self, problem: Problem, budget: Budget) -> Floats:
        return WEIGHTED_MIN_RATE.gains(problem, budget)


POWER = Power()
