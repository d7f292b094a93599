"""Budgets for blocks of chains, and chains that share a resolution."""

import reprlib
from dataclasses import replace

from ..adc import Adc
from .budget import Budget, Groups, budget_of

Amounts = float | tuple[float, ...] | None  # one budget, one for each block, or the default


def _block_sizes(budget_groups: int | tuple[int, ...] | None, chains: int) -> tuple[int, ...]:
    if budget_groups is None:
        return (chains,)
    if isinstance(budget_groups, int):
        if chains % budget_groups:
            raise ValueError(f"budget_groups must divide the {chains:,} chains into whole blocks, got {budget_groups}")
        return (budget_groups,) * (chains // budget_groups)
    if sum(budget_groups) != chains:
        raise ValueError(
            f"budget_groups must be block sizes that sum to the {chains:,} chains, got "
            f"{reprlib.repr(list(budget_groups))}, which sum to {sum(budget_groups):,}"
        )
    return budget_groups


def _check_tied(tied: int, sizes: tuple[int, ...]) -> None:
    if sum(sizes) % tied:
        raise ValueError(f"bit_groups must divide the {sum(sizes):,} chains into whole blocks, got {tied}")
    if uneven := [size for size in sizes if size % tied]:
        raise ValueError(
            f"bit_groups must divide every block of budget_groups, so that chains which share a resolution share a "
            f"budget, got {tied} with a block of {uneven[0]}"
        )


def _amounts(name: str, value: Amounts, blocks: int | None) -> tuple[float | None, ...]:
    """Each block's budget. `blocks` is None without `budget_groups`."""
    if not isinstance(value, tuple):
        return (value,) * (blocks or 1)
    if blocks is None:
        raise TypeError(
            f"{name} must be a real number, got {reprlib.repr(list(value))}; a budget for each block of chains also "
            "needs budget_groups"
        )
    if len(value) != blocks:
        raise ValueError(
            f"{name} must be one number, or one for each of the {blocks:,} blocks of budget_groups, got shape "
            f"({len(value)},)"
        )
    return value


def with_parts(chains: int, tied: int, parts: tuple[Budget, ...]) -> Budget:
    """The budget of all chains, from those of the blocks' settings."""
    richest = max(parts, key=lambda part: len(part.costs.order))
    costs = replace(richest.costs, chains=chains, remaining=chains * richest.costs.units[-1])
    return replace(richest, costs=costs, amount=tied * sum(part.amount for part in parts), groups=Groups(tied, parts))


def with_remaining(budget: Budget, remaining: int) -> Budget:
    """A budget of one block, cut down to this many units."""
    tied, (whole,) = budget.blocks
    part = whole.cut_down(whole.costs.chains, remaining)
    own = part if tied == 1 else with_parts(budget.costs.chains, tied, (part,))
    return replace(own, ranges=None if budget.ranges is None else budget.ranges[:, : len(part.bits)])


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
        parts[size, amount] = replace(own.cut_down(size // tied, own.costs.remaining // tied), amount=own.amount / tied)
    return with_parts(sum(size for size, _ in blocks), tied, tuple(parts[block] for block in blocks))


def grouped_budget(
    chains: int, adc: Adc, name: str, value: Amounts, budget_groups: int | tuple[int, ...] | None, tied: int
) -> Budget:
    """The budget of this name, for hardware with these groups."""
    sizes = _block_sizes(budget_groups, chains)
    amounts = _amounts(name, value, None if budget_groups is None else len(sizes))
    _check_tied(tied, sizes)
    if len(sizes) == tied == 1:
        return budget_of(chains, adc, name, amounts[0])
    return _grouped(adc, name, tuple(zip(sizes, amounts, strict=True)), tied)


def ample_watts(chains: int, adc: Adc) -> float:
    """A budget within which every resolution fits on every chain."""
    return 2 * chains * max(adc.power_watts)
