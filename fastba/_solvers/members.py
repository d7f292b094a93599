"""Going through B_set a block of members at a time, for the objectives that have no faster enumeration."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from .._batches import BLOCK_ENTRIES
from .._kernels.separable.enumeration import list_members
from .._model.budgets.budget import Costs
from .._model.budgets.counting import count


def member_blocks(costs: Costs, most: int = BLOCK_ENTRIES) -> Iterator[NDArray[np.int32]]:
    """Every member as options in order of cost, in lexicographic order and at most `most` at a time."""
    units, digits = np.array(costs.units, np.int64), np.zeros(costs.chains, np.int64)
    members, step = count(costs), max(min(most, BLOCK_ENTRIES // costs.chains), 1)
    for start in range(0, members, step):
        block = np.empty((min(step, members - start), costs.chains), np.int32)
        list_members(units, costs.remaining, np.arange(len(units)), digits, block)
        yield block


def joint_member_blocks(parts: list[Costs], most: int) -> Iterator[NDArray[np.int32]]:
    """The same, side by side, for blocks that each have a budget of their own."""
    if len(parts) == 1:
        yield from member_blocks(parts[0], most)
        return
    for tails in joint_member_blocks(parts[len(parts) // 2 :], most):
        for heads in joint_member_blocks(parts[: len(parts) // 2], max(most // len(tails), 1)):
            yield np.hstack([heads.repeat(len(tails), axis=0), np.tile(tails, (len(heads), 1))])
