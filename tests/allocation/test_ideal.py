"""Allocation behind ideal beamformers, against brute force."""

from fractions import Fraction

import numpy as np
import pytest

import fastba
from fastba import Adc, Allocator

from .. import naive

OBJECTIVES = ["kf", "mse", "capacity"]
EXACT = ["auto", "exhaustive"]
WORKED = np.diag([20, 12, 8, 5, 3, 2, 1, 0.5])


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize(
    ("snr_db", "objective", "bits", "kf", "mse", "capacity"),
    [
        (-20, "kf", "33221111", 5.54558, 852.05, 4.3664),
        (-20, "capacity", "33221111", 5.54558, 852.05, 4.3664),
        (-20, "mse", "11112233", 2.24185, 571.65, 2.49151),
        (0, "kf", "42111111", 95.904, 12.087, 15.1933),
        (0, "mse", "22222222", 33.9436, 7.2138, 16.9006),
        (0, "capacity", "32222211", 52.2636, 10.1801, 18.2259),
        (20, "kf", "42111111", 121.799, 3.653, 18.4359),
        (20, "capacity", "22222222", 57.3203, 1.12664, 24.1988),
    ],
)
def test_worked_values(method, snr_db, objective, bits, kf, mse, capacity):
    result = fastba.allocate(WORKED, snr_db=snr_db, objective=objective, method=method)
    assert "".join(map(str, result.bits)) == bits
    assert (result.kf, result.mse, result.capacity) == pytest.approx((kf, mse, capacity), rel=5e-5)
    assert result.optimal
    assert result.power_watts == pytest.approx(32 * naive.STEP_WATTS)


def gains(rng, kind, chains):
    return [
        rng.exponential(3, chains),
        np.full(chains, 2.0),
        10 ** rng.uniform(-10, 2, chains),
        1e-6 * rng.exponential(1, chains),
        rng.choice([0, 1, 5.0], chains),
    ][kind]


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_small_problems_reach_the_brute_force_optimum(rng, objective, method):
    for trial in range(60):
        chains, bits = int(rng.integers(1, 7)), np.sort(rng.choice(17, rng.integers(2, 5), replace=False))
        watts = naive.STEPS[bits] * naive.STEP_WATTS if trial % 2 else (bits > 0) * rng.uniform(0.1, 2, len(bits))
        budget = watts[rng.integers(len(bits), size=chains)].sum() * rng.choice([1, 1.1])
        sigma, snr_db, rule = gains(rng, trial % 5, chains), rng.uniform(-30, 60), rng.choice(["physical", "paper"])
        found = Allocator(
            chains,
            budget_watts=budget,
            objective=objective,
            method=method,
            adc=Adc(bits, power_watts=watts),
            adc_input=rule,
        )(sigma, snr_db)
        allowed = bits[naive.members(chains, watts, budget)]
        assert found.tolist() in allowed.tolist()
        best = naive.value(sigma, allowed, snr_db, objective, rule).max()
        assert naive.value(sigma, found, snr_db, objective, rule) == pytest.approx(best, rel=1e-12, abs=0)
        assert (found[sigma == 0] == bits[watts.argmin()]).all()


@pytest.mark.parametrize("datasheet", [False, True])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_many_chains_reach_the_optimum(rng, objective, datasheet):
    for trial in range(15):
        chains, bits = int(rng.integers(50, 90)), np.arange(trial % 2, 6 if datasheet else 8)
        cost = naive.STEPS[bits] * (rng.uniform(0.8, 1.2, len(bits)) if datasheet else 1.0)
        sigma, snr_db, budget = gains(rng, trial % 5, chains), rng.uniform(-20, 60), chains * rng.uniform(3, 20)
        found = Allocator(chains, budget_watts=budget, objective=objective, adc=Adc(bits, power_watts=cost))(
            sigma, snr_db
        )
        assert cost[found - bits[0]].sum() <= budget * (1 + 1e-9)
        best = naive.knapsack(naive.terms(sigma[:, None], bits, snr_db, objective), cost, budget)
        assert naive.value(sigma, found, snr_db, objective) == pytest.approx(best, rel=1e-12, abs=0)
        assert (found[sigma == 0] == bits[0]).all()


@pytest.mark.parametrize("spread", [0, 1e-9, 1])
def test_convex_gains_that_need_branching(rng, spread):
    bits, sigma = np.arange(13), 3 + spread * rng.uniform(size=(3, 40))
    found = Allocator(40, budget_bits=8.3, objective="kf", adc=Adc(bits))(sigma, [80, 70, 90])
    for row, chosen, snr_db in zip(sigma, found, [80, 70, 90], strict=True):
        best = naive.knapsack(naive.terms(row[:, None], bits, snr_db, "kf"), naive.STEPS[bits], 40 * 2**8.3)
        assert naive.STEPS[chosen].sum() <= 40 * 2**8.3
        assert naive.value(row, chosen, snr_db, "kf") == pytest.approx(best, rel=1e-12)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_most_chains_with_equal_gains(objective):
    """With equal gains only the count at each resolution matters, and those can be tried."""
    chains, budget = 65_536, 65_536 * 2**2.4
    found = Allocator(chains, budget_bits=2.4, objective=objective, adc=Adc((1, 2, 3)))(np.full(chains, 3.0), 10)
    threes = np.arange((budget - 2 * chains) // 6 + 1)
    twos = np.minimum((budget - 2 * chains - 6 * threes) // 2, chains - threes)
    best = (np.c_[chains - twos - threes, twos, threes] @ naive.terms(3.0, [1, 2, 3], 10, objective)).max()
    assert naive.STEPS[found].sum() <= budget
    assert naive.value(3.0, found, 10, objective) == pytest.approx(best, rel=1e-12)


def test_weak_streams_do_not_round_away_the_choice_among_strong_ones():
    sigma = np.array([3, 1, 0.3, 0.1, 1e-9, 1e-11])

    def exact_mse(bits):
        return sum(Fraction(naive.G[b]) * (1 + 1 / Fraction(s) ** 2) for s, b in zip(sigma, bits, strict=True))

    best = min(naive.b_set(6, [1, 2, 3, 4], 36), key=exact_mse)
    assert Allocator(6, budget_watts=36 * naive.STEP_WATTS, objective="mse")(sigma).tolist() == best.tolist()


def test_capacity_whose_product_would_overflow():
    found = Allocator(40, adc=Adc((15, 16)), budget_bits=15.5)(np.geomspace(1e4, 1e7, 40))
    assert found.tolist() == [15] * 24 + [16] * 16


@pytest.mark.parametrize("method", EXACT)
def test_mse_keeps_the_strongest_streams_on_when_not_all_fit(method):
    result = fastba.allocate(
        np.diag([4, 3, 2, 1]), adc=Adc(range(4)), budget_watts=5 * naive.STEP_WATTS, objective="mse", method=method
    )
    assert result.bits.tolist() == [1, 1, 0, 0]
    assert result.mse == np.inf


@pytest.mark.parametrize("method", EXACT)
def test_dead_streams(rng, method):
    channel = naive.with_singular_values(rng, [5, 0.2], 12, 9)
    result = fastba.allocate(channel, streams=4, objective="mse", method=method)
    assert result.bits.tolist() == [2, 3, 1, 1]
    assert result.mse == np.inf
    assert result.capacity == pytest.approx(naive.value([5, 0.2], [2, 3], 0, "capacity"))
    assert fastba.allocate(np.zeros((3, 3)), method=method).capacity == 0


@pytest.mark.parametrize("scale_db", [-360, -120, 200])
def test_scale_trades_with_snr(rng, scale_db):
    channels = naive.gaussian(rng, 20, 8, 6)
    plain, scaled = fastba.allocate(channels), fastba.allocate(channels * 10 ** (scale_db / 20), snr_db=-scale_db)
    np.testing.assert_array_equal(plain.bits, scaled.bits)
    np.testing.assert_allclose(plain.capacity, scaled.capacity, rtol=1e-12)


@pytest.mark.parametrize(("chains", "method"), [(8, "auto"), (70, "auto"), (9, "exhaustive"), (9, "mmsqe")])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_bits_depend_on_neither_workers_nor_place(rng, chains, method, objective):
    sigma = rng.choice([0, 1, 1 + 1e-15, 3.0], (20_011 if chains == 8 else 1_003, chains))  # full of ties
    snr_db = rng.choice([-7.3, 11.1], len(sigma))
    one, many = (Allocator(chains, objective=objective, method=method, workers=w) for w in (1, 3))
    bits = one(sigma, snr_db)
    np.testing.assert_array_equal(bits, many(sigma, snr_db))
    np.testing.assert_array_equal(bits[::-1], many(sigma[::-1], snr_db[::-1]))
    np.testing.assert_array_equal(bits[:40], [one(row, snr) for row, snr in zip(sigma[:40], snr_db, strict=False)])


@pytest.mark.parametrize("sigma", [np.ones(17), np.linspace(0.3, 9, 17)])
def test_threads_share_one_exhaustive_search(sigma):
    found = [Allocator(17, objective="kf", method="exhaustive", workers=w)(sigma).tolist() for w in (1, 2, 5)]
    assert found[0] == found[1] == found[2]
    best = naive.knapsack(naive.terms(sigma[:, None], [1, 2, 3, 4], 0, "kf"), [2, 4, 8, 16], 68)
    assert naive.value(sigma, found[0], 0, "kf") == pytest.approx(best, rel=1e-13)


def test_exhaustive_search_of_many_chains_with_little_room(rng):
    sigma = rng.permutation(np.arange(1.0, 1001))
    found = Allocator(1000, budget_watts=2004 * naive.STEP_WATTS, method="exhaustive")(sigma)
    assert sorted(sigma[found == 2]) == [999, 1000]


def test_snr_broadcasts_against_the_batch(rng):
    channels, snr_db = naive.gaussian(rng, 3, 1, 6, 4), np.array([-10, 0, 10, 20, 30])
    result = fastba.allocate(channels, snr_db=snr_db)
    assert result.bits.shape == (3, 5, 4)
    for k, s in np.ndindex(3, 5):
        single = fastba.allocate(channels[k, 0], snr_db=snr_db[s])
        assert (single.bits.tolist(), single.capacity) == (
            result.bits[k, s].tolist(),
            pytest.approx(result.capacity[k, s]),
        )


def test_budget_tolerance():
    def bits(share):
        return Allocator(2, budget_watts=share * 8 * naive.STEP_WATTS, objective="mse")([1, 1]).tolist()

    assert bits(1 - 5e-10) == [2, 2]
    assert sorted(bits(1 - 5e-9)) == [1, 2]
