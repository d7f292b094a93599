import csv
import json
import re
import sys

import numpy as np
import pytest
from scipy.io import loadmat

import fastba
from fastba import Link

from .. import naive


@pytest.fixture
def link(rng, run):
    np.save("h.npy", h := naive.gaussian(rng, 10, 6, 2))
    return Link.uplink(h)


def test_it_prints_and_saves_what_the_library_finds(run, link, tmp_path, monkeypatch):
    monkeypatch.setattr("fastba._progress._QUIET_SECONDS", 1e9)
    line, snr_db = (
        "sweep h.npy --uplink --snr-db -10:7.5:5 --objective sum_rate --total-bits 10",
        np.array([-10, -2.5, 5]),
    )
    exact = fastba.allocate(link, snr_db=snr_db[:, None], objective="sum_rate", total_bits=10).value.T
    out, err = run(line)
    assert re.search(rf"-2.5 +{exact[:, 1].mean():.6g} ", out) and "all 30 proven" in out and err == ""
    printed = json.loads(run(line + " --json")[0])
    assert list(printed) == ["snr_db", "exact", "mmsqe", "uniform", "unquantized", "gap"]
    for suffix in "csv", "npz", "mat":
        run(f"{line} --output out.{suffix}")
    for saved in printed, dict(np.load("out.npz")), loadmat("out.mat"):
        np.testing.assert_allclose(saved["exact"], exact)
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [float(row["exact"]) for row in rows] == pytest.approx(exact.ravel())
    assert [float(row["snr_db"]) for row in rows] == snr_db.tolist() * 10


def test_open_gaps_and_shared_bits_are_said(run):
    assert "no allocation beats the bound" in run("sweep --uplink --snr-db 0,20 --effort 0.01")[0]
    assert "for all channels and SNRs together" in run("sweep --channels 3 --snr-db 0 10 --same-bits")[0]


@pytest.mark.parametrize("text", ["-20:20:5", "0:0:5", "0:5", "0:-1:5", "0:1e-9:5", "a", "0:1:inf"])
def test_a_range_must_end_on_its_last_snr(run, text):
    assert text in run(f"sweep --snr-db {text}", status=2)[1]


@pytest.mark.filterwarnings("ignore")
def test_a_dask_scheduler_gives_the_same_curves(run, link):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster:
        line = "sweep h.npy --uplink --json"
        assert run(f"{line} --scheduler {cluster.scheduler_address}")[0] == run(line)[0]
        assert cluster.scheduler.n_tasks == 2


def test_without_dask_the_way_to_install_it_is_given(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "fastba[dask]" in run("sweep --scheduler somewhere", status=1)[1]


@pytest.mark.parametrize("channels", [1, 20])
def test_long_sweeps_show_progress_even_over_one_channel(run, monkeypatch, channels):
    monkeypatch.setattr("fastba._progress._QUIET_SECONDS", 0)
    assert "100%" in run(f"sweep --channels {channels} --snr-db 0:0.01:5")[1]
