"""The true covariance of the quantisers' errors, uniform quantisers and I/Q power."""

import pickle

import numpy as np
import pytest

import fastba
from fastba import Adc, Link
from fastba._model.figures.error_correlation import error_correlation
from fastba._model.quantizer import design_quantizer

from .. import naive

H = np.array([[3 + 1j, 0.5 - 2j], [0.25 + 0.5j, -1 + 0.75j], [1.5 - 0.5j, 0.125 + 1j], [-0.5 + 0.25j, 0.5 + 0.5j]])
RHO = np.array([0, 1e-9, -0.3, 0.7, 0.95, -0.9999, 1 - 1e-9, 1])


@pytest.mark.parametrize("kind", ["lloyd-max", "uniform"])
def test_one_bit_follows_the_arcsine_law(kind):
    found = error_correlation(kind, np.array(1), np.array(1), RHO)
    np.testing.assert_allclose(found, np.arcsin(RHO) - RHO, atol=1e-8)


@pytest.mark.parametrize("kind", ["lloyd-max", "uniform"])
@pytest.mark.parametrize("pair", [(2, 2), (1, 4), (5, 3), (7, 7), (2, 10)])
def test_any_pair_follows_prices_theorem(kind, pair):
    quantizers = [design_quantizer(kind, bits) for bits in pair]
    plain, rho = [(q.thresholds, q.levels, q.distortion) for q in quantizers], RHO[:-2]
    expected, size = [naive.error_correlation(*plain, each) for each in rho], np.sqrt(plain[0][2] * plain[1][2])
    np.testing.assert_allclose(error_correlation(kind, *np.array(pair), rho), expected, atol=1e-6 * size)


@pytest.mark.parametrize("bits", [3, 11, 16])
def test_identical_inputs_have_identical_errors(bits):
    f = fastba.lloyd_max(bits).distortion
    assert error_correlation("lloyd-max", np.array(bits), np.array(bits), RHO[-1:]) == pytest.approx(
        f / (1 - f), rel=1e-5
    )


@pytest.mark.parametrize(
    ("wideband", "objective", "bits", "values"),
    [
        (False, "capacity", [3, 1, 3, 0], (8.513719, 8.350477)),
        (False, "min_rate", [3, 3, 1, 0], (3.970062, 3.912117)),
        (False, "lmmse", [3, 1, 3, 0], (0.114243, 0.120565)),
        (True, "sum_rate", [2, 3, 1, 2], (6.919415, 6.844648)),
        (True, "mse", [2, 1, 3, 2], (0.259483, 0.266657)),
    ],
)
def test_worked_values(wideband, objective, bits, values):
    link = Link.uplink([H, H[::-1] * [1, 0.5]] if wideband else H, wideband=wideband)
    for quantizer, value in zip(("lloyd-max", "uniform"), values, strict=True):
        settings = {"snr_db": 10, "adc": Adc(quantizer=quantizer), "model": "correlated"}
        result = fastba.evaluate(link, bits, objective=objective, **settings)
        assert result.value == pytest.approx(value, abs=1e-6)
        assert np.trace(fastba.crlb(link, bits, **settings), axis1=-2, axis2=-1).mean() == pytest.approx(result.mse)
        assert fastba.stream_rates(link, bits, **settings).sum() <= result.capacity


@pytest.mark.parametrize("subcarriers", [1, 8])
@pytest.mark.parametrize(
    "adc",
    [Adc(), Adc(quantizer="uniform"), Adc((1, 2, 4), distortion=(0.5, 0.05, 0.03))],
    ids=["ideal", "uniform", "sheet"],
)
def test_the_model_is_what_simulation_measures(rng, adc, subcarriers):
    link = Link.uplink(naive.uplink(rng, 24, 1, subcarriers), combiner=np.fft.fft(np.eye(48))[:24, :30], wideband=True)
    bits = np.array([np.ones(30), rng.choice([0, 1, 2, 4], 30), np.r_[np.inf, np.full(29, 2)]])
    result = fastba.simulate(link, bits, snr_db=20, adc=adc, model="correlated", symbols=60_000, seed=rng)
    assert (abs(result.mse - result.model_mse) < 4.5 * result.mse_stderr).all()
    assert (result.mse_stderr < 0.02 * result.mse).all()


def test_the_diagonal_model_flatters_many_antennas_at_high_snr(rng):
    link = Link.uplink(naive.uplink(rng, 64, 1)[0])
    assert fastba.evaluate(link, 1, snr_db=20, model="correlated").mse > 4 * fastba.evaluate(link, 1, snr_db=20).mse


def test_fine_quantisers_on_nearly_identical_inputs():
    result = fastba.simulate(Link.uplink(np.ones((4, 1))), 12, snr_db=75, model="correlated", symbols=200_000, seed=0)
    assert abs(result.mse - result.model_mse) < 4.5 * result.mse_stderr


def test_independent_chains_differ_only_by_table_one(rng):
    h, true = naive.gaussian(rng, 3, 6, 4), Adc(distortion=[fastba.lloyd_max(b).distortion for b in (1, 2, 3, 4)])
    for link in h, Link(h, adc_input="paper"):
        found = fastba.evaluate(link, [4, 3, 2, 1], snr_db=9, model="correlated")
        np.testing.assert_allclose(found.mse, fastba.evaluate(h, [4, 3, 2, 1], snr_db=9, adc=true).mse)


@pytest.mark.parametrize("model", ["diagonal", "correlated"])
@pytest.mark.parametrize("distortion", [0.2, 0.01])
def test_a_datasheet_converter_really_has_its_distortion(model, distortion):
    adc = Adc([3], distortion=[distortion])
    result = fastba.simulate(np.eye(2), 3, snr_db=25, adc=adc, symbols=50_000, seed=0, model=model)
    assert abs(result.mse - result.model_mse) < 4 * result.mse_stderr


def test_uniform_quantisers_are_the_published_ones():
    """Max's table of equally spaced levels for a unit Gaussian."""
    adc = Adc(range(1, 6), quantizer="uniform")
    assert adc.distortion == pytest.approx([0.363380, 0.118846, 0.0374397, 0.0115429, 0.00349521], rel=5e-6)
    assert fastba.evaluate([[1]], 9, adc=adc).mse > fastba.evaluate([[1]], 9).mse


def test_two_converters_double_the_power(rng):
    h, both = naive.gaussian(rng, 6, 6), pickle.loads(pickle.dumps(Adc(converters=2)))
    one, two = fastba.allocate(h), fastba.allocate(h, adc=both)
    assert (two.bits.tolist(), two.power_watts) == (one.bits.tolist(), pytest.approx(2 * one.power_watts))
    assert fastba.allocate(h, adc=both, budget_watts=one.power_watts).bits.tolist() == [1] * 6
    assert fastba.allocate(h, adc=both, budget_bits=2.5, method="mmsqe").bits.tolist() == (
        fastba.allocate(h, budget_bits=2.5, method="mmsqe").bits.tolist()
    )
    assert Adc((1, 3), power_watts=(1, 2.5), converters=2).power_watts == (2, 5)
