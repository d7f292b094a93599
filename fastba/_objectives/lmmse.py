"""The mean of tr (I + J)⁻¹: the error of the linear MMSE receiver, which is finite whatever is off or dead."""

from .._kernels.coupled import scoring
from .._kernels.separable import tables
from .._model.budget import Budget
from .._model.information import Information
from .._model.problem import Problem
from .._types import Floats
from .base import Error, Terms, option_snr, plain_terms, unit_input


class Lmmse(Error):
    label = "LMMSE"
    formula = tables.LMMSE
    criterion = scoring.KNOWN_TO_ERROR
    offset = 1.0

    def value(self, found: Information, kf: Floats) -> Floats:
        return found.lmmse()

    def gains(self, problem: Problem, budget: Budget) -> Floats:
        """The error beyond that of the finest option, which keeps its digits at any SNR."""
        snr = option_snr(problem, problem.power, budget.ratio)
        best = snr.max(axis=-1, keepdims=True)
        return ((snr - best) / (1 + best) / (1 + snr)).mean(axis=1)

    def terms(self, problem: Problem, row: int) -> Terms:
        signal = unit_input(problem, row)
        return plain_terms(signal, signal.shape[-1])
