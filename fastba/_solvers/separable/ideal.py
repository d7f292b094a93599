"""From singular values straight to bits: the fast paths behind ideal beamformers, planned once for a budget."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ... import _checks
from ..._batches import plain, rows, spans, take
from ..._kernels.runtime.arithmetic import EPS
from ..._kernels.separable import ordered, tables
from ..._kernels.separable.enumeration import search_channel, search_tables
from ..._kernels.separable.knapsack import SOLVED, TOO_HARD
from ..._kernels.separable.mmsqe import round_mmsqe
from ..._kernels.separable.rows import IdealPlan, allocate_rows
from ..._limits import MAX_GAIN, MAX_SNR_DB, MIN_GAIN
from ..._model.budgets.budget import Budget
from ..._model.links.precision import input_eps, zero_dead_values
from ..._model.links.spectrum import check_scale
from ..._objectives import Objective
from ..._threads import NEVER
from ..._types import Array, Floats, Ints
from ..baselines import Mmsqe
from ..plan import Limits
from ..schedule import INLINE, Placement, over_rows, worth_sharing
from ..solution import Job, Solution
from .enumeration import plan_enumeration
from .ordered import plan_ordered
from .table_search import blank_tables, make_knapsack, persist, row_seconds

Instrument = Callable[[Any], Any]  # swaps a kernel for one that counts its operations
OneCall = Callable[[Floats, float, Ints], bool]


class FastPath(NamedTuple):
    """`block(sigma, snr_db, out, placement)` fills `out` for rows of singular values, or returns False on bad input.

    `snr_db` has one value, or one a row. All arrays are plain, and only `out` is written.
    """

    block: Callable[[Floats, Floats, Ints, Placement], bool]
    seconds: float  # a rough time for one row
    search: str
    plan: IdealPlan | None = None
    one: OneCall | None = None  # a shorter way for one brief problem; False sends it the long way
    work: int = 0

    def for_one(self) -> OneCall:
        return self.one or (lambda sigma, snr_db, out: self.block(sigma[None], np.array([snr_db]), out[None], INLINE))

    @property
    def keeps_all(self) -> bool:
        return self.plan is None or self.plan.keep == self.plan.chains


def _make_plan(budget: Budget, objective: Objective, paper: bool, in_order: bool) -> IdealPlan | None:
    if (formula := objective.shortcuts.formula) is None:
        return None
    planned = plan_ordered(budget, formula, paper) if in_order and objective.additive else None
    upgrades, candidates = planned or (np.empty((0, 0)), np.empty((0, 0), np.int64))
    chains, knapsack = budget.costs.chains, make_knapsack(budget.costs, budget.bits, objective.additive)
    keep = budget.most_on if objective.needs_every_stream else chains
    return IdealPlan(chains, formula, paper, keep, budget.ratio, upgrades, candidates, *knapsack)


def _tables_of(sigma: Floats, snr_db: Floats, plan: IdealPlan, fill: Callable[..., bool]) -> Floats | None:
    gains = blank_tables(len(sigma), plan.chains, len(plan.ratio))
    return gains if fill(sigma, snr_db, plan.formula, plan.paper, plan.ratio, gains) else None


def exact(budget: Budget, objective: Objective, paper: bool, instrument: Instrument) -> FastPath | None:
    if (plan := _make_plan(budget, objective, paper, in_order=True)) is None:
        return None
    by_order, by_knapsack = instrument(ordered.allocate_ordered), instrument(allocate_rows)

    def in_order(sigma: Floats, snr_db: Floats, out: Ints, _placement: Placement) -> bool:
        return bool(by_order(sigma.reshape(-1), snr_db, plan.upgrades, plan.candidates, out.reshape(-1)))

    def block(sigma: Floats, snr_db: Floats, out: Ints, placement: Placement) -> bool:
        while len(sigma) and not placement.stop[0]:
            status, done = by_knapsack(sigma, snr_db, plan, placement.stop, out)
            if status != TOO_HARD:
                return bool(status == SOLVED)
            snr_db = np.resize(snr_db, len(sigma))[done:]
            gains: Any = _tables_of(sigma[done : done + 1], snr_db, plan, tables.fill_tables)
            persist(gains[0], plan, placement.stop, out[done])
            sigma, snr_db, out = sigma[done + 1 :], snr_db[1:], out[done + 1 :]
        return True

    def one(sigma: Floats, snr_db: float, out: Ints) -> bool:
        return bool(by_knapsack(sigma[None], np.array([snr_db]), plan, NEVER, out[None])[0] == SOLVED)

    if len(plan.candidates) == 0:
        return FastPath(block, row_seconds(budget.costs), "separable", plan, one)
    seconds = 3e-9 * plan.chains + 1e-10 * len(plan.candidates) * len(plan.upgrades)
    without_a_python_frame = partial(ordered.allocate_one, plan.upgrades, plan.candidates)
    return FastPath(in_order, seconds, "separable", plan, without_a_python_frame)


def exhaustive(budget: Budget, objective: Objective, paper: bool, instrument: Instrument) -> FastPath | None:
    search = plan_enumeration(budget.costs)
    if not objective.additive or (plan := _make_plan(budget, objective, paper, in_order=False)) is None:
        return None
    fill, kernel = instrument(tables.fill_tables), instrument(search_tables)

    def block(sigma: Floats, snr_db: Floats, out: Ints, placement: Placement) -> bool:
        if (gains := _tables_of(sigma, snr_db, plan, fill)) is not None:
            out[:] = plan.labels[search(gains, placement, kernel)]
        return gains is not None

    def one(sigma: Floats, snr_db: float, out: Ints) -> bool:
        return search_channel(sigma, snr_db, plan, search.layout, out)

    return FastPath(block, search.seconds, "enumeration", plan, one, search.members)


def checked_values(sigma: Floats, snr_db: Floats) -> Floats | None:
    """The singular values with the dead ones 0, or None if they or the SNRs are out of range."""
    strongest = sigma.max(axis=1, keepdims=True)
    scaled = (strongest <= MAX_GAIN) & ((strongest >= MIN_GAIN) | (strongest == 0))
    if sigma.min() >= 0 and scaled.all() and np.abs(snr_db).max() <= MAX_SNR_DB:
        return np.where(sigma > sigma.shape[1] * EPS * strongest, sigma, 0.0)
    return None


def mmsqe(budget: Budget, _objective: Objective, _paper: bool, instrument: Instrument) -> FastPath:
    rounding, kernel = Mmsqe(budget), instrument(round_mmsqe)

    def block(sigma: Floats, snr_db: Floats, out: Ints, _placement: Placement) -> bool:
        if (live := checked_values(sigma, snr_db)) is not None:
            rounding(live, out, kernel)
        return live is not None

    return FastPath(block, 1e-7 * budget.costs.chains, "mmsqe")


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


def run(path: FastPath, sigma: Array, snr_db: Floats, limits: Limits, out: Ints) -> None:
    """Fill `out`, (..., chains), to whose batch shape `sigma` and `snr_db` broadcast."""
    batch, chains = out.shape[:-1], out.shape[-1]
    flat, one_snr = out.reshape(-1, chains), snr_db.flatten() if snr_db.size == 1 else None

    def task(start: int, end: int, placement: Placement) -> None:
        # Only an input coarser than float64 is written to, and `plain` has then copied it.
        block = zero_dead_values(plain(rows(sigma, 1, batch, start, end)), input_eps(sigma), chains)
        if path.plan is not None and not path.keeps_all:
            block = block.copy()
            tables.silence_weakest(block, path.plan.keep)
        snr = plain(rows(snr_db, 0, batch, start, end)) if one_snr is None else one_snr
        if not path.block(block, snr, flat[start:end], placement):
            _explain(sigma)

    over_rows(task, len(flat), chains, limits, path.seconds, path.work > 0 and worth_sharing(path.seconds))


def solve(path: FastPath, job: Job) -> Solution:
    """With its first argument bound, this is a solver."""
    assert job.problem.singular_values is not None
    bits = np.empty(job.problem.singular_values.shape, np.int64)
    run(path, job.problem.singular_values, job.problem.compact_snr_db, job.plan.limits, bits)
    return Solution.without_bound(bits, path.search, proven=path.plan is not None, work=path.work)
