"""The paper's K_f = Σ σ²/(n + g·l), a low-SNR surrogate of capacity that always separates."""

from .._kernels.separable import figures, tables
from .._model.budgets.budget import Budget
from .._model.figures.information import Information
from .._model.links.problem import Problem
from .._model.links.receiver import LinkShape
from .._types import Floats
from .base import Objective, Shortcuts, option_snr


class Kf(Objective):
    label = "K_f"
    unit = "sum of SNRs"
    field = "kf"
    shortcuts = Shortcuts(tables.KF, figures.KF, by_stream=False)

    def why_undefined(self, link: LinkShape) -> str | None:
        if link.has_interference:
            return "knows only white noise, got a link with interferers or extra_noise"
        if link.subcarriers > 1:
            return f"is narrowband only, got a link with {link.subcarriers} subcarriers"
        if link.chains != link.streams:
            return f"needs as many chains as streams, got {link.chains} chains and {link.streams} streams"
        return super().why_undefined(link)

    def value(self, found: Information) -> Floats:
        return found.kf

    def separates(self, problem: Problem) -> bool:
        return True

    def gains(self, problem: Problem, budget: Budget) -> Floats:
        assert problem.singular_values is not None
        return option_snr(problem, problem.singular_values[:, None] ** 2, budget.ratio)[:, 0]
