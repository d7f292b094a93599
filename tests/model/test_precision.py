"""Which streams are dead depends on how the input was rounded, and on the channel behind the beamformers."""

import numpy as np
import pytest
import scipy.fft

import fastba
from fastba import Link
from fastba._model.link import as_receiver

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


def test_a_large_dft_in_single_precision_counts_as_orthonormal(rng):
    h, dft = (
        naive.uplink(rng, 256, 4)[0].astype(np.complex64),
        scipy.fft.fft(np.eye(256, dtype=np.float32), norm="ortho"),
    )
    link, skewed = Link.uplink(h, combiner=dft), dft + np.float32(1e-4) * np.roll(dft, 3, axis=1)
    assert dft.dtype == np.complex64
    assert as_receiver(link, None).signals().orthonormal
    assert not as_receiver(Link.uplink(h, combiner=skewed), None).signals().orthonormal
    result = fastba.allocate(link, objective="mse")
    expected = naive.receiver(h[None].astype(complex), np.eye(4), dft.astype(complex), result.bits, 0)["mse"]
    assert result.mse == pytest.approx(expected, rel=1e-6)
