"""From singular values to bits: one class for each way, planned once for a budget."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from .._kernels import core, lanes, tables
from .._kernels.embedded import Plan
from .._kernels.enumeration import search_channel, search_tables
from .._kernels.mmsqe import round_mmsqe
from .._limits import MAX_GAIN, MAX_SNR_DB, MIN_GAIN
from .._model.adc import noise_ratio
from .._model.budget import Budget
from .._threads import NEVER
from .._types import Floats, Ints
from . import knapsack
from .baselines import Mmsqe, uniform_bits
from .exhaustive import plan_exhaustive
from .schedule import INLINE, Turn, worth_sharing

OBJECTIVES = {"capacity": tables.CAPACITY, "mse": tables.MSE, "kf": tables.KF}
METHODS = ("auto", "exhaustive", "mmsqe", "uniform")
Instrument = Callable[[Any], Any]  # swaps a kernel for one that counts its operations
_ONE_SNR = np.empty(0)


def most_on(budget: Budget) -> int:
    """How many chains the budget can keep on."""
    costs = budget.costs
    if budget.bits[0] > 0:
        return costs.chains
    return 0 if len(costs.units) == 1 else min(costs.chains, costs.room // max(costs.units[1], 1))


def _make_plan(budget: Budget, objective: str, method: str, paper: bool) -> Plan:
    costs, ratio = budget.costs, noise_ratio(budget.distortion)
    # q < 1/g, so this says whether the graph solver's product of 1 + q could overflow.
    overflows = objective == "capacity" and costs.chains * np.log2(1 + 1 / ratio.min()) > 1000
    graph = None if overflows or method != "auto" else knapsack.graph(costs, tuple(budget.bits), objective == "mse")
    first, edges = graph or (np.empty(0, np.int64), np.empty(0, np.int64))
    keep = most_on(budget) if objective == "mse" and method in ("auto", "exhaustive") else costs.chains
    units, labels = np.array(costs.units, np.int64), np.array(budget.bits, np.int64)
    return Plan(costs.chains, OBJECTIVES[objective], paper, keep, ratio, first, edges, units, costs.room, labels)


class Search:
    """`block` fills `out` for rows of singular values, or returns False if the input is bad.

    `snr_db` has one value, or one a row. All arrays are plain, and only `out` is written.
    """

    seconds = 1e-7  # a rough time for one row
    shared = False  # whether threads should work on one row together

    def __init__(self, budget: Budget, plan: Plan, instrument: Instrument) -> None:
        self.plan = plan

    def block(self, sigma: Floats, snr_db: Floats, out: Ints, turn: Turn) -> bool:
        raise NotImplementedError

    def one(self, sigma: Floats, snr_db: float, out: Ints) -> bool:
        """A short cut for one brief problem; False sends it the long way."""
        return self.block(sigma[None], np.array([snr_db]), out[None], INLINE)


class _Small(Search):
    def __init__(self, budget: Budget, plan: Plan, instrument: Instrument) -> None:
        super().__init__(budget, plan, instrument)
        self._kernel = instrument(lanes.allocate_small)
        self._layout = (plan.objective, plan.paper, plan.ratio, plan.first, plan.edges, plan.chains)
        self.seconds = knapsack.row_seconds(budget.costs, (plan.first, plan.edges))

    def block(self, sigma: Floats, snr_db: Floats, out: Ints, turn: Turn) -> bool:
        by_row = snr_db if len(snr_db) > 1 else _ONE_SNR
        return self._kernel(sigma.reshape(-1), snr_db[0], by_row, *self._layout, out.reshape(-1))

    def one(self, sigma: Floats, snr_db: float, out: Ints) -> bool:
        return self._kernel(sigma, snr_db, _ONE_SNR, *self._layout, out)


class _Large(Search):
    def __init__(self, budget: Budget, plan: Plan, instrument: Instrument) -> None:
        super().__init__(budget, plan, instrument)
        self._kernel = instrument(core.allocate_large)
        self._layout = (plan.objective, plan.paper, plan.ratio, plan.units, plan.room, plan.labels)
        self.seconds = knapsack.row_seconds(budget.costs, None)

    def block(self, sigma: Floats, snr_db: Floats, out: Ints, turn: Turn) -> bool:
        plan = self.plan
        while len(sigma) and not turn.stop[0]:
            status, done = self._kernel(sigma, snr_db, *self._layout, turn.stop, out)
            if status != core.TOO_HARD:
                return status == core.SOLVED
            snr_db, gains = (
                np.resize(snr_db, len(sigma))[done:],
                knapsack.blank_tables(1, plan.chains, len(plan.units)),
            )
            tables.fill_tables(sigma[done : done + 1], snr_db, plan.objective, plan.paper, plan.ratio, gains)
            knapsack.persist(gains[0], plan.units, plan.room, plan.labels, turn.stop, out[done])
            sigma, snr_db, out = sigma[done + 1 :], snr_db[1:], out[done + 1 :]
        return True

    def one(self, sigma: Floats, snr_db: float, out: Ints) -> bool:
        return self._kernel(sigma[None], np.array([snr_db]), *self._layout, NEVER, out[None])[0] == core.SOLVED


class _Enumerate(Search):
    def __init__(self, budget: Budget, plan: Plan, instrument: Instrument) -> None:
        super().__init__(budget, plan, instrument)
        self._search = plan_exhaustive(budget.costs)
        self._fill, self._kernel = instrument(tables.fill_tables), instrument(search_tables)
        self.seconds, self.shared = self._search.seconds, worth_sharing(self._search.seconds)

    def block(self, sigma: Floats, snr_db: Floats, out: Ints, turn: Turn) -> bool:
        plan = self.plan
        gains = knapsack.blank_tables(len(sigma), plan.chains, len(plan.units))
        if not self._fill(sigma, snr_db, plan.objective, plan.paper, plan.ratio, gains):
            return False
        out[:] = plan.labels[self._search(gains, turn, self._kernel)]
        return True

    def one(self, sigma: Floats, snr_db: float, out: Ints) -> bool:
        plan = self.plan
        return search_channel(
            sigma, snr_db, plan.objective, plan.paper, plan.ratio, plan.labels, *self._search.layout, out
        )


def _in_range(sigma: Floats, snr_db: Floats) -> bool:
    strongest = sigma.max(axis=1)
    scaled = (strongest <= MAX_GAIN) & ((strongest >= MIN_GAIN) | (strongest == 0))
    return bool(sigma.min() >= 0 and scaled.all() and np.abs(snr_db).max() <= MAX_SNR_DB)


class _Mmsqe(Search):
    def __init__(self, budget: Budget, plan: Plan, instrument: Instrument) -> None:
        super().__init__(budget, plan, instrument)
        self._round, self._kernel = Mmsqe(budget), instrument(round_mmsqe)
        self.seconds = 1e-7 * plan.chains

    def block(self, sigma: Floats, snr_db: Floats, out: Ints, turn: Turn) -> bool:
        if not _in_range(sigma, snr_db):
            return False
        live = sigma > self.plan.chains * tables.EPS * sigma.max(axis=1, keepdims=True)
        self._round(sigma * sigma * live, out, self._kernel)
        return True


class _Uniform(Search):
    def __init__(self, budget: Budget, plan: Plan, instrument: Instrument) -> None:
        super().__init__(budget, plan, instrument)
        self._bits = uniform_bits(budget)

    def block(self, sigma: Floats, snr_db: Floats, out: Ints, turn: Turn) -> bool:
        out[:] = self._bits
        return _in_range(sigma, snr_db)


def _unchanged(kernel: Any) -> Any:
    return kernel


@lru_cache(maxsize=128)
def plan_search(
    budget: Budget, objective: str, method: str, paper: bool, instrument: Instrument = _unchanged
) -> Search:
    plan = _make_plan(budget, objective, method, paper)
    exact = _Small if len(plan.first) else _Large
    kinds: dict[str, type[Search]] = {"auto": exact, "exhaustive": _Enumerate, "mmsqe": _Mmsqe, "uniform": _Uniform}
    return kinds[method](budget, plan, instrument)
