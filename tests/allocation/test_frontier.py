import numpy as np
import pytest

import fastba
from fastba import Adc, Link

from .. import naive

ADCS = [Adc(), Adc((0, 1, 3, 6)), Adc((1, 2, 3), power_watts=[0.011, 0.01 * np.e, 0.025])]


def brute_force(link, adc):
    return fastba.evaluate(
        link, np.array(adc.bits)[naive.members(link.chains, adc.power_watts, np.inf)], snr_db=3, adc=adc
    )


@pytest.mark.parametrize("adc", ADCS)
@pytest.mark.parametrize(
    ("objective", "hybrid"), [("capacity", False), ("mse", False), ("kf", False), ("mse", True), ("kf", True)]
)
def test_points_are_exactly_the_undominated_allocations(rng, adc, objective, hybrid):
    link = (Link.hybrid if hybrid else Link)(naive.gaussian(rng, 7, 6), 5)
    everything, sign = brute_force(link, adc), -1 if objective == "mse" else 1
    power, value = everything.power_watts.round(12), sign * getattr(everything, objective)
    expected = sorted(
        (p, v)
        for p, v in zip(power, value, strict=True)
        if v > value[power < p].max(initial=-np.inf) and v == value[power == p].max()
    )
    result = fastba.frontier(link, snr_db=3, objective=objective, adc=adc)
    np.testing.assert_allclose(np.c_[result.power_watts, sign * getattr(result, objective)], expected, rtol=1e-9)
    for target in np.quantile(value[np.isfinite(value)], [0.1, 0.5, 1]):
        assert result.least_power(sign * target).power_watts == pytest.approx(power[value >= target].min())


@pytest.mark.parametrize("adc", ADCS)
@pytest.mark.parametrize("other_watts", [0.001, 0.05, 10])
def test_most_bits_per_joule(rng, adc, other_watts):
    link = Link(naive.gaussian(rng, 5, 5))
    everything, result = brute_force(link, adc), fastba.frontier(link, snr_db=3, adc=adc)
    best, point = (
        (everything.capacity / (everything.power_watts + other_watts)).max(),
        result.most_efficient(other_watts),
    )
    assert point.capacity / (point.power_watts + other_watts) == pytest.approx(best)
    assert result.bits_per_joule(other_watts, 8e8).max() == pytest.approx(8e8 * best)


def test_refusals(rng):
    h = naive.gaussian(rng, 6, 4)
    with pytest.raises(ValueError, match=r"target must be at most .* got 1000"):
        fastba.frontier(h).least_power(1000)
    with pytest.raises(ValueError, match="objective='capacity', got 'mse'"):
        fastba.frontier(h, objective="mse").most_efficient(1)
    with pytest.raises(ValueError, match="coupled"):
        fastba.frontier(Link.hybrid(h, 3))
    with pytest.raises(ValueError, match=r"one channel, got a batch of shape \(2,\)"):
        fastba.frontier([h, h])
