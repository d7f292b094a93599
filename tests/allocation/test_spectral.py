"""The spectral bound is never false, and it narrows the gaps where few chains are of high resolution."""

import numpy as np
import pytest

import fastba
from fastba import Adc, Link
from fastba._solvers.coupled import engine

from .. import naive
from ..jobs import job_of


def corner(rng, trial):
    """More users than high-resolution chains, up to 60 dB, with equal eigenvalues, dead streams and shared noise."""
    chains, users, subcarriers = rng.integers(4, 8), rng.integers(2, 7), [1, 1, 2, 5][trial % 4]
    draw = [
        lambda: naive.gaussian(rng, chains, users) * 10 ** rng.uniform(-1, 1, users),
        lambda: naive.by_hand(rng, chains, users),
        lambda: naive.with_singular_values(rng, np.ones(min(chains, users)), chains, users),
        lambda: naive.gaussian(rng, chains, users) * (np.arange(users) > 0),
        lambda: naive.with_singular_values(rng, [3, 1e-3], chains, users),
    ][trial % 5]
    combiner = naive.gaussian(rng, chains, chains) if trial % 7 == 0 else None
    link = Link.uplink([draw() for _ in range(subcarriers)], combiner=combiner, wideband=True)
    adc = Adc([(0, 16), (1, 16), (1, 8), (0, 2, 8), (1, 2, 4), (0, 1, 12)][rng.integers(6)])
    fine = rng.integers(1, min(users, chains - 1) + 1)
    return link, adc, fine * adc.power_watts[-1] + (chains - fine) * adc.power_watts[0], rng.choice([0, 20, 60])


@pytest.mark.parametrize("trial", range(120))
def test_no_bound_is_below_brute_force(rng, trial):
    """The stage is run alone, with so little work that its bound is what comes back."""
    link, adc, watts, snr_db = corner(rng.spawn(trial + 1)[-1], trial)
    members = fastba.feasible_set(link.chains, adc=adc, budget_watts=watts)
    for name, sign in naive.SIGN.items() if link.channel.any() else ():
        best = (sign * fastba.evaluate(link, members, snr_db=snr_db, objective=name).value).max()
        job = job_of(link, snr_db=snr_db, objective=name, adc=adc, budget_watts=watts)
        for effort in (1e-9, 3e-4, 1e-3, 1e-2) if np.isfinite(best) else ():
            found = engine.solve(job, engine.prepare(job, effort, gaps_to_beat=np.array([1e9])))
            reached = sign * fastba.evaluate(link, found.bits[0], snr_db=snr_db, objective=name).value
            assert (reached if found.proven[0] else sign * found.bound[0]) >= best - 1e-9 * abs(best)


@pytest.mark.parametrize(
    ("objective", "bits", "budget_bits", "share"),
    [
        ("capacity", (1, 8), 5.1, 0.1),
        ("capacity", (0, 8), 5, 0.1),
        ("lmmse", (0, 8), 5, 0.01),
        ("capacity", (1, 2, 3, 4), 2, 0.7),
        ("mse", (1, 8), 5.1, 0.7),
        ("sum_rate", (1, 8), 5.1, 0.8),
    ],
)
@pytest.mark.parametrize("subcarriers", [1, 4])
def test_it_narrows_the_gap(rng, monkeypatch, objective, bits, budget_bits, share, subcarriers):
    link = Link.uplink(naive.uplink(rng, 48, 16, subcarriers), wideband=True)
    settings = {"snr_db": 20, "adc": Adc(bits), "budget_bits": budget_bits, "objective": objective, "effort": 0.5}
    found = fastba.allocate(link, **settings)
    monkeypatch.setattr("fastba._solvers.coupled.stages._WIDE_GAP", np.inf)
    plain = fastba.allocate(link, **settings)
    assert (found.search, plain.search) == ("spectral bound", "branch and bound")
    assert found.gap < share * plain.gap


def test_a_few_of_many_chains_for_as_many_streams(rng):
    places = rng.uniform(0, 3, (60, 2))
    root = np.linalg.cholesky(np.exp(-np.linalg.norm(places - places[:, None], axis=-1)))
    adc = Adc((0, 16))
    assert fastba.allocate(Link.uplink(root), snr_db=60, adc=adc, budget_watts=8 * adc.power_watts[1]).gap < 0.02


def test_easy_problems_never_ask_for_it(rng, monkeypatch):
    monkeypatch.setattr(engine, "_plan_spectral", lambda *_: pytest.fail("the spectral bound was planned"))
    for combiner, snr_db in ("dft", 10), (None, 0), (None, 10):
        assert fastba.allocate(Link.uplink(naive.uplink(rng, 64, 8)[0], combiner=combiner), snr_db=snr_db).gap < 0.01
