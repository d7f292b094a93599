"""The options of a deployed receiver: worked values, and how they broadcast."""

import numpy as np
import pytest

import fastba
from fastba import Adc, Link

from .. import naive

H = np.array([[3 + 1j, 0.5 - 2j], [0.25 + 0.5j, -1 + 0.75j], [1.5 - 0.5j, 0.125 + 1j], [-0.5 + 0.25j, 0.5 + 0.5j]])
STEP = naive.STEP_WATTS


@pytest.mark.parametrize(
    ("link", "options", "bits", "value"),
    [
        (Link.uplink(H, interferers=[[8], [0], [4j], [1]]), {}, [2, 3, 1, 2], 5.392993),
        (Link.uplink(H, extra_noise=np.diag([2, 0, 0.5, 0])), {}, [2, 3, 1, 2], 6.622740),
        (Link.uplink(H), {"weights": [1, 4]}, [3, 3, 1, 0], 20.148620),
        (Link.uplink(H), {"weights": [2, 1], "objective": "min_rate"}, [3, 1, 3, 0], 2.387503),
        (Link.uplink(H), {"total_bits": 7, "budget_watts": None}, [4, 0, 3, 0], 9.077586),
        (Link.uplink(H), {"bit_groups": 2, "budget_watts": 24 * STEP}, [3, 3, 2, 2], 8.848688),
        (Link.uplink(H), {"budget_groups": 2, "total_bits": [2, 5], "budget_watts": None}, [2, 0, 4, 1], 7.384803),
        (Link.uplink([H, H[::-1] * [1, 0.5]]), {"same_bits": True}, [1, 2, 2, 3], 6.925292),
    ],
)
def test_worked_values_of_deployments(link, options, bits, value):
    settings = {"objective": "sum_rate", "budget_watts": 18 * STEP} | options
    result = fastba.allocate(link, snr_db=10, adc=Adc(range(5)), **settings)
    assert (result.bits.tolist(), result.value, result.optimal) == (bits, pytest.approx(value, abs=1e-6), True)
    assert result.power_watts == pytest.approx(naive.STEPS[bits].sum() * STEP)


def test_worked_values_of_least_power():
    result = fastba.least_power(Link.uplink(H), [[3, 2], [4, 4.5], [4, 7], [0, 0]], snr_db=10, adc=Adc(range(5)))
    assert result.value / STEP == pytest.approx([8, 28, np.inf, 0])
    assert (result.bound.tolist(), result.bits[2].tolist()) == (result.value.tolist(), [4] * 4)
    assert result.optimal.all()


def test_the_same_bits_of_the_papers_link_span_snrs_and_need_no_search(rng):
    channels, snr_db, every = naive.gaussian(rng, 5, 6, 4), [[-10], [10]], naive.b_set(4, [1, 2, 3, 4], 16)
    for objective in "capacity", "mse", "kf":
        link = Link(channels, adc_input="paper")
        result = fastba.allocate(link, snr_db=snr_db, objective=objective, same_bits=True)
        means = np.mean(
            [naive.value(s, every, snr, objective, "paper") for s in link.singular_values for (snr,) in snr_db], 0
        )
        assert (result.bits.tolist(), result.search) == (every[means.argmax()].tolist(), "separable")
        assert result.value == pytest.approx(abs(means.max()))


def test_weights_broadcast_against_the_batch(rng):
    link, weights = Link.uplink(naive.gaussian(rng, 2, 5, 3)), rng.integers(1, 4, (4, 1, 3)) * [1, 0, 1]
    for objective in "sum_rate", "min_rate", "lmmse":
        result = fastba.allocate(link, objective=objective, weights=weights)
        alone = [fastba.allocate(link, objective=objective, weights=each[0]).value for each in weights]
        assert result.value == pytest.approx(np.array(alone))
        assert fastba.evaluate(link, result.bits, objective=objective, weights=weights).value == pytest.approx(
            result.value
        )
    pooled = fastba.allocate(link, objective="lmmse", weights=weights, same_bits=True)
    every = naive.b_set(5, [1, 2, 3, 4], 20)[:, None, None]
    assert pooled.value == pytest.approx(
        fastba.evaluate(link, every, objective="lmmse", weights=weights).value.mean((1, 2)).min()
    )


def test_a_sweep_takes_the_options(rng):
    link, snr_db = (
        Link.uplink(naive.gaussian(rng, 11, 4, 2), interferers=naive.gaussian(rng, 11, 4, 1)),
        np.array([0, 10]),
    )
    options = {"objective": "sum_rate", "weights": [1, 3], "total_bits": [4, 6], "budget_groups": 2, "bit_groups": 2}
    swept = fastba.sweep(link, snr_db, **options)
    assert pytest.approx(fastba.allocate(link, snr_db=snr_db[:, None], **options).value) == swept.values["exact"].T
    options = {"objective": "sum_rate", "total_bits": 9, "same_bits": True}
    swept, pooled = fastba.sweep(link, snr_db, **options), fastba.allocate(link, snr_db=snr_db[:, None], **options)
    assert (
        pytest.approx(fastba.evaluate(link, pooled.bits, snr_db=snr_db[:, None], objective="sum_rate").value)
        == swept.values["exact"].T
    )


def test_a_sweep_with_the_same_bits_joins_the_links_that_a_function_makes():
    made = []

    def links(count, seed):
        made.append(naive.gaussian(np.random.default_rng(seed), count, 4, 3))
        return Link.uplink(made[-1][..., :2], interferers=made[-1][..., 2:], extra_noise=np.diag([1, 0, 2, 0]))

    swept, whole = fastba.sweep(links, [0], count=11, seed=0, same_bits=True), np.concatenate(made)
    link = Link.uplink(whole[..., :2], interferers=whole[..., 2:], extra_noise=np.diag([1, 0, 2, 0]))
    assert (len(made), swept.values["exact"].mean()) == (2, pytest.approx(fastba.allocate(link, same_bits=True).value))
