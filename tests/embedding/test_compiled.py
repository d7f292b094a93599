"""Calls from the user's own Numba code."""

import numba
import numpy as np
import pytest

from fastba import Adc, Allocator, allocate_jit


@numba.njit
def serial(plan, sigma, snr_db):
    bits = np.empty(sigma.shape, np.int64)
    for k in range(len(sigma)):
        bits[k] = allocate_jit(plan, sigma[k], snr_db)
    return bits


@pytest.mark.parametrize(
    "allocator",
    [
        Allocator(8),
        Allocator(8, objective="lmmse"),
        Allocator(11, objective="min_rate"),
        Allocator(100, objective="mse", adc_input="paper"),
        Allocator(9, objective="mse", adc=Adc((0, 2, 3)), budget_bits=1),
        Allocator(40, objective="kf", adc=Adc(range(13)), budget_bits=8.3),
    ],
)
def test_same_bits_as_from_python(rng, allocator):
    sigma = rng.choice([0, 1, 2.5, 7], (20, allocator.chains))
    for snr_db in -3.7, 80.0:
        np.testing.assert_array_equal(serial(allocator.plan, sigma, snr_db), allocator(sigma, snr_db))


@pytest.mark.parametrize("chains", [8, 100])
def test_bad_input_raises(chains):
    plan = Allocator(chains).plan
    for sigma, snr_db in (np.full((1, chains), np.nan), 0.0), (np.ones((1, chains)), np.inf), (np.ones((1, 3)), 0.0):
        with pytest.raises(ValueError, match="singular_values must"):
            serial(plan, sigma, snr_db)


def test_bad_input_inside_prange_is_not_silent(python):
    printed = python("""
        import io, sys, numba, numpy as np, fastba
        @numba.njit(parallel=True)
        def run(plan, sigma, bits):
            for k in numba.prange(len(sigma)):
                bits[k] = fastba.allocate_jit(plan, sigma[k], 0.0)
        sigma, sys.stderr = np.ones((8, 4)), io.StringIO()
        sigma[7, 0] = np.nan
        try:
            run(fastba.Allocator(4).plan, sigma, np.zeros((8, 4), int))
        finally:
            print(sys.stderr.getvalue())
            sys.exit()
    """)
    assert printed.startswith("fastba.allocate_jit: singular_values must be finite")
