"""The power of bits that give each stream its target rate. The problem's weights are the targets."""

import numpy as np

from .._model.figures.information import Information
from .._model.links.problem import Problem
from .._types import Floats
from .base import Objective
from .min_rate import WEIGHTED_MIN_RATE

REACHED = 1 - 1e-9  # the share of its target from which a rate counts as reached


class Power(Objective):
    """It is infinite where a rate falls short. Users reach it through `least_power`, which has a solver of its own."""

    label = "ADC power"
    unit = "W"
    sign = -1
    additive = False

    def reported_value(self, problem: Problem, found: Information, watts: Floats) -> Floats:
        return np.where(WEIGHTED_MIN_RATE.reported_value(problem, found, watts) >= REACHED, watts, np.inf)


POWER = Power()
