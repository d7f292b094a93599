"""Progress bars, which appear only once work has taken a while and is not yet done."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TypeVar

from ._cores import cores

Item = TypeVar("Item")
_QUIET_SECONDS = 1.5
_STEP_SECONDS = 0.5


@contextmanager
def progress_bar(total: int, unit: str, is_shown: bool = True) -> Iterator[Callable[[int], None]]:
    """It gives a function that counts some more units as done. Any thread may call that."""
    began, done, bar, lock = time.perf_counter(), 0, None, threading.Lock()

    def advance(units: int) -> None:
        nonlocal done, bar
        with lock:
            done += units
            if bar is not None:
                bar.update(units)
            elif is_shown and done < total and time.perf_counter() - began > _QUIET_SECONDS:
                from tqdm import tqdm

                bar = closing.enter_context(tqdm(total=total, initial=done, unit=unit, desc="fastba"))

    with ExitStack() as closing:
        yield advance


def with_progress(
    items: Iterable[Item], total: int, unit: str, size: Callable[[Item], int] = lambda _: 1
) -> Iterator[Item]:
    """An item counts as done, for `size` units, once the caller asks for the next."""
    with progress_bar(total, unit) as advance:
        for item in items:
            yield item
            advance(size(item))


def _growing_spans(rows: int, most: int) -> Iterator[tuple[int, int]]:
    start, step = 0, min(2 * cores(), most)
    while start < rows:
        stop, before = min(start + step, rows), time.perf_counter()
        yield start, stop
        start, step = stop, min(2 * step, most) if time.perf_counter() - before < _STEP_SECONDS else step


def spans_with_progress(rows: int, most: int, unit: str) -> Iterator[tuple[int, int]]:
    """Spans of at most `most` rows, which grow until the caller takes about half a second over each."""
    return with_progress(_growing_spans(rows, most), rows, unit, lambda span: span[1] - span[0])
