"""Links whose subcarriers share one combiner and one set of bits."""

import pickle

import numpy as np
import pytest

import fastba
from fastba import Link

from .. import naive


def strongest_modes(band, count):
    return np.linalg.eigh((band @ naive.hermitian(band)).mean(axis=0))[1][:, ::-1][:, :count]


def test_default_beamformers(rng):
    h = naive.multipath(rng, 9, 6, 7)
    w = strongest_modes(h, 4)
    f = naive.hermitian(np.linalg.svd(naive.hermitian(w) @ h)[2][:, :4])
    link, bits = Link(h, 4, wideband=True), [3, 1, 2, 4]
    assert (link.combiner.shape, link.precoder.shape, link.singular_values.shape) == ((9, 4), (7, 6, 4), (7, 4))
    for objective in naive.SIGN:
        found = fastba.evaluate(link, bits, snr_db=3, objective=objective)
        assert found.value == pytest.approx(naive.receiver(h, f, w, bits, 3)[objective])
    assert np.isnan(found.kf)


@pytest.mark.parametrize(
    "make", [lambda h, **o: Link(h, 3, **o), lambda h, **o: Link.hybrid(h, 3, rf_chains=4, **o), Link.uplink]
)
def test_one_subcarrier_is_the_narrowband_link(rng, make):
    h = naive.gaussian(rng, 2, 6, 4)
    narrow, wide = make(h), make(h[:, None], wideband=True)
    for objective in naive.SIGN:
        for method in "auto", "mmsqe":
            first, second = (vars(fastba.allocate(link, objective=objective, method=method)) for link in (narrow, wide))
            np.testing.assert_equal(first, second)
    np.testing.assert_array_equal(fastba.crlb(narrow, 2)[:, None], fastba.crlb(wide, 2))


def test_batches_of_channels_precoders_and_combiners(rng):
    h, f, w = naive.gaussian(rng, 2, 1, 5, 6, 4), naive.gaussian(rng, 5, 4, 2), naive.gaussian(rng, 3, 6, 4)
    link = pickle.loads(pickle.dumps(Link(h, precoder=f, combiner=w, wideband=True)))
    result = fastba.allocate(link, objective="sum_rate")
    assert (link.batch_shape, link.subcarriers, result.bits.shape) == ((2, 3), 5, (2, 3, 4))
    assert result.value[1, 2] == pytest.approx(naive.receiver(h[1, 0], f, w[2], result.bits[1, 2], 0)["sum_rate"])


def test_the_mse_of_a_square_band_separates_at_any_size(rng):
    h = naive.gaussian(rng, 2, 1030, 1030)
    assert fastba.allocate(Link.uplink(h, wideband=True), objective="mse").optimal  # a search would be refused


def test_the_combiner_is_unbiased_on_each_subcarrier_and_meets_the_bound(rng):
    link, bits = Link.hybrid(naive.multipath(rng, 9, 7, 6), 3, rf_chains=5, wideband=True), np.array([3, 1, 0, 2, 6])
    digital, passed = (
        fastba.unbiased_combiner(link, bits),
        naive.hermitian(link.combiner) @ link.channel @ link.precoder,
    )
    np.testing.assert_allclose(naive.hermitian(digital) * (1 - naive.F[bits]) @ passed, [np.eye(3)] * 6, atol=1e-10)
    assert np.trace(fastba.crlb(link, bits), axis1=1, axis2=2).mean() == pytest.approx(fastba.evaluate(link, bits).mse)


def test_hybrid_stages_obey_the_hardware_and_keep_the_rate_of_flat_eigenbeams(rng):
    h = naive.multipath(rng, 64, 32, 16, paths=30)
    link = Link.hybrid(h, 8, wideband=True)
    assert (link.analog_precoder.shape, link.digital_precoder.shape) == ((32, 8), (16, 8, 8))
    np.testing.assert_allclose(abs(link.analog_precoder), 32**-0.5)
    np.testing.assert_allclose(link.precoder, link.analog_precoder @ link.digital_precoder)
    np.testing.assert_allclose(np.linalg.norm(link.precoder, axis=(1, 2)) ** 2, 8)
    flat = Link(h, precoder=strongest_modes(naive.hermitian(h), 8), combiner=strongest_modes(h, 8), wideband=True)
    assert fastba.evaluate(link, np.inf).capacity > 0.95 * fastba.evaluate(flat, np.inf).capacity


def test_unquantised_capacity_pours_water_over_the_band():
    link = Link([np.diag([2, 1]), np.diag([0.1, 0.1])], wideband=True)
    assert fastba.unquantized_capacity(link) == pytest.approx(np.log2(5 * 2 * 1.01**2) / 2)
    level = (4 + 1 / 4 + 1) / 2
    assert fastba.unquantized_capacity(link, water_filling=True) == pytest.approx(np.log2(4 * level * level) / 2)


def test_normalize_keeps_a_fade(rng):
    h = 1e-7 * naive.gaussian(rng, 2, 3, 4, 2) * np.array([1, 1e-3, 1])[:, None, None]
    expected = h / np.sqrt((abs(h) ** 2).mean(axis=(1, 2, 3), keepdims=True))
    np.testing.assert_allclose(fastba.normalize(h, wideband=True), expected)


def test_an_ordinary_5g_size(rng):
    result = fastba.allocate(Link.uplink(naive.uplink(rng, 64, 8, 3300), wideband=True), snr_db=-10)
    assert result.optimal
