"""Lopsided and large links are answered in memory that grows as the job does, or refused at once."""

import threading
import tracemalloc

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import fastba
from fastba import Link, _blas

from .. import naive


def peak_megabytes(run):
    run()
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


@pytest.mark.parametrize("combiner", [None, "dft"])
def test_simulating_very_many_antennas(rng, combiner):
    link = Link.uplink(naive.gaussian(rng, 30_000, 2), combiner=combiner)
    assert peak_megabytes(lambda: fastba.simulate(link, 2, symbols=40, seed=0)) < 150


@pytest.mark.parametrize("objective", ["capacity", "mse", "lmmse"])
def test_a_transposed_channel(rng, objective):
    h = naive.gaussian(rng, 5, 30_000)
    assert peak_megabytes(lambda: fastba.allocate(Link.uplink(h), objective=objective)) < 50
    square = np.linalg.qr(h.conj().T, "r").conj().T  # it has the same H·Hᴴ
    wide, narrow = (fastba.allocate(Link.uplink(each), objective=objective) for each in (h, square))
    assert wide.optimal and wide.value - (objective == "lmmse") * 29_995 == pytest.approx(narrow.value)


def test_the_rates_of_very_many_users(rng):
    h = naive.gaussian(rng, 3, 30_000)
    link, covariance = Link.uplink(h), h @ h.conj().T
    covariance += np.diag(1 + naive.G[2] * (1 + covariance.diagonal()))
    errors = 1 - np.vecdot(h.T, np.linalg.solve(covariance, h).T).real
    np.testing.assert_allclose(fastba.stream_rates(link, 2), -np.log2(errors), rtol=1e-6)
    with pytest.raises(ValueError, match="at most 512 streams, got 30,000 on 3 chains; check that the channel is not"):
        fastba.allocate(link, objective="min_rate")
    with pytest.raises(ValueError, match="CRLB of 30,000 streams"):
        fastba.crlb(link, 2)


def blas_threads():
    return {
        pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas" and "numpy" in pool["filepath"]
    }


@pytest.mark.skipif(not blas_threads(), reason="NumPy's BLAS has no thread setting here")
@pytest.mark.parametrize(
    ("watched", "run"),
    [
        ("matmul", lambda: fastba.nyusim_channel(seed=0, subcarriers=16)),
        ("fft.ifft", lambda: fastba.evaluate(Link.uplink(np.ones((64, 2))), 2, model="correlated")),
    ],
)
def test_blas_has_one_thread_in_loops_over_small_matrices_and_the_users_setting_afterwards(monkeypatch, watched, run):
    original, seen = eval(f"np.{watched}"), set()
    monkeypatch.setattr(f"numpy.{watched}", lambda *a, **k: (seen.update(blas_threads()), original(*a, **k))[1])
    with threadpool_limits(3, "blas"):
        run()
        assert (seen, blas_threads()) == ({1}, {3})


@pytest.mark.skipif(not blas_threads(), reason="NumPy's BLAS has no thread setting here")
def test_callers_that_overlap_restore_the_setting_once():
    entered, leave = threading.Event(), threading.Event()

    def other():
        with _blas.blas_threads_for(8, 10**6):
            entered.set()
            leave.wait()

    with threadpool_limits(3, "blas"):
        with _blas.blas_threads_for(8, 10**6):
            (thread := threading.Thread(target=other)).start()
            entered.wait()
        leave.set()
        thread.join()
        assert blas_threads() == {3}
