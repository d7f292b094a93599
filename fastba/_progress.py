"""Going through a long batch with a progress bar."""

import time
from collections.abc import Iterator
from contextlib import ExitStack

from ._cores import cores

_QUIET_SECONDS = 1.5  # a batch that ends sooner shows nothing
_STEP_SECONDS = 0.5


def spans_with_progress(rows: int, most: int, unit: str) -> Iterator[tuple[int, int]]:
    """Spans of at most `most` rows, which grow until the caller takes about half a second over each."""
    began, start, step, bar = time.perf_counter(), 0, min(2 * cores(), most), None
    with ExitStack() as closing:
        while start < rows:
            stop, before = min(start + step, rows), time.perf_counter()
            yield start, stop
            now = time.perf_counter()
            if bar is None and now - began > _QUIET_SECONDS and stop < rows:
                from tqdm import tqdm

                bar = closing.enter_context(tqdm(total=rows, initial=start, unit=unit, desc="fastba"))
            if bar is not None:
                bar.update(stop - start)
            start, step = stop, min(2 * step, most) if now - before < _STEP_SECONDS else step
