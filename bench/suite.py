"""The cases under asv, with growth, memory, operation counts and start-up."""

import tracemalloc
from collections.abc import Callable
from typing import Any

import fastba

from .cases import CASES
from .deployments import of_draws
from .peers import Problem
from .sides import allocator, gains, of_subcarriers


class Comparisons:
    params = (list(CASES), ["fastba", "rival"])
    param_names = ("case", "side")
    timeout = 300

    def setup(self, case: str, side: str) -> None:
        self.run = getattr(CASES[case].make(), side)

    def time_case(self, case: str, side: str) -> None:
        self.run()


class _Growth:
    timeout = 300

    def prepare(self, problem: Problem, count: int, method: str = "auto", workers: int = 1) -> None:
        self.allocator, self.sigma = allocator(problem, method, workers), gains(count, problem.chains)
        self.allocator(self.sigma[:2])

    def time_allocate(self, *_parameters: object) -> None:
        self.allocator(self.sigma)

    def peakmem_allocate(self, *_parameters: object) -> None:
        self.allocator(self.sigma)


class Chains(_Growth):
    params = (8, 64, 1024, 10_240, 65_536)
    param_names = ("chains",)

    def setup(self, chains: int) -> None:
        self.prepare(Problem(chains, top=8, budget_bits=4), 1)


class Batch(_Growth):
    params = ([100, 10**4, 10**6], [1, 2])
    param_names = ("channels", "workers")

    def setup(self, channels: int, workers: int) -> None:
        self.prepare(Problem(8), channels, workers=workers)


class Exhaustive(_Growth):
    params = ([12, 18, 21], [1, 2])
    param_names = ("chains", "workers")

    def setup(self, chains: int, workers: int) -> None:
        self.prepare(Problem(chains, "mse"), 1, "exhaustive", workers)


def _peak_bytes(run: Callable[[], object]) -> int:
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


class Subcarriers:
    unit = "ratio"
    timeout = 300

    def track_memory_of_ten_times_the_subcarriers(self) -> float:
        """The target is at most 15."""
        few, many = of_subcarriers(330), of_subcarriers(3300)
        few()
        return _peak_bytes(many) / _peak_bytes(few)


class Draws:
    timeout = 300

    def setup(self) -> None:
        of_draws(2)()

    def peakmem_same_bits_of_100_draws(self) -> None:
        of_draws(100)()

    def peakmem_same_bits_of_1000_draws(self) -> None:
        """The target is at most 15 times what 100 draws take."""
        of_draws(1000)()


class TenMillion:
    unit = "bytes"
    timeout = 300

    def track_memory_beyond_input_and_output(self) -> int:
        """The input is float32, so that it has to be converted. The target is under 200 MB."""
        sigma, allocate = gains(10**6, 8).astype("f").repeat(10, axis=0), fastba.Allocator(8)
        allocate(sigma[:2])
        return _peak_bytes(lambda: allocate(sigma)) - 8 * sigma.size


def _complexity_rows() -> dict[tuple[int, str], fastba.Complexity]:
    return {(row.streams, row.method): row for row in fastba.complexity()}


class Operations:
    params = ([8, 12], ["exhaustive", "mmsqe", "algorithm1", "exact"])
    param_names = ("streams", "method")
    unit = "operations"
    timeout = 300

    def setup_cache(self) -> dict[tuple[int, str], fastba.Complexity]:
        return _complexity_rows()

    def track_counted(self, rows: dict[tuple[int, str], Any], streams: int, method: str) -> int:
        return sum(rows[streams, method].counted.values())


class PaperOperations:
    """By the paper's formulas, for the three methods that it has."""

    params = ([8, 12], ["exhaustive", "mmsqe", "algorithm1"])
    param_names = ("streams", "method")
    unit = "operations"
    timeout = 300

    def setup_cache(self) -> dict[tuple[int, str], fastba.Complexity]:
        return _complexity_rows()

    def track_paper(self, rows: dict[tuple[int, str], Any], streams: int, method: str) -> int:
        return sum(rows[streams, method].paper.values())


class StartUp:
    timeout = 300
    _CALL = "import fastba; fastba.allocate(fastba.nyusim_channel(seed=0), streams=8)"

    def setup(self) -> None:
        fastba.allocate(fastba.nyusim_channel(seed=0), streams=8)

    def timeraw_import(self) -> str:
        return "import fastba"

    def timeraw_first_call_cached(self) -> str:
        return self._CALL

    def timeraw_first_call_compiling(self) -> tuple[str, str]:
        empty_cache = "import os, tempfile; d = tempfile.TemporaryDirectory(); os.environ['NUMBA_CACHE_DIR'] = d.name"
        return self._CALL, empty_cache
