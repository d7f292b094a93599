import numpy as np
import pytest
from scipy.optimize import minimize

import fastba
from fastba import Link

from .. import naive


@pytest.mark.parametrize("rule", ["physical", "paper"])
def test_the_combiner_is_unbiased_and_meets_the_bound(rng, rule):
    h, bits = naive.gaussian(rng, 9, 7), np.array([3, 1, 0, 2, 6])
    link = Link.hybrid(h, 3, rf_chains=5, adc_input=rule)
    bound, digital = fastba.crlb(link, bits, snr_db=4), fastba.unbiased_combiner(link, bits, snr_db=4)
    np.testing.assert_allclose(
        bound, np.linalg.inv(naive.information(h, link.precoder, link.combiner, bits, 4, rule)), atol=1e-12
    )
    assert np.trace(bound) == pytest.approx(fastba.evaluate(link, bits, snr_db=4).mse)
    f, noise, seen = naive.F[bits], 10**-0.4, link.combiner.conj().T @ h
    front = digital.conj().T * (1 - f) @ link.combiner.conj().T
    np.testing.assert_allclose(front @ h @ link.precoder, np.eye(3), atol=1e-12)
    level = (abs(seen @ link.precoder) ** 2).sum(1) + noise if rule == "physical" else (abs(seen) ** 2).sum(1) + 1
    error = noise * front @ front.conj().T + digital.conj().T * (f * (1 - f) * level) @ digital
    np.testing.assert_allclose(error, bound, atol=1e-12)


def test_the_bound_of_a_lost_stream_is_infinite():
    bound = fastba.crlb(np.diag([3, 2, 0]), [[2, 2, 2], [0, 2, 2]])
    live = -naive.terms([3, 2], [2, 2], 0, "mse")
    np.testing.assert_allclose(bound.diagonal(0, 1, 2).real, [[*live, np.inf], [np.inf, live[1], np.inf]])


@pytest.mark.parametrize("snr_db", [-25, -5, 20])
def test_unquantised_capacities(snr_db):
    sigma = np.array([6, 2, 0.5, 0])
    gain = sigma**2 * 10 ** (snr_db / 10)
    best = minimize(
        lambda p: -np.log2(1 + p * gain).sum(),
        np.ones(4),
        bounds=[(0, 4)] * 4,
        constraints={"type": "eq", "fun": lambda p: p.sum() - 4},
        tol=1e-12,
    )
    assert fastba.unquantized_capacity(np.diag(sigma), snr_db=snr_db) == pytest.approx(np.log2(1 + gain).sum())
    assert fastba.unquantized_capacity(np.diag(sigma), snr_db=snr_db, water_filling=True) == pytest.approx(-best.fun)


def test_water_filling_far_below_the_noise():
    found = fastba.unquantized_capacity([np.diag([2e-10, 1e-10]), np.zeros((2, 2))], water_filling=True)
    assert found == pytest.approx([8e-20 / np.log(2), 0], rel=1e-9, abs=0)


def test_lloyd_max_matches_the_published_values():
    """The standard tabulated values for a unit Gaussian."""
    published = [0.36338023, 0.11748185, 0.03454776, 0.00950101, 0.00250467, 6.442397e-4, 1.634782e-4, 4.118508e-5]
    assert [fastba.lloyd_max(b).distortion for b in range(1, 9)] == pytest.approx(published, rel=2e-6)
    assert fastba.lloyd_max(2).levels == pytest.approx([-1.510, -0.4528, 0.4528, 1.510], abs=5e-4)
    assert fastba.lloyd_max(2).thresholds == pytest.approx([-0.9816, 0, 0.9816], abs=5e-5)
    for bits in 12, 16:
        assert fastba.lloyd_max(bits).distortion == pytest.approx(naive.F[bits], rel=1e-3)
