"""The coupled engine's score and gradient, against the definitions."""

import numba
import numpy as np
import pytest

from fastba import Link
from fastba._kernels.coupled import layout, scoring
from fastba._objectives import OBJECTIVES
from fastba._solvers.coupled.layout import lay_out

from .. import naive
from ..jobs import job_of


@numba.njit
def evaluate(rows, precision):
    design = layout.make_design(rows, 0)
    return scoring.evaluate(design, precision, True).score, design.parts, design.slopes


@pytest.mark.parametrize("objective", naive.SIGN)
@pytest.mark.parametrize(
    ("subcarriers", "chains", "orthonormal"), [(1, 11, True), (3, 9, False), (11, 6, False), (9, 5, True)]
)
def test_score_and_gradient(rng, objective, subcarriers, chains, orthonormal):
    h, w = (
        naive.gaussian(rng, subcarriers, chains, 3),
        np.eye(chains) if orthonormal else naive.gaussian(rng, chains, chains),
    )
    job = job_of(Link.uplink(h, combiner=w, wideband=True), snr_db=7, objective=objective, budget_bits=4)
    (rows, unit), ratio = lay_out(job), job.plan.budget.undominated.ratio
    options, point = rng.integers(4, size=chains), np.zeros(16 if chains > 8 else 8)
    point[:chains] = 1 / (rows.own_noise[0] + ratio[options])
    score, _, slopes = evaluate(rows, point)
    value = OBJECTIVES[objective].from_score(np.array([score]), unit)
    assert value == pytest.approx([naive.receiver(h, np.eye(3), w, options + 1, 7)[objective]], rel=1e-11)
    gradients = slopes[scoring.PART_GRADIENTS :] if objective == "min_rate" else slopes[:1]
    for chain, step in enumerate(1e-5 * np.eye(chains, len(point))):
        change = evaluate(rows, point + step)[1] - evaluate(rows, point - step)[1]
        np.testing.assert_allclose(gradients[:, chain], change / 2e-5, rtol=1e-5, atol=1e-9)
