"""An objective with a parameter, in one file: the streams' errors, each weighted more than the last.

It derives from one that has every fast path, none of which is right for it.
"""

from dataclasses import dataclass

import numpy as np

from fastba._kernels.coupled import scoring
from fastba._objectives.base import plain_terms
from fastba._objectives.lmmse import Lmmse


@dataclass(frozen=True, eq=False)
class GradedError(Lmmse):
    decay: float  # each stream counts this many times the one before it

    label = "graded error"

    def value(self, found):
        return found.errors @ self.decay ** np.arange(found.errors.shape[1])

    def terms(self, problem):
        weights = self.decay ** np.arange(problem.streams)
        return plain_terms(scoring.KNOWN_TO_ERROR, problem, problem.signals.effective, weights, weights.sum())
