import dataclasses

import numpy as np
import pytest

import fastba
from fastba import Adc, Link

from .. import naive


@pytest.mark.parametrize(
    "shape", [(1, 1), (1, 9), (9, 1), (3, 3), (8, 8), (17, 9), (9, 17), (64, 32), (33, 70), (130, 130)]
)
def test_singular_values_match_lapack(rng, shape):
    size = min(shape)
    channels = np.array(
        [
            naive.gaussian(rng, *shape),
            1e-80 * naive.gaussian(rng, *shape),
            1e80 * rng.normal(size=shape),
            naive.with_singular_values(rng, np.geomspace(1, 1e-5, size), *shape),
            naive.with_singular_values(rng, np.geomspace(1, 1e-12, size), *shape),
            naive.with_singular_values(rng, np.ones((size + 1) // 2), *shape),
            np.eye(*shape)[::-1],
            np.ones(shape),
            np.zeros(shape),
        ]
    )
    expected = np.linalg.svd(channels, compute_uv=False)
    expected[expected <= max(shape) * np.finfo(float).eps * expected[:, :1]] = 0
    found = Link(channels).singular_values
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=0)
    np.testing.assert_array_equal(found, [Link(h).singular_values for h in channels])


def test_ideal_beamformers_diagonalise_the_channel(rng):
    link = Link(naive.gaussian(rng, 2, 7, 5), 3)
    passed = link.combiner.conj().mT @ link.channel @ link.precoder
    np.testing.assert_allclose(passed, link.singular_values[..., None] * np.eye(3), atol=1e-12)


def test_a_link_does_not_follow_its_input(rng):
    h = naive.gaussian(rng, 4, 4)
    expected, link = np.linalg.svd(h, compute_uv=False), Link(h)
    h[:] = 0
    np.testing.assert_allclose(link.singular_values, expected)
    with pytest.raises(ValueError, match="read-only"):
        link.singular_values[0] = 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        fastba.allocate(link).mse = 0


@pytest.mark.parametrize("scale", [1, 1e-6, 1e-310, 1e300])
def test_normalize(rng, scale):
    h = naive.gaussian(rng, 3, 5, 4)
    np.testing.assert_allclose(
        fastba.normalize(scale * h), h * 20**0.5 / np.linalg.norm(h, axis=(1, 2), keepdims=True), rtol=1e-9
    )
    assert not fastba.normalize(np.zeros((2, 2))).any()


def test_adc_sorts_its_datasheet_and_uses_it():
    adc = Adc((3, 1), distortion=[0.05, 0.4], power_watts=[0.7, 0.2])
    assert (adc.bits, adc.distortion, adc.power_watts) == ((1, 3), (0.4, 0.05), (0.2, 0.7))
    result = fastba.evaluate([[2]], 3, adc=adc)
    assert (result.kf, result.power_watts) == pytest.approx((4 / (1 + 5 / 19), 0.7))
    assert Adc(range(17)).distortion == pytest.approx(naive.F)
    assert Adc(2, sample_rate_hz=2e9).power_watts == pytest.approx([8 * naive.STEP_WATTS])


def test_evaluate_off_and_unquantised_chains():
    result = fastba.evaluate(np.diag([3, 2]), [[np.inf, np.inf], [0, 9]])
    assert result.capacity == pytest.approx([np.log2(50), naive.value([2], [9], 0, "capacity")])
    assert result.mse == pytest.approx([1 / 9 + 1 / 4, np.inf])
    assert result.power_watts == pytest.approx([np.inf, 512 * naive.STEP_WATTS])
    assert not result.optimal.any()


def test_unquantised_chains_that_repeat_each_other(rng):
    h = naive.gaussian(rng, 3, 2)
    result = fastba.evaluate(Link(h, precoder=np.eye(2), combiner=naive.gaussian(rng, 3, 7)), np.inf)
    assert result.capacity == pytest.approx(np.linalg.slogdet(np.eye(2) + h.conj().T @ h)[1] / np.log(2))


@pytest.mark.parametrize("streams", [1, 8, 12])
@pytest.mark.parametrize("shape", [(64, 32), (30, 50), (20, 20)])
def test_values_are_right_to_a_few_eps_where_the_work_stops_early(rng, shape, streams):
    drops = [fastba.nyusim_channel(40, seed=rng, rx=shape[0], tx=shape[1], bandwidth_hz=hz) for hz in (8e8, 1e8)]
    hidden = np.zeros(shape, complex)  # its strongest mode is reached only by the last steps
    hidden[:15, :15], hidden[-1, -1] = naive.with_singular_values(rng, 0.1 ** np.arange(15), 15, 15), 2
    channels = np.concatenate([*drops, [hidden]])
    expected = np.linalg.svd(channels, compute_uv=False)[:, :streams]
    expected[expected <= max(shape) * np.finfo(float).eps * expected[:, :1]] = 0
    assert (abs(Link(channels, streams).singular_values - expected) <= 4e-15 * expected[:, :1]).all()


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"converters": 2},
        {"bits": (3, 1, 2), "power_watts": (7, 2, 3), "converters": 2},
        {"bits": (3, 1, 2), "distortion": (0.05, 0.4, 0.2), "quantizer": "uniform"},
    ],
)
def test_a_copy_of_an_adc_is_what_a_new_call_would_make(given):
    adc = Adc(**given)
    assert dataclasses.replace(adc) == eval(repr(adc)) == adc
    for change in {"sample_rate_hz": 2e9}, {"step_joules": 1e-14}, {"converters": 1}, {"quantizer": "uniform"}:
        assert dataclasses.replace(adc, **change) == Adc(**given | change)
    fewer = dataclasses.replace(adc, bits=(3, 0))
    assert (fewer.power_watts, fewer.distortion) == ((0, adc.power_watts[2]), (1, adc.distortion[2]))


def test_a_datasheet_is_neither_invented_nor_dropped():
    assert Adc(power_watts=Adc(sample_rate_hz=2e9).power_watts).power_watts == Adc(sample_rate_hz=2e9).power_watts
    with pytest.raises(ValueError, match=r"among the datasheet's \[1, 3\] unless power_watts is given too"):
        dataclasses.replace(Adc((1, 3), power_watts=(1, 2)), bits=(2, 4))
