"""B_set: every allocation within the budget."""

import numpy as np
from numpy.typing import NDArray

from .._batches import spans
from .._kernels.separable.enumeration import list_members
from .._limits import MAX_LISTED
from .._model.adc import Adc, resolve_adc
from .._model.budgets.budget import make_budget
from .._model.budgets.counting import count, count_within


def count_feasible(
    chains: int, *, budget_bits: float | None = None, budget_watts: float | None = None, adc: Adc | None = None
) -> int:
    """The exact size of B_set, without listing it. The arguments are those of `Allocator`.

    Returns:
        The number of allocations with Σ power(b_i) ≤ budget, as a Python integer.

    Raises:
        ValueError: The budget is below the cheapest allocation, or counting would take too long.

    Examples:
        >>> print(fastba.count_feasible(12))
        133271
    """
    return count(make_budget(chains, resolve_adc(adc), budget_bits, budget_watts).costs)


def feasible_set(
    chains: int, *, budget_bits: float | None = None, budget_watts: float | None = None, adc: Adc | None = None
) -> NDArray[np.int32]:
    """B_set as a (members, chains) array of bits, in lexicographic order.

    Returns:
        The allocations with Σ power(b_i) ≤ budget, as int32.

    Raises:
        ValueError: The budget is below the cheapest allocation, or the list would be too large.

    Examples:
        >>> print(fastba.feasible_set(2).tolist())
        [[1, 1], [1, 2], [2, 1], [2, 2]]
    """
    budget = make_budget(chains, resolve_adc(adc), budget_bits, budget_watts)
    costs = budget.costs
    way_out = "count_feasible counts them and allocate searches them without a list"
    members = count_within([costs], MAX_LISTED // costs.chains, "listing", way_out)
    labels, units = np.array(sorted(zip(budget.bits, costs.units, strict=True)), np.int64).T.copy()
    digits, remaining = np.empty(costs.chains, np.int64), costs.remaining
    for i in range(costs.chains):
        digits[i] = np.argmax(units <= remaining)
        remaining -= int(units[digits[i]])
    out = np.empty((members, costs.chains), np.int32)
    for start, stop in spans(members, costs.chains):
        list_members(units, costs.remaining, labels, digits, out[start:stop])
    return out
