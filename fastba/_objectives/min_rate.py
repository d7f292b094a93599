"""The least of the streams' rates behind a linear MMSE receiver.

A dead stream makes it 0 for any bits. The search then raises the least of the other rates.
"""

import numpy as np

from .._kernels.coupled import scoring
from .._kernels.runtime.arithmetic import LN2
from .._kernels.separable import tables
from .._model.budget import Budget
from .._model.information import Information
from .._model.problem import Problem
from .._types import Bools, Floats
from .base import Objective, Shortcuts, Terms, plain_terms, rate_gains


class MinRate(Objective):
    label = "least rate"
    additive = False
    shortcuts = Shortcuts(tables.KF, plain_terms=True)  # a stream's rate rises with its SNR

    def value(self, found: Information) -> Floats:
        return found.rates.min(axis=1)

    def merit(self, problem: Problem, found: Information) -> Floats:
        return found.rates.min(axis=1, where=problem.heard(), initial=np.inf)

    def terms(self, problem: Problem) -> Terms:
        heard = problem.heard()
        return plain_terms(scoring.LEAST_RATE, problem, problem.signals.effective, heard[:, None], heard.all(1) / LN2)

    def separates(self, problem: Problem) -> Bools | bool:
        # On a band, a chain may carry another stream on each subcarrier.
        return problem.is_ideal or (problem.subcarriers == 1 and problem.signals.has_own_chains())

    def gains(self, problem: Problem, budget: Budget) -> Floats:
        return rate_gains(problem, budget)
