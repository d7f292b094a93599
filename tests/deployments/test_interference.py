"""Interferers and extra noise outside the search: the true model, simulation, bounds and pickles."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.io import loadmat

import fastba
from fastba import Link
from fastba._model.link import as_receiver

from .. import brute_force, naive

NETWORK = Path(__file__).parents[3] / "shared" / "channels" / "cell_free_16aps_8users.mat"


@pytest.mark.parametrize("kind", ["antennas", "general", "band", "hybrid"])
def test_simulation_measures_what_the_correlated_model_says(rng, kind):
    band = (3,) * (kind == "band")
    heard = {
        "interferers": 2 * naive.gaussian(rng, *band, 6, 1),
        "extra_noise": brute_force.covariance(rng, 6, "blocks") / 4,
    }
    channel = naive.gaussian(rng, *band, 6, 3 if kind == "hybrid" else 2)

    def make(**heard):
        if kind == "hybrid":
            return Link.hybrid(channel, 2, rf_chains=3, **heard)
        return Link.uplink(
            channel, combiner=np.tri(6, 5) if kind == "general" else None, wideband=kind == "band", **heard
        )

    link, settings = make(**heard), {"bits": 2, "snr_db": 10, "model": "correlated"}
    measured = fastba.simulate(link, symbols=40_000, seed=0, **settings)
    assert abs(measured.mse - measured.model_mse) < 5 * measured.mse_stderr
    assert measured.model_mse > 1.3 * fastba.evaluate(make(), **settings).mse
    assert np.trace(fastba.crlb(link, **settings), axis1=-2, axis2=-1).real.mean() == pytest.approx(measured.model_mse)
    np.testing.assert_array_equal(link.combiner, make().combiner)


def test_the_unbiased_combiner_meets_the_bound_under_interference(rng):
    h, g, c = naive.gaussian(rng, 6, 2), naive.gaussian(rng, 6, 2), brute_force.covariance(rng, 6, "blocks")
    link, noise = Link.uplink(h, interferers=g, extra_noise=c), np.eye(6) + c + g @ naive.hermitian(g)
    digital = fastba.unbiased_combiner(link, np.inf)
    np.testing.assert_allclose(naive.hermitian(digital) @ h, np.eye(2), atol=1e-12)
    np.testing.assert_allclose(naive.hermitian(digital) @ noise @ digital, fastba.crlb(link, np.inf), atol=1e-12)
    gains = np.linalg.eigvalsh(naive.hermitian(h) @ np.linalg.solve(noise, h))
    assert fastba.unquantized_capacity(link) == pytest.approx(np.log2(1 + gains).sum())
    assert fastba.unquantized_capacity(Link(h, 1, interferers=g, extra_noise=c)) == pytest.approx(np.log2(1 + gains[1]))
    assert np.isnan(fastba.evaluate(Link(h, extra_noise=c), 2).kf)


@pytest.mark.parametrize("as_covariance", [False, True])
def test_a_blocker_120_db_above_the_noise_is_nulled_without_losing_digits(rng, as_covariance):
    h, g = naive.gaussian(rng, 8, 2), naive.gaussian(rng, 8, 1)
    heard = {"extra_noise": 1e12 * g @ naive.hermitian(g)} if as_covariance else {"interferers": 1e6 * g}
    nulled = h - g @ np.linalg.lstsq(g, h)[0]
    assert fastba.stream_rates(Link.uplink(h, **heard), np.inf) == pytest.approx(
        fastba.stream_rates(Link.uplink(nulled), np.inf), rel=1e-8
    )
    link, settings = Link.uplink(h, **heard), {"adc": fastba.Adc((0, 12, 16)), "objective": "sum_rate"}
    every = brute_force.allocations(8, (0, 12, 16))
    best = fastba.evaluate(link, every[every.sum(axis=1) <= 60], **settings).value.max()
    assert fastba.allocate(link, total_bits=60, **settings).value == pytest.approx(best, rel=1e-8)


def test_a_covariance_in_single_precision_may_have_its_rounding(rng):
    root = naive.gaussian(rng, 64, 2).astype(np.complex64)
    h, single = naive.gaussian(rng, 64, 2), root @ naive.hermitian(root)
    exact = fastba.evaluate(Link.uplink(h, interferers=root), 3).capacity
    assert fastba.evaluate(Link.uplink(h, extra_noise=single), 3).capacity == pytest.approx(exact, rel=1e-4)
    with pytest.raises(ValueError, match="extra_noise must be"):
        Link.uplink(h, extra_noise=single.astype(complex))


def test_links_keep_what_they_hear_in_a_pickle_and_may_be_empty(rng):
    heard = {"interferers": naive.gaussian(rng, 5, 1, 3, 4, 1), "extra_noise": np.diag([1.0, 0, 2, 0])}
    link = Link.uplink(naive.gaussian(rng, 2, 3, 4, 2), wideband=True, **heard)
    copy = pickle.loads(pickle.dumps(link))
    assert (copy.batch_shape, "1 interferers, extra noise" in repr(copy)) == ((5, 2), True)
    np.testing.assert_array_equal(fastba.allocate(copy).value, fastba.allocate(link).value)
    empty = Link.uplink(np.ones((0, 4, 2)), interferers=np.ones((0, 4, 1)), extra_noise=np.ones((0, 4, 4)))
    assert fastba.allocate(empty, bit_groups=2).bits.shape == fastba.least_power(empty, 1).bits.shape == (0, 4)


def test_the_cell_free_generator_keeps_its_network_and_redraws_the_fading():
    draws = fastba.cell_free_channel(4000, access_points=3, antennas_per_point=2, users=5, side_m=1e-9, seed=1)
    np.testing.assert_array_equal(
        draws[0], fastba.cell_free_channel(access_points=3, antennas_per_point=2, users=5, side_m=1e-9, seed=1)
    )
    power_db = 10 * np.log10((abs(draws) ** 2).mean(axis=0)).reshape(3, 2, 5)
    assert np.ptp(power_db, axis=1).max() < 0.5
    many = fastba.cell_free_channel(access_points=100, antennas_per_point=64, users=40, side_m=1e-9, seed=0)
    power_db = 10 * np.log10((abs(many.reshape(100, 64, 40)) ** 2).mean(axis=1))
    assert (power_db.mean(), power_db.std()) == pytest.approx((20 + 94 - 30.5 - 36.7, 4), abs=0.25)


@pytest.mark.skipif(not NETWORK.exists(), reason="the textbook's network is not here")
def test_a_network_from_a_textbooks_own_code():
    file = loadmat(NETWORK)
    link = Link.uplink(np.moveaxis(file["H"], 2, 0), extra_noise=file["error"])
    assert fastba.stream_rates(link, np.inf).mean(axis=0) == pytest.approx(file["rates"].ravel())
    result = fastba.allocate(link, adc=fastba.Adc(range(9)), total_bits=128, objective="sum_rate", same_bits=True)
    assert (result.value, result.optimal) == (pytest.approx(32.3214, abs=1e-4), True)


def test_more_interferers_than_chains_are_reduced_to_as_many(rng):
    h, g = naive.gaussian(rng, 8, 2), naive.gaussian(rng, 8, 1000) / 30
    link = Link.uplink(h, interferers=g)
    assert (as_receiver(link, None).interference.interferers.shape[-1], link.interferers.shape[-1]) == (8, 1000)
    as_covariance = fastba.allocate(Link.uplink(h, extra_noise=g @ naive.hermitian(g)), objective="sum_rate")
    assert fastba.allocate(link, objective="sum_rate").value == pytest.approx(as_covariance.value)


def test_a_sparse_covariance_is_taken(rng):
    h, powers = naive.gaussian(rng, 4, 2), [1.0, 0, 2, 3]
    dense, thin = (Link.uplink(h, extra_noise=make(powers)) for make in (np.diag, sparse.diags))
    assert fastba.allocate(thin).value == fastba.allocate(dense).value
