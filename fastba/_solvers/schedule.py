"""Sharing cores between the rows of a batch, or within one long search."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import _threads
from .._batches import BLOCK_ENTRIES
from .._types import Ints

# (depth at which threads share the walk, ticket counter, stop flag) -> (value, ticket, best member)
Walk = Callable[[int, Ints, Ints], tuple[float, int, Ints]]


class Turn(NamedTuple):
    """Where a block of rows runs. `alone`: it is one row, on the calling thread, and may start others."""

    stop: Ints
    alone: bool = False
    workers: int | None = 1

    def share(self, walk: Walk, seconds: float) -> tuple[float, Ints]:
        """The best value and member of a walk. Ties go to the first ticket, as they do on one thread."""
        tickets = np.zeros(1, np.int64)
        if not self.alone:
            value, _, member = walk(0, tickets, self.stop)
            return value, member
        team, found = _threads.team_size(self.workers, seconds), []
        split = 0 if team == 1 else 2 if seconds < 0.05 else 4
        each = seconds / team if seconds < _threads.BRIEF_SECONDS else seconds
        _threads.run(lambda _, stop: found.append(walk(split, tickets, stop)), team, team, each)
        value, _, member = min(found, key=lambda result: (-result[0], result[1]))
        return value, member


INLINE = Turn(_threads.NEVER)


def worth_sharing(seconds: float) -> bool:
    return seconds >= 2 * _threads.THREAD_SECONDS


def over_rows(
    task: Callable[[int, int, Turn], None], rows: int, entries: int, workers: int | None, seconds: float, shared: bool
) -> None:
    """Call task(start, end, turn) over a batch whose rows each take `seconds` and hold `entries` numbers.

    `shared`: threads can work on one row together.
    """
    if shared and rows < 4 * (workers or _threads.cores()):
        for row in range(rows):
            task(row, row + 1, Turn(_threads.NEVER, True, workers))
    else:
        most = BLOCK_ENTRIES // entries
        _threads.run_rows(lambda start, end, stop: task(start, end, Turn(stop)), rows, most, workers, seconds)
