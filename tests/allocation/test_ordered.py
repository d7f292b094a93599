"""The sorted fast path, against the general solvers."""

import itertools

import numpy as np
import pytest

import fastba
from fastba import Adc, Allocator
from fastba._model.budgets.budget import make_budget
from fastba._solvers.separable.ordered import candidate_mixes

from .. import naive


@pytest.mark.parametrize(("chains", "count"), [(8, 4), (12, 7), (32, 33), (64, 115)])
def test_the_papers_budget_leaves_few_candidates(chains, count):
    assert len(candidate_mixes(make_budget(chains, Adc(), None, None))) == count


@pytest.mark.filterwarnings("ignore:distortion should fall")
@pytest.mark.parametrize("objective", ["capacity", "mse", "kf"])
@pytest.mark.parametrize("rule", ["physical", "paper"])
def test_any_converter_and_any_order_agree_with_the_general_solver(rng, objective, rule):
    for trial in range(30):
        chains, bits = int(rng.integers(1, 40)), np.sort(rng.choice(np.arange(1, 9), rng.integers(1, 5), replace=False))
        distortion, watts = rng.uniform(0.001, 0.9, len(bits)), rng.integers(1, 20, len(bits)).astype(float)
        sigma, snr_db = rng.choice([0, 1, *10 ** rng.uniform(-2, 2, 20)], (19, chains)), rng.uniform(-30, 30, 19)
        sigma = -np.sort(-sigma) if trial % 2 else sigma
        budget, adc = (
            watts[rng.integers(len(bits), size=chains)].sum(),
            Adc(bits, distortion=distortion, power_watts=watts),
        )
        allocator = Allocator(chains, adc=adc, budget_watts=budget, objective=objective, adc_input=rule)
        assert len(allocator.plan.candidates)
        noise, power = 10 ** (-snr_db[:, None, None] / 10), sigma[..., None] ** 2
        q = power / (noise + distortion / (1 - distortion) * (power + (noise if rule == "physical" else 1)))
        gains = {"kf": q, "capacity": np.log1p(q), "mse": -np.divide(1, q, out=np.zeros_like(q), where=q > 0)}[
            objective
        ]
        found, best = np.searchsorted(bits, allocator(sigma, snr_db)), fastba.solve(gains, watts, budget)
        ours, theirs = (np.take_along_axis(gains, pick[..., None], -1).sum(axis=(1, 2)) for pick in (found, best))
        np.testing.assert_allclose(ours, theirs, rtol=1e-12)
        assert (watts[found].sum(axis=1) <= budget).all()
        assert (watts[found][sigma == 0] == watts.min()).all()


@pytest.mark.filterwarnings("ignore:distortion should fall")
@pytest.mark.parametrize("objective", ["capacity", "mse", "kf", "sum_rate", "lmmse"])
@pytest.mark.parametrize("shape", [(3, 5), (8, 8), (40, 20)])
def test_the_short_path_for_one_matrix_gives_what_a_batch_gives(rng, objective, shape):
    channels = np.array([naive.gaussian(rng, *shape), naive.with_singular_values(rng, [3, 1e-9], *shape)])
    batch = vars(fastba.allocate(channels, streams=3, snr_db=4, objective=objective))
    for k, channel in enumerate(channels):
        single = vars(fastba.allocate(channel, streams=3, snr_db=4, objective=objective))
        np.testing.assert_equal(single, {name: field[k] for name, field in batch.items()})
        assert [type(value) for value in single.values()] == [type(field[k]) for field in batch.values()]


@pytest.mark.filterwarnings("ignore:distortion should fall")
@pytest.mark.parametrize("objective", ["capacity", "kf"])
@pytest.mark.parametrize("rule", ["physical", "paper"])
@pytest.mark.parametrize("finest", [0.01, 1e-30, 1e-90, 1e-250])
def test_the_extremes_of_scale_neither_overflow_nor_underflow(objective, rule, finest):
    distortion, shape = np.array([0.3, 0.1, finest]), np.array([1, 0.7, 0.2, 1e-14, 0])
    adc, members = Adc((1, 2, 3), distortion=distortion), naive.b_set(5, (1, 2, 3), 20)
    allocator = Allocator(5, adc=adc, objective=objective, adc_input=rule)
    for scale, snr_db in itertools.product([1e-99, 1e-20, 1, 1e20, 1e99], [-400, 0, 400]):
        power, noise = (scale * shape) ** 2, 10 ** (-snr_db / 10)
        level, ratio = power + (noise if rule == "physical" else 1), distortion / (1 - distortion)
        snr = power / (noise + ratio[np.vstack([allocator(scale * shape, snr_db), members]) - 1] * level)
        values = (snr if objective == "kf" else np.log1p(snr)).sum(axis=1)
        assert values[0] >= values.max() * (1 - 1e-12)
