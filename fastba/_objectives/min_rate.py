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


def _least(rates: Floats, counted: Bools | bool, weights: Floats | None) -> Floats:
    """The least rate per weight among the streams that count and whose weight is above 0."""
    if weights is not None:
        rates, counted = rates * reciprocal(weights), counted & (weights > 0)
    return rates.min(axis=-1, where=counted, initial=np.inf)


def least_live_rate(rates: Floats, heard: Bools, weights: Floats | None) -> Floats:
    """What reports show in place of a least rate of 0: the least among the streams that are heard."""
    return np.nan_to_num(_least(rates, heard, weights), posinf=0.0)


class MinRate(Objective):
    label, weighted_label = "least rate", "least rate per weight"
    additive = False
    shortcuts = Shortcuts(tables.KF)  # a stream's rate rises with its SNR
    has_plain_terms = True

    def value(self, found: Information) -> Floats:
        return _least(found.rates, True, found.weights)

    def merit(self, problem: Problem, found: Information) -> Floats:
        return _least(found.rates, problem.heard(), found.weights)

    def terms(self, problem: Problem) -> Terms:
        heard, signal = problem.for_each_draw(problem.heard()), problem.signals.effective
        if (weights := problem.weights) is None:
            return plain_terms(scoring.LEAST_RATE, problem, signal, heard, heard.all(axis=1) / LN2)
        counted = heard | ~(heard & (weights > 0)).any(axis=1, keepdims=True)  # the engine needs at least one stream
        unit = (heard | (weights == 0)).all(axis=1) / LN2
        return plain_terms(scoring.LEAST_RATE, problem, signal, counted * reciprocal(weights), unit)

    def separates(self, problem: Problem) -> Bools | bool:
        # A chain may carry another stream on each subcarrier, and in each draw.
        is_fixed = problem.subcarriers == problem.draws == 1 and problem.weights is None and problem.serving is None
        return problem.is_ideal or (is_fixed and problem.signals.has_own_chains())

    def gains(self, problem: Problem, budget: Budget) -> Floats:
        return rate_gains(problem, budget, None if problem.weights is None else reciprocal(problem.weights))


WEIGHTED_MIN_RATE = MinRate().weighted()
