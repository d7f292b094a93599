"""The linear-algebra kernels on matrices that people write by hand, whose zeros and ties random ones never have."""

import numpy as np
import pytest

import fastba
from fastba import Link
from fastba._model.linear import inverse_cholesky
from fastba._model.links.hybrid import _modes

from .. import naive


def by_hand(rng, count, shape):
    return np.array([naive.by_hand(rng, *shape) for _ in range(count)])


def test_a_pivot_and_a_diagonal_that_both_vanish():
    link = Link([[0, 0, 1], [0, 2, 0], [0, 1, 0]])
    best = fastba.allocate(link)
    assert link.singular_values == pytest.approx([5**0.5, 1, 0])
    assert (best.bits.tolist(), best.capacity) == ([3, 1, 1], pytest.approx(2.908, abs=5e-4))


@pytest.mark.parametrize(
    "shape", [(2, 2), (3, 3), (4, 3), (3, 5), (6, 6), (12, 9), (160, 4), (3, 210), (26, 25), (40, 32)]
)
def test_singular_values(rng, shape):
    channels = by_hand(rng, min(6000, 600_000 // np.prod(shape)), shape)
    expected = np.linalg.svd(channels, compute_uv=False)
    for streams in {1, min(*shape, 3), min(*shape, 8), min(shape)}:
        error = abs(Link(channels, streams).singular_values - expected[:, :streams])
        assert (error <= 3 * max(shape) * np.finfo(float).eps * expected[:, :1]).all()


@pytest.mark.parametrize(("shape", "streams"), [((3, 3), 2), ((4, 4), 4), ((6, 4), 1), ((5, 9), 3), ((12, 10), 9)])
def test_the_hybrid_design_starts_from_true_modes(rng, shape, streams):
    channels = by_hand(rng, 2000, shape)
    values = Link(channels, streams).singular_values
    left, right = _modes(channels, values)
    identity = np.broadcast_to(np.eye(streams), (len(channels), streams, streams))
    for vectors in left, right:
        np.testing.assert_allclose(naive.hermitian(vectors) @ vectors, identity, atol=1e-8)
    np.testing.assert_allclose(channels @ right, left * values[:, None], atol=1e-7)


@pytest.mark.parametrize("phase_bits", [None, 1, 2])
@pytest.mark.parametrize(
    ("shape", "streams", "chains"), [((2, 2), 2, 2), ((4, 4), 2, 2), ((6, 4), 1, 3), ((8, 8), 4, 6)]
)
def test_hybrid_factors_obey_the_hardware_and_lose_no_stream(rng, shape, streams, chains, phase_bits):
    channels = by_hand(rng, 500, shape)
    link = Link.hybrid(channels, streams, rf_chains=chains, phase_bits=phase_bits)
    np.testing.assert_allclose(np.linalg.norm(link.precoder, axis=(1, 2)) ** 2, streams)
    for analog, antennas in (link.analog_precoder, shape[1]), (link.analog_combiner, shape[0]):
        np.testing.assert_allclose(abs(analog), antennas**-0.5)
    for beams in link.precoder, link.analog_combiner @ link.digital_combiner:
        weakest = np.linalg.svd(beams, compute_uv=False).min()
        assert weakest > 1e-3


@pytest.mark.parametrize("shape", [(2, 2), (4, 3), (9, 2), (17, 5)])
def test_figures_and_ranks_of_uplinks(rng, shape):
    channels, bits = by_hand(rng, 150, shape), rng.choice([0, 1, 3, 16], (150, shape[0]), p=[0.1, 0.4, 0.4, 0.1])
    link, identities = Link.uplink(channels), (np.eye(shape[1]), np.eye(shape[0]))
    expected = [naive.receiver(h, *identities, own, 10) for h, own in zip(channels, bits, strict=True)]
    for objective in naive.SIGN:
        found = fastba.evaluate(link, bits, snr_db=10, objective=objective).value
        np.testing.assert_allclose(found, [each[objective] for each in expected], rtol=1e-8, atol=1e-13)


@pytest.mark.parametrize("objective", naive.SIGN)
@pytest.mark.parametrize(("shape", "combiner"), [((4, 2), None), ((5, 3), "dft"), ((3, 4), None)])
def test_the_engine_scores_them_rightly(rng, objective, shape, combiner):
    link, adc, sign = (
        Link.uplink(by_hand(rng, 60, shape), combiner=combiner),
        fastba.Adc((0, 1, 3)),
        naive.SIGN[objective],
    )
    members = fastba.feasible_set(shape[0], adc=adc)[:, None]
    best = (sign * fastba.evaluate(link, members, snr_db=10, objective=objective).value).max(axis=0)
    found = fastba.allocate(link, snr_db=10, adc=adc, objective=objective)
    assert found.optimal.all()
    np.testing.assert_allclose(sign * found.value, best, rtol=1e-9, atol=1e-13)


@pytest.mark.parametrize("size", [2, 5, 20])
def test_inverse_cholesky_factors(rng, size):
    roots = by_hand(rng, 100, (size, size))
    matrices = roots @ naive.hermitian(roots) + np.eye(size)
    np.testing.assert_allclose(inverse_cholesky(matrices), np.linalg.inv(np.linalg.cholesky(matrices)), atol=1e-10)
