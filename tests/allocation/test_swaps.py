"""The search over pairs of changes, against scoring every pair afresh."""

import itertools

import numpy as np
import pytest

import fastba
from fastba import Adc, Link
from fastba._solvers.coupled.swaps import _Climb

from .. import naive
from ..jobs import job_of


def after_each_pair(current, resolutions, budget_steps):
    """Every allocation within the budget that has one chain higher and another lower."""
    for (up, down), (higher, lower) in itertools.product(
        itertools.permutations(range(len(current)), 2), itertools.product(resolutions, repeat=2)
    ):
        bits = current.copy()
        bits[[up, down]] = higher, lower
        if higher > current[up] and lower < current[down] and naive.STEPS[bits].sum() <= budget_steps:
            yield bits


@pytest.mark.parametrize("objective", ["capacity", "mse"])
@pytest.mark.parametrize("antennas", [None, 4, 10])
@pytest.mark.parametrize("start", [(3, 0, 0, 3, 1, 2, 0), (0, 3, 0, 3, 0, 0, 3)])
def test_the_best_pair_is_the_best_of_all_pairs(rng, objective, antennas, start):
    h, w = naive.gaussian(rng, 1, antennas or 7, 3), naive.gaussian(rng, antennas, 7) if antennas else np.eye(7)
    job = job_of(Link.uplink(h[0], combiner=w), snr_db=5, objective=objective, adc=Adc(range(4)))
    climb = _Climb(job.problem, job.plan.objective, job.plan.budget)

    def score(bits):
        return naive.SIGN[objective] * naive.receiver(h, np.eye(3), w, bits, 5)[objective]

    current = np.array(start)
    for _ in range(3):
        best = max([current, *after_each_pair(current, range(4), 28)], key=score)
        with np.errstate(all="ignore"):
            current = climb.best_pair(current)
        assert current.tolist() == best.tolist()


def test_no_swap_improves_a_choice_of_as_many_beams_as_users(rng):
    h, w = naive.gaussian(rng, 1, 56, 24), naive.gaussian(rng, 56, 48)
    settings = {"adc": Adc((0, 4)), "budget_bits": 3, "objective": "mse", "effort": 0.2}
    result = fastba.allocate(Link.uplink(h[0], combiner=w), **settings)
    swapped = list(after_each_pair(result.bits, (0, 4), 24 * 16))
    assert len(swapped) == 24 * 24
    assert not result.optimal
    assert result.bound <= result.mse <= min(naive.receiver(h, np.eye(24), w, bits, 0)["mse"] for bits in swapped)
