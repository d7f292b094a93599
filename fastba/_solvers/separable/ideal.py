"""From singular values to bits: the fast path behind ideal beamformers, planned once for a budget."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NoReturn

import numpy as np

from ... import _checks
from ..._batches import plain, rows, spans, take
from ..._kernels.separable import knapsack, lanes, ordered, tables
from ..._kernels.separable.bottleneck import solve_bottlenecks
from ..._kernels.separable.embedded import Plan
from ..._kernels.separable.enumeration import search_channel, search_tables
from ..._kernels.separable.mmsqe import round_mmsqe
from ..._limits import MAX_GAIN, MAX_SNR_DB, MIN_GAIN
from ..._model.budget import Budget
from ..._model.precision import input_eps, zero_dead_values
from ..._model.problem import Problem
from ..._model.spectrum import check_scale
from ..._objectives import Objective
from ..._threads import NEVER
from ..._types import Array, Floats, Ints
from ..baselines import Mmsqe, uniform_bits
from ..members import best_bottleneck
from ..schedule import INLINE, Placement, over_rows, worth_sharing
from ..solution import Limits, Solution
from . import table_search
from .enumeration import plan_enumeration
from .ordered import plan_ordered

EXACT_METHODS = ("auto", "exhaustive")
Instrument = Callable[[Any], Any]  # swaps a kernel for one that counts its operations
OneCall = Callable[[Floats, float, Ints], bool]
_ONE_SNR = np.empty(0)


def _make_plan(budget: Budget, objective: Objective, method: str, paper: bool) -> Plan:
    costs, ratio = budget.costs, budget.ratio
    # q < 1/g, so this says whether the graph solver's product of 1 + q could overflow.
    overflows = objective.formula == tables.CAPACITY and costs.chains * np.log2(1 + 1 / ratio.min()) > 1000
    in_order = graph = None
    if method == "auto" and objective.additive:
        in_order = plan_ordered(budget, objective.formula, paper)
        graph = None if in_order or overflows else table_search.graph(costs, tuple(budget.bits), objective.sign < 0)
    rungs, candidates = in_order or (np.empty((0, 0)), np.empty((0, 0), np.int64))
    first, edges = graph or (np.empty(0, np.int64), np.empty(0, np.int64))
    return Plan(
        chains=costs.chains,
        objective=objective.formula,
        additive=objective.additive,
        paper=paper,
        keep=budget.most_on if objective.needs_every_stream and method in EXACT_METHODS else costs.chains,
        ratio=ratio,
        rungs=rungs,
        candidates=candidates,
        first=first,
        edges=edges,
        units=np.array(costs.units, np.int64),
        room=costs.room,
        labels=np.array(budget.bits, np.int64),
    )


class Search:
    """`block` fills `out` for rows of singular values, or returns False if the input is bad.

    `snr_db` has one value, or one a row. All arrays are plain, and only `out` is written.
    """

    seconds = 1e-7  # a rough time for one row
    exact = True
    shared = False  # whether threads should work on one row together

    def __init__(self, budget: Budget, plan: Plan, instrument: Instrument) -> None:
        self.plan = plan

    def block(self, sigma: Floats, snr_db: Floats, out: Ints, placement: Placement) -> bool:
        raise NotImplementedError

    def for_one(self) -> OneCall:
        """A short cut for one brief problem, as `call(sigma, snr_db, out)`. False sends it the long way."""
        return self._one

    def _one(self, sigma: Floats, snr_db: float, out: Ints) -> bool:
        return self.block(sigma[None], np.array([snr_db]), out[None], INLINE)


class _Ordered(Search):
    def __init__(self, budget: Budget, plan: Plan, instrument: Instrument) -> None:
        super().__init__(budget, plan, instrument)
        self._kernel, self._rungs, self._candidates = instrument(ordered.allocate_ordered), plan.rungs, plan.candidates
        self.seconds = 3e-9 * plan.chains + 1e-10 * len(plan.candidates) * len(plan.rungs)

    def block(self, sigma: Floats, snr_db: Floats, out: Ints, placement: Placement) -> bool:
        return self._kernel(sigma.reshape(-1), snr_db, self._rungs, self._candidates, out.reshape(-1))

    def for_one(self) -> OneCall:
        return partial(ordered.allocate_one, self._rungs, self._candidates)  # no Python frame on the way


class _Small(Search):
    def __init__(self, budget: Budget, plan: Plan, instrument: Instrument) -> None:
        super().__init__(budget, plan, instrument)
        self._kernel = instrument(lanes.allocate_small)
        self._layout = (plan.objective, plan.paper, plan.ratio, plan.first, plan.edges, plan.chains)
        self.seconds = table_search.row_seconds(budget.costs, (plan.first, plan.edges))

    def block(self, sigma: Floats, snr_db: Floats, out: Ints, placement: Placement) -> bool:
        by_row = snr_db if len(snr_db) > 1 else _ONE_SNR
        return self._kernel(sigma.reshape(-1), snr_db[0], by_row, *self._layout, out.reshape(-1))

    def _one(self, sigma: Floats, snr_db: float, out: Ints) -> bool:
        return self._kernel(sigma, snr_db, _ONE_SNR, *self._layout, out)


class _Large(Search):
    def __init__(self, budget: Budget, plan: Plan, instrument: Instrument) -> None:
        super().__init__(budget, plan, instrument)
        self._kernel = instrument(knapsack.allocate_large)
        self._layout = (plan.objective, plan.paper, plan.ratio, plan.units, plan.room, plan.labels)
        self.seconds = table_search.row_seconds(budget.costs, None)

    def block(self, sigma: Floats, snr_db: Floats, out: Ints, placement: Placement) -> bool:
        plan = self.plan
        while len(sigma) and not placement.stop[0]:
            status, done = self._kernel(sigma, snr_db, *self._layout, placement.stop, out)
            if status != knapsack.TOO_HARD:
                return status == knapsack.SOLVED
            snr_db = np.resize(snr_db, len(sigma))[done:]
            gains = table_search.blank_tables(1, plan.chains, len(plan.units))
            tables.fill_tables(sigma[done : done + 1], snr_db, plan.objective, plan.paper, plan.ratio, gains)
            table_search.persist(gains[0], plan.units, plan.room, plan.labels, placement.stop, out[done])
            sigma, snr_db, out = sigma[done + 1 :], snr_db[1:], out[done + 1 :]
        return True

    def _one(self, sigma: Floats, snr_db: float, out: Ints) -> bool:
        return self._kernel(sigma[None], np.array([snr_db]), *self._layout, NEVER, out[None])[0] == knapsack.SOLVED


class _Enumerate(Search):
    def __init__(self, budget: Budget, plan: Plan, instrument: Instrument) -> None:
        super().__init__(budget, plan, instrument)
        self._search = plan_enumeration(budget.costs)
        self._fill, self._kernel = instrument(tables.fill_tables), instrument(search_tables)
        self.seconds, self.shared = self._search.seconds, worth_sharing(self._search.seconds)

    def block(self, sigma: Floats, snr_db: Floats, out: Ints, placement: Placement) -> bool:
        plan = self.plan
        gains = table_search.blank_tables(len(sigma), plan.chains, len(plan.units))
        if not self._fill(sigma, snr_db, plan.objective, plan.paper, plan.ratio, gains):
            return False
        out[:] = plan.labels[self._search(gains, placement, self._kernel)]
        return True

    def _one(self, sigma: Floats, snr_db: float, out: Ints) -> bool:
        return search_channel(sigma, snr_db, self.plan, self._search.layout, out)


class _Bottleneck(Search):
    def __init__(self, budget: Budget, plan: Plan, instrument: Instrument) -> None:
        super().__init__(budget, plan, instrument)
        self.seconds = 3e-8 * plan.chains * len(plan.units)

    def block(self, sigma: Floats, snr_db: Floats, out: Ints, placement: Placement) -> bool:
        plan = self.plan
        gains = table_search.blank_tables(len(sigma), plan.chains, len(plan.units))
        if not tables.fill_tables(sigma, snr_db, plan.objective, plan.paper, plan.ratio, gains):
            return False
        self._choose(gains, out, placement.stop)
        return True

    def _choose(self, gains: Floats, out: Ints, stop: Ints) -> None:
        solve_bottlenecks(gains, self.plan.units, self.plan.room, self.plan.labels, out)


class _EnumerateBottlenecks(_Bottleneck):
    def __init__(self, budget: Budget, plan: Plan, instrument: Instrument) -> None:
        super().__init__(budget, plan, instrument)
        self._costs, self.seconds = budget.costs, 100 * plan_enumeration(budget.costs).seconds

    def _choose(self, gains: Floats, out: Ints, stop: Ints) -> None:
        out[:] = self.plan.labels[best_bottleneck(gains, self._costs, stop)]


def _in_range(sigma: Floats, snr_db: Floats) -> bool:
    strongest = sigma.max(axis=1)
    scaled = (strongest <= MAX_GAIN) & ((strongest >= MIN_GAIN) | (strongest == 0))
    return bool(sigma.min() >= 0 and scaled.all() and np.abs(snr_db).max() <= MAX_SNR_DB)


class _Mmsqe(Search):
    exact = False

    def __init__(self, budget: Budget, plan: Plan, instrument: Instrument) -> None:
        super().__init__(budget, plan, instrument)
        self._round, self._kernel = Mmsqe(budget), instrument(round_mmsqe)
        self.seconds = 1e-7 * plan.chains

    def block(self, sigma: Floats, snr_db: Floats, out: Ints, placement: Placement) -> bool:
        if not _in_range(sigma, snr_db):
            return False
        live = sigma > self.plan.chains * tables.EPS * sigma.max(axis=1, keepdims=True)
        self._round(np.where(live, sigma, 0.0), out, self._kernel)
        return True


class _Uniform(Search):
    exact = False

    def __init__(self, budget: Budget, plan: Plan, instrument: Instrument) -> None:
        super().__init__(budget, plan, instrument)
        self._bits = uniform_bits(budget)

    def block(self, sigma: Floats, snr_db: Floats, out: Ints, placement: Placement) -> bool:
        out[:] = self._bits
        return _in_range(sigma, snr_db)


def _unchanged(kernel: Any) -> Any:
    return kernel


@lru_cache(maxsize=128)
def plan_search(
    budget: Budget, objective: Objective, method: str, paper: bool, instrument: Instrument = _unchanged
) -> Search:
    plan = _make_plan(budget, objective, method, paper)
    fastest = _Ordered if len(plan.candidates) else _Small if len(plan.first) else _Large
    kinds: dict[str, type[Search]] = {
        "auto": fastest if plan.additive else _Bottleneck,
        "exhaustive": _Enumerate if plan.additive else _EnumerateBottlenecks,
        "mmsqe": _Mmsqe,
        "uniform": _Uniform,
    }
    return kinds[method](budget, plan, instrument)


def _explain(sigma: Array) -> NoReturn:
    """Find the entry that a kernel refused."""
    batch = sigma.shape[:-1]
    for start, stop in spans(math.prod(batch), sigma.shape[-1]):
        block = take(sigma, len(batch), start, stop).astype(np.float64)
        shown = block if batch else block[0]
        bad = ~(np.isfinite(shown) & (shown >= 0))
        _checks.refuse("singular_values", "finite and not negative", shown, bad, batch, start)
        check_scale("singular_values", block.max(axis=1), batch, start)
    raise RuntimeError("singular_values changed while they were being read")


def run_search(search: Search, sigma: Array, snr_db: Floats, limits: Limits, out: Ints) -> None:
    """Fill `out`, (..., chains), to whose batch shape `sigma` and `snr_db` broadcast."""
    plan, batch = search.plan, out.shape[:-1]
    flat, one_snr = out.reshape(-1, plan.chains), snr_db.flatten() if snr_db.size == 1 else None

    def task(start: int, end: int, placement: Placement) -> None:
        # Only an input coarser than float64 is written to, and `plain` has then copied it.
        block = zero_dead_values(plain(rows(sigma, 1, batch, start, end)), input_eps(sigma), plan.chains)
        if plan.keep < plan.chains:
            block = block.copy()
            tables.silence_weakest(block, plan.keep)
        snr = plain(rows(snr_db, 0, batch, start, end)) if one_snr is None else one_snr
        if not search.block(block, snr, flat[start:end], placement):
            _explain(sigma)

    over_rows(task, len(flat), plan.chains, limits, search.seconds, search.shared)


def solve(search: Search, problem: Problem, objective: Objective, budget: Budget, limits: Limits) -> Solution:
    """With its first argument bound to a planned search, this is a solver."""
    assert problem.singular_values is not None
    bits = np.empty(problem.singular_values.shape, np.int64)
    run_search(search, problem.singular_values, problem.compact_snr_db, limits, bits)
    return Solution.without_bound(bits, search.exact)
