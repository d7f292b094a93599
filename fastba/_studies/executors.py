"""Running jobs on a user's executor, and finishing here whatever it drops."""

import queue
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from typing import Any, TypeVar

Result = TypeVar("Result")
_POLL_SECONDS = 0.5
# Dask's names for a task that it gave up on, and for a scheduler that is gone.
_LOST = {"KilledWorker", "CommClosedError", "ClosedClientError", "FutureCancelledError", "FuturesCancelledError"}


def checked_executor(executor: Any) -> Executor | None:
    executor = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures executor or a Dask client, got {executor!r}")
    return executor


def _is_connected(executor: Executor) -> bool:
    """A Dask client that has lost its scheduler leaves its futures pending for good, so it has to be asked."""
    return getattr(getattr(executor, "_client", None), "status", "running") == "running"


def _is_loss(error: BaseException | None) -> bool:
    return isinstance(error, BrokenExecutor | CancelledError) or type(error).__name__ in _LOST


def _run_on(
    executor: Executor, run: Callable[[Any, int | None], Result], jobs: list[Any]
) -> Iterator[tuple[int, Result]]:
    """The results that the executor delivers. An error in a job itself is raised."""
    pending: dict[Future[Result], int] = {}
    finished: queue.SimpleQueue[Future[Result]] = queue.SimpleQueue()
    try:
        for index, job in enumerate(jobs):
            try:
                future = executor.submit(run, job, 1)
            except Exception as error:
                if _is_connected(executor) and not _is_loss(error):
                    raise
                break
            pending[future] = index
            future.add_done_callback(finished.put)
        while pending and (_is_connected(executor) or not finished.empty()):
            try:
                future = finished.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            index = pending.pop(future)
            if not future.cancelled() and not _is_loss(future.exception()):
                yield index, future.result()
    finally:
        for future in pending:
            future.cancel()


def run_jobs(
    run: Callable[[Any, int | None], Result], jobs: list[Any], executor: Executor | None, workers: int | None = None
) -> Iterator[tuple[int, Result]]:
    """Each job's index and `run(job, workers)`, as they come. Jobs on the executor get one worker."""
    left = dict(enumerate(jobs))
    if executor is not None:
        for index, result in _run_on(executor, run, jobs):
            del left[index]
            yield index, result
        if left:
            warnings.warn(f"the executor lost {len(left)} of {len(jobs)} tasks; running them here", stacklevel=3)
    for index, job in left.items():
        yield index, run(job, workers)
