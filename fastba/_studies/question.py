"""A link with the settings of one call, from which reports and plots get the figures to set beside its result."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._allocation.api import allocate, stream_rates
from .._allocation.batches import assess
from .._allocation.least_power import least_power
from .._allocation.result import Allocation
from .._model.adc import Adc, resolve_adc
from .._model.budgets.budget import Budget
from .._model.budgets.groups import Hardware
from .._model.figures.given import check_given
from .._model.figures.information import Information
from .._model.link import Link, as_receiver
from .._model.links.receiver import Receiver
from .._objectives import OBJECTIVES, Objective, find_objective
from .._objectives.power import POWER
from .._types import Bools, Floats

BASELINES = {"mmsqe": "rev-MMSQE", "uniform": "uniform"}


@dataclass(frozen=True, eq=False)
class Question:
    """The fields are the arguments of `allocate` or, if there are `rates`, of `least_power`."""

    link: Link
    snr_db: ArrayLike = 0.0
    adc: Adc | None = None
    objective: str = "capacity"
    method: str = "auto"
    weights: ArrayLike | None = None
    rates: ArrayLike | None = None
    budget_bits: ArrayLike | None = None
    budget_watts: ArrayLike | None = None
    total_bits: ArrayLike | None = None
    budget_groups: Any = None
    bit_groups: int | None = None
    same_bits: bool = False
    max_gap: float = 0.0
    effort: float = 1.0
    workers: int | None = None
    progress: bool = False
    model: str = "diagonal"  # of the figures that are shown; bits are always chosen under the diagonal one

    @property
    def receiver(self) -> Receiver:
        return as_receiver(self.link, None)

    @property
    def goal(self) -> Objective:
        return find_objective(self.objective, self.receiver, self.weights is not None) if self.rates is None else POWER

    @property
    def stream_weights(self) -> Floats | None:
        """The checked weights or targets."""
        if self.rates is not None:
            return _checks.per_stream("rates", self.rates, self.link.streams)
        return _checks.weights(self.weights, self.link.streams)

    @property
    def budget(self) -> Budget:
        return Hardware(**self._settings(*Hardware._fields)).budget(self.link.chains, resolve_adc(self.adc))

    def _settings(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}

    def solve(self) -> Allocation:
        common = self._settings("snr_db", "adc", "same_bits", "max_gap", "effort", "workers", "progress")
        if self.rates is not None:
            return least_power(self.link, self.rates, bit_groups=self.bit_groups, **common)
        return allocate(self.link, **common, **self._settings("objective", "method", "weights", *Hardware._fields))

    def baselines(self) -> dict[str, Allocation]:
        """By label, the other ways of allocating, under the diagonal model."""
        if self.rates is not None:
            return {"uniform": replace(self, bit_groups=self.link.chains).solve()}
        found = {}
        if not OBJECTIVES["kf"].why_undefined(self.receiver):
            kf = replace(self, objective="kf", method="auto", weights=None).solve()
            found["K_f (the paper)"] = self.evaluate(kf.bits, "diagonal")
        return found | {label: replace(self, method=method).solve() for method, label in BASELINES.items()}

    def served(self, result: Allocation) -> Bools:
        """The channels that summaries cover. Outages hold the finest bits, so they are left out unless all are."""
        reached = np.isfinite(result.value) | (self.rates is None)
        return reached | ~reached.any()

    def stream_rates(self, bits: ArrayLike, model: str | None = None) -> Floats:
        """For each channel, even with `same_bits`."""
        return stream_rates(self.link, bits, snr_db=self.snr_db, adc=self.adc, model=model or self.model)

    def judged_rates(self, bits: ArrayLike, model: str | None = None) -> Floats:
        """The rates that the objective looks at: with `same_bits`, their means."""
        rates = self.stream_rates(bits, model)
        return rates.reshape(-1, self.link.streams).mean(axis=0) if self.same_bits else rates

    def heard(self) -> Bools:
        """Whether each stream is alive, in the shape of `judged_rates` at one SNR."""
        heard = self.receiver.heard()
        return np.asarray(heard.any(axis=0)) if self.same_bits else heard.reshape(*self.link.batch_shape, -1)

    def evaluate(self, bits: ArrayLike, model: str | None = None) -> Allocation:
        """With `same_bits`, for one allocation, whose figures are then the batch's as `allocate` gives them."""
        goal, weights = self.goal, self.stream_weights
        found = assess(check_given(self.receiver, bits, self.snr_db, self.adc, model or self.model, weights), goal)
        if not self.same_bits:
            return found
        capacity, mse, kf, value = (each.mean() for each in (found.capacity, found.mse, found.kf, found.value))
        power: Any = np.ravel(found.power_watts)[0]
        if not goal.additive:
            unknown, rates = np.full(1, np.nan), self.judged_rates(bits, model)[None]
            first = None if weights is None else weights.reshape(-1, self.link.streams)[:1]
            value = goal.value(Information(unknown, unknown, unknown, unknown, unknown, rates, unknown, first, power))[
                0
            ]
        own, unproven = found.bits.reshape(-1, self.link.chains)[0], np.asarray(False)[()]
        return Allocation(own, capacity, mse, kf, power, unproven, value)
