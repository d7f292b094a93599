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
