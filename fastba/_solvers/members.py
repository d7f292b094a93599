"""Going through B_set a block of members at a time, for the objectives that have no faster enumeration."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from .._batches import BLOCK_ENTRIES
from .._kernels.separable.enumeration import list_members
from .._model.budget import Costs
from .._model.counting import count
from .._types import Floats, Ints


def member_blocks(costs: Costs, most: int = BLOCK_ENTRIES) -> Iterator[NDArray[np.int32]]:
    """Every member as options in order of cost, in lexicographic order and at most `most` at a time."""
    units, digits = np.array(costs.units, np.int64), np.zeros(costs.chains, np.int64)
    members, step = count(costs), max(min(most, BLOCK_ENTRIES // costs.chains), 1)
    for start in range(0, members, step):
        block = np.empty((min(step, members - start), costs.chains), np.int32)
        list_members(units, costs.room, np.arange(len(units)), digits, block)
        yield block


def best_bottleneck(tables: Floats, costs: Costs, stop: Ints) -> Ints:
    """For each [option, chain] table, the first member whose least gain is greatest.

    Chains that no option improves are left out of the least, as `_kernels.bottleneck` leaves them.
    """
    chains = np.arange(costs.chains)
    gains = np.where((tables > tables[:, :1]).any(axis=1, keepdims=True), tables, np.inf)
    best, options = np.full(len(tables), -np.inf), np.zeros((len(tables), costs.chains), np.int64)
    for block in member_blocks(costs):
        for row, table in enumerate(gains):
            if stop[0]:
                return options
            least = table[block, chains].min(axis=1)
            if least.max() > best[row]:
                best[row], options[row] = least.max(), block[least.argmax()]
    return options
