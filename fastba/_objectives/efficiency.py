"""Energy efficiency: a rate over the power of the whole receiver."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._kernels.coupled.goals import MOST_EFFICIENT
from .._model.budgets.budget import Budget
from .._model.figures.information import Information
from .._model.linear import reciprocal
from .._model.links.problem import Problem
from .._types import Bools, Floats
from .base import Objective, Shortcuts, Terms

RATES = "capacity", "sum_rate", "min_rate"  # the objectives that have an efficiency


@dataclass(frozen=True, eq=False)
class Efficiency(Objective):
    """The search scores the `rate`, and charges it for power; see `_kernels.coupled.goals`."""

    unit = "bit/s/Hz/W"
    goal = MOST_EFFICIENT
    rate: Objective

    def per_watt(self, figure: Floats, watts: Floats) -> Floats:
        """A receiver that draws no power has no rate either, and its efficiency is taken to be 0."""
        return np.asarray(figure * reciprocal(self.other_watts + watts))

    def reported_value(self, problem: Problem, found: Information, watts: Floats) -> Floats:
        return self.per_watt(self.rate.reported_value(problem, found, watts), watts)

    def ranking(self, problem: Problem, found: Information, watts: Floats) -> Floats:
        return self.per_watt(self.rate.ranking(problem, found, watts), watts)

    def terms(self, problem: Problem) -> Terms:
        return self.rate.terms(problem)

    def separates(self, problem: Problem) -> Bools | bool:
        return self.rate.separates(problem)

    def gains(self, problem: Problem, budget: Budget) -> Floats:
        return self.rate.gains(problem, budget)


@lru_cache(maxsize=128)
def efficiency_of(rate: Objective, other_watts: float) -> Efficiency:
    found, shortcuts = Efficiency(rate), Shortcuts(by_stream=rate.shortcuts.by_stream)
    vars(found).update(
        label=f"{rate.label} per watt",
        additive=rate.additive,
        shortcuts=shortcuts,
        other_watts=other_watts,
        is_weighted=rate.is_weighted,
    )
    return found
