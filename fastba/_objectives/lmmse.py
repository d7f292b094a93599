"""The mean of tr (I + J)⁻¹: the error of the linear MMSE receiver, which is finite whatever is off or dead."""

import numpy as np

from .._kernels.coupled import scoring
from .._kernels.separable import tables
from .._model.budgets.budget import Budget
from .._model.figures.information import Information
from .._model.links.problem import Problem
from .._types import Bools, Floats
from .base import Error, Shortcuts, Terms, is_uncoupled, option_snr, plain_terms


class Lmmse(Error):
    label, weighted_label = "LMMSE", "weighted LMMSE"
    offset = 1.0
    shortcuts = Shortcuts(tables.LMMSE, by_stream=False)
    has_plain_terms = True

    def value(self, found: Information) -> Floats:
        return found.lmmse if found.weights is None else np.vecdot(found.errors, found.weights)

    def terms(self, problem: Problem) -> Terms:
        weights = problem.weights
        if weights is not None or problem.serving is not None:
            weights = np.ones((len(problem), problem.streams)) if weights is None else weights
            shares = weights / (total := weights.sum(axis=1))[:, None]
            return plain_terms(scoring.KNOWN_TO_ERROR, problem, problem.signals.effective, shares, total)
        matrices = problem.signals.narrowed()
        if unseen := problem.streams - matrices.shape[-1]:  # one silent column stands for the modes that no chain sees
            matrices, weights = np.pad(matrices, [(0, 0)] * 3 + [(0, 1)]), np.r_[np.ones(problem.chains), unseen]
        return plain_terms(scoring.KNOWN_TO_ERROR, problem, matrices, weights, problem.streams)

    def separates(self, problem: Problem) -> Bools | bool:
        return is_uncoupled(problem) if problem.weights is None else problem.is_ideal

    def gains(self, problem: Problem, budget: Budget) -> Floats:
        """The error beyond that of the highest resolution, which keeps its digits at any SNR."""
        snr = option_snr(problem, problem.power, budget.ratio)
        best = snr.max(axis=-1, keepdims=True)
        gains = problem.band_mean((snr - best) / (1 + best) / (1 + snr))
        return gains if problem.weights is None else gains * problem.weights[..., None]
