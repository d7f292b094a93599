"""Which streams are dead depends on how the input was rounded, and on the channel behind the beamformers."""

import numpy as np
import pytest

import fastba
from fastba import Link

from .. import naive


@pytest.fixture
def rank_three():
    return fastba.normalize(fastba.nyusim_channel(20, seed=0))[19]


@pytest.mark.parametrize("prepare", [lambda h: h, lambda h: h[None], lambda h: Link(h, 8), fastba.normalize])
def test_single_precision_gives_no_bits_to_rounding(rank_three, prepare):
    result = fastba.allocate(prepare(rank_three.astype(np.complex64)), streams=8, objective="mse")
    assert (result.bits.ravel().tolist(), result.mse) == ([2, 3, 3, 1, 1, 1, 1, 1], np.inf)


def test_a_single_precision_uplink(rng):
    h = naive.with_singular_values(rng, [5, 2], 7, 3)
    double, single = (fastba.allocate(Link.uplink(x), objective="mse") for x in (h, h.astype(np.complex64)))
    assert (single.bits.tolist(), single.mse, single.optimal) == (double.bits.tolist(), np.inf, True)
    assert single.value == pytest.approx(double.value, rel=1e-5)


def test_single_precision_values(rank_three):
    sigma, allocator = np.linalg.svd(rank_three.astype(np.complex64))[1][:8], fastba.Allocator(8, objective="mse")
    assert sigma.dtype == np.float32 and sigma.all()
    assert (
        allocator(sigma).tolist()
        == fastba.allocate_jit(allocator.plan, sigma, 0.0).tolist()
        == [2, 3, 3, 1, 1, 1, 1, 1]
    )


def test_weak_modes_stay_alive_where_the_precision_shows_them():
    assert np.isfinite(fastba.allocate(np.diag([1, 1e-9])).mse)
    assert np.isfinite(fastba.allocate(np.diag([1, 1e-5]).astype(np.float32)).mse)
    assert np.isfinite(fastba.allocate(np.diag(np.linspace(1, 0.02, 64)).astype(np.float16)).mse)


def test_beamformers_that_miss_the_channel(rng):
    h = naive.with_singular_values(rng, [9, 4], 8, 6)
    u, _, vh = np.linalg.svd(h)
    for f, w in (vh[2:4].conj().T, u[:, :3]), (vh[:2].conj().T, u[:, 2:5]):
        result = fastba.allocate(Link(h, precoder=f, combiner=w), objective="mse")
        assert (result.mse, result.capacity) == (np.inf, 0)
