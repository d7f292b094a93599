import numpy as np
import pytest

import fastba
from fastba import Adc, Link

from .. import naive

ADCS = [Adc(), Adc((0, 1, 3, 6)), Adc((1, 2, 3), power_watts=[0.011, 0.01 * np.e, 0.025])]


LINKS = {
    "ideal": lambda rng: Link(naive.gaussian(rng, 7, 6), 5),
    "hybrid": lambda rng: Link.hybrid(naive.gaussian(rng, 7, 6), 5),
    "uplink": lambda rng: Link.uplink(naive.gaussian(rng, 5, 2)),
    "wideband": lambda rng: Link(naive.gaussian(rng, 3, 7, 6), 4, wideband=True),
}


def brute_force(link, adc, objective="capacity"):
    return fastba.evaluate(
        link,
        np.array(adc.bits)[naive.members(link.chains, adc.power_watts, np.inf)],
        snr_db=3,
        adc=adc,
        objective=objective,
    )


@pytest.mark.parametrize("adc", ADCS)
@pytest.mark.parametrize(
    ("objective", "kind"), [(o, k) for o in (*naive.SIGN, "kf") for k in LINKS if o != "kf" or k in ("ideal", "hybrid")]
)
def test_points_are_exactly_the_undominated_allocations(rng, adc, objective, kind):
    link = LINKS[kind](rng)
    everything, sign = brute_force(link, adc, objective), naive.SIGN.get(objective, 1)
    power, value = everything.power_watts.round(12), sign * everything.value
    pairs = zip(power, value, strict=True)
    expected = sorted(
        {(p, v) for p, v in pairs if v > value[power < p].max(initial=-np.inf) and v == value[power == p].max()}
    )
    result = fastba.frontier(link, snr_db=3, objective=objective, adc=adc)
    np.testing.assert_allclose(np.c_[result.power_watts, sign * result.value], expected, rtol=1e-9)
    assert not result.gap.any()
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
    with pytest.raises(ValueError, match=r'dead stream.*objective="lmmse"'):
        fastba.frontier(np.diag([2, 0]), objective="mse").least_power(1)
    with pytest.raises(ValueError, match="distinct powers"):
        fastba.frontier(
            Link.uplink(naive.gaussian(rng, 64, 2)), adc=Adc(range(1, 9), power_watts=np.sqrt(np.arange(2, 10) + np.pi))
        )
    with pytest.raises(ValueError, match=r"one channel, got a batch of shape \(2,\)"):
        fastba.frontier([h, h])


def test_an_unfinished_frontier_has_honest_gaps_for_any_workers(rng):
    link = Link.uplink(naive.uplink(rng, 20, 4)[0])
    rough, again = (fastba.frontier(link, snr_db=15, objective="mse", effort=1e-3, workers=w) for w in (1, 3))
    np.testing.assert_array_equal(rough.bits, again.bits)
    assert (np.diff(rough.power_watts) > 0).all() and (np.diff(rough.value) < 0).all()
    for point in np.flatnonzero(rough.gap)[::10]:
        best = fastba.allocate(link, snr_db=15, objective="mse", budget_watts=rough.power_watts[point], effort=np.inf)
        assert rough.bound[point] <= best.value <= rough.value[point] * (1 + 1e-12)
        assert not rough[point].optimal
    assert rough.gap.any()
