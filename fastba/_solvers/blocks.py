"""For what can be decided one block of a budget at a time: from chains to settings, and back."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from .._model.budgets.budget import Budget
from .._types import Floats, Ints


def by_setting(figures: Floats, budget: Budget, over_tied: Callable[..., Floats]) -> Floats:
    """Figures (rows, chains, ...) as (rows, settings, ...)."""
    if (tied := budget.blocks.tied) == 1:
        return figures
    return over_tied(figures.reshape(len(figures), figures.shape[1] // tied, tied, *figures.shape[2:]), axis=2)


def by_blocks(solve: Callable[[Floats, Budget], Ints], figures: Floats, budget: Budget) -> Ints:
    """The chains' bits, from `solve(figures of a block, its budget)`. Blocks that are alike go as one batch."""
    if budget.groups is None:
        return solve(figures, budget)
    bits, places, start = np.empty(figures.shape[:2], np.int64), defaultdict[Budget, list[int]](list), 0
    for part in budget.groups.parts:
        places[part] += range(start, start := start + part.costs.chains)
    for part, settings in places.items():
        alike = figures[:, settings].reshape(-1, part.costs.chains, *figures.shape[2:])
        bits[:, settings] = solve(alike, part).reshape(len(bits), len(settings))
    return bits.repeat(budget.groups.tied, axis=1)
