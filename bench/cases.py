"""The benchmark cases. Making one warms both sides and checks that they reach the same optimum."""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

import fastba

from . import peers
from .peers import Array, Problem


class Side(NamedTuple):
    run: Callable[[], object]
    channels: int = 1  # times are given for each channel


class Case(NamedTuple):
    """The ratio is the rival's time over fastba's; `least` is its target, if it has one."""

    make: Callable[[], tuple[Side, Side]]  # fastba, then the rival
    least: float | None = None


def gains(count: int, chains: int) -> Array:
    """Seeded singular values, descending, on both sides of the noise."""
    return -np.sort(-0.3 - np.random.default_rng(chains).exponential(3, (count, chains)))


def allocator(problem: Problem, method: str = "auto", workers: int = 1) -> fastba.Allocator:
    adc = fastba.Adc(range(1, problem.top + 1))
    return fastba.Allocator(
        problem.chains,
        budget_bits=problem.budget_bits,
        objective=problem.objective,
        method=method,
        adc=adc,
        workers=workers,
    )


def _agree(problem: Problem, sigma: Array, *answers: Array) -> None:
    if any((problem.extra[bits - 1].sum(axis=-1) > problem.room).any() for bits in answers):
        raise AssertionError("an allocation is over the budget")
    ours, theirs = (problem.gain(sigma, bits).sum(axis=-1) for bits in answers)
    np.testing.assert_allclose(ours, theirs, rtol=1e-9, err_msg="the two sides reach different optima")


def _against(
    peer: Callable[[Problem], peers.Solver], problem: Problem, count: int = 1, peer_count: int = 1,
    method: str = "auto", equal: bool = False,
) -> tuple[Side, Side]:  # fmt: skip
    """`peer_count` is the batch size at which the peer runs best."""
    sigma = np.full((count, problem.chains), 3.0) if equal else gains(count, problem.chains)
    ours, theirs, few = allocator(problem, method), peer(problem), sigma[:peer_count]
    _agree(problem, few, ours(sigma)[:peer_count], theirs(few))
    return Side(partial(ours, sigma if count > 1 else sigma[0]), count), Side(partial(theirs, few), peer_count)


def _from_matrices(workers: int | None) -> tuple[Side, Side]:
    channels = fastba.normalize(fastba.nyusim_channel(1000, seed=0))
    ours, svd = (
        partial(fastba.allocate, channels, streams=8, workers=workers),
        partial(np.linalg.svd, channels, compute_uv=False),
    )
    sigma = np.linalg.svd(channels, compute_uv=False)[:, :8]
    _agree(Problem(8), sigma, ours().bits, peers.tuned_dp(Problem(8))(sigma))
    return Side(ours, len(channels)), Side(svd, len(channels))


def _coupled(method: str, workers: int | None) -> tuple[Side, Side]:
    link = fastba.Link.hybrid(fastba.normalize(fastba.nyusim_channel(seed=1)), 12)
    effective, members = link.combiner.conj().T @ link.channel @ link.precoder, Problem(12).members() + 1
    ours = partial(fastba.allocate, link, method=method, workers=workers)
    theirs = partial(peers.coupled_capacities, effective, link.combiner)
    np.testing.assert_allclose(theirs(ours().bits[None]), theirs(members).max(), rtol=1e-9)
    return Side(ours), Side(partial(theirs, members))


def _two_workers(problem: Problem, method: str, count: int) -> tuple[Side, Side]:
    two, one = (partial(allocator(problem, method, workers), gains(count, problem.chains)) for workers in (2, 1))
    np.testing.assert_array_equal(two(), one())
    return Side(two, count), Side(one, count)


def _tenfold(chains: tuple[int, int], counts: tuple[int, int]) -> tuple[Side, Side]:
    """A problem against a tenth of it: 15 times the time is a ratio of 1/15."""
    large, small = (
        partial(allocator(Problem(n, top=8 if n > 8 else 4, budget_bits=4 if n > 8 else 2)), gains(count, n))
        for n, count in zip(chains, counts, strict=True)
    )
    large(), small()
    return Side(large), Side(small)


def _start_up() -> tuple[Side, Side]:
    """`fastba allocate` against the least that any Numba program takes, both with a warm cache."""
    folder = tempfile.TemporaryDirectory()

    def python(*arguments: str) -> None:
        subprocess.run([sys.executable, *arguments], cwd=folder.name, check=True, capture_output=True)

    Path(folder.name, "least.py").write_text("import numba\n@numba.njit(cache=True)\ndef f(x): return x + 1\nf(1)\n")
    sides = Side(partial(python, "-m", "fastba", "allocate")), Side(partial(python, "least.py"))
    for side in sides:
        side.run()
    return sides


def _cases() -> dict[str, Case]:
    cases = {}

    def add(
        name: str, least: float | None, make: Callable[..., tuple[Side, Side]], *arguments: object, **options: object
    ) -> None:
        cases[name] = Case(partial(make, *arguments, **options), least)

    for objective in "kf", "mse", "capacity":
        for chains in 8, 12:
            add(
                f"batch-{chains}-{objective}/textbook-dp",
                25,
                _against,
                peers.textbook_dp,
                Problem(chains, objective),
                2**16,
                2048,
            )
        add(f"large-1024-{objective}/textbook-dp", 1500, _against, peers.textbook_dp, Problem(1024, objective, 8, 4))
    add("large-1024-equal-gains/textbook-dp", 100, _against, peers.textbook_dp, Problem(1024, "kf", 8, 3.5), equal=True)
    for chains in 8, 12:
        add(f"batch-{chains}-capacity/tuned-dp", None, _against, peers.tuned_dp, Problem(chains), 2**16, 1024)
    add("batch-8-capacity/matrix-enumeration", None, _against, peers.matrix_enumeration, Problem(8), 2**16, 64)
    add("one-8-kf/gather", 15, _against, peers.gather, Problem(8, "kf"))
    add("one-8-kf/matrix-enumeration", None, _against, peers.matrix_enumeration, Problem(8, "kf"))
    for objective in "kf", "mse":
        add(
            f"enumerate-12-{objective}/gather", 100, _against, peers.gather, Problem(12, objective), method="exhaustive"
        )
    add(
        "enumerate-12-kf/matrix-enumeration",
        None,
        _against,
        peers.matrix_enumeration,
        Problem(12, "kf"),
        method="exhaustive",
    )
    solvers = {"tuned-dp": peers.tuned_dp, "highs": peers.highs} | (
        {"cp-sat": peers.cp_sat} if find_spec("ortools") else {}
    )
    for name, peer in solvers.items():
        add(f"one-12-capacity/{name}", None, _against, peer, Problem(12))
        add(f"large-1024-capacity/{name}", None, _against, peer, Problem(1024, "capacity", 8, 4))
    for cores, workers in ("one-core", 1), ("all-cores", None):
        add(f"matrices-{cores}/svd", None if workers else 2.5, _from_matrices, workers)
        add(f"coupled-12-exhaustive-{cores}/determinants", None if workers else 250, _coupled, "exhaustive", workers)
    add("coupled-12-auto/determinants", 1000, _coupled, "auto", None)
    add("workers-enumerate-18/one-worker", 1.6, _two_workers, Problem(18, "mse"), "exhaustive", 1)
    add("workers-batch-8/one-worker", None, _two_workers, Problem(8), "auto", 10**6)
    add("growth-10240-chains/a-tenth", 1 / 15, _tenfold, (10_240, 1024), (16, 16))
    add("growth-million-channels/a-tenth", 1 / 15, _tenfold, (8, 8), (10**6, 10**5))
    add("start-up/bare-numba", 1 / 2, _start_up)
    return dict(sorted(cases.items()))


CASES = _cases()
