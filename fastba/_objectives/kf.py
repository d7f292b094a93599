"""The paper's K_f = Σ σ²/(n + g·l), a low-SNR surrogate of capacity that always separates."""

import numpy as np

from .._kernels.separable import figures, tables
from .._model.budget import Budget
from .._model.information import Information
from .._model.problem import Problem
from .._model.receiver import Receiver
from .._model.signals import Signals
from .._types import Bools, Floats
from .base import Objective, option_snr


class Kf(Objective):
    label = "K_f"
    unit = "sum of SNRs"
    field = "kf"
    figure = figures.KF
    formula = tables.KF

    def why_undefined(self, receiver: Receiver) -> str | None:
        if receiver.wideband:
            return f"is narrowband only, got a link with {receiver.subcarriers} subcarriers"
        if receiver.chains != receiver.streams:
            return f"needs as many chains as streams, got {receiver.chains} chains and {receiver.streams} streams"
        return None

    def value(self, found: Information, kf: Floats) -> Floats:
        return kf

    def separates(self, signals: Signals) -> Bools:
        return np.ones(signals.orthonormal.shape, bool)

    def gains(self, problem: Problem, budget: Budget) -> Floats:
        assert problem.singular_values is not None
        return option_snr(problem, problem.singular_values[:, None] ** 2, budget.ratio)[:, 0]
