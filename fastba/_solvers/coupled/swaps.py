"""Steepest ascent over pairs of changes, for narrowband capacity and MSE that the engine leaves unproven.

The engine's own local search evaluates the whole link again for each exchange that it tries. That is too slow where
chains share noise, and where a chain can go off only after another has come on. Here one `posterior` gives the
exact gain of every pair at once: a change adds some precision, which may be negative, and the first change is a
rank-one update of what the second one sees. These gains subtract, so they only choose the pair to try.
"""

from typing import NamedTuple

import numpy as np

from ..._kernels.coupled.walk_state import MSE
from ..._model.budgets.budget import Budget
from ..._model.figures.information import Noise, information
from ..._model.linear import hermitian
from ..._model.links.problem import Problem
from ..._objectives import Objective
from ..._threads import BRIEF_SECONDS
from ..._types import Floats, Ints
from ..schedule import Placement, over_rows
from ..solution import Job, Solution
from .posterior import posterior
from .starts import baselines

_MOST_PAIRED = 128  # raises, and as many lowerings; those that gain most, or lose least, for their cost
_CLIMB_SECONDS = 0.1  # the most work of one climb, at the default effort
_MOST_EFFORT = 10.0  # keeps the number of steps finite


class _Climb(NamedTuple):
    """The search of one row. Allocations are given as indices of the undominated options."""

    problem: Problem
    objective: Objective
    budget: Budget

    def score(self, options: Ints) -> float:
        """The objective, signed so that more is better."""
        found = information(Noise(self.problem, self.budget.undominated.ratio[options][None]), by_stream=False)
        return float(self.objective.merit(self.problem, found)[0])

    def best_baseline(self) -> Ints:
        starts = baselines(self.problem, self.budget, with_mmsqe=True)
        return max((self.budget.undominated_index[bits[0]] for bits in starts), key=self.score)

    def _change(self, added_precision: Floats, variance: Floats, numerator: Floats) -> tuple[Floats, Floats]:
        """1/pivot and the gain of some changes. The gain is NaN if a stream is lost.

        `variance` and `numerator` are what `walk_state` keeps in its rows PIVOT and TOP.
        """
        scaled_pivot = 1 + added_precision * variance
        inverse_pivot = added_precision / np.where(scaled_pivot > 1e-9, scaled_pivot, np.nan)
        ratio = inverse_pivot * numerator
        return inverse_pivot, ratio if self.objective.shortcuts.walk_mode == MSE else np.log1p(ratio)

    def best_pair(self, current: Ints) -> Ints:
        """The allocation after the best raise of one chain and lowering of another that together fit the budget."""
        (_, ratio, units), for_mse = self.budget.undominated, self.objective.shortcuts.walk_mode == MSE
        s, e = (matrices[0] for matrices in posterior(self.problem, 1 / ratio[current], for_mse))
        e = e @ hermitian(e) if for_mse else e
        variance, numerator = s.diagonal().real, e.diagonal().real

        # Each change alone, as [chain, option].
        added_precision, added_cost = 1 / ratio - 1 / ratio[current, None], units - units[current, None]
        inverse_pivot, gain = self._change(added_precision, variance[:, None], numerator[:, None])
        order = np.argsort(-gain / np.maximum(abs(added_cost), 1), axis=None, kind="stable")
        up, higher = np.unravel_index(order[added_cost.ravel()[order] > 0][:_MOST_PAIRED, None], gain.shape)
        down, lower = np.unravel_index(order[added_cost.ravel()[order] < 0][:_MOST_PAIRED], gain.shape)

        # Each pair, as [raise, lowering]. Raising chain `up` first is a rank-one update of chain `down`.
        weight, coupling = inverse_pivot[up, higher], abs(s[up, down]) ** 2
        cross = weight * numerator[up] * coupling - 2 * (s[up, down].conj() * e[up, down]).real
        if for_mse:
            numerator_change = weight * cross
        else:
            numerator_change = weight / (1 + weight * numerator[up]) * (cross - abs(e[up, down]) ** 2)
        _, lowering_gain = self._change(
            added_precision[down, lower], variance[down] - weight * coupling, numerator[down] + numerator_change
        )
        pair_gain, pair_cost = gain[up, higher] + lowering_gain, added_cost[up, higher] + added_cost[down, lower]

        slack = self.budget.costs.remaining - int(units[current].sum())
        useful, paired = (up != down) & (pair_cost <= slack) & (pair_gain > 0), current.copy()
        if useful.any():
            row, column = np.unravel_index(np.where(useful, pair_gain, 0.0).argmax(), pair_gain.shape)
            paired[up[row, 0]], paired[down[column]] = higher[row, 0], lower[column]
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


def improve(job: Job) -> Solution:
    """Climb from the known bits and from the best baseline, and keep the better end."""
    problem, known = job.problem, job.blank()
    objective, budget, limits = job.plan.objective, job.plan.budget, job.plan.limits
    step_seconds = 6e-4 + 2e-9 * problem.chains**3
    steps = int(_CLIMB_SECONDS * min(limits.effort, _MOST_EFFORT) * limits.work_scale / step_seconds)
    if steps == 0:
        return known

    def task(start: int, end: int, placement: Placement) -> None:
        for row in range(start, end):
            climb = _Climb(problem.pick(slice(row, row + 1)), objective, budget)
            own_score, own = climb.run(budget.undominated_index[known.bits[row]], steps, placement.stop)
            other_score, other = climb.run(climb.best_baseline(), steps, placement.stop)
            known.bits[row] = budget.undominated.bits[other if other_score > own_score else own]

    over_rows(task, len(problem), problem.chains, limits, BRIEF_SECONDS, False)
    return known
