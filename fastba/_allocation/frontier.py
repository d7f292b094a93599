"""The best objective at every power budget, and the design questions that follow from it."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._limits import MAX_FRONTIER, MAX_FRONTIER_CHAINS
from .._model.adc import Adc, noise_ratio, resolve_adc
from .._model.budget import Costs, make_budget
from .._model.link import Link, as_link
from .._model.objectives import noise_power
from .._solvers.general import chain_tables, separates, stream_power
from .._types import Floats, Ints
from .api import check_objective, evaluate
from .result import Allocation

_ROUNDING = 1e-12  # a target this close, relatively, to a point's value is met


@dataclass(frozen=True, eq=False)
class Frontier:
    """Every allocation that is the optimum for some budget, by rising power and improving objective.

    `bits` is (points, chains); `power_watts`, `capacity`, `mse` and `kf` are (points,).
    """

    objective: str
    bits: Ints
    power_watts: Floats
    capacity: Floats
    mse: Floats
    kf: Floats

    def __len__(self) -> int:
        return len(self.bits)

    def __getitem__(self, point: int) -> Allocation:
        values = {field.name: getattr(self, field.name)[point].copy() for field in fields(self)[1:]}
        return Allocation(**values, optimal=np.ones(np.shape(values["mse"]), bool)[()])

    def least_power(self, target: float) -> Allocation:
        """The allocation of least power whose objective reaches the target (for the MSE, falls to it)."""
        target, values = _checks.real("target", target), getattr(self, self.objective)
        sign = -1 if self.objective == "mse" else 1
        reached = sign * values >= sign * target - _ROUNDING * abs(target)
        if not reached.any():
            raise ValueError(
                f"target must be at {'least' if sign < 0 else 'most'} {values[-1]:.6g}, the best {self.objective} "
                f"that these ADCs reach, got {target:g}"
            )
        return self[int(reached.argmax())]

    def bits_per_joule(self, other_watts: float, bandwidth_hz: float) -> Floats:
        """bandwidth · capacity / (ADC power + the rest of the receiver's power), at each point."""
        total = self.power_watts + _checks.real("other_watts", other_watts, least=0)
        rate = self.capacity * _checks.real("bandwidth_hz", bandwidth_hz, above=0)
        return np.divide(rate, total, out=np.zeros_like(rate), where=total > 0)

    def most_efficient(self, other_watts: float) -> Allocation:
        """The allocation with most bits per joule, given the rest of the receiver's power."""
        if self.objective != "capacity":
            raise ValueError(f"most_efficient needs a frontier with objective='capacity', got {self.objective!r}")
        return self[int(self.bits_per_joule(other_watts, 1.0).argmax())]


def _too_large(points: int, chains: int) -> ValueError:
    return ValueError(
        f"the frontier may have {points:,} points of {chains:,} chains, over the limit of {MAX_FRONTIER:,} entries; "
        "use fewer resolutions, or call allocate for the budgets that matter"
    )


def _pareto(table: Floats, costs: Costs) -> Ints:
    """The options of every undominated choice, built up a chain at a time."""
    chains, units = costs.chains, np.array(costs.units, np.int64)
    spent, value, steps = np.zeros(1, np.int64), np.zeros(1), []
    order = np.argsort(np.abs(np.where(np.isinf(table), 0, table)).max(axis=1), kind="stable")  # small gains first
    for done, chain in enumerate(order, 1):
        before = len(spent)
        spent, value = (units[:, None] + spent).ravel(), (table[chain, :, None] + value).ravel()
        kept = np.argsort(spent, kind="stable")
        kept = kept[value[kept] > np.r_[-np.inf, np.maximum.accumulate(value[kept])[:-1]]]
        kept = kept[np.r_[spent[kept][1:] > spent[kept][:-1], True]]
        spent, value = spent[kept], value[kept]
        steps.append((kept.astype(np.int32), before))
        # It grows about in step with the chains or faster, so the first few tell in good time.
        if (points := len(kept) * chains // done if done >= 12 else len(kept)) * chains > MAX_FRONTIER:
            raise _too_large(points, chains)
    options, point = np.empty((len(spent), chains), np.int64), np.arange(len(spent))
    for chain, (kept, before) in zip(order[::-1], steps[::-1], strict=True):
        options[:, chain], point = np.divmod(kept[point], before)
    return options


def frontier(
    link_or_channel: Link | ArrayLike,
    *,
    streams: int | None = None,
    snr_db: float = 0.0,
    objective: str = "capacity",
    adc: Adc | None = None,
) -> Frontier:
    """The exact trade-off between a separable objective and ADC power, for one channel at one SNR.

    The arguments are those of `allocate`. For the MSE, no point switches a live stream off.
    """
    link, adc = as_link(link_or_channel, streams), resolve_adc(adc)
    noise = noise_power(_checks.snr_db(_checks.real("snr_db", snr_db)))[None]
    check_objective(objective, link)
    if link.batch_shape:
        raise ValueError(f"frontier takes one channel, got a batch of shape {link.batch_shape}")
    chains = _checks.whole("the number of chains of a frontier", link.chains, 1, MAX_FRONTIER_CHAINS)
    budget = make_budget(chains, adc, None, 2 * chains * max(adc.power_watts))
    if link._ideal:
        power = link.singular_values[None] ** 2
        level = power + (1.0 if link.adc_input == "paper" else noise)
    else:
        front = link._front_end.pick(np.newaxis)
        if not separates(front, objective)[0]:
            raise ValueError(
                f"frontier needs a separable objective, but {objective!r} is coupled behind these beamformers; "
                "call allocate for each budget"
            )
        power = link.singular_values[None] ** 2 if objective == "kf" else stream_power(front, objective)
        level = front.level(noise)
    table = chain_tables(power, level, noise, noise_ratio(budget.distortion), objective)[0]
    result = evaluate(link, np.array(budget.bits)[_pareto(table, budget.costs)], snr_db=snr_db, adc=adc)
    return Frontier(objective, result.bits, result.power_watts, result.capacity, result.mse, result.kf)
