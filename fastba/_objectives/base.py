"""What solvers and reports may ask of an objective."""

from typing import NamedTuple

import numpy as np

from .._kernels.runtime.arithmetic import LN2
from .._model.budget import Budget
from .._model.information import Information
from .._model.problem import Problem
from .._model.receiver import Receiver
from .._model.signals import Signals
from .._types import Bools, Complexes, Floats


class Terms(NamedTuple):
    """One row of a problem, in the form whose score and gradient `_kernels.scoring` computes."""

    signal: Complexes  # (K, chains, columns), with each chain scaled to unit input power
    prior: Floats  # (K, columns)
    importance: Floats  # (K, columns): the weight of each term of the score
    unit: float  # turns scores into values; see `Objective.from_score`


def unit_input(problem: Problem, row: int) -> Complexes:
    """A, with each chain scaled to unit input power, and without the rows that are only rounding."""
    assert problem.signals is not None
    return problem.signals.effective[row] * ((problem.power[row] > 0) / np.sqrt(problem.level[row]))[..., None]


def plain_terms(signal: Complexes, unit: float) -> Terms:
    """Terms of I + J that count every stream once and average over the band."""
    ones = np.ones((len(signal), signal.shape[-1]))
    return Terms(signal, ones, ones / len(signal), unit)


def option_snr(problem: Problem, power: Floats, ratio: Floats) -> Floats:
    """q = power/(n + g·l) for each option, as (rows, K, chains, options)."""
    return power[..., None] / np.moveaxis(problem.disturbance(ratio[:, None, None]), 0, -1)[:, None]


class Objective:
    """The defaults here suit a rate: more is better, and the kernels score it in nats."""

    label: str  # for reports and plots
    unit = "bit/s/Hz"
    sign = 1  # 1 if more is better, −1 if less is
    field = "value"  # the field of `Allocation` that sweeps plot
    formula: int  # the `_kernels.tables` formula of one chain's gain behind ideal beamformers
    figure: int | None = None  # its value's row in `_kernels.figures`, if it has one
    criterion: int  # the `_kernels.scoring` criterion, where the chains couple
    walk_mode: int | None = None  # the `_kernels.walk_state` mode, if the walk can search it
    additive = True  # whether the chains' gains add up where it separates; otherwise the least one counts
    by_stream = False  # whether `value` needs each stream's own rate
    needs_every_stream = False  # whether it is infinitely bad to switch a live stream off

    def why_undefined(self, receiver: Receiver) -> str | None:
        """The reason, if this receiver has no such objective."""
        return None

    def value(self, found: Information, kf: Floats) -> Floats:
        raise NotImplementedError

    def separates(self, signals: Signals) -> Bools:
        """For each row, whether the objective follows from one gain for each chain."""
        return np.asarray(signals.uncoupled.all(axis=-1))

    def gains(self, problem: Problem, budget: Budget) -> Floats:
        """For rows that separate, (rows, chains, options), with options in order of cost. More is better."""
        return np.log1p(option_snr(problem, problem.power, budget.ratio)).mean(axis=1)

    def terms(self, problem: Problem, row: int) -> Terms:
        return plain_terms(unit_input(problem, row), 1 / LN2)

    def from_score(self, score: float, terms: Terms) -> float:
        return score * terms.unit

    def cutoff(self, gap: float) -> tuple[float, float]:
        """(a, b) such that a bound of a·score + b leaves this relative gap in the value."""
        return 1 + gap, 0.0


class Error(Objective):
    """An objective to be minimised. Its score is unit/value − `offset`, which is concave."""

    unit = "sum over streams"
    sign = -1
    offset = 0.0

    def from_score(self, score: float, terms: Terms) -> float:
        return terms.unit / (self.offset + score) if self.offset + score > 0 else np.inf

    def cutoff(self, gap: float) -> tuple[float, float]:
        factor = 1 / max(1 - gap, 1e-100)
        return factor, self.offset * (factor - 1)
