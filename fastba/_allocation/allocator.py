"""The allocator for hot loops."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._batches import FLOAT
from .._kernels.separable.rows import IdealPlan
from .._model.adc import Adc, resolve_adc
from .._model.budgets.budget import make_budget
from .._model.link import ADC_INPUTS
from .._model.links.receiver import LinkShape
from .._objectives import find_objective
from .._solvers.methods import METHODS, from_singular_values
from .._solvers.plan import Limits, Plan, planned
from .._solvers.schedule import INLINE
from .._solvers.separable import ideal
from .._threads import THREAD_SECONDS
from .._types import Ints

_INT = np.dtype(np.int64)
_shared_plan = planned(Plan)  # equal allocators share their planning


class Allocator:
    """Bit allocation behind ideal SVD beamformers, planned once and then called with singular values.

    Stream i has the SNR q_i = σ_i²/(n + g(b_i)·l_i). Capacity is Σ log₂(1 + q_i), the MSE Σ 1/q_i and K_f Σ q_i.

    Args:
        chains: The number of RF chains, one for each stream: 1 to 65,536.
        budget_bits: The budget as the power of this many bits on every chain. The default is 2.
        budget_watts: The budget for all ADCs together, in place of `budget_bits`.
        objective: As for `allocate`.
        method: "auto" (the fastest exact way), "exhaustive" (evaluates every member of B_set), or a
            baseline: "mmsqe" or "uniform".
        adc: The converter; by default `Adc()`.
        adc_input: "physical" or "paper"; see `Link`.
        workers: The most threads to use; by default the available cores, when the work pays for them.

    An allocator holds no state between calls, so threads can share it.

    Raises:
        ValueError: An argument is out of range, or the budget is below the cheapest allocation.

    Examples:
        >>> allocator = fastba.Allocator(4, objective="mse")
        >>> print(allocator([9, 5, 1, 0.2], snr_db=-10))
        [1 1 2 3]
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
            "objective": objective,
            "method": _checks.one_of("method", method, METHODS),
            "adc": adc,
            "adc_input": _checks.one_of("adc_input", adc_input, ADC_INPUTS),
            "workers": _checks.workers(workers),
        }
        self._chains, self._watts = budget.costs.chains, budget.watts
        link = LinkShape(self._chains, self._chains, 1, is_ideal=True, paper=adc_input == "paper")
        self._path = path = from_singular_values(_shared_plan(link, find_objective(objective), budget, method=method))
        # A batch of up to this many rows is over before a thread could start, so it goes straight to the kernel.
        self._quick_rows = int(2 * THREAD_SECONDS / path.seconds) if path.keeps_all else 0
        self._quick_shape, self._one = (self._chains,) if self._quick_rows else None, path.for_one()

    def __call__(self, singular_values: ArrayLike, snr_db: ArrayLike = 0.0) -> Ints:
        """Bits, (..., chains), for singular values in any order. `snr_db` broadcasts against the batch."""
        if (
            type(singular_values) is np.ndarray
            and singular_values.dtype is FLOAT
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
                if self._path.block(singular_values, np.array([snr_db], FLOAT), bits, INLINE):
                    return bits
        sigma, snr = _checks.numeric("singular_values", singular_values), _checks.snr_db(snr_db)
        if sigma.shape[-1:] != (self._chains,):
            raise ValueError(f"singular_values must end in an axis of {self._chains} chains, got shape {sigma.shape}")
        batch = _checks.common_shape(singular_values=sigma.shape[:-1], snr_db=snr.shape)
        bits = np.empty((*batch, self._chains), _INT)
        ideal.run(self._path, sigma, snr, Limits(workers=self._settings["workers"]), bits)
        return bits

    @property
    def chains(self) -> int:
        return self._chains

    @property
    def budget_watts(self) -> float:
        return self._watts

    @property
    def plan(self) -> IdealPlan:
        """The first argument of `allocate_jit`."""
        if self._settings["method"] != "auto" or self._path.plan is None:
            raise ValueError(f"plan needs method='auto', got {self._settings['method']!r}")
        return self._path.plan

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **self._settings), (self._chains,)

    def __repr__(self) -> str:
        given = "".join(f", {name}={value!r}" for name, value in self._settings.items() if value is not None)
        return f"Allocator({self._chains}{given})"
