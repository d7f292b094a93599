"""Inputs on which a proof, a bound or a figure is easy to get wrong, each with its right value."""

import warnings
from fractions import Fraction

import numpy as np
import pytest

import fastba
from fastba import Adc, Link

from .. import naive


def test_a_better_resolution_of_equal_power_is_found():
    adc = Adc((0, 1, 2, 3), power_watts=[0, 1, 1, 2])
    result = fastba.allocate(Link.uplink(np.diag([2, 1])), adc=adc, budget_watts=3, objective="mse")
    assert (result.bits.tolist(), result.mse, result.optimal) == ([2, 3], pytest.approx(1.48798, abs=1e-5), True)


def test_draws_with_different_numbers_of_empty_subcarriers_count_alike():
    channels = np.zeros((2, 4, 2, 2))
    channels[0, 0], channels[1] = np.diag([9, 0.1]), np.diag([0.1, 3])
    link = Link.uplink(channels, wideband=True, skip_empty_subcarriers=True)
    result = fastba.allocate(link, adc=Adc((1, 4)), total_bits=5, same_bits=True)
    assert (result.bits.tolist(), result.capacity) == ([4, 1], pytest.approx(3.67223, abs=1e-5))


@pytest.mark.parametrize("max_gap", [0, 0.01])
def test_the_gap_is_zero_where_every_mse_is_infinite(max_gap):
    link, budget = Link.uplink([[0, 1], [0.01, 1], [0.01, 1]]), {"budget_groups": [1, 2], "total_bits": [0, 16]}
    result = fastba.allocate(link, adc=Adc((0, 8)), objective="mse", max_gap=max_gap, **budget)
    assert (result.value, result.bound, result.gap) == (np.inf, np.inf, 0)


def test_powers_without_a_common_unit_get_the_spectral_bound(rng):
    adc = Adc((1, 4, 10), power_watts=[1e-4, 3e-3**0.5, 2**0.5 / 10])
    link = Link.uplink(naive.uplink(rng, 64, 16)[0])
    result = fastba.allocate(link, snr_db=20, adc=adc, budget_watts=0.3, objective="sum_rate", effort=0.1)
    assert result.search == "spectral bound"


def weak_rate_of_collinear_users(column, strength, bits):
    """The rate of a user whose channel is 1/strength times another's, at 0 dB, from exact fractions."""
    power = [Fraction(entry) ** 2 for entry in column]
    seen = sum(p / (1 + Fraction(naive.G[b]) * (p * (1 + strength**2) + 1)) for p, b in zip(power, bits, strict=True))
    return np.log1p(float(seen / (1 + strength**2 * seen))) / np.log(2)


@pytest.mark.parametrize("weak_user", [0, 1])
def test_a_user_hidden_100_db_below_another(rng, weak_user):
    for _ in range(10):
        column, every = rng.integers(100, 999, 5) / 512, naive.b_set(5, [8, 10, 12, 14], 2**14)
        channel = np.outer(column, np.roll([1, 10**5], weak_user))
        rates = np.array([weak_rate_of_collinear_users(column, 10**5, bits) for bits in every])
        link, adc = Link.uplink(channel), Adc((8, 10, 12, 14))
        result = fastba.allocate(link, adc=adc, objective="min_rate", budget_watts=2**14 * naive.STEP_WATTS)
        assert result.value == pytest.approx(rates.max(), rel=2e-11, abs=0)
        targets = rng.choice(rates, 10) * (1 + 5e-10)
        cheapest = fastba.least_power(link, np.outer(targets, np.roll([1, 0], weak_user)), adc=adc)
        least = [naive.STEPS[every[rates >= target * (1 - 1e-9)]].sum(axis=1).min() for target in targets]
        assert cheapest.value / naive.STEP_WATTS == pytest.approx(least)


def test_what_the_unquantised_capacity_bounds(rng):
    uneven = Link(np.diag([3, 0.1]), precoder=np.diag([1.41, 0.1]))
    reached = fastba.evaluate(uneven, 8).capacity
    assert fastba.unquantized_capacity(uneven) < reached < fastba.unquantized_capacity(uneven, water_filling=True)
    orthonormal = Link(naive.gaussian(rng, 20, 5, 4), precoder=np.linalg.qr(naive.gaussian(rng, 20, 4, 2))[0])
    assert (fastba.evaluate(orthonormal, np.inf).capacity <= fastba.unquantized_capacity(orthonormal)).all()
    swept = fastba.sweep(uneven, [0], adc=Adc((8,)), budget_bits=8)
    assert swept.values["unquantized"] == pytest.approx(fastba.evaluate(uneven, np.inf).capacity)
    assert swept.values["unquantized"] > swept.values["exact"]


def test_the_errors_of_the_default_distortion_are_those_in_the_docs():
    errors = [f / fastba.lloyd_max(b).distortion - 1 for b, f in enumerate(Adc(range(1, 9)).distortion, 1)]
    assert (round(100 * min(errors), 2), *np.round(100 * np.array(errors[5:]), 1)) == (-0.23, 3.1, 1.6, 0.8)


def test_gains_given_as_distortions_get_a_warning():
    with pytest.warns(UserWarning, match="distortion should fall as the bits rise"):
        Adc(distortion=[0.6366, 0.8825, 0.96546, 0.990503])
    with warnings.catch_warnings(action="error"):
        Adc((0, 1, 2, 3), distortion=[1, 0.3, 0.35, 0.1])


@pytest.mark.parametrize("first", [0, 1])
def test_a_sweep_with_the_same_bits_keeps_what_only_some_links_hear(rng, first):
    h, g, c = naive.gaussian(rng, 24, 4, 2), 9 * naive.gaussian(rng, 24, 4, 2), np.zeros((24, 4, 4))
    g[:8], g[8:16, :, 1], c[16:] = 0, 0, np.diag([5, 0, 0, 1])
    links = [
        Link.uplink(h[:8]),
        Link.uplink(h[8:16], interferers=g[8:16, :, :1]),
        Link.uplink(h[16:], interferers=g[16:], extra_noise=c[16]),
    ]
    made = iter(links[first:] + links[:first])
    swept = fastba.sweep(lambda count, seed: next(made), [0], count=24, same_bits=True)
    whole = fastba.allocate(Link.uplink(h, interferers=g, extra_noise=c), same_bits=True)
    assert swept.values["exact"].mean() == pytest.approx(whole.value)


def test_a_sweep_with_the_same_bits_keeps_each_links_combiner_and_refuses_other_sizes(rng):
    h = naive.gaussian(rng, 16, 4, 2)
    made = iter([Link.uplink(h[:8]), Link.uplink(h[8:], combiner="dft"), Link.uplink(h[:8]), Link.uplink(h[8:, :3])])
    swept = fastba.sweep(lambda count, seed: next(made), [0], count=16, same_bits=True)
    beams = np.concatenate([h[:8], np.fft.ifft(h[8:], axis=1, norm="ortho")])
    assert swept.values["exact"].mean() == pytest.approx(fastba.allocate(Link.uplink(beams), same_bits=True).value)
    with pytest.raises(ValueError, match="every link must have the same shape of channel"):
        fastba.sweep(lambda count, seed: next(made), [0], count=16, same_bits=True)
