"""Sharing cores between the rows of a batch, or within one long search."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import _threads
from .._batches import BLOCK_ENTRIES
from .._cores import cores
from .._kernels.runtime.sharing import Sharing
from .._types import Ints
from .plan import Limits

Walk = Callable[[Sharing], tuple[float, int, Ints]]  # returns the best value, its subtree and its member


class Placement(NamedTuple):
    """Where a block of rows runs."""

    stop: Ints  # the flag that is raised on Ctrl-C or on an error in another thread
    alone: bool = False  # whether the block is one row on the calling thread, and so may start threads of its own
    workers: int | None = 1

    def share(self, walk: Walk, seconds: float) -> Ints:
        """The best member of a walk. Ties go to the first subtree, as they do on one thread."""
        next_subtree = np.zeros(1, np.int64)
        if not self.alone:
            return walk(Sharing(0, next_subtree, self.stop))[2]
        team, found = _threads.team_size(self.workers, seconds), []
        split = 0 if team == 1 else 2 if seconds < 0.05 else 4
        each = seconds / team if seconds < _threads.BRIEF_SECONDS else seconds
        _threads.run(lambda _, stop: found.append(walk(Sharing(split, next_subtree, stop))), team, team, each)
        return min(found, key=lambda result: (-result[0], result[1]))[2]


INLINE = Placement(_threads.NEVER)


def worth_sharing(seconds: float) -> bool:
    return seconds >= 2 * _threads.THREAD_SECONDS


def over_rows(
    task: Callable[[int, int, Placement], None], rows: int, entries: int, limits: Limits, seconds: float, shared: bool
) -> None:
    """Call task(start, end, placement) over a batch whose rows each take `seconds` and hold `entries` numbers.

    `shared`: threads can work on one row together.
    """
    if limits.stop is not _threads.NEVER:
        task(0, rows, Placement(limits.stop))
    elif rows == 1 and not shared and seconds < _threads.BRIEF_SECONDS:
        task(0, 1, INLINE)
    elif shared and rows < 4 * (limits.workers or cores()):
        for row in range(rows):
            task(row, row + 1, Placement(_threads.NEVER, True, limits.workers))
    else:
        most = BLOCK_ENTRIES // entries
        _threads.run_rows(
            lambda start, end, stop: task(start, end, Placement(stop)), rows, most, limits.workers, seconds
        )
