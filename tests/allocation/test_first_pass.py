"""The planned first pass gives just what the stages would, with every option, for one channel and for a batch."""

import numpy as np
import pytest

import fastba
from fastba import Adc, Link
from fastba._allocation import solving
from fastba._request.request import Request

from .. import naive


def draw_call(rng):
    """An uplink of 24 × 4 that may be faint, structured or a batch, and options drawn independently of each other."""

    def one():
        return naive.by_hand(rng, 24, 4) if rng.random() < 0.2 else naive.uplink(rng, 24, 4)[0]

    batch = [(), (), (3,), (2, 2)][rng.integers(4)]
    channel = np.reshape([one() for _ in range(int(np.prod(batch)))], (*batch, 24, 4))
    unitary = np.linalg.qr(naive.gaussian(rng, 24, 24))[0]
    heard = {
        "combiner": [None, "dft", unitary, unitary[:, :20]][rng.integers(4)],
        "interferers": [None, None, naive.gaussian(rng, 24, 2), 3 * naive.gaussian(rng, *batch, 24, 1)][
            rng.integers(4)
        ],
        "extra_noise": [None, None, np.diag(rng.random(24))][rng.integers(3)],
    }
    objective = str(rng.choice(list(naive.SIGN)))
    options = {
        "objective": objective,
        "snr_db": [-70, -10, 0, rng.uniform(-10, 0, batch)][rng.integers(4)],
        "adc": [None, Adc(range(6))][rng.integers(2)],
        "max_gap": rng.choice([0, 0, 0.02]),
        "effort": rng.choice([0.02, 0.05]),
        **[{}, {}, {"total_bits": 40}, {"bit_groups": 2}, {"budget_groups": 4}][rng.integers(5)],
    }
    if objective in ("sum_rate", "min_rate", "lmmse") and rng.integers(2):
        options["weights"] = rng.choice([0, 0.5, 1, 3], (*[(), batch][rng.integers(2)], 4)) + np.eye(4)[0]
    return Link.uplink(channel, **heard), options


def test_it_gives_what_the_stages_give(rng, monkeypatch):
    first_pass, kinds = solving.first_pass, []

    def noted(request, span):
        kinds.append(type(found := first_pass(request, span)).__name__)
        return found

    for _ in range(200):
        link, options = draw_call(rng)
        monkeypatch.setattr(solving, "first_pass", noted)
        planned = fastba.allocate(link, **options)
        monkeypatch.setattr(solving, "first_pass", lambda *_: None)
        for name, value in vars(fastba.allocate(link, **options)).items():
            assert type(getattr(planned, name)) is type(value)
            np.testing.assert_array_equal(getattr(planned, name), value, f"{name} with {options}")
    assert min(map(kinds.count, ("Achieved", "Solution", "NoneType"))) >= 5


@pytest.mark.parametrize("batch", [None, 3])
@pytest.mark.parametrize(
    ("heard", "options"),
    [
        ({}, {}),
        ({}, {"max_gap": 0.01}),
        ({}, {"weights": np.linspace(1, 2, 8)}),
        ({}, {"bit_groups": 4}),
        ({"interferers": np.ones((64, 1))}, {}),
        ({"extra_noise": np.diag(np.linspace(0.5, 2, 64))}, {}),
        ({"combiner": np.kron(np.eye(32), [[1, 1], [1, -1]])}, {"total_bits": 256}),
    ],
)
def test_every_option_takes_it_and_needs_no_svd_with_chains_off(monkeypatch, batch, heard, options):
    link = Link.uplink(fastba.cell_free_channel(batch, seed=1), **heard)
    monkeypatch.setattr(Request, "problem", lambda *_: pytest.fail("the stages were asked"))
    monkeypatch.setattr(np.linalg, "svd", lambda *_, **__: pytest.fail("an SVD was made"))
    result = fastba.allocate(link, **{"adc": Adc(range(9)), "total_bits": 128, "objective": "sum_rate"} | options)
    assert (result.gap <= options.get("max_gap", 0)).all() and result.bits.min() == 0
