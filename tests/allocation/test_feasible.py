import math

import numpy as np
import pytest

import fastba
from fastba import Adc

from .. import naive


@pytest.mark.parametrize(
    ("chains", "size"), [(8, 1896), (12, 133_271), (16, 9_905_928), (18, 86_330_494), (32, 366_352_221_443_208)]
)
def test_sizes_at_the_default_budget(chains, size):
    assert fastba.count_feasible(chains) == size


def test_lists_and_counts_match_brute_force(rng):
    for trial in range(90):
        chains, bits = int(rng.integers(1, 7)), np.sort(rng.choice(9, rng.integers(2, 6), replace=False))
        watts = [naive.STEPS[bits], rng.uniform(0.1, 2, len(bits)), rng.integers(1, 5, len(bits)) / 10][trial % 3] * (
            bits > 0
        )
        budget = watts[rng.integers(len(bits), size=chains)].sum()
        settings = {"budget_watts": budget, "adc": Adc(bits, power_watts=watts)}
        expected = bits[naive.members(chains, watts, budget)]
        np.testing.assert_array_equal(fastba.feasible_set(chains, **settings), expected)
        assert fastba.count_feasible(chains, **settings) == len(expected)


def test_a_list_longer_than_one_block():
    listed = fastba.feasible_set(12)
    assert len(listed) == 133_271
    assert (np.diff(listed @ 5 ** np.arange(11, -1, -1)) > 0).all()
    assert (2**listed).sum(axis=1).max() == 48


def test_counts_beyond_any_float():
    count = fastba.count_feasible(2000, adc=Adc((1, 2)), budget_watts=5000 * naive.STEP_WATTS)
    assert count == sum(math.comb(2000, k) for k in range(501))
    assert fastba.count_feasible(65_536, budget_bits=4) == 4**65_536
