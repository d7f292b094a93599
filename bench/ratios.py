"""Time each case beside its rival in one run, and compare the ratio of best times with its target.

python -m bench.ratios [PREFIX ...]
"""

import sys
import time
import timeit
from statistics import median

from .cases import CASES
from .sides import Sides

_SECONDS, _LEAST_ROUNDS, _TURN_SECONDS = 3.0, 3, 0.05


def measure(sides: Sides) -> list[list[float]]:
    """Each side's times for one channel. They take turns, so that a busy spell hits both."""
    runs = sides.fastba, sides.rival
    calls = [max(1, int(2e-4 / timeit.timeit(run, number=1))) for run in runs]
    times: list[list[float]] = [[] for _ in runs]
    rounds, end = 0, time.perf_counter() + _SECONDS
    while rounds < _LEAST_ROUNDS or time.perf_counter() < end:
        for run, number, found in zip(runs, calls, times, strict=True):
            turn_end = time.perf_counter() + _TURN_SECONDS
            while time.perf_counter() < turn_end:
                found.append(timeit.timeit(run, number=number) / number / sides.channels)
        rounds += 1
    return times


def main(prefixes: list[str]) -> int:
    chosen = {name: case for name, case in CASES.items() if name.startswith(tuple(prefixes) or "")}
    if not chosen:
        sys.exit(f"no case starts with {' or '.join(prefixes)}; the cases are {', '.join(CASES)}")
    short = []
    print(f"{'case/rival':48}{'fastba (us)':>14}{'rival (us)':>14}{'ratio':>12}{'of medians':>12}  target")
    for name, case in chosen.items():
        times = measure(case.make())
        ours, theirs, typical = min(times[0]), min(times[1]), median(times[1]) / median(times[0])
        target = "" if case.least is None else f"{case.least:.4g}"
        print(
            f"{name:48}{ours * 1e6:14,.3f}{theirs * 1e6:14,.2f}{theirs / ours:12,.3f}{typical:12,.3f}  {target}",
            flush=True,
        )
        if case.least is not None and theirs / ours < case.least:
            short.append(name)
    print("short of target: " + ", ".join(short) if short else "every target is met")
    return int(bool(short))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
