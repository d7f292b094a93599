"""`--extra-noise` reads a covariance by the rules of the channel, and never lets it add to the batch."""

import json

import numpy as np
import pytest
from scipy.io import savemat
from scipy.linalg import block_diag

import fastba

from .. import naive


def covariances(rng, *shape):
    root = naive.gaussian(rng, *shape, shape[-1])
    return root @ naive.hermitian(root)


def cell(arrays):
    held = np.empty(len(arrays), object)
    held[:] = list(arrays)
    return held


@pytest.fixture
def capacity(run):
    def of(line):
        out, err = run(f"allocate --uplink --json {line}")
        assert "half of" not in err
        return pytest.approx(np.array(json.loads(out)["capacity"]), rel=1e-5)

    return of


def expected(h, c):
    return fastba.allocate(fastba.Link.uplink(h, extra_noise=c)).capacity


@pytest.mark.parametrize("draws", [4, 5])
@pytest.mark.parametrize("order", [(1, 2, 0), (1, 0, 2), (0, 1, 2)])
def test_the_draws_may_lie_as_the_channels_do_or_at_either_end(rng, capacity, draws, order):
    h, c = naive.gaussian(rng, draws, 4, 3), covariances(rng, draws, 4)
    savemat("a.mat", {"H": h.transpose(1, 0, 2), "C": c.transpose(order)})
    assert expected(h, c) == capacity("a.mat --axes rbt --extra-noise C")


def test_parts_cells_and_files_of_their_own(rng, capacity):
    h, c = naive.gaussian(rng, 3, 4, 2), covariances(rng, 3, 4)
    np.savez("parts.npz", H_re=h.real, H_im=h.imag, C_re=c.real, C_im=c.imag)
    np.savez("pairs.npz", H=np.stack([h.real, h.imag], -1), C=np.stack([c.real, c.imag], -1))
    savemat("cells.mat", {"H": cell(h), "C": cell(c)})
    np.save("h.npy", h), np.save("c.npy", c)
    assert expected(h, c) == capacity("parts.npz --variable H_re --imaginary H_im --axes brt --extra-noise C_re")
    assert expected(h, c) == capacity("pairs.npz --axes brtc --extra-noise C")
    assert expected(h, c) == capacity("cells.mat --extra-noise C")
    assert expected(h, c) == capacity("h.npy --extra-noise c.npy")


def test_a_name_that_only_looks_like_the_imaginary_part_is_left_out(rng, capacity):
    h, c = naive.gaussian(rng, 4, 2), covariances(rng, 4).real
    np.savez("a.npz", H=h, R=c, I=np.eye(4))
    assert expected(h, c) == capacity("a.npz --variable H --extra-noise R")


def test_blocks_by_access_point_and_user(rng, capacity):
    h, c = naive.gaussian(rng, 5, 6, 2), covariances(rng, 3, 2, 2)
    savemat("a.mat", {"H": h.transpose(1, 0, 2), "C": c.transpose(2, 3, 0, 1)})
    assert expected(h, block_diag(*c.sum(axis=1))) == capacity("a.mat --axes rbt --extra-noise C")


def test_a_covariance_for_each_user_is_refused_or_doubted(rng, run):
    savemat(
        "a.mat", {"H": naive.gaussian(rng, 4, 3), "C": covariances(rng, 3, 4).T, "H3": naive.gaussian(rng, 4, 3, 3)}
    )
    assert "save their sum, sum(C, 3)" in run("allocate a.mat --uplink --variable H --extra-noise C", status=1)[1]
    assert "one for each user" in run("allocate a.mat --uplink --variable H3 --axes rtb --extra-noise C")[1]


def test_a_difference_in_single_precision_is_taken_and_a_real_mismatch_is_measured(rng):
    h, large, c = naive.gaussian(rng, 4, 2), 100 * covariances(rng, 4), covariances(rng, 4)
    noisy = (c + 1e-7 * large * rng.normal(size=(4, 4))).astype(np.complex64)
    assert expected(h, noisy) == pytest.approx(expected(h, c), rel=1e-3)
    with pytest.raises(ValueError, match=r"Hermitian.* a difference of 0.25 at extra_noise\[0, 1\].*\(C \+ Cᴴ\)/2"):
        expected(h, c + 0.25 * np.eye(4, k=1))
