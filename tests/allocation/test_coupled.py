"""Proofs and gaps for every objective, on one subcarrier and on bands."""

import numpy as np
import pytest

import fastba
from fastba import Adc, Link

from .. import naive

H = np.array([[3 + 1j, 0.5 - 2j], [0.25 + 0.5j, -1 + 0.75j], [1.5 - 0.5j, 0.125 + 1j], [-0.5 + 0.25j, 0.5 + 0.5j]])
ON_OR_OFF = Adc((0, 16))


def dft(size):
    return np.fft.fft(np.eye(size))


@pytest.mark.parametrize("method", ["auto", "exhaustive"])
@pytest.mark.parametrize(
    ("wideband", "objective", "bits", "value"),
    [
        (False, "capacity", [3, 1, 3, 0], 8.543724),
        (False, "sum_rate", [3, 1, 3, 0], 8.487968),
        (False, "min_rate", [3, 3, 1, 0], 3.987936),
        (False, "lmmse", [3, 1, 3, 0], 0.112782),
        (True, "capacity", [2, 1, 3, 2], 7.164407),
        (True, "sum_rate", [2, 3, 1, 2], 7.135347),
        (True, "min_rate", [3, 0, 3, 1], 2.969495),
        (True, "mse", [2, 1, 3, 2], 0.246032),
    ],
)
def test_worked_values(method, wideband, objective, bits, value):
    link = Link.uplink([H, H[::-1] * [1, 0.5]] if wideband else H, wideband=wideband)
    result = fastba.allocate(
        link, snr_db=10, adc=Adc(range(5)), budget_watts=18 * naive.STEP_WATTS, objective=objective, method=method
    )
    assert result.bits.tolist() == bits
    assert (result.value, result.bound, result.gap) == pytest.approx((value, value, 0), abs=1e-6)
    assert result.optimal


def corner(rng, trial):
    """A small receiver that may have 16 bits, ±40 dB, more chains than antennas, or a rank-deficient A."""
    rx, tx, chains, subcarriers = rng.integers(1, 6), rng.integers(1, 4), rng.integers(2, 6), [1, 1, 2, 9][trial % 4]
    h = naive.gaussian(rng, subcarriers, rx, tx) * 10 ** rng.uniform(-1, 1, (rx, 1))
    if trial % 7 == 0:
        h = naive.gaussian(rng, subcarriers, rx, 1) @ naive.gaussian(rng, subcarriers, 1, tx)
    w = [np.eye(rx), dft(rx), naive.gaussian(rng, rx, chains), dft(2 * rx)[:rx, :chains], np.eye(rx)][trial % 5]
    bits = np.array([(0, 16), (0, 1, 16), (1, 2, 4), (0, 2, 3), (1, 8, 12), (0, 1, 2)][rng.integers(6)])
    watts = naive.STEPS[bits] * 1.0 if trial % 3 else (bits > 0) * rng.uniform(0.1, 2, len(bits))
    budget = watts[rng.integers(len(bits), size=w.shape[1])].sum()
    return h, w, bits, watts, budget, rng.choice([-40, -10, 10, 40]), rng.choice(["physical", "paper"])


@pytest.mark.parametrize("trial", range(70))
def test_corners_reach_the_brute_force_optimum_and_no_bound_is_false(rng, trial):
    h, w, bits, watts, budget, snr_db, rule = corner(rng.spawn(trial + 1)[-1], trial)
    f, allowed = np.eye(h.shape[-1]), bits[naive.members(w.shape[1], watts, budget)].tolist()
    link = Link(h, precoder=f, combiner=w, adc_input=rule, wideband=True)
    everything = [naive.receiver(h, f, w, row, snr_db, rule) for row in allowed]
    settings = {"snr_db": snr_db, "adc": Adc(bits, power_watts=watts), "budget_watts": budget}
    for objective, sign in naive.SIGN.items():
        best = sign * max(sign * each[objective] for each in everything)
        slack = 1e-9 * abs(best) + 1e-14
        for options in {}, {"method": "exhaustive"}, {"effort": 1e-9}, {"max_gap": 0.1}:
            result = fastba.allocate(link, objective=objective, **settings, **options)
            own = everything[allowed.index(result.bits.tolist())]
            assert result.value == pytest.approx(own[objective], rel=1e-8, abs=1e-14)
            assert best == np.inf or sign * result.bound >= sign * best - slack
            assert result.optimal or options.keys() & {"effort", "max_gap"}
            assert result.gap <= options.get("max_gap", np.inf)
            assert result.optimal == (result.gap == 0)
    rates = fastba.stream_rates(link, allowed[-1], snr_db=snr_db, adc=settings["adc"])
    np.testing.assert_allclose(rates, everything[-1]["rates"], rtol=1e-8, atol=1e-14)


@pytest.mark.parametrize("method", ["auto", "exhaustive"])
def test_the_mse_does_not_cancel_when_chains_are_off(method):
    settings, watts = {"adc": ON_OR_OFF, "objective": "mse", "method": method}, ON_OR_OFF.power_watts[1]
    link = Link(
        [[1, 0.1], [1, 0.2], [0.03, 0.3], [0.06, 0.33]], precoder=np.eye(2), combiner=np.eye(4), adc_input="paper"
    )
    result = fastba.allocate(link, snr_db=-30, budget_watts=2 * watts, **settings)
    assert (result.bits.tolist(), result.mse) == ([16, 0, 0, 16], pytest.approx(10_692.9, abs=0.05))
    link = Link(np.random.default_rng(22).normal(size=(4, 2)).view(complex), precoder=[[1]], combiner=dft(8)[:4])
    assert fastba.allocate(link, budget_watts=watts, **settings).mse == pytest.approx(0.12896, abs=1e-5)


@pytest.mark.parametrize("method", ["auto", "exhaustive"])
def test_two_of_256_antennas(rng, method):
    h = naive.gaussian(rng, 256, 2)
    pairs = h[np.transpose(np.triu_indices(256, 1))]
    result = fastba.allocate(
        Link.uplink(h), adc=ON_OR_OFF, budget_watts=2 * ON_OR_OFF.power_watts[1], objective="mse", method=method
    )
    assert result.optimal
    assert result.mse == pytest.approx((np.linalg.svd(pairs, compute_uv=False) ** -2).sum(axis=1).min(), rel=1e-7)


@pytest.mark.parametrize("objective", naive.SIGN)
@pytest.mark.parametrize(("subcarriers", "snr_db", "combiner"), [(1, 15, None), (1, -5, "wide"), (5, 5, "dft")])
def test_a_deep_tree_agrees_with_scoring_every_member(rng, objective, subcarriers, snr_db, combiner):
    chains = 11 if subcarriers == 1 else 9
    w = dft(chains)[:7] if combiner == "wide" else combiner
    link = Link.uplink(
        naive.uplink(rng, 7 if combiner == "wide" else chains, 4, subcarriers), combiner=w, wideband=True
    )
    values = (
        naive.SIGN[objective]
        * fastba.evaluate(link, fastba.feasible_set(chains), snr_db=snr_db, objective=objective).value
    )
    results = [fastba.allocate(link, snr_db=snr_db, objective=objective, effort=e) for e in (1e-4, 3e-3, 0.99, 1)]
    for result in results:
        assert naive.SIGN[objective] * result.bound >= values.max() - 1e-10 * abs(values.max())
    assert results[-1].optimal


@pytest.mark.parametrize("objective", naive.SIGN)
def test_effort_and_max_gap_trade_time_for_proof(rng, objective):
    link = Link.uplink(naive.uplink(rng, 24, 6)[0])
    rough, near, best = (
        fastba.allocate(link, snr_db=10, objective=objective, **options)
        for options in ({"effort": 1e-4}, {"max_gap": 0.02, "effort": np.inf}, {"effort": np.inf})
    )
    sign = naive.SIGN[objective]
    assert best.optimal and not rough.optimal and near.gap <= 0.02
    for result in rough, near:
        assert sign * result.value <= sign * best.value + 1e-10 * best.value <= sign * result.bound + 2e-10 * best.value
        assert result.gap == pytest.approx(abs(result.bound - result.value) / result.value)


def test_a_tree_too_large_to_keep_goes_depth_first(rng, replanned):
    link = Link.uplink(naive.uplink(rng, 24, 6)[0])
    expected = fastba.allocate(link, snr_db=10, objective="lmmse", effort=np.inf)
    replanned("fastba._solvers.coupled.engine._MOST_OPEN_ENTRIES", 100)
    result = fastba.allocate(link, snr_db=10, objective="lmmse", effort=np.inf)
    assert (result.optimal, result.value) == (True, pytest.approx(expected.value, rel=1e-10))


@pytest.mark.parametrize("objective", naive.SIGN)
def test_a_64_antenna_uplink_is_proven(rng, objective):
    link = Link.uplink(naive.uplink(rng, 64, 8)[0], combiner="dft")
    assert fastba.allocate(link, snr_db=-10, objective=objective, effort=10).optimal


def test_1024_antennas_get_a_small_gap(rng):
    result = fastba.allocate(Link.uplink(naive.uplink(rng, 1024, 16)[0]), snr_db=10, effort=0.05)
    assert result.gap < 0.01
    assert naive.STEPS[result.bits].sum() <= 4096


@pytest.mark.parametrize("objective", ["mse", "min_rate"])
def test_unproven_bits_depend_on_neither_workers_nor_place(rng, objective):
    channels = np.array([naive.uplink(rng, 40, 8)[0] for _ in range(5)])
    combiners = np.array([np.eye(40), dft(40), naive.gaussian(rng, 40, 40), dft(40), np.eye(40)])
    settings = {"snr_db": 15, "objective": objective, "effort": 0.02}
    batch = fastba.allocate(Link.uplink(channels, combiner=combiners), workers=3, **settings)
    singles = [
        fastba.allocate(Link.uplink(h, combiner=w), **settings) for h, w in zip(channels, combiners, strict=True)
    ]
    assert not batch.optimal.all()
    assert batch.bits.tolist() == [single.bits.tolist() for single in singles]


@pytest.mark.parametrize("method", ["auto", "exhaustive"])
@pytest.mark.parametrize("objective", ["sum_rate", "min_rate", "lmmse"])
@pytest.mark.parametrize("snr_db", [-70, 0, 40])
def test_linear_receivers_behind_singular_vectors(rng, objective, method, snr_db):
    h = naive.with_singular_values(rng, [5, 2, 1, 0.3], 6, 5)
    u, _, vh = np.linalg.svd(h)
    f, w, sign = vh[:4].conj().T, u[:, :4], naive.SIGN[objective]
    for bits, budget_bits in ((1, 2, 3, 4), 2.4), ((0, 2, 9), 8):
        everything = [
            naive.receiver(h, f, w, row, snr_db)[objective] for row in naive.b_set(4, bits, 4 * 2**budget_bits)
        ]
        settings = {"adc": Adc(bits), "budget_bits": budget_bits, "objective": objective, "method": method}
        for link in Link(h, 4), Link(h, precoder=f, combiner=w):
            result = fastba.allocate(link, snr_db=snr_db, **settings)
            assert result.value == pytest.approx(sign * max(sign * np.array(everything)), rel=1e-7)
            assert result.optimal
        assert fastba.Allocator(4, **settings)([5, 2, 1, 0.3], snr_db).tolist() == result.bits.tolist()


def test_a_silent_user_does_not_stop_the_others_from_getting_fair_rates(rng):
    h = naive.gaussian(rng, 6, 3)
    result = fastba.allocate(Link.uplink(h * [1, 1, 0]), objective="min_rate")
    assert result.bits.tolist() == fastba.allocate(Link.uplink(h[:, :2]), objective="min_rate").bits.tolist()
    assert (result.value, result.gap) == (pytest.approx(0, abs=1e-20), 0)


def test_baselines_and_given_bits_have_a_value_and_no_bound(rng):
    link = Link.uplink(naive.gaussian(rng, 2, 5, 3))
    for result in [
        *(fastba.allocate(link, objective="sum_rate", method=method) for method in ("mmsqe", "uniform")),
        fastba.evaluate(link, 3, objective="sum_rate"),
    ]:
        np.testing.assert_allclose(result.value, fastba.stream_rates(link, result.bits).sum(axis=-1))
        assert np.isnan([result.bound, result.gap]).all() and not result.optimal.any()


@pytest.mark.parametrize("objective", ["capacity", "mse"])
def test_chains_that_share_overwhelming_thermal_noise_are_still_searched(objective):
    rng = np.random.default_rng(0)
    channel, combiner = (rng.normal(size=(4, 2 * columns)).view(complex) for columns in (2, 5))
    link = fastba.Link(1e-90 * channel, precoder=np.eye(2), combiner=combiner, adc_input="paper")
    given = {"snr_db": -400, "adc": fastba.Adc((1, 2, 3)), "objective": objective}
    values = fastba.evaluate(link, fastba.feasible_set(5, adc=given["adc"]), **given).value
    best = values.min() if objective == "mse" else values.max()
    assert fastba.allocate(link, **given).value == pytest.approx(best, rel=1e-8, abs=0)
