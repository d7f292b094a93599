"""Budgets of power or of bits, as whole numbers so that every search agrees on what fits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ... import _checks
from ..._lazy import lazy
from ..._limits import MAX_BITS, MAX_CHAINS
from ..._types import Array, Bools, Floats, Ints
from ..adc import Adc, follows_law, noise_ratio, step_watts, steps

TOLERANCE = Fraction(1, 10**9)  # a budget this close, relatively, to an allocation's power admits it
_ROUNDING = Fraction(1, 2**49)
_MAX_UNITS = 2**60


@dataclass(frozen=True)
class Costs:
    """A knapsack's costs, counted from the cheapest option.

    `order` lists the options that can fit, cheapest first, and `units` what each costs more than the
    first. A choice fits if its units sum to at most `remaining`.
    """

    chains: int
    order: tuple[int, ...]
    units: tuple[int, ...]
    remaining: int  # the budget that remains once every chain has the cheapest option, in units


def _common_unit(costs: list[Fraction], least: Fraction) -> Fraction | None:
    """A unit of which all extra costs are multiples to a few ulp, as decimal datasheet values are."""
    costliest, scale = max(costs), 1
    for cost in costs:
        guess = (cost / costliest).limit_denominator(2**20)
        scale = math.lcm(scale, guess.denominator)
        if abs(guess * costliest - cost) > _ROUNDING * (cost + least) or scale > 2**30:
            return None
    return costliest / scale


def whole_costs(chains: int, costs: Sequence[float], budget: Fraction) -> Costs | None:
    """Scale costs to integers; None if even the cheapest choice is over budget.

    Costs with no common unit are scaled to 60 bits of the budget, which is finer than float64 sums them.
    """
    least = Fraction(min(costs))
    remaining = budget - chains * least
    if remaining < 0:
        return None
    order = [j for j in sorted(range(len(costs)), key=costs.__getitem__) if Fraction(costs[j]) - least <= remaining]
    extra = [Fraction(costs[j]) - least for j in order]
    remaining = min(remaining, chains * extra[-1])
    if remaining == 0:
        return Costs(chains, tuple(order), (0,) * len(order), 0)
    denominator = math.lcm(*(cost.denominator for cost in extra))
    unit = Fraction(math.gcd(*(int(cost * denominator) for cost in extra)), denominator)
    if extra[-1] > unit * 2**20 and not all(float(cost).is_integer() for cost in costs):
        unit = _common_unit(extra, least) or unit
    if remaining > unit * _MAX_UNITS:
        unit *= 2 ** math.ceil(math.log2(remaining // (unit * _MAX_UNITS) + 1))
    units = tuple(round(cost / unit) for cost in extra)
    everything = remaining == chains * extra[-1]
    return Costs(chains, tuple(order), units, chains * units[-1] if everything else max(remaining // unit, units[-1]))


class UndominatedOptions(NamedTuple):
    """The options that can fit and that beat every cheaper one: costs rise and noise ratios fall."""

    bits: Ints
    ratio: Floats
    units: Ints


class Groups(NamedTuple):
    """What the hardware imposes. A *setting* is one resolution to choose, for `tied` consecutive chains."""

    tied: int
    parts: tuple["Budget", ...]  # the budget of each block, whose "chains" are its settings


@dataclass(frozen=True, eq=False)
class Budget:
    """A converter and a budget for some number of chains.

    With `groups`, `costs` only lists the options that fit somewhere, and the parts' budgets are what binds.
    """

    adc: Adc
    costs: Costs
    amount: float  # in watts, or in bits if the budget counts those
    counts_bits: bool = False
    groups: Groups | None = None
    ranges: Bools | None = None  # (settings, options that can fit): whether `min_bits` and `max_bits` allow each

    @property
    def watts(self) -> float:
        return math.nan if self.counts_bits else self.amount

    @property
    def prices(self) -> tuple[float, ...]:
        """What each of the converter's resolutions takes of the `amount`."""
        return self.adc.bits if self.counts_bits else self.adc.power_watts

    @lazy
    def blocks(self) -> Groups:
        """The groups; an ordinary budget is one block of single chains."""
        return self.groups or Groups(1, (self,))

    def cut_down(self, chains: int, remaining: int) -> "Budget":
        """The budget of this many chains with this many units, which are no more than each chain had."""
        costs, fitting = self.costs, sum(unit <= remaining for unit in self.costs.units)
        least, most = self.prices[costs.order[0]], self.prices[costs.order[-1]]
        amount = chains * least + (most - least) * remaining / max(costs.units[-1], 1)
        return Budget(
            self.adc, Costs(chains, costs.order[:fitting], costs.units[:fitting], remaining), amount, self.counts_bits
        )

    @lazy
    def bits(self) -> list[int]:
        """The resolutions that can fit, cheapest first."""
        return [self.adc.bits[j] for j in self.costs.order]

    @lazy
    def ratio(self) -> Floats:
        """g(b) of those resolutions."""
        return noise_ratio([self.adc.distortion[j] for j in self.costs.order])

    @lazy
    def undominated(self) -> UndominatedOptions:
        """With `ranges` they are all the options that can fit, since a range may leave only a dominated one."""
        units = np.array(self.costs.units, np.int64)
        if self.ranges is not None:
            return UndominatedOptions(np.array(self.bits, np.int64), self.ratio, units)
        order = np.lexsort((self.ratio, units))
        useful = order[np.r_[True, self.ratio[order][1:] < np.minimum.accumulate(self.ratio[order])[:-1]]]
        return UndominatedOptions(np.array(self.bits, np.int64)[useful], self.ratio[useful], units[useful])

    @lazy
    def undominated_index(self) -> Ints:
        """Indexed by a resolution that fits, the index of the best undominated option that costs no more."""
        index = np.zeros(MAX_BITS + 1, np.int64)
        if self.ranges is None:
            index[self.bits] = np.searchsorted(self.undominated.units, self.costs.units, side="right") - 1
        else:
            index[self.bits] = range(len(self.bits))
        return index

    @lazy
    def allowed(self) -> Bools:
        """Whether each setting may take each undominated option."""
        if self.ranges is not None:
            return self.ranges
        return np.ones((self.costs.chains // self.blocks.tied, len(self.undominated.bits)), bool)

    def undominated_ratio(self, bits: Ints) -> Floats:
        """g of that option for each of these resolutions."""
        return self.undominated.ratio[self.undominated_index[bits]]

    def undominated_units(self, bits: Ints) -> int:
        """What those options cost together, in units."""
        return int(self.undominated.units[self.undominated_index[bits]].sum())

    def fits(self, bits: Array) -> Bools:
        """Whether each of some allocations, (..., chains), obeys the groups, the ranges and every block's budget."""
        (tied, parts), start = self.blocks, 0
        settings = np.minimum(bits[..., ::tied], MAX_BITS + 1).astype(np.int64)
        fitting = (settings.repeat(tied, axis=-1) == bits).all(axis=-1)
        if self.ranges is not None:  # the budgets refuse a resolution that is no option
            options = self.undominated_index[np.minimum(settings, MAX_BITS)]
            fitting &= self.ranges[np.arange(len(self.ranges)), options].all(axis=-1)
        for part in parts:
            # Sums of 60-bit costs need Python's integers.
            units = np.full(MAX_BITS + 2, part.costs.remaining + 1, object)
            units[part.bits] = part.costs.units
            spent = units[settings[..., start : (start := start + part.costs.chains)]].sum(axis=-1)
            fitting &= spent <= part.costs.remaining
        return np.asarray(fitting, bool)

    @lazy
    def can_switch_off(self) -> bool:
        """Whether a chain has the choice between being off and being on."""
        return bool(self.undominated.bits[0] == 0 and len(self.undominated.bits) > 1)

    @lazy
    def uniform_bits(self) -> int:
        """The highest resolution that fits on every chain."""
        costs = self.costs
        return max(b for b, unit in zip(self.bits, costs.units, strict=True) if unit * costs.chains <= costs.remaining)

    @lazy
    def most_on(self) -> int:
        """How many chains the budget can keep on."""
        costs = self.costs
        if self.groups is not None:
            return self.groups.tied * sum(part.most_on for part in self.groups.parts)
        if self.bits[0] > 0:
            return costs.chains
        return 0 if len(costs.units) == 1 else min(costs.chains, costs.remaining // max(costs.units[1], 1))


def named_budget(budget_bits: Any, budget_watts: Any, total_bits: Any) -> tuple[str, Any]:
    """The name and the unchecked value of the one budget that a user gave. The value is None if there is none."""
    if budget_watts is None and total_bits is None:
        return "budget_bits", budget_bits
    kinds = {"budget_bits": budget_bits, "budget_watts": budget_watts, "total_bits": total_bits}
    (name, value), *others = (kind for kind in kinds.items() if kind[1] is not None)
    if others:
        raise ValueError(f"give {name} or {others[0][0]}, not both; got {value!r} and {others[0][1]!r}")
    return name, value


def make_budget(
    chains: int, adc: Adc, budget_bits: float | None, budget_watts: float | None, total_bits: float | None = None
) -> Budget:
    return budget_of(chains, adc, *named_budget(budget_bits, budget_watts, total_bits))


def budget_of(chains: int, adc: Adc, name: str, value: Any) -> Budget:
    chains = _checks.whole("chains", chains, 1, MAX_CHAINS)
    if value is None:
        return _default_budget(chains, adc)
    if name == "total_bits":
        return _budget_of_bits(chains, adc, _checks.real(name, value, least=0))
    return _budget_of_power(chains, adc, name, _checks.real(name, value, least=0 if name == "budget_bits" else None))


def _default_budget(chains: int, adc: Adc) -> Budget:
    try:
        return _budget_of_power(chains, adc, "budget_bits", 2.0)
    except ValueError:
        raise ValueError(
            f"a budget must be given for an ADC with the resolutions {list(adc.bits)}, because the default is the "
            "power of 2 bits on every chain; give budget_bits, budget_watts or total_bits"
        ) from None


@lru_cache(maxsize=256)
def _budget_of_bits(chains: int, adc: Adc, total: float) -> Budget:
    if (costs := whole_costs(chains, adc.bits, Fraction(total))) is None:
        bits = adc.bits[0]
        raise ValueError(
            f"total_bits must be at least {chains * bits}, the minimum of {chains} chains at {bits} "
            f"bit{'s' * (bits != 1)}, got {total:g}"
        )
    return Budget(adc, costs, total, counts_bits=True)


@lru_cache(maxsize=256)
def _budget_of_power(chains: int, adc: Adc, name: str, value: float) -> Budget:
    chain_steps = adc.chain_watts / step_watts(adc)
    powers = [steps(b) + chain_steps * (b > 0) for b in adc.bits] if follows_law(adc) else list(adc.power_watts)
    unit = Fraction(step_watts(adc) if follows_law(adc) else 1)
    slack = TOLERANCE
    if name == "budget_watts":
        amount = Fraction(value) / unit
    elif follows_law(adc):
        amount = chains * Fraction(2.0 ** min(value, 4 * MAX_BITS) + chain_steps if value else 0)
        slack = TOLERANCE if chain_steps else _ROUNDING
    elif value in adc.bits:
        amount = chains * Fraction(powers[adc.bits.index(int(value))])
    else:
        raise ValueError(
            f"budget_bits must be one of {list(adc.bits)} when the ADC has datasheet powers, got {value:g}; "
            "use budget_watts for any other budget"
        )
    costs = whole_costs(chains, powers, amount * (1 + slack))
    if costs is None:
        watts, bits = min(zip(adc.power_watts, adc.bits, strict=True))
        raise ValueError(
            f"{name} must be at least {bits if name == 'budget_bits' else chains * watts:.10g}, the minimum of "
            f"{chains} chains at {bits} bit{'s' * (bits != 1)} ({chains * watts:.10g} W), got {value:.10g}"
        )
    return Budget(adc, costs, float(amount * unit))
