import numpy as np
import pytest
from scipy.special import ndtr

import fastba
from fastba import Adc, Link

from .. import naive

TRUE_DISTORTION = Adc(range(1, 6), distortion=[fastba.lloyd_max(b).distortion for b in range(1, 6)])


@pytest.mark.parametrize("adc", [None, TRUE_DISTORTION])
def test_measured_mse_agrees_with_the_model_behind_ideal_beamformers(rng, adc):
    link = Link(naive.gaussian(rng, 2, 1, 8, 6), 5)
    result = fastba.simulate(link, [5, 3, 2, 1, np.inf], snr_db=[-10, 5, 30], symbols=40_000, adc=adc, seed=1)
    assert result.mse.shape == (2, 3)
    assert (abs(result.mse - result.model_mse) < 4 * result.mse_stderr).all()
    assert (result.mse_stderr < 0.01 * result.mse).all()
    assert np.isnan(result.symbol_error_rate).all()


@pytest.mark.parametrize("qam", [4, 16, 64])
def test_unquantised_symbol_errors_follow_theory(qam):
    result = fastba.simulate(np.eye(2), np.inf, snr_db=9, qam=qam, symbols=200_000, seed=2)
    per_axis = 2 * (1 - qam**-0.5) * ndtr(-np.sqrt(3 * 10**0.9 / (qam - 1)))
    assert result.symbol_error_rate == pytest.approx(1 - (1 - per_axis) ** 2, rel=0.08)


def test_one_bit_cannot_carry_16_qam_and_six_can():
    rates = fastba.simulate(np.eye(2), [[1, 1], [6, 6]], snr_db=60, qam=16, seed=3).symbol_error_rate
    assert rates == pytest.approx([0.75, 0], abs=0.02)


def test_hybrid_link_with_a_chain_off(rng):
    link = Link.hybrid(naive.clustered(rng, 4), 4, rf_chains=6)
    first, again = (fastba.simulate(link, [4, 4, 4, 4, 4, 0], seed=4) for _ in range(2))
    assert first.mse == again.mse == pytest.approx(first.model_mse, rel=0.1)
