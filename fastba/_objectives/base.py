"""What solvers and reports may ask of an objective.

An objective needs only `value` and `terms`. The engine then searches it on every kind of link. Everything else is a
fast path that it opts into, and that no subclass inherits, so a new objective cannot be given a proof by mistake.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import ClassVar, NamedTuple

import numpy as np

from .._kernels.coupled.goals import MOST_SCORE
from .._kernels.runtime.arithmetic import LN2
from .._model.budgets.budget import Budget
from .._model.figures.information import Information
from .._model.links.problem import Problem
from .._model.links.receiver import LinkShape
from .._types import Array, Bools, Complexes, Floats

FAINT = 1e-3  # a signal whose power is this share of the ADCs' input, summed over the chains
_ONE = np.ones((1, 1, 1))


class Terms(NamedTuple):
    """A problem in the form whose score and gradient `_kernels.coupled.scoring` computes, with an axis of rows."""

    criterion: int
    signal: Complexes  # (K, chains, columns)
    scales: Floats  # (chains,): they multiply the signal, and bring each chain to unit input power
    prior: Floats  # this and the next broadcast against (rows, K, columns), with all three axes
    importance: Floats  # the weight of each term of the score. A column that has none only interferes
    unit: Floats | float  # turns scores into values; see `Objective.from_score`


def unit_input(problem: Problem, matrices: Complexes) -> Complexes:
    """Matrices with a row for each chain, as they are with each chain scaled to unit input power."""
    return matrices * problem.unit_scales[:, None, :, None]


def plain_terms(
    criterion: int, problem: Problem, matrices: Complexes, weights: Array | None = None, unit: Floats | float = 1 / LN2
) -> Terms:
    """Terms of I + J that average over the band. `weights` are (rows, columns) or (columns,)."""
    importance = _ONE if weights is None else weights.reshape(-1, 1, weights.shape[-1])
    if problem.subcarriers > 1:
        importance = importance * problem.signals.band_weights[..., None]
    return Terms(criterion, matrices, problem.unit_scales, _ONE, importance, unit)


def option_snr(problem: Problem, power: Floats, ratio: Floats) -> Floats:
    """q = power/(n + g·l) for each option, as (rows, K, chains, options)."""
    return power[..., None] / np.moveaxis(problem.disturbance(ratio[:, None, None]), 0, -1)[:, None]


def rate_gains(problem: Problem, budget: Budget, factors: Floats | None = None) -> Floats:
    """Each chain's rate at each option, where the chains do not interfere, times the `factors`, (rows, chains)."""
    rates = problem.band_mean(np.log1p(option_snr(problem, problem.power, budget.ratio)))
    return rates if factors is None else rates * factors[..., None]


class Shortcuts(NamedTuple):
    """The fast paths that are right for an objective."""

    formula: int | None = None  # the `_kernels.separable.tables` formula of a chain's gain behind ideal beamformers
    figure: int | None = None  # its value's row in `_kernels.separable.figures`
    walk_mode: int | None = None  # the `_kernels.coupled.walk_state` mode that searches it
    by_stream: bool = True  # False if `value` reads no stream's own error or rate


@dataclass(frozen=True, eq=False)
class Objective:
    """A value whose fields are its parameters. The defaults suit a rate: more is better, and scores are in nats."""

    label: ClassVar[str]  # for reports and plots
    weighted_label: ClassVar[str | None] = None  # the same with weights; None if it takes none
    unit: ClassVar[str] = "bit/s/Hz"
    sign: ClassVar[int] = 1  # 1 if more is better, −1 if less is
    goal: ClassVar[int] = MOST_SCORE  # what the search makes of the score; see `_kernels.coupled.goals`
    field: ClassVar[str] = "value"  # the field of `Allocation` that sweeps plot
    additive: ClassVar[bool] = True  # whether the chains' `gains` add up; otherwise the least one counts
    needs_every_stream: ClassVar[bool] = False  # whether it is infinitely bad to switch a live stream off
    # Whether, unless A is faint or ill-conditioned, its terms are A at unit input power and what the weights make.
    has_plain_terms: ClassVar[bool] = False
    shortcuts: ClassVar[Shortcuts] = Shortcuts()
    is_weighted: ClassVar[bool] = False
    other_watts: ClassVar[float] = 0.0  # the power that is added to that of the chains, where the goal counts power

    def __init_subclass__(cls) -> None:
        for claim in {"field", "shortcuts", "separates", "weighted_label", "has_plain_terms"} - vars(cls).keys():
            setattr(cls, claim, vars(Objective)[claim])

    @cache  # noqa: B019  (objectives live as long as the process)
    def weighted(self) -> "Objective":
        """The objective for problems that have `weights`. No fast path knows about those."""
        weighted = copy.copy(self)
        vars(weighted).update(label=self.weighted_label, shortcuts=Shortcuts(), is_weighted=True)
        return weighted

    def why_undefined(self, link: LinkShape) -> str | None:
        """The reason, if a link of this shape has no such objective."""
        if link.largest_cluster and not self.weighted_label:
            return "decodes all users from all chains, got a link with clusters (serving)"
        return None

    def value(self, found: Information) -> Floats:
        raise NotImplementedError

    def merit(self, problem: Problem, found: Information) -> Floats:
        """What ranks one row's allocations; more is better. It differs from the signed value only to break ties."""
        return self.sign * self.value(found)

    def over_draws(self, problem: Problem, found: Information, figure: Callable[[Information], Floats]) -> Floats:
        """The value or the merit of each allocation. A least rate is the least of the streams' mean rates."""
        if problem.draws == 1:
            return figure(found)
        if self.additive:
            return problem.over_draws(figure(found))
        weights = None if found.weights is None else found.weights[:: problem.draws]
        return figure(found._replace(rates=problem.over_draws(found.rates), weights=weights))

    def reported_value(self, problem: Problem, found: Information, watts: Floats) -> Floats:
        """`Allocation.value` of each allocation, whose ADCs draw these watts."""
        return self.over_draws(problem, found, self.value)

    def ranking(self, problem: Problem, found: Information, watts: Floats) -> Floats:
        """The `merit` of each allocation."""
        return self.over_draws(problem, found, lambda each: self.merit(problem, each))

    def terms(self, problem: Problem) -> Terms:
        raise NotImplementedError

    def from_score(self, score: Floats, unit: Floats | float) -> Floats:
        return score * unit

    def cutoff(self, gap: float) -> tuple[float, float]:
        """(a, b) such that a bound of a·score + b leaves this relative gap in the value."""
        return 1 + gap, 0.0

    def separates(self, problem: Problem) -> Bools | bool:
        """The rows on which the objective follows from `gains`."""
        return False

    def gains(self, problem: Problem, budget: Budget) -> Floats:
        """For rows that separate, (rows, chains, options), with options in order of cost. More is better."""
        raise NotImplementedError


def is_uncoupled(problem: Problem) -> Bools | bool:
    """The rows on which J's eigenvalues are the chains' own SNRs."""
    if problem.is_ideal or problem.signals.is_ordinary or problem.serving is not None:
        return problem.is_ideal
    return np.asarray(problem.signals.uncoupled.all(axis=-1))


class Error(Objective):
    """An objective to be minimised. Its score is unit/value − `offset`, which is concave."""

    unit = "sum over streams"
    sign = -1
    offset: ClassVar[float] = 0.0

    def from_score(self, score: Floats, unit: Floats | float) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return unit / (self.offset + score)

    def cutoff(self, gap: float) -> tuple[float, float]:
        factor = 1 / max(1 - gap, 1e-100)
        return factor, self.offset * (factor - 1)
