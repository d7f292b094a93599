"""The flags of deployed receivers, against the library."""

import csv
import json

import h5py
import numpy as np
import pytest
from scipy.io import loadmat, savemat

import fastba
from fastba import Adc, Link

from .. import naive


@pytest.fixture
def site(rng, run):
    """Three draws of 6 antennas with 3 columns, path loss and a covariance each, in three layouts."""
    h, roots = 1e-4 * naive.gaussian(rng, 3, 6, 3) * [[[1]], [[2]], [[5]]], 5e-5 * naive.gaussian(rng, 3, 6, 2)
    c = roots @ naive.hermitian(roots)
    np.savez("site.npz", H=h, C=c, one=c[0], powers=np.ones(6), five=[c[0]] * 5)
    savemat("site.mat", {"H": h.transpose(1, 2, 0), "C": c.transpose(1, 2, 0)})
    with h5py.File("site.h5", "w") as file:
        file["H"], file["C"] = h.transpose(2, 0, 1), c.transpose(1, 0, 2)
    return h, c


@pytest.mark.parametrize("file", ["site.npz", "site.mat --axes rtb", "site.h5 --axes tbr"])
def test_normalising_scales_what_else_is_heard_with_the_channel(run, site, file):
    (h, c), line = site, f"allocate {file} --variable H --uplink --interferers 1 --extra-noise C --normalize --snr-db 5"
    size = np.sqrt((abs(h[..., :2]) ** 2).mean(axis=(1, 2), keepdims=True))
    link = Link.uplink(h[..., :2] / size, interferers=h[..., 2:] / size, extra_noise=c / size**2)
    assert json.loads(run(line + " --json")[0])["value"] == pytest.approx(fastba.allocate(link, snr_db=5).value)
    assert "1 interferer, extra noise C" in run(line)[0]
    curve = json.loads(run(line.replace("allocate", "frontier") + " --index 2 --json")[0])
    assert curve["value"][-1] == pytest.approx(fastba.evaluate(link, 4, snr_db=5).value[2])


def test_groups_show_their_spending_and_are_saved(run, tmp_path):
    line = "allocate --cell-free --access-points 3 --streams 2 --channels 5 --bits 0-6 --objective sum_rate"
    line += " --weights 1,2.5 --budget-groups 4,8 --total-bits 6,21 --bit-groups 2 --same-bits"
    link = Link.uplink(fastba.cell_free_channel(5, access_points=3, users=2, seed=0))
    options = {"weights": [1, 2.5], "budget_groups": [4, 8], "total_bits": [6, 21], "bit_groups": 2, "same_bits": True}
    expected = fastba.allocate(link, adc=Adc(range(7)), objective="sum_rate", **options)
    printed = [" ".join(each.split()) for each in run(line + " --output out.json")[0].splitlines()]
    assert f"2 5-12 {expected.bits[4:].sum()} 21" in printed
    assert any(f" {expected.value:.6g} " in each for each in printed)
    saved = json.loads((tmp_path / "out.json").read_text())
    assert (saved["bits"], saved["settings"] | options) == (expected.bits.tolist(), saved["settings"])
    assert (saved["settings"]["budget_watts"], saved["settings"]["cell_free"]) == (None, True)
    for suffix in "csv", "npz", "mat":
        run(f"{line} --output out.{suffix}")
    (row,) = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert (row["total_bits"], loadmat("out.mat", simplify_cells=True)["settings"]["weights"][1]) == ("6.0 21.0", 2.5)
    true = json.loads(run(line.replace("sum_rate", "min_rate") + " --model correlated --json")[0])
    rates = fastba.stream_rates(link, true["bits"], model="correlated").mean(axis=0)
    assert true["value"] == pytest.approx((rates / [1, 2.5]).min())


def test_budgets_of_power_by_block(run, tmp_path):
    printed = run("allocate --uplink --antennas 64x2 --budget-groups 2 --budget-bits 3 --output out.json")[0]
    assert "over 32 blocks" in printed and "/7.904 " in printed
    settings = json.loads((tmp_path / "out.json").read_text())["settings"]
    assert settings["group_budget_watts"] == pytest.approx([16 * naive.STEP_WATTS] * 32)
    assert settings["budget_watts"] == pytest.approx(512 * naive.STEP_WATTS)


def test_rates_name_the_users_who_miss_them(run, rng):
    np.save("h.npy", h := naive.gaussian(rng, 2, 6, 3) * [[[1, 1, 1]], [[1, 1, 1e-3]]])
    np.save("one.npy", h[0])
    line = "--uplink --snr-db 10 --rates"
    assert "every user reaches its rate" in run(f"allocate one.npy {line} 1,2,1")[0]
    assert "users 1, 3 miss their rates" in run(f"allocate one.npy {line} 20,1,20")[0]
    assert (
        "1 of 2 channels (50.0%) miss a rate, even with the highest resolution: user 3 in 1"
        in run(f"allocate h.npy {line} 1")[0]
    )
    assert "every user reaches its mean rate" in run(f"allocate h.npy {line} 1 --same-bits")[0]
    expected = fastba.least_power(Link.uplink(h), 1, snr_db=10).value[0]
    assert json.loads(run(f"allocate h.npy {line} 1 --json")[0])["value"] == [expected, None]


def test_rates_that_only_the_diagonal_model_reaches_are_warned_of(run):
    line = "allocate --uplink --antennas 16x1 --snr-db 20 --rates 6"
    assert "miss a rate" in run(line)[1]
    assert "every user reaches its rate" in run(line + " --model correlated")[0]


def test_a_datasheet(run):
    adc = Adc((4, 0, 2), power_watts=(0.004, 0, 0.001), distortion=(0.02, 1, 0.2))
    line = "allocate --bits 4,0,2 --power-watts 0.004,0,0.001 --distortion 0.02,1,0.2 --budget-watts 0.015 --json"
    expected = fastba.allocate(fastba.normalize(fastba.nyusim_channel(seed=0)), streams=8, adc=adc, budget_watts=0.015)
    assert json.loads(run(line)[0])["value"] == pytest.approx(expected.value)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("allocate --rates 1 --total-bits 9", "cannot go with --total-bits"),
        ("allocate --rates 1 --objective capacity", "cannot go with --objective"),
        ("allocate --rates 1 --method mmsqe", "cannot go with --method"),
        ("allocate --total-bits 9 --budget-bits 2", "--budget-bits or --total-bits"),
        ("allocate --budget-groups 3", "--budget-groups must divide"),
        ("allocate --weights 1,2", "got 'capacity'"),
        ("allocate --power-watts 1,2", "--power-watts must have one value for each"),
        ("allocate --power-watts 1,2,3,4 --step-joules 1e-13", "replaces the 2^b law"),
        ("allocate --interferers 1 --adc-input paper", "--adc-input must be"),
        ("allocate --extra-noise C", "describe a FILE"),
        ("allocate --access-points 4", "needs --cell-free"),
        ("allocate --cell-free --hybrid", "different receivers"),
        ("allocate --cell-free --subcarriers 4", "narrowband"),
        ("allocate --cell-free --antennas 10x2 --access-points 4", "equally"),
        ("allocate site.npz --variable H --cell-free", "cannot go with a FILE"),
        ("allocate site.npz --variable H --interferers 3", "at least one of the channel's 3"),
        ("allocate site.npz --variable H --extra-noise D", "D"),
        ("allocate site.npz --variable H --extra-noise H", "H must be a covariance matrix of"),
        ("allocate site.npz --variable H --extra-noise powers", "must be a covariance matrix"),
        ("allocate site.npz --variable H --extra-noise five", "one for each channel"),
        ("frontier --channels 3 --same-bits --index 1", "whole batch"),
    ],
)
def test_refusals(run, site, line, message):
    out, err = run(line, status=1)
    assert (out, err.count("\n"), message in err) == ("", 1, True)
