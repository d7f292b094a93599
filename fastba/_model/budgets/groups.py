"""Budgets for blocks of chains, and chains that share a resolution."""

import reprlib
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ... import _checks
from ..adc import Adc
from .budget import Budget, Groups, budget_of, named_budget


def _block_sizes(budget_groups: Any, chains: int) -> tuple[int, ...]:
    if budget_groups is None:
        return (chains,)
    if _checks.numeric("budget_groups", budget_groups).ndim == 0:
        size = _checks.whole("budget_groups", budget_groups, 1)
        if chains % size:
            raise ValueError(f"budget_groups must divide the {chains:,} chains into whole blocks, got {size}")
        return (size,) * (chains // size)
    sizes = tuple(_checks.whole("each of budget_groups", size, 1) for size in budget_groups)
    if sum(sizes) != chains:
        raise ValueError(
            f"budget_groups must be block sizes that sum to the {chains:,} chains, got {reprlib.repr(list(sizes))}, "
            f"which sum to {sum(sizes):,}"
        )
    return sizes


def _tied_chains(bit_groups: Any, sizes: tuple[int, ...]) -> int:
    tied = 1 if bit_groups is None else _checks.whole("bit_groups", bit_groups, 1)
    if sum(sizes) % tied:
        raise ValueError(f"bit_groups must divide the {sum(sizes):,} chains into whole blocks, got {tied}")
    if uneven := [size for size in sizes if size % tied]:
        raise ValueError(
            f"bit_groups must divide every block of budget_groups, so that chains which share a resolution share a "
            f"budget, got {tied} with a block of {uneven[0]}"
        )
    return tied


def _amounts(name: str, value: Any, blocks: int | None) -> tuple[float | None, ...]:
    """Each block's budget. `blocks` is None without `budget_groups`."""
    if value is None:
        return (None,) * (blocks or 1)
    if blocks is None:
        if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
            raise TypeError(
                f"{name} must be a real number, got {reprlib.repr(value)}; a budget for each block of chains also "
                "needs budget_groups"
            )
        return (_checks.real(name, value),)
    array = _checks.numeric(name, value)
    if array.shape not in ((), (blocks,)):
        raise ValueError(
            f"{name} must be one number, or one for each of the {blocks:,} blocks of budget_groups, got shape "
            f"{array.shape}"
        )
    return tuple(np.broadcast_to(array, blocks).tolist())


def with_parts(chains: int, tied: int, parts: tuple[Budget, ...]) -> Budget:
    """The budget of all chains, from those of the blocks' settings."""
    richest = max(parts, key=lambda part: len(part.costs.order))
    costs = replace(richest.costs, chains=chains, room=chains * richest.costs.units[-1])
    return replace(richest, costs=costs, amount=tied * sum(part.amount for part in parts), groups=Groups(tied, parts))


@lru_cache(maxsize=64)
def _grouped(adc: Adc, name: str, blocks: tuple[tuple[int, float | None], ...], tied: int) -> Budget:
    """`blocks` has the chains and the amount of each. Blocks that are alike share one part."""
    parts = {}
    for size, amount in dict.fromkeys(blocks):
        try:
            own = budget_of(size, adc, name, amount)
        except ValueError as error:
            if len(blocks) == 1:
                raise
            raise ValueError(f"in block {blocks.index((size, amount)) + 1} of budget_groups, {error}") from None
        parts[size, amount] = replace(own.cut_down(size // tied, own.costs.room // tied), amount=own.amount / tied)
    return with_parts(sum(size for size, _ in blocks), tied, tuple(parts[block] for block in blocks))


def ample_budget(chains: int, adc: Adc, bit_groups: Any) -> Budget:
    """One block in which every resolution fits on every chain."""
    return Hardware(budget_watts=2 * chains * max(adc.power_watts), bit_groups=bit_groups).budget(chains, adc)


class Hardware(NamedTuple):
    """The budget and the groups as a user gave them, unchecked."""

    budget_bits: Any = None
    budget_watts: Any = None
    total_bits: Any = None
    budget_groups: Any = None
    bit_groups: Any = None

    def budget(self, chains: int, adc: Adc) -> Budget:
        name, value = named_budget(*self[:3])
        sizes = _block_sizes(self.budget_groups, chains)
        amounts = _amounts(name, value, None if self.budget_groups is None else len(sizes))
        tied = _tied_chains(self.bit_groups, sizes)
        if len(sizes) == tied == 1:
            return budget_of(chains, adc, name, amounts[0])
        return _grouped(adc, name, tuple(zip(sizes, amounts, strict=True)), tied)
