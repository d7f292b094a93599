"""Steepest ascent over pairs of changes, for narrowband capacity and MSE that the engine leaves unproven.

The engine's own local search measures the whole link again for each exchange that it tries. That is too slow where
chains share noise, and where a chain can go off only after another has come on. Here one `posterior` gives the
exact gain of every pair at once: a change is a look of some added precision, which may be negative, and the first
look is a Kalman update of what the second one sees. These gains subtract, so they only choose the pair to try.
"""

from typing import NamedTuple

import numpy as np

from .._kernels.walk_state import MSE
from .._model.budget import Budget
from .._model.information import Noise, information
from .._model.linear import hermitian
from .._model.problem import Problem
from .._objectives import Objective
from .._threads import BRIEF_SECONDS
from .._types import Floats, Ints
from .design import ladder_options
from .posterior import posterior
from .schedule import Placement, over_rows
from .solution import Limits, Solution
from .starts import can_switch_off, mmsqe_start, spanning_start, uniform_start

_MOST_PAIRED = 128  # raises, and as many lowerings; those that gain most, or lose least, for their cost
_SECONDS = 0.2  # of work on a row, at the default effort


class _Climb(NamedTuple):
    """The search of one row. Allocations are given as options of the budget's ladder."""

    problem: Problem
    objective: Objective
    budget: Budget

    def score(self, options: Ints) -> float:
        """The objective, signed so that more is better."""
        found = information(Noise(self.problem, self.budget.ladder.ratio[options][None]))
        return self.objective.sign * float(self.objective.value(found, np.empty(0))[0])

    def best_baseline(self) -> Ints:
        starts = [uniform_start(self.budget), mmsqe_start(self.problem, 0, self.budget)]
        if can_switch_off(self.budget):
            starts.append(spanning_start(self.objective.terms(self.problem, 0), self.budget))
        return max(starts, key=self.score)

    def _look(self, added: Floats, unknown: Floats, top: Floats) -> tuple[Floats, Floats]:
        """1/pivot and the gain of some looks, in the terms of `walk_state`. The gain is NaN if a stream is lost."""
        scaled_pivot = 1 + added * unknown
        weight = added / np.where(scaled_pivot > 1e-9, scaled_pivot, np.nan)
        return weight, weight * top if self.objective.walk_mode == MSE else np.log1p(weight * top)

    def best_pair(self, current: Ints) -> Ints:
        """The allocation after the best raise of one chain and lowering of another that together fit the budget."""
        (_, ratio, units), for_mse = self.budget.ladder, self.objective.walk_mode == MSE
        s, e = (matrices[0] for matrices in posterior(self.problem, 1 / ratio[current], for_mse))
        e = e @ hermitian(e) if for_mse else e
        unknown, top = s.diagonal().real, e.diagonal().real
        added, cost = 1 / ratio - 1 / ratio[current, None], units - units[current, None]
        weight, gain = self._look(added, unknown[:, None], top[:, None])
        order = np.argsort(-gain / np.maximum(abs(cost), 1), axis=None, kind="stable")
        first, raised = np.unravel_index(order[cost.ravel()[order] > 0][:_MOST_PAIRED, None], gain.shape)
        second, lowered = np.unravel_index(order[cost.ravel()[order] < 0][:_MOST_PAIRED], gain.shape)
        # What the raise of chain `first` adds to the numerator of chain `second`, as in `walk_state.look`.
        w, coupling = weight[first, raised], abs(s[first, second]) ** 2
        cross = w * top[first] * coupling - 2 * (s[first, second].conj() * e[first, second]).real
        rise = w * cross if for_mse else w / (1 + w * top[first]) * (cross - abs(e[first, second]) ** 2)
        _, after = self._look(added[second, lowered], unknown[second] - w * coupling, top[second] + rise)
        both, slack = gain[first, raised] + after, self.budget.costs.room - int(units[current].sum())
        fits = (first != second) & (cost[first, raised] + cost[second, lowered] <= slack) & (both > 0)
        paired = current.copy()
        if fits.any():
            row, column = np.unravel_index(np.where(fits, both, 0.0).argmax(), both.shape)
            paired[first[row, 0]], paired[second[column]] = raised[row, 0], lowered[column]
        return paired

    def run(self, start: Ints, steps: int, stop: Ints) -> tuple[float, Ints]:
        """The score and the options after at most this many pairs, each of which really scores higher."""
        score, current = self.score(start), start
        for _ in range(steps if score > -np.inf else 0):
            try:
                with np.errstate(all="ignore"):
                    paired = self.best_pair(current)
            except np.linalg.LinAlgError:  # rounding has hidden a weak stream, so there is no pair to trust
                break
            if stop[0] or not (tried := self.score(paired)) > score:
                break
            score, current = tried, paired
        return score, current


def improve(problem: Problem, objective: Objective, budget: Budget, limits: Limits, *, known: Solution) -> Solution:
    """The known solution, with the best bits that a climb from its own or from a baseline's reaches."""
    step_seconds = 6e-4 + 2e-9 * problem.chains**3
    steps = int(_SECONDS * min(limits.effort, 10.0) * limits.share / step_seconds / 2)

    def task(start: int, end: int, placement: Placement) -> None:
        for row in range(start, end):
            climb = _Climb(problem.pick(slice(row, row + 1)), objective, budget)
            baseline = climb.best_baseline()
            ends = [
                climb.run(each, steps, placement.stop) for each in (ladder_options(known.bits[row], budget), baseline)
            ]
            known.bits[row] = budget.ladder.bits[max(ends, key=lambda end: end[0])[1]]

    over_rows(task, len(problem) if steps else 0, problem.chains, limits, BRIEF_SECONDS, False)
    return known
