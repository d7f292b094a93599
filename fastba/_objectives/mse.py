"""The mean of tr J⁻¹ over the live streams: the error of the unbiased digital combiner."""

import numpy as np

from .._kernels.coupled import scoring, walk_state
from .._kernels.separable import figures, tables
from .._model.budgets.budget import Budget
from .._model.figures.information import Information
from .._model.linear import reciprocal, squared_rows
from .._model.links.problem import Problem
from .._types import Bools, Floats
from .base import FAINT, Error, Shortcuts, Terms, is_uncoupled

# This keeps J invertible while chains are off. It only adds information, so bounds hold.
_VANISHING_PRIOR = np.full((1, 1, 1), 1e-24)
_ONLY_THE_PRIOR = 1e-22  # a score this small is the prior's alone: a stream is lost, and the true MSE is infinite


def _inverse_power(problem: Problem) -> Floats:
    """The band's mean of ‖column i of A⁺‖², (rows, chains); 0 for a chain without signal."""
    inverse = reciprocal(problem.power)
    if not problem.is_ideal and not problem.signals.uncoupled.all():
        basis, values = problem.signals.modes()
        columns = squared_rows(basis * reciprocal(values)[..., None, :])
        inverse = np.where(problem.signals.uncoupled[..., None], inverse, columns)
    return problem.band_mean(inverse)


class Mse(Error):
    label = "MSE"
    field = "mse"
    needs_every_stream = True
    shortcuts = Shortcuts(tables.MSE, figures.LIVE_MSE, walk_state.MSE, by_stream=False)
    has_plain_terms = True

    def value(self, found: Information) -> Floats:
        return found.live_mse

    def terms(self, problem: Problem) -> Terms:
        """A faint signal is scaled to unit norm, so that the prior still vanishes next to it.

        Where A is ill-conditioned, an orthonormal basis of its live modes keeps their spread out of the kernel.
        """
        signals, signal = problem.signals, problem.signals.narrowed()
        size = np.vecdot(problem.power, 1 / problem.input_power[:, None]).sum(axis=1, keepdims=True)
        size[(size > FAINT) | (size == 0)] = 1.0
        scales, unit = (problem.input_power * size) ** -0.5, 1 / size[:, 0]
        prior, importance = _VANISHING_PRIOR, signals.band_weights[..., None]
        if not signals.is_ordinary and np.count_nonzero(ill := ~signals.well_conditioned):
            shape = (*signals.rank.shape, signal.shape[-1])
            signal = signal.copy()
            prior = np.broadcast_to(prior, shape).copy()
            importance = importance.repeat(shape[2], 2)
            basis, values, _ = np.linalg.svd(signal[ill] * scales[ill, None, :, None], full_matrices=False)
            live = np.arange(shape[2]) < signals.rank[ill, :, None]
            weight = importance[ill] * reciprocal(values * live) ** 2
            heaviest = weight.max(axis=(1, 2))
            signal[ill], scales[ill], prior[ill] = basis * live[..., None, :], 1.0, np.where(live, prior[ill], 1.0)
            importance[ill], unit[ill] = weight / np.where(heaviest, heaviest, 1)[:, None, None], unit[ill] * heaviest
        return Terms(scoring.INVERSE_ERROR, signal, scales, prior, importance, unit)

    def from_score(self, score: Floats, unit: Floats | float) -> Floats:
        return np.where(score > _ONLY_THE_PRIOR, super().from_score(score, unit), np.inf)

    def separates(self, problem: Problem) -> Bools | bool:
        """With A of full row rank, the MSE is a constant plus Σ g·l·‖column i of A⁺‖²."""
        if problem.is_ideal or problem.chains > problem.streams:
            return is_uncoupled(problem)
        return np.asarray((problem.signals.uncoupled | (problem.signals.rank == problem.chains)).all(axis=-1))

    def gains(self, problem: Problem, budget: Budget) -> Floats:
        """If the budget cannot keep every live chain on, the weakest ones gain nothing, and so go off."""
        inverse = _inverse_power(problem)
        if budget.most_on < problem.chains:
            by_strength = np.argsort(np.where(inverse > 0, inverse, np.inf), axis=1, kind="stable")
            np.put_along_axis(inverse, by_strength[:, budget.most_on :], 0.0, axis=1)
        weight = (problem.input_power * inverse)[..., None]
        with np.errstate(invalid="ignore"):
            return np.where(weight > 0, -weight * (budget.ratio - budget.ratio.min()), 0.0)
