"""Streams, users and subcarriers that carry nothing."""

import numpy as np
import pytest

import fastba
from fastba import Adc, Link

from .. import naive


@pytest.mark.parametrize("method", ["auto", "exhaustive"])
def test_the_least_rate_passes_over_a_stream_that_is_only_rounding(method):
    link = Link([[3, 1, 1], [1, 2, 2], [0, 1, 1], [2, 0, 0]], 3, combiner=np.eye(4))
    result = fastba.allocate(link, snr_db=20, adc=Adc(range(4)), objective="min_rate", method=method)
    rates = fastba.stream_rates(link, result.bits, snr_db=20)
    assert (result.bits.tolist(), result.value, rates[2]) == ([0, 0, 3, 3], 0, 0)
    assert rates[:2].min() == pytest.approx(4.706, abs=5e-4)


@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
def test_rank_deficient_drops_do_not_lose_to_uniform_bits(rng, dtype):
    channels = np.array([naive.with_singular_values(rng, [6, 2, 1], 10, 6) for _ in range(6)], dtype)
    link = Link(channels, 5, combiner=np.eye(10))
    best, uniform = (fastba.stream_rates(link, bits) for bits in (fastba.allocate(link, objective="min_rate").bits, 2))
    assert not best[:, 3:].any()
    assert (best[:, :3].min(axis=1) > uniform[:, :3].min(axis=1)).all()


@pytest.mark.parametrize("faint", [0, 1e-19])
def test_a_user_without_paths_leaves_the_frontier_of_the_others(rng, faint):
    h = naive.gaussian(rng, 5, 3)
    with_user, without = (
        fastba.frontier(Link.uplink(each, combiner="dft"), snr_db=10, objective="min_rate")
        for each in (h * [1, faint, 1], h[:, ::2])
    )
    assert with_user.bits.tolist() == without.bits.tolist()
    assert not with_user.value.any()
    with pytest.raises(ValueError, match="a dead stream makes the least rate 0"):
        with_user.least_power(1)


@pytest.mark.parametrize("method", ["auto", "exhaustive"])
def test_a_band_that_no_allocation_keeps_whole_takes_the_capacity_optimum(method):
    link, adc = Link.uplink(np.array([[1, 2, 0, 0], [0, 0, 1, 3]])[..., None], wideband=True), Adc((0, 2))
    result = fastba.allocate(link, adc=adc, budget_watts=adc.power_watts[1], objective="mse", method=method)
    assert (result.bits.tolist(), result.mse, result.optimal) == ([0, 0, 0, 2], np.inf, True)


@pytest.mark.parametrize("leak", [0, 1e-17])
@pytest.mark.parametrize("objective", naive.SIGN)
def test_guard_tones_can_be_left_out_of_the_means_while_the_adcs_see_the_whole_band(rng, objective, leak):
    band, used = naive.uplink(rng, 4, 2, 8), np.array([0, 1, 1, 1, 0, 1, 1, 0], bool)
    band[~used] *= leak
    link = Link.uplink(band, wideband=True, skip_empty_subcarriers=True)
    a, _, noise, level = naive.band_front_end(band, np.eye(2), np.eye(4), 10)
    members, sign = naive.b_set(4, (1, 2, 3, 4), 16), naive.SIGN[objective]
    values = [naive.figures(a[used] / np.sqrt(noise + naive.G[b] * level)[:, None], 2)[objective] for b in members]
    best = fastba.allocate(link, snr_db=10, objective=objective)
    assert sign * best.value == pytest.approx(max(sign * np.array(values)), rel=1e-9)
    assert np.isfinite(best.mse) and fastba.evaluate(Link.uplink(band, wideband=True), best.bits).mse == np.inf


def test_guard_tones_make_no_symbol_errors_and_no_lower_bound(rng):
    band = naive.uplink(rng, 8, 2, 16)
    link = Link.uplink(np.concatenate([band, 0 * band[:4]]), wideband=True, skip_empty_subcarriers=True)
    measured = fastba.simulate(link, 8, snr_db=40, qam=16, seed=0, symbols=2000)
    assert (measured.symbol_error_rate, measured.mse) == (0, pytest.approx(measured.model_mse, rel=0.2))
    for water_filling in False, True:
        limits = [
            fastba.unquantized_capacity(each, water_filling=water_filling)
            for each in (link, Link.uplink(band, wideband=True))
        ]
        assert limits[0] == pytest.approx(limits[1])


def test_a_far_user_is_no_dead_mode(rng):
    swept = fastba.sweep(Link.uplink(naive.gaussian(rng, 9, 6, 2) * [1, 1e-4]), [0], objective="sum_rate")
    assert swept.usable.all()
    assert swept.median("exact") == np.median(swept.values["exact"])


def test_a_band_of_one_subcarrier_has_kf(rng):
    h = naive.gaussian(rng, 5, 4)
    narrow, band = (fastba.allocate(link, objective="kf") for link in (h, Link(h[None], wideband=True)))
    assert (band.bits.tolist(), band.kf) == (narrow.bits.tolist(), pytest.approx(narrow.kf))
