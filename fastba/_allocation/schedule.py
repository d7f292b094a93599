"""Sharing cores between the rows of a batch, or between the parts of one long search."""

from collections.abc import Callable
from typing import NamedTuple

from .. import _threads
from .._batches import BLOCK_ENTRIES
from .._types import Ints


def partition(seconds: float) -> tuple[int, int]:
    """How many parts to cut a search into, and at which depth of its tree.

    It depends on an estimate from the problem's size alone, so ties fall alike for any number of workers.
    """
    if seconds < 2 * _threads.THREAD_SECONDS:
        return 1, 0
    return (13, 2) if seconds < 0.1 else (251, 4)


class Turn(NamedTuple):
    """Where a block of rows runs. `alone`: it has the calling thread to itself and may start others."""

    stop: Ints
    alone: bool = False
    workers: int | None = 1

    def run_parts(self, task: Callable[[int, int, Ints], None], parts: int, seconds: float) -> None:
        """Call task(first part, last part, stop flag) to cover the parts of a search of this length."""
        if not self.alone or (self.workers == 1 and seconds < _threads.BRIEF_SECONDS):
            task(0, parts, self.stop)
            return
        # Parts are uneven, so each part of a long search counts as long.
        each = seconds / parts if seconds < _threads.BRIEF_SECONDS else seconds
        _threads.run(lambda part, stop: task(part, part + 1, stop), parts, self.workers, each)


INLINE = Turn(_threads.NEVER)


def over_rows(
    task: Callable[[int, int, Turn], None], rows: int, entries: int, workers: int | None, seconds: float, parts: int
) -> None:
    """Call task(start, end, turn) over a batch whose rows each take `seconds` and hold `entries` numbers."""
    if parts > 1 and rows < 4 * (workers or _threads.cores()):
        for row in range(rows):
            task(row, row + 1, Turn(_threads.NEVER, True, workers))
    else:
        most = BLOCK_ENTRIES // entries
        _threads.run_rows(lambda start, end, stop: task(start, end, Turn(stop)), rows, most, workers, seconds)
