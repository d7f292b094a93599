"""The two sides of each kind of case. Making them warms both, and checks that they reach the same optimum."""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import fastba

from . import peers, uplink_peers
from .peers import Array, Problem


class Sides(NamedTuple):
    """Two calls that each do the work for the same number of channels, so that their times compare directly."""

    fastba: Callable[[], object]
    rival: Callable[[], object]
    channels: int = 1


def gains(count: int, chains: int) -> Array:
    """Seeded singular values, descending, on both sides of the noise."""
    return -np.sort(-0.3 - np.random.default_rng(chains).exponential(3, (count, chains)))


def matrices(count: int, rx: int, tx: int, nyusim: bool = False) -> Array:
    """Two clusters of 12 rays at mmWave sizes, and Rayleigh fading at small ones; or else NYUSIM drops."""
    rng = np.random.default_rng(0)
    if nyusim:
        return fastba.normalize(fastba.nyusim_channel(count, seed=rng, rx=rx, tx=tx))
    if rx <= 16:
        return rng.normal(size=(count, rx, 2 * tx)).view(complex)
    angles = rng.uniform(-1, 1, (2, count, 1, 2)).repeat(12, axis=-1) + rng.laplace(0, 0.12, (2, count, 1, 24))
    arriving, leaving = (
        np.exp(1j * np.pi * np.arange(n)[:, None] * np.sin(a)) for n, a in zip((rx, tx), angles, strict=True)
    )
    return fastba.normalize(arriving * rng.normal(size=(count, 1, 48)).view(complex) @ leaving.conj().mT)


def users(count: int, rx: int, columns: int, subcarriers: int | None = None) -> Array:
    """Uplinks in which each user has a normalised NYUSIM drop of its own."""
    drops = fastba.nyusim_channel(count * columns, seed=0, rx=rx, tx=1, subcarriers=subcarriers)
    each = fastba.normalize(drops, wideband=subcarriers is not None)[..., 0]
    return np.moveaxis(each.reshape(count, columns, *each.shape[1:]), 1, -1)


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


def against(
    peer: Callable[[Problem], peers.Solver], problem: Problem, *, count: int = 1, block: int = 1, method: str = "auto",
    equal: bool = False,
) -> Sides:  # fmt: skip
    """Both sides solve the whole batch. The rival goes through it in blocks of the size at which it runs best."""
    sigma = np.full((count, problem.chains), 3.0) if equal else gains(count, problem.chains)
    ours, solver = allocator(problem, method), peer(problem)

    def theirs() -> Array:
        return np.concatenate([solver(sigma[start : start + block]) for start in range(0, count, block)])

    _agree(problem, sigma, ours(sigma), theirs())
    return Sides(
        partial(ours, sigma if count > 1 else sigma[0]), theirs if count > 1 else partial(solver, sigma), count
    )


def from_matrices(count: int, rx: int, tx: int, workers: int | None, nyusim: bool = False) -> Sides:
    channels, problem = matrices(count, rx, tx, nyusim).squeeze(), Problem(min(tx, 8))
    ours = partial(fastba.allocate, channels, streams=problem.chains, workers=workers)
    sigma = np.linalg.svd(channels, compute_uv=False).reshape(count, -1)[:, : problem.chains]
    _agree(problem, sigma, ours().bits.reshape(sigma.shape), peers.tuned_dp(problem)(sigma))
    return Sides(ours, partial(np.linalg.svd, channels, compute_uv=False), count)


def hybrid(count: int) -> Sides:
    channels = matrices(count, 64, 32).squeeze()

    def ours() -> fastba.Allocation:
        return fastba.allocate(fastba.Link.hybrid(channels, 8))

    np.testing.assert_equal(ours().optimal.all(), True)
    return Sides(ours, partial(np.linalg.svd, channels, full_matrices=False), count)


def _determinants(link: fastba.Link, method: str, workers: int | None) -> Sides:
    effective = (link.combiner.conj().T @ link.channel @ link.precoder).reshape(-1, link.chains, link.streams)
    ours, members = partial(fastba.allocate, link, method=method, workers=workers), Problem(link.chains).members() + 1
    theirs = partial(uplink_peers.capacities, effective, link.combiner)
    np.testing.assert_allclose(theirs(ours().bits[None]), theirs(members).max(), rtol=1e-9)
    return Sides(ours, partial(theirs, members))


def coupled(method: str, workers: int | None) -> Sides:
    return _determinants(fastba.Link.hybrid(fastba.normalize(fastba.nyusim_channel(seed=1)), 12), method, workers)


def wideband(subcarriers: int) -> Sides:
    band = fastba.normalize(fastba.nyusim_channel(seed=1, subcarriers=subcarriers), wideband=True)
    return _determinants(fastba.Link(band, 8, wideband=True), "auto", 1)


def uplinks(rival: str, count: int, rx: int, columns: int, snr_db: float, objective: str) -> Sides:
    """Beamspace uplinks, which fastba proves. SCIP must reach the same value, and greedy search no better one."""
    channels = np.fft.ifft(users(count, rx, columns), axis=-2, norm="ortho")

    def ours() -> fastba.Allocation:
        return fastba.allocate(fastba.Link.uplink(channels), snr_db=snr_db, objective=objective, workers=1)

    def theirs() -> Array:
        if rival == "greedy":
            return uplink_peers.greedy(channels, snr_db, objective)
        return np.array([uplink_peers.scip(channel, snr_db) for channel in channels])

    best, found = ours(), fastba.evaluate(fastba.Link.uplink(channels), theirs(), snr_db=snr_db, objective=objective)
    lead = (best.value / found.value - 1) * (1 if objective == "capacity" else -1)
    if not best.optimal.all() or lead.min() < -1e-9 or (rival == "scip" and lead.max() > 1e-5):
        raise AssertionError(f"fastba's lead over {rival} is {lead}, with gaps {best.gap}")
    return Sides(ours, theirs, count)


def two_workers(problem: Problem, method: str, count: int) -> Sides:
    two, one = (partial(allocator(problem, method, workers), gains(count, problem.chains)) for workers in (2, 1))
    np.testing.assert_array_equal(two(), one())
    return Sides(two, one, count)


def two_workers_on_uplinks(count: int) -> Sides:
    link = fastba.Link.uplink(users(count, 64, 8))
    two, one = (partial(fastba.allocate, link, workers=workers) for workers in (2, 1))
    np.testing.assert_array_equal(two().bits, one().bits)
    return Sides(two, one, count)


def tenfold(make: Callable[[int], Callable[[], object]], size: int) -> Sides:
    """One problem against ten of a tenth the size: 15 times the time of one is a ratio of 2/3."""
    large, small = make(size), make(size // 10)
    large(), small()
    return Sides(large, lambda: [small() for _ in range(10)])


def of_chains(chains: int) -> Callable[[], object]:
    return partial(allocator(Problem(chains, top=8, budget_bits=4)), gains(16, chains))


def of_channels(count: int) -> Callable[[], object]:
    return partial(allocator(Problem(8)), gains(count, 8))


def of_subcarriers(subcarriers: int) -> Callable[[], object]:
    band = users(1, 64, 8, subcarriers)[0]
    return lambda: fastba.allocate(fastba.Link.uplink(band, combiner="dft", wideband=True), workers=1)


def one_call_growth(chains: int) -> Sides:
    many, few = (partial(allocator(Problem(n)), gains(1, n)[0]) for n in (chains, 8))
    many(), few()
    return Sides(many, few)


def start_up() -> Sides:
    """`fastba allocate` against the least that any Numba program takes, both with a warm cache."""
    folder = tempfile.TemporaryDirectory()

    def python(*arguments: str) -> None:
        subprocess.run([sys.executable, *arguments], cwd=folder.name, check=True, capture_output=True)

    Path(folder.name, "least.py").write_text("import numba\n@numba.njit(cache=True)\ndef f(x): return x + 1\nf(1)\n")
    sides = Sides(partial(python, "-m", "fastba", "allocate"), partial(python, "least.py"))
    sides.fastba(), sides.rival()
    return sides
