"""The range of resolutions that each chain may take, and allocations that keep to it.

An *option* here is an index into a budget's `undominated` options.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._limits import MAX_BITS
from ..._types import Array, Bools, Floats, Ints
from .budget import Budget

Limit = int | tuple[int, ...] | None  # one number of bits, one for each chain, or no limit


def _by_chain(name: str, limit: Limit, chains: int, default: int) -> Ints:
    if isinstance(limit, tuple) and len(limit) != chains:
        raise ValueError(f"{name} must be one number, or one for each of the {chains:,} chains, got {len(limit):,}")
    return np.broadcast_to(default if limit is None else limit, chains)


def with_ranges(budget: Budget, min_bits: Limit, max_bits: Limit, keeps_dominated: bool = False) -> Budget:
    """The same budget if the ranges leave out nothing, unless it must keep the options that others dominate."""
    chains, tied, known = budget.costs.chains, budget.blocks.tied, np.array(budget.adc.bits)
    lowest, highest = _by_chain("min_bits", min_bits, chains, 0), _by_chain("max_bits", max_bits, chains, MAX_BITS)
    in_range = (lowest[:, None] <= known) & (known <= highest[:, None])
    shared = np.asarray(in_range.reshape(-1, tied, len(known)).all(axis=1))
    rule = f"min_bits and max_bits must leave each chain one of the ADC's resolutions {known.tolist()}"
    if not (has_option := in_range.any(axis=1)).all():
        chain = np.argmin(has_option)
        raise ValueError(f"{rule}, got {lowest[chain]} to {highest[chain]} bits at index {chain}")
    if not (shares_option := shared.any(axis=1)).all():
        first = tied * np.argmin(shares_option)
        raise ValueError(
            f"{rule} that it can share with the rest of its bit_groups, got none for the indices {first} to "
            f"{first + tied - 1}"
        )
    if shared.all() and not keeps_dominated:
        return budget
    least = np.where(shared, np.array(budget.prices, float), np.inf).argmin(axis=1)
    ranged = replace(budget, ranges=shared[:, list(budget.costs.order)])
    if not ranged.fits(known[least].repeat(tied)):
        needed, unit = tied * np.array(budget.prices)[least].sum(), "bits" if budget.counts_bits else "W"
        where = ", or in one of its blocks" * (len(budget.blocks.parts) > 1)
        raise ValueError(
            f"min_bits and max_bits must leave an allocation that fits the budget, got ranges that need at least "
            f"{needed:.10g} {unit}, which is over the budget of {budget.amount:.10g} {unit} in all{where}"
        )
    return ranged


class BlockBudgets(NamedTuple):
    sizes: Ints  # (blocks,): the settings of each
    units: Ints  # (blocks, options): an option that does not fit a block costs one unit more than the block has
    remaining: Ints  # (blocks,)

    def units_of(self, options: Ints) -> Ints:
        """What each setting's option costs, (..., settings)."""
        return self.units[np.arange(len(self.sizes)).repeat(self.sizes), options]

    def is_over(self, options: Ints) -> Bools:
        """For each setting, whether its block is over budget. Sums of 60-bit costs need Python's integers."""
        units: Array = self.units_of(options)
        units = units.astype(object) if int(self.units.max()) * int(self.sizes.max()) >= 2**63 else units
        spent = np.add.reduceat(units, np.cumsum(self.sizes) - self.sizes, axis=-1)
        return np.asarray(spent > self.remaining, bool).repeat(self.sizes, axis=-1)


@lru_cache(maxsize=64)
def block_budgets(budget: Budget) -> BlockBudgets:
    parts, options = budget.blocks.parts, [budget.bits.index(bits) for bits in budget.undominated.bits.tolist()]
    sizes, remaining = np.array([(part.costs.chains, part.costs.remaining) for part in parts], np.int64).T.copy()
    units = np.add.outer(remaining, np.ones(len(budget.bits), np.int64))
    for own, part in zip(units, parts, strict=True):
        own[: len(part.costs.units)] = part.costs.units
    return BlockBudgets(sizes, np.ascontiguousarray(units[:, options]), remaining)


def as_bits(budget: Budget, options: Ints) -> Ints:
    """The chains' bits, from the settings' options."""
    return budget.undominated.bits[options].repeat(budget.blocks.tied, axis=-1)


def power_rises_with_cost(budget: Budget) -> bool:
    """It does unless the budget counts bits, and a datasheet has more bits for less power."""
    return not budget.counts_bits or sorted(budget.adc.power_watts) == list(budget.adc.power_watts)


def _first_allowed(budget: Budget, order: Ints) -> Ints:
    return order[budget.allowed[:, order].argmax(axis=1)]


def cheapest_options(budget: Budget) -> Ints:
    """(settings,). Among options of equal cost, it is the most precise."""
    return _first_allowed(budget, np.lexsort((budget.undominated.ratio, budget.undominated.units)))


def finest_options(budget: Budget) -> Ints:
    """(settings,): the most precise, whatever they cost together."""
    return _first_allowed(budget, np.argsort(budget.undominated.ratio, kind="stable"))


@lru_cache(maxsize=64)
def _nearest(budget: Budget) -> Ints:
    """[bits, setting]: the allowed option with the most bits up to that many, or else the one with the fewest."""
    above = budget.undominated.bits - np.arange(MAX_BITS + 1)[:, None, None]
    return np.where(budget.allowed, np.where(above > 0, MAX_BITS + above, -above), 3 * MAX_BITS).argmin(axis=-1)


@lru_cache(maxsize=64)
def every_uniform(budget: Budget) -> Ints:
    """Each resolution on every chain, as far as the ranges allow, by rising bits. It is (resolutions, chains).

    A block that cannot afford one keeps the last that it could.
    """
    found, blocks = [cheapest_options(budget)], block_budgets(budget)
    for options in _nearest(budget)[list(budget.adc.bits)]:
        found.append(np.where(blocks.is_over(options), found[-1], options))
    return as_bits(budget, np.array(found[1:]))


def made_to_fit(bits: Ints, power: Floats, budget: Budget) -> Ints:
    """Bits that fit, near some that obey the groups. `power`, like `bits`, is (rows, chains).

    Each setting is moved into its range. Then, while a block is over its budget, the setting whose quantisation error
    grows least for the cost that it saves goes down by one option.
    """
    (_, ratio, units), tied, blocks = budget.undominated, budget.blocks.tied, block_budgets(budget)
    settings, every = np.arange(len(budget.allowed)), np.arange(len(units))
    options, distortion = _nearest(budget)[bits[:, ::tied], settings], 1 - 1 / (1 + ratio)
    is_cheaper = budget.allowed[:, None] & (units < units[:, None])
    cheaper = np.where(is_cheaper.any(axis=-1), np.where(is_cheaper, every, 0).max(axis=-1), every)
    weights = np.broadcast_to(power.reshape(len(power), -1, tied).mean(axis=-1), options.shape)
    while len(rows := np.flatnonzero((is_over := blocks.is_over(options)).any(axis=1))):
        old, new = options[rows], cheaper[settings, options[rows]]
        harm = weights[rows] * (distortion[new] - distortion[old]) / np.maximum(units[old] - units[new], 1)
        chosen = np.where(is_over[rows] & (new != old), harm, np.inf).argmin(axis=1)
        options[rows, chosen] = new[np.arange(len(rows)), chosen]
    return as_bits(budget, options)
