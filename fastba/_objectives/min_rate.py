"""The least of the streams' rates behind a linear MMSE receiver.

A dead stream makes it 0 for any bits. The search then raises the least of the other rates.
"""

import numpy as np

from .._kernels.coupled import scoring
from .._kernels.runtime.arithmetic import LN2
from .._kernels.separable import tables
from .._model.budgets.budget import Budget
from .._model.figures.information import Information
from .._model.linear import reciprocal
from .._model.links.problem import Problem
from .._types import Bools, Floats
from .base import Objective, Shortcuts, Terms, plain_terms, rate_gains


def least_live_rate(rates: Floats, heard: Bools, weights: Floats | None) -> Floats:
    """The least rate per weight among the streams that are heard, which reports show in place of a least rate of 0."""
    weights = np.ones(1) if weights is None else weights
    least = (rates * reciprocal(weights)).min(axis=-1, where=heard & (weights > 0), initial=np.inf)
    return np.where(least < np.inf, least, 0.0)


class MinRate(Objective):
    label = "least rate"
    additive = False
    shortcuts = Shortcuts(tables.KF, plain_terms=True)  # a stream's rate rises with its SNR

    def weighted(self) -> Objective:
        return WEIGHTED_MIN_RATE

    def value(self, found: Information) -> Floats:
        return found.rates.min(axis=1)

    def merit(self, problem: Problem, found: Information) -> Floats:
        return found.rates.min(axis=1, where=problem.heard(), initial=np.inf)

    def terms(self, problem: Problem) -> Terms:
        heard = problem.heard()
        return plain_terms(scoring.LEAST_RATE, problem, problem.signals.effective, heard[:, None], heard.all(1) / LN2)

    def separates(self, problem: Problem) -> Bools | bool:
        # A chain may carry another stream on each subcarrier, and in each draw.
        is_fixed = problem.subcarriers == 1 and not problem.same_bits
        return problem.is_ideal or (is_fixed and problem.signals.has_own_chains())

    def gains(self, problem: Problem, budget: Budget) -> Floats:
        return rate_gains(problem, budget)


def _least_share(found: Information, counted: Bools | bool) -> Floats:
    assert found.weights is not None
    return (found.rates * reciprocal(found.weights)).min(axis=1, where=counted & (found.weights > 0), initial=np.inf)


class WeightedMinRate(Objective):
    """The least rate per weight, among the streams whose weight is above 0."""

    label = "least rate per weight"
    additive = False

    def value(self, found: Information) -> Floats:
        return _least_share(found, True)

    def merit(self, problem: Problem, found: Information) -> Floats:
        return _least_share(found, problem.heard())

    def terms(self, problem: Problem) -> Terms:
        served, heard = problem.stream_weights > 0, problem.heard()
        counted = heard | ~(heard & served).any(axis=1, keepdims=True)  # the engine needs at least one stream
        importance, unit = counted * reciprocal(problem.stream_weights), (heard | ~served).all(axis=1) / LN2
        return plain_terms(scoring.LEAST_RATE, problem, problem.signals.effective, importance[:, None], unit)

    def separates(self, problem: Problem) -> bool:
        return problem.is_ideal

    def gains(self, problem: Problem, budget: Budget) -> Floats:
        return rate_gains(problem, budget) * reciprocal(problem.stream_weights)[..., None]


WEIGHTED_MIN_RATE = WeightedMinRate()
