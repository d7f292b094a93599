"""The paper's operation counts beside those that the kernels perform, and their run times."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numba
import numpy as np

from .. import _checks
from .._allocation.allocator import Allocator
from .._kernels.runtime.simd import LANES
from .._model.adc import Adc, resolve_adc
from .._model.budgets.budget import Budget, make_budget
from .._model.budgets.counting import count, describe
from .._model.links.receiver import LinkShape
from .._objectives import OBJECTIVES
from .._solvers.methods import find_fast_path
from .._solvers.plan import Limits, Plan
from .._solvers.separable import ideal
from .._types import Floats
from .formulas import IMPLIED_MEMBERS, paper_counts

COMPARED = {  # name: (objective, method)
    "exhaustive": ("mse", "exhaustive"),
    "mmsqe": ("mse", "mmsqe"),
    "algorithm1": ("kf", "exhaustive"),
    "exact": ("capacity", "auto"),
}
METHOD_NAMES = {
    "exhaustive": "exhaustive search",
    "mmsqe": "rev-MMSQE",
    "algorithm1": "Algorithm 1",
    "exact": "exact allocator",
}
_MOST_RUN = 10**9  # members; a second or so


@dataclass(frozen=True)
class Complexity:
    """One method at one number of streams.

    Attributes:
        method: "exhaustive" (the MSE of every member), "mmsqe", "algorithm1" or "exact" (capacity).
        members: The true size of B_set.
        paper_members: The μ in the paper's formulas: the value that its table implies in its two cases, and
            the true size elsewhere.
        paper: The formulas' counts by kind; None for the exact allocator, which is not in the paper.
        counted: The floating-point operations performed for one channel, from singular values to bits.
        seconds: The time of one call for one channel, on one thread, without compiling or planning.
        batch_seconds: The same for each channel of a batch.
        note: Why some of the above is None, if it is.
        candidates: For the exact allocator, the members that it scores, where it uses the order of the optimum.

    Examples:
        >>> row = fastba.complexity(4)[-1]
        >>> print(row.method, row.members, row.candidates)
        exact 32 2
    """

    streams: int
    method: str
    members: int
    paper_members: int
    paper: dict[str, int] | None
    counted: dict[str, int] | None = None
    seconds: float | None = None
    batch_seconds: float | None = None
    note: str | None = None
    candidates: int | None = None


def typical_gains(count: int, streams: int) -> Floats:
    """Seeded singular values, descending, on both sides of the noise at 0 dB."""
    return np.ascontiguousarray(np.sort(0.3 + np.random.default_rng(0).exponential(3, (count, streams)))[:, ::-1])


def _best_time(run: Callable[[], object]) -> float:
    """The least time over about 0.1 s of calls, after a first that may compile."""
    run()
    best, end, calls = math.inf, time.perf_counter() + 0.1, 0
    while calls < 2 or time.perf_counter() < end:
        start = time.perf_counter()
        run()
        best, calls = min(best, time.perf_counter() - start), calls + 1
    return best


def count_operations(budget: Budget, method: str) -> dict[str, int]:
    """For one channel. The exact solvers work on whole vectors of channels, so they are counted on a batch."""
    from .._kernels.runtime.tally import counting, tally

    objective, way = COMPARED[method]
    link = LinkShape(budget.costs.chains, budget.costs.chains, 1, is_ideal=True, paper=False)
    path = find_fast_path(Plan(link, OBJECTIVES[objective], budget, method=way), counting)
    assert path is not None
    sigma = typical_gains(2 * LANES if method == "exact" else 1, budget.costs.chains)
    totals = tally(lambda: ideal.run(path, sigma, np.array(0.0), Limits(workers=1), np.empty(sigma.shape, np.int64)))
    return {kind: round(total / len(sigma)) for kind, total in totals.items()}


def count_if_possible(budget: Budget, method: str) -> tuple[dict[str, int] | None, str | None]:
    """The counts, or else the reason that there are none. Counting uses Numba's internals."""
    if numba.config.DISABLE_JIT:
        return None, "operations are counted only with the JIT on"
    try:
        return count_operations(budget, method), None
    except Exception as error:
        return None, f"operations cannot be counted with this release of Numba ({type(error).__name__})"


def _rows(streams: int, budget_bits: float | None, budget_watts: float | None, adc: Adc) -> Iterable[Complexity]:
    budget = make_budget(streams, adc, budget_bits, budget_watts)
    members, as_in_paper = count(budget.costs), streams in IMPLIED_MEMBERS and adc.bits == (1, 2, 3, 4)
    as_in_paper = as_in_paper and budget.costs == make_budget(streams, Adc(), None, None).costs
    paper_members = IMPLIED_MEMBERS[streams] if as_in_paper else members
    formulas = paper_counts(streams, len(adc.bits), paper_members)
    for name, (objective, method) in COMPARED.items():
        known = streams, name, members, paper_members, formulas.get(name)
        if method == "exhaustive" and members > _MOST_RUN:
            yield Complexity(*known, note=f"too large to run: B_set has {describe(members)} members")
            continue
        allocator = Allocator(
            streams,
            budget_bits=budget_bits,
            budget_watts=budget_watts,
            objective=objective,
            method=method,
            adc=adc,
            workers=1,
        )
        one = typical_gains(1, streams)[0]
        seconds = _best_time(lambda: allocator(one, 0.0))  # noqa: B023
        batch = typical_gains(int(np.clip(0.01 / seconds, 1, 2048)), streams)
        batch_seconds = _best_time(lambda: allocator(batch, 0.0)) / len(batch)  # noqa: B023
        candidates = len(allocator.plan.candidates) or None if method == "auto" else None
        counted, note = count_if_possible(budget, name)
        yield Complexity(*known, counted, seconds, batch_seconds, note, candidates)


def complexity(
    streams: int | Iterable[int] = (8, 12),
    *,
    budget_bits: float | None = None,
    budget_watts: float | None = None,
    adc: Adc | None = None,
) -> list[Complexity]:
    """Formulas, counted operations and run times of four methods, at each number of streams.

    A search of more than 10⁹ members is not run. The other arguments are those of `allocate`.

    Returns:
        A `Complexity` for each number of streams and each method.

    Raises:
        ValueError: The budget is below the cheapest allocation.

    Examples:
        >>> print([row.method for row in fastba.complexity(4)])
        ['exhaustive', 'mmsqe', 'algorithm1', 'exact']
    """
    sizes = [_checks.whole("streams", size, 1) for size in (streams if isinstance(streams, Iterable) else [streams])]
    return [row for size in sizes for row in _rows(size, budget_bits, budget_watts, resolve_adc(adc))]
