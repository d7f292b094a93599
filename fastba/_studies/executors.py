"""Running jobs on a user's executor, and finishing here whatever it drops."""

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, as_completed
from typing import Any, TypeVar

Result = TypeVar("Result")


def checked_executor(executor: Any) -> Executor | None:
    executor = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures executor or a Dask client, got {executor!r}")
    return executor


def run_jobs(
    run: Callable[[Any, int | None], Result], jobs: list[Any], executor: Executor | None
) -> Iterator[tuple[int, Result]]:
    """Each job's index and `run(job, workers)`, as they come."""
    left = dict(enumerate(jobs))
    if executor is not None:
        futures = {}
        try:
            for index, job in left.items():
                futures[executor.submit(run, job, 1)] = index
            for future in as_completed(futures):
                error = CancelledError() if future.cancelled() else future.exception()
                if not isinstance(error, BrokenExecutor | CancelledError) and type(error).__name__ != "KilledWorker":
                    yield futures[future], future.result()
                    del left[futures[future]]
        except BrokenExecutor:
            pass
        finally:
            for future in futures:
                future.cancel()
        if left:
            warnings.warn(f"the executor lost {len(left)} of {len(jobs)} tasks; running them here", stacklevel=3)
    for index, job in left.items():
        yield index, run(job, None)
