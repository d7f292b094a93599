"""The exact solver, for a user's own objective."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _threads
from .._batches import BLOCK_ENTRIES, take
from .._limits import MAX_CHAINS, MAX_OPTIONS, MAX_TABLE_ENTRY
from .._model.budgets.budget import TOLERANCE, Costs, whole_costs
from .._solvers.separable.table_search import make_knapsack, row_seconds, solve_tables
from .._types import Ints


@lru_cache(maxsize=128)
def _costs(chains: int, cost: tuple[float, ...], budget: float) -> Costs:
    for j, value in enumerate(cost):
        _checks.real(f"cost[{j}]", value, least=0)
    exact = all(float(value).is_integer() for value in (*cost, budget))
    costs = whole_costs(chains, cost, Fraction(budget) * (1 if exact else 1 + TOLERANCE))
    if costs is None:
        raise ValueError(
            f"budget must be at least {chains * min(cost):.10g}, the minimum of {chains} chains at the cheapest "
            f"option, got {budget:.10g}"
        )
    return costs


def solve(gain: ArrayLike, cost: ArrayLike, budget: float, *, workers: int | None = None) -> Ints:
    """Pick one option for each chain to maximise Σ gain, subject to Σ cost ≤ budget, exactly.

    Args:
        gain: (..., chains, options), finite.
        cost: (options,), any reals from 0 up.
        budget: A total cost equal to it within 1e-9, relatively, fits. With whole costs and a whole budget
            there is no tolerance.
        workers: The most threads to use; by default the available cores, when the work pays for them.

    Returns:
        Column indices, (..., chains).

    Raises:
        ValueError: The budget is below the cheapest choice, or the input is past a stated limit.

    Examples:
        >>> print(fastba.solve([[0, 5, 6], [0, 2, 9]], cost=[1, 2, 4], budget=5))
        [0 2]
    """
    table, prices = _checks.numeric("gain", gain), _checks.numeric("cost", cost)
    if table.ndim < 2 or prices.shape != table.shape[-1:]:
        raise ValueError(
            f"gain must be (..., chains, options) and cost (options,), got shapes {table.shape} and {prices.shape}"
        )
    chains = _checks.whole("the number of chains in gain", table.shape[-2], 1, MAX_CHAINS)
    options = _checks.whole("the number of options in gain", table.shape[-1], 1, MAX_OPTIONS)
    costs = _costs(chains, tuple(prices.tolist()), _checks.real("budget", budget))
    batch, order = table.shape[:-2], costs.order
    out, knapsack = np.empty((math.prod(batch), chains), np.int64), make_knapsack(costs, list(order))

    def task(start: int, end: int, stop: Ints) -> None:
        block = take(table, len(batch), start, end).astype(np.float64, copy=False)
        if not (block.min() >= -MAX_TABLE_ENTRY and block.max() <= MAX_TABLE_ENTRY):
            shown = block if batch else block[0]
            bad = ~(np.abs(shown) <= MAX_TABLE_ENTRY)
            _checks.refuse("gain", f"finite and within ±{MAX_TABLE_ENTRY:g}", shown, bad, batch, start)
        ordered = block if order == tuple(range(options)) else block[..., order]
        solve_tables(ordered, knapsack, out[start:end], stop)

    seconds = row_seconds(costs)
    _threads.run_rows(task, len(out), BLOCK_ENTRIES // (chains * options), _checks.workers(workers), seconds)
    return out.reshape(table.shape[:-1])
