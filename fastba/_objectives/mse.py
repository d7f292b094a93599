"""The mean of tr J⁻¹ over the live streams: the error of the unbiased digital combiner."""

import numpy as np

from .._kernels.coupled import scoring, walk_state
from .._kernels.separable import figures, tables
from .._model.budget import Budget
from .._model.information import Information
from .._model.linear import reciprocal, squared_rows
from .._model.problem import Problem
from .._model.signals import Signals
from .._types import Bools, Floats
from .base import Error, Terms, unit_input

_VANISHING_PRIOR = 1e-24  # keeps J invertible while chains are off; it only adds information, so bounds hold


def _inverse_power(problem: Problem) -> Floats:
    """The band's mean of ‖column i of A⁺‖², (rows, chains); 0 for a chain without signal."""
    inverse, signals = reciprocal(problem.power), problem.signals
    if signals is not None and not signals.uncoupled.all():
        columns = squared_rows(signals.basis() * reciprocal(signals.values)[..., None, :])
        inverse = np.where(signals.uncoupled[..., None], inverse, columns)
    return inverse.mean(axis=1)


class Mse(Error):
    label = "MSE"
    field = "mse"
    figure = figures.LIVE_MSE
    formula = tables.MSE
    criterion = scoring.INVERSE_ERROR
    walk_mode = walk_state.MSE
    needs_every_stream = True

    def value(self, found: Information, kf: Floats) -> Floats:
        return found.mse(live_only=True)

    def separates(self, signals: Signals) -> Bools:
        """With A of full row rank, the MSE is a constant plus Σ g·l·‖column i of A⁺‖²."""
        return np.asarray((signals.uncoupled | (signals.rank == signals.seen.shape[-1])).all(axis=-1))

    def gains(self, problem: Problem, budget: Budget) -> Floats:
        """If the budget cannot keep every live chain on, the weakest ones gain nothing, and so go off."""
        inverse = _inverse_power(problem)
        if budget.most_on < problem.chains:
            by_strength = np.argsort(np.where(inverse > 0, inverse, np.inf), axis=1, kind="stable")
            np.put_along_axis(inverse, by_strength[:, budget.most_on :], 0.0, axis=1)
        weight = (problem.level * inverse)[..., None]
        with np.errstate(invalid="ignore"):
            return np.where(weight > 0, -weight * (budget.ratio - budget.ratio.min()), 0.0)

    def terms(self, problem: Problem, row: int) -> Terms:
        """An orthonormal basis of the live modes keeps the spread of A's singular values out of the kernel."""
        assert problem.signals is not None
        rank = problem.signals.rank[row]
        basis, values, _ = np.linalg.svd(unit_input(problem, row), full_matrices=False)
        weight = reciprocal(values[:, : rank.max()] * (np.arange(rank.max()) < rank[:, None])) ** 2 / len(rank)
        live, heaviest = weight > 0, float(weight.max())
        signal = basis[..., : rank.max()] * live[:, None]
        return Terms(signal, np.where(live, _VANISHING_PRIOR, 1.0), weight / heaviest, heaviest)
