"""The allocator for hot loops."""

import math
from functools import partial
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._batches import plain, rows, spans, take
from .._kernels.embedded import Plan
from .._kernels.tables import silence_weakest
from .._model.adc import Adc, resolve_adc
from .._model.budget import make_budget
from .._model.link import ADC_INPUTS
from .._model.spectrum import check_scale
from .._solvers.ideal import METHODS, OBJECTIVES, Search, plan_search
from .._solvers.schedule import INLINE, Turn, over_rows
from .._threads import THREAD_SECONDS
from .._types import Array, Floats, Ints

_FLOAT, _INT = np.dtype(np.float64), np.dtype(np.int64)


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


def run_search(search: Search, sigma: Array, snr_db: Floats, workers: int | None, out: Ints) -> None:
    """Fill `out`, (..., chains), to whose batch shape `sigma` and `snr_db` broadcast."""
    plan, batch = search.plan, out.shape[:-1]
    flat, one_snr = out.reshape(-1, plan.chains), snr_db.flatten() if snr_db.size == 1 else None

    def task(start: int, end: int, turn: Turn) -> None:
        block = plain(rows(sigma, 1, batch, start, end))
        if plan.keep < plan.chains:
            block = block.copy()
            silence_weakest(block, plan.keep)
        snr = plain(rows(snr_db, 0, batch, start, end)) if one_snr is None else one_snr
        if not search.block(block, snr, flat[start:end], turn):
            _explain(sigma)

    over_rows(task, len(flat), plan.chains, workers, search.seconds, search.shared)


class Allocator:
    """Bit allocation behind ideal SVD beamformers, planned once and then called with singular values.

    Args:
        chains: The number of RF chains, one for each stream: 1 to 65,536.
        budget_bits: The budget as the power of this many bits on every chain. The default is 2.
        budget_watts: The budget for all ADCs together, in place of `budget_bits`.
        objective: "capacity", "mse", or the paper's "kf".
        method: "auto" (the fastest exact way), "exhaustive" (evaluates every member of B_set), or a
            baseline: "mmsqe" or "uniform".
        adc: The converter; by default `Adc()`.
        adc_input: "physical" or "paper"; see `Link`.
        workers: The most threads to use; by default the available cores, when the work pays for them.

    An allocator holds no state between calls, so threads can share it.
    """

    def __init__(
        self,
        chains: int,
        *,
        budget_bits: float | None = None,
        budget_watts: float | None = None,
        objective: str = "capacity",
        method: str = "auto",
        adc: Adc | None = None,
        adc_input: str = "physical",
        workers: int | None = None,
    ) -> None:
        budget = make_budget(chains, resolve_adc(adc), budget_bits, budget_watts)
        self._settings: dict[str, Any] = {
            "budget_bits": budget_bits,
            "budget_watts": budget_watts,
            "objective": _checks.one_of("objective", objective, OBJECTIVES),
            "method": _checks.one_of("method", method, METHODS),
            "adc": adc,
            "adc_input": _checks.one_of("adc_input", adc_input, ADC_INPUTS),
            "workers": _checks.workers(workers),
        }
        self._search = search = plan_search(budget, objective, method, adc_input == "paper")
        self._chains, self._watts = budget.costs.chains, budget.watts
        # So many rows are too few for threads or blocks, and go straight to the kernel.
        self._quick_rows = int(2 * THREAD_SECONDS / search.seconds) if search.plan.keep == self._chains else 0
        self._quick_shape, self._one = (self._chains,) if self._quick_rows else None, search.one

    def __call__(self, singular_values: ArrayLike, snr_db: ArrayLike = 0.0) -> Ints:
        """Bits, (..., chains), for singular values in any order. `snr_db` broadcasts against the batch."""
        if (
            type(singular_values) is np.ndarray
            and singular_values.dtype is _FLOAT
            and (isinstance(snr_db, float) or type(snr_db) is int)
            and singular_values.flags.carray
        ):
            shape = singular_values.shape
            if shape == self._quick_shape:
                bits = np.empty(shape, _INT)
                if self._one(singular_values, float(snr_db), bits):
                    return bits
            elif shape[1:] == self._quick_shape and 0 < shape[0] <= self._quick_rows:
                bits = np.empty(shape, _INT)
                if self._search.block(singular_values, np.array([snr_db], _FLOAT), bits, INLINE):
                    return bits
        sigma, snr = _checks.numeric("singular_values", singular_values), _checks.snr_db(snr_db)
        if sigma.shape[-1:] != (self._chains,):
            raise ValueError(f"singular_values must end in an axis of {self._chains} chains, got shape {sigma.shape}")
        batch = _checks.common_shape(singular_values=sigma.shape[:-1], snr_db=snr.shape)
        bits = np.empty((*batch, self._chains), _INT)
        run_search(self._search, sigma, snr, self._settings["workers"], bits)
        return bits

    @property
    def chains(self) -> int:
        return self._chains

    @property
    def budget_watts(self) -> float:
        return self._watts

    @property
    def plan(self) -> Plan:
        """The first argument of `allocate_jit`."""
        if self._settings["method"] != "auto":
            raise ValueError(f"plan needs method='auto', got {self._settings['method']!r}")
        return self._search.plan

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **self._settings), (self._chains,)

    def __repr__(self) -> str:
        given = "".join(f", {name}={value!r}" for name, value in self._settings.items() if value is not None)
        return f"Allocator({self._chains}{given})"
