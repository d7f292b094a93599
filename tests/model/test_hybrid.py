import numpy as np
import pytest

import fastba
from fastba import Link

from .. import naive


def share_of_digital_rate(link):
    return fastba.evaluate(link, np.inf).capacity / fastba.unquantized_capacity(link)


@pytest.mark.parametrize("phase_bits", [None, 1, 3])
@pytest.mark.parametrize("rf_chains", [3, 5, 8])
def test_factors_obey_the_hardware(rng, rf_chains, phase_bits):
    channels = naive.gaussian(rng, 2, 3, 12, 8)
    link = Link.hybrid(channels, 3, rf_chains=rf_chains, phase_bits=phase_bits)
    assert link.digital_precoder.shape == link.digital_combiner.shape == (2, 3, rf_chains, 3)
    np.testing.assert_allclose(link.precoder, link.analog_precoder @ link.digital_precoder)
    np.testing.assert_allclose(np.linalg.norm(link.precoder, axis=(-2, -1)) ** 2, 3)
    for analog, antennas in (link.analog_precoder, 8), (link.analog_combiner, 12):
        np.testing.assert_allclose(abs(analog), antennas**-0.5)
        if phase_bits:
            np.testing.assert_allclose((analog * antennas**0.5) ** 2**phase_bits, 1)
    alone = Link.hybrid(channels[1, 2], 3, rf_chains=rf_chains, phase_bits=phase_bits)
    np.testing.assert_array_equal(alone.combiner, link.combiner[1, 2])


def test_keeps_most_of_the_fully_digital_rate(rng):
    channels = np.array([naive.clustered(rng, 5) for _ in range(20)])
    assert share_of_digital_rate(Link.hybrid(channels, 8)).mean() > 0.95
    assert share_of_digital_rate(Link.hybrid(channels, 8, rf_chains=16)).min() > 0.995


def test_a_rank_deficient_channel(rng):
    result = fastba.allocate(Link.hybrid(naive.with_singular_values(rng, [9, 4], 16, 8), 4))
    assert result.mse == np.inf
    assert 0 < result.capacity < np.log2(82 * 17) + 1


@pytest.mark.parametrize(
    ("shape", "streams", "chains", "phase_bits"),
    [((21, 13), 3, 3, None), ((19, 30), 4, 11, None), ((40, 24), 10, 10, None), ((21, 13), 3, 5, 3)],
)
def test_the_compiled_design_is_the_plain_one(rng, shape, streams, chains, phase_bits):
    h = naive.gaussian(rng, *shape)
    link, (u, _, vh) = Link.hybrid(h, streams, rf_chains=chains, phase_bits=phase_bits), np.linalg.svd(h)
    for vectors, analog, digital in [
        (vh.conj().T, link.analog_precoder, link.digital_precoder),
        (u, link.analog_combiner, link.digital_combiner),
    ]:
        expected_analog, expected_whole = naive.hybrid_factors(vectors[:, :streams], chains, phase_bits)
        np.testing.assert_allclose(abs((analog.conj() * expected_analog).sum(axis=0)), 1, atol=1e-6)  # up to a phase
        np.testing.assert_allclose(abs(analog @ digital), abs(expected_whole), atol=1e-6)


@pytest.mark.parametrize("sigma", [[2, 2, 2], [1, 1e-3, 1e-7], [5, 0, 0], [0, 0, 0]])
def test_equal_weak_and_dead_modes_still_get_orthogonal_beams(rng, sigma):
    link = Link.hybrid(naive.with_singular_values(rng, sigma, 12, 9), 3, rf_chains=9)
    np.testing.assert_allclose(link.precoder.conj().T @ link.precoder, np.eye(3), atol=0.05)
