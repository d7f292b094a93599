"""The coupled engine's score and gradient, against the definitions."""

import numba
import numpy as np
import pytest

from fastba import Adc, Link
from fastba._kernels.coupled import layout, scoring
from fastba._model.budgets.budget import make_budget
from fastba._model.link import as_receiver
from fastba._objectives import OBJECTIVES
from fastba._solvers.coupled.layout import lay_out
from fastba._solvers.solution import Job, Limits

from .. import naive


@numba.njit
def measure(rows, precision):
    design = layout.make_design(rows, 0)
    return scoring.measure(design, precision, True).score, design.parts, design.slopes


@pytest.mark.parametrize("objective", naive.SIGN)
@pytest.mark.parametrize(
    ("subcarriers", "chains", "orthonormal"), [(1, 11, True), (3, 9, False), (11, 6, False), (9, 5, True)]
)
def test_score_and_gradient(rng, objective, subcarriers, chains, orthonormal):
    h, w = (
        naive.gaussian(rng, subcarriers, chains, 3),
        np.eye(chains) if orthonormal else naive.gaussian(rng, chains, chains),
    )
    problem = as_receiver(Link.uplink(h, combiner=w, wideband=True), None).problem(np.array(7.0), (), (0, 1))
    terms, rows, ladder = lay_out(Job(problem, OBJECTIVES[objective], make_budget(chains, Adc(), 4, None), Limits()))
    options, point = rng.integers(4, size=chains), np.zeros(16 if chains > 8 else 8)
    point[:chains] = 1 / (rows.own_noise[0] + ladder.ratio[options])
    score, _, slopes = measure(rows, point)
    value = OBJECTIVES[objective].from_score(np.array([score]), terms.unit)
    assert value == pytest.approx([naive.receiver(h, np.eye(3), w, options + 1, 7)[objective]], rel=1e-11)
    gradients = slopes[scoring.PART_GRADIENTS :] if objective == "min_rate" else slopes[:1]
    for chain, step in enumerate(1e-5 * np.eye(chains, len(point))):
        change = measure(rows, point + step)[1] - measure(rows, point - step)[1]
        np.testing.assert_allclose(gradients[:, chain], change / 2e-5, rtol=1e-5, atol=1e-9)
