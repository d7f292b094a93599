"""Local search, for coupled problems too large to prove."""

import numpy as np

from .._kernels.tables import LN2
from .._model.adc import noise_ratio
from .._model.budget import Budget
from .._model.front_end import FrontEnd
from .._model.linear import hermitian, squared_rows
from .._model.objectives import general_objectives
from .._model.posterior import posterior
from .._types import Complexes, Floats, Ints
from .baselines import Mmsqe, uniform_bits
from .knapsack import solve_tables

_CAUTION = (0.0, 0.1, 0.3, 0.6)  # charged on each change, as a share of the mean gain of an upgrade
_MOST_PAIRED = 256
_FORBIDDEN = -1e250


class LocalSearch:
    """Improves allocations, given as options in cost order, for one link at one SNR.

    Each round works out what every single change would gain. It proposes the knapsack optimum of those
    gains, the same with fewer changes, and the best pair of changes, and keeps the proposal that is
    really best, so the objective never falls.
    """

    def __init__(self, front: FrontEnd, noise: float, budget: Budget, objective: str) -> None:
        self._front, self._noise, self._budget, self._objective = front, np.array([noise]), budget, objective
        self._ratio, self._units = noise_ratio(budget.distortion), np.array(budget.costs.units, np.int64)

    def scores(self, candidates: list[Ints]) -> Floats:
        """Capacity in nats, or −MSE over the live streams."""
        results = [general_objectives(self._front, self._noise, self._ratio[each][None]) for each in candidates]
        capacity, _, mse = np.concatenate(results, axis=1)
        return capacity * LN2 if self._objective == "capacity" else -mse

    def improve(self, starts: list[Ints], stop: Ints) -> Ints:
        """Climb from the best of the starts and the baselines."""
        candidates, best, score = starts + self._baselines(), np.empty(0, np.int64), -np.inf
        chains = self._budget.costs.chains
        for _ in range(int(np.clip(40 * (64 / chains) ** 2, 4, 40))):
            scores = self.scores(candidates)
            if len(best) and not scores.max() > score + 1e-12 * abs(score):
                break
            best, score = candidates[scores.argmax()], scores.max()
            candidates = [] if stop[0] or score == -np.inf else self._proposals(best, stop)
            if not candidates:
                break
        return best

    def _baselines(self) -> list[Ints]:
        budget, front = self._budget, self._front
        bits = np.full((2, budget.costs.chains), uniform_bits(budget))
        Mmsqe(budget)(front.seen, bits[1:])
        baselines = list((bits[..., None] == budget.bits).argmax(axis=-1))
        if self._objective == "mse" and uniform_bits(budget) == 0:  # both may leave a stream unseen
            from scipy.linalg import qr

            rank, spanning = int(front.rank[0]), np.zeros(budget.costs.chains, np.int64)
            spanning[qr(front.basis[0, :, :rank].T, mode="r", pivoting=True)[1][:rank]] = 1
            baselines.append(spanning)
        return baselines

    def _look(self, precision: Floats, pivot: Floats, top: Floats) -> tuple[Floats, Floats]:
        """The weight 1/p and the gain of looks of some added precision."""
        scaled = 1 + precision * pivot
        weight = precision / np.maximum(scaled, 1e-12)
        if self._objective == "mse":
            return weight, np.where(scaled > 1e-9, np.maximum(weight * top, _FORBIDDEN), _FORBIDDEN)
        return weight, np.log1p(np.maximum(weight * top, -1 + 1e-15))

    def _proposals(self, current: Ints, stop: Ints) -> list[Ints]:
        costs, held = self._budget.costs, 1 / self._ratio[current]
        s, e = (matrix[0] for matrix in posterior(self._front, self._noise, held, self._objective))
        top = squared_rows(e) if self._objective == "mse" else e.diagonal().real
        added = 1 / self._ratio - held[:, None]
        weight, gain = self._look(added, s.diagonal().real[:, None], top[:, None])
        if not (gain > 0).any():
            return []
        changed = np.arange(len(self._ratio)) != current[:, None]
        tables = gain - np.multiply.outer(_CAUTION, changed) * gain[gain > 0].mean()
        found = np.tile(current, (len(tables), 1))
        solve_tables(tables, costs, tuple(range(len(self._ratio))), found, stop)
        cross = e @ hermitian(e) if self._objective == "mse" else e
        proposals = np.vstack([found, self._best_pair(current, s, cross, added, weight, gain)])
        return [each for each in np.unique(proposals, axis=0) if (each != current).any()]

    def _best_pair(
        self, current: Ints, s: Complexes, e: Complexes, added: Floats, weight: Floats, gain: Floats
    ) -> Ints:
        """The best upgrade followed by a change of another chain, with their interaction."""
        more = self._units - self._units[current, None]
        slack = self._budget.costs.room - int(self._units[current].sum())
        rate = gain / np.maximum(np.abs(more), 1)
        (i, a), (j, b) = (
            np.unravel_index(np.argsort(-np.where(kind, rate, -np.inf), axis=None)[:_MOST_PAIRED], rate.shape)
            for kind in (added > 0, added <= 0)
        )
        i, a = i[:, None], a[:, None]
        w, top, coupling = weight[i, a], e.diagonal().real, np.abs(s[i, j]) ** 2
        mixed = 2 * (s[i, j].conj() * e[i, j]).real
        with np.errstate(all="ignore"):  # pairs that overflow are dropped below
            if self._objective == "mse":
                left = top[j] - w * mixed + w * w * coupling * top[i]
            else:
                left = top[j] + w / (1 + w * top[i]) * (w * top[i] * coupling - mixed - np.abs(e[i, j]) ** 2)
            both = gain[i, a] + self._look(added[j, b], s.diagonal().real[j] - w * coupling, left)[1]
        both = np.where((i != j) & (more[i, a] + more[j, b] <= slack) & np.isfinite(both), both, 0.0)
        up, down = np.unravel_index(both.argmax(), both.shape)
        paired = current.copy()
        if both[up, down] > 0:
            paired[i[up, 0]], paired[j[down]] = a[up, 0], b[down]
        return paired
