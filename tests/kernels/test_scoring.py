"""The coupled engine's score and gradient, against the definitions."""

import numba
import numpy as np
import pytest

from fastba import Adc, Link
from fastba._kernels.coupled import scoring
from fastba._model.budget import make_budget
from fastba._model.link import as_receiver
from fastba._objectives import OBJECTIVES
from fastba._solvers.coupled.design import lay_out

from .. import naive


@numba.njit
def measure(design, precision, with_gradient):
    return scoring.measure(design, precision, with_gradient).score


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
    terms, design, search = lay_out(problem, 0, OBJECTIVES[objective], make_budget(chains, Adc(), 4, None))
    options, point = rng.integers(4, size=chains), search.point
    point[:chains] = search.precision[options, range(chains)]
    value = OBJECTIVES[objective].from_score(measure(design, point, True), terms)
    assert value == pytest.approx(naive.receiver(h, np.eye(3), w, options + 1, 7)[objective], rel=1e-11)
    gradients = design.slopes[scoring.PART_GRADIENTS :] if objective == "min_rate" else design.slopes[:1]
    for chain in range(chains):
        step, parts = 1e-5 * np.eye(len(point))[chain], []
        for moved in point + step, point - step:
            measure(design, moved, False)
            parts.append(design.parts.copy())
        np.testing.assert_allclose(gradients[:, chain], (parts[0] - parts[1]) / 2e-5, rtol=1e-5, atol=1e-9)
