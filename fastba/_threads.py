"""Runs serial, GIL-free kernels on several cores.

Threads last for one call. With no pool and no Numba threading layer there is nothing for a fork to break,
and nothing that two callers share.
"""

import _thread
from collections.abc import Callable

import numpy as np

from ._cores import cores
from ._types import Ints

THREAD_SECONDS = 4e-4  # the least work that pays for starting a thread
BRIEF_SECONDS = 0.1  # a task expected to take longer is kept off the calling thread, which must see Ctrl-C
_EVEN_SECONDS = 4e-3  # threads that take work in pieces of this size finish at nearly the same time
NEVER = np.zeros(1, np.int64)  # the stop flag of kernels that run on the calling thread
Task = Callable[[int, Ints], None]


def team_size(workers: int | None, seconds: float) -> int:
    """How many threads to use for work expected to take this long."""
    worthwhile = int(seconds / THREAD_SECONDS)
    return 1 if worthwhile < 2 else min(workers or cores(), worthwhile)


def run(task: Task, count: int, workers: int | None, seconds: float) -> None:
    """Call task(index, stop) for each index; `seconds` estimates one call.

    Long kernels poll `stop`, which is raised on Ctrl-C or an error. The error of the lowest index is the one
    reported, however many threads there are.
    """
    team, brief = min(team_size(workers, count * seconds), count), seconds < BRIEF_SECONDS
    if team <= 1 and brief:
        for index in range(count):
            task(index, NEVER)
        return
    stop, indices, lock = np.zeros(1, np.int64), iter(range(count)), _thread.allocate_lock()
    errors: dict[int, Exception] = {}

    def work() -> None:
        while not stop[0]:
            with lock:
                index = next(indices, None)
            if index is None:
                return
            try:
                task(index, stop)
            except Exception as error:
                errors[index], stop[0] = error, 1

    def assist(busy: _thread.LockType) -> None:
        try:
            work()
        finally:
            busy.release()

    helpers = [_thread.allocate_lock() for _ in range(team - brief)]
    try:
        for busy in helpers:
            busy.acquire()
            _thread.start_new_thread(assist, (busy,))  # Thread.start would wait for the other core to wake
        if brief:
            work()
        for busy in helpers:
            while not busy.acquire(timeout=0.1):  # an untimed wait cannot be interrupted on Windows
                pass
    finally:
        stop[0] = 1
    if errors:
        raise errors[min(errors)]


def run_rows(
    task: Callable[[int, int, Ints], None], rows: int, most: int, workers: int | None, row_seconds: float
) -> None:
    """Call task(start, stop, stop flag) over spans of at most `most` rows."""
    if rows == 1 and row_seconds < BRIEF_SECONDS:
        task(0, 1, NEVER)
        return
    team = team_size(workers, rows * row_seconds)
    shares = 1 if team == 1 else min(max(4 * team, int(rows * row_seconds / _EVEN_SECONDS)), 64 * team)
    step = max(min(most, -(-rows // shares), int(BRIEF_SECONDS / 4 / row_seconds)), 1)
    run(
        lambda index, stop: task(index * step, min(index * step + step, rows), stop),
        -(-rows // step),
        workers,
        step * row_seconds,
    )
