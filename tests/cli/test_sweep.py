import csv
import json
import re
import subprocess
import sys
from subprocess import PIPE

import numpy as np
import pytest
from scipy.io import loadmat

import fastba
from fastba import Link
from fastba._cli import channel_options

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
    curves = ["exact", "mmsqe", "uniform", "unquantized", "greedy"]
    added = ["greedy", "usable", *(f"{curve}_{field}" for field in ("power_watts", "bits") for curve in curves)]
    assert list(printed) == ["snr_db", "exact", "mmsqe", "uniform", "unquantized", "gap", *added]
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


@pytest.mark.parametrize("text", ["0:0:5", "5:0", "0:-1:5", "0:1e-9:5", "a", "0:1:inf", "0:1:2:3"])
def test_an_empty_or_endless_range_is_refused(run, text):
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


@pytest.mark.parametrize("kind", ["", "--beamspace --antennas 8x2", "--cell-free --access-points 2", "--subcarriers 2"])
def test_generated_channels_are_the_same_in_chunks(run, monkeypatch, kind):
    line = f"sweep --channels 5 --snr-db 0 --streams 2 {kind}"
    whole = run(line + " --json")[0], run(line)[0]
    monkeypatch.setattr("fastba._cli.channel_source._CHUNK_ENTRIES", 40)
    sizes, make_link = [], channel_options.make_link
    monkeypatch.setattr(channel_options, "make_link", lambda a, o: sizes.append(len(a.channel)) or make_link(a, o))
    assert run(line)[0] == whole[1] and max(sizes) <= 2
    np.testing.assert_allclose(json.loads(run(line + " --json")[0])["exact"], json.loads(whole[0])["exact"], rtol=1e-12)


def test_an_unheard_user_leaves_the_least_of_the_other_rates(run, rng):
    np.save("h.npy", h := naive.gaussian(rng, 6, 3) * [1, 0, 1])
    expected = fastba.allocate(Link.uplink(h[:, ::2]), snr_db=10, objective="min_rate").value
    line = "sweep h.npy --uplink --objective min_rate --snr-db 10"
    assert re.search(rf"least live rate.*\n.*\n +10 +{expected:.6g} ", run(line)[0])
    assert json.loads(run(line + " --json")[0])["exact"] == [[0]]


def test_a_scheduler_without_workers_is_named_and_its_loss_prints_no_traceback(link):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 0, "processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster:
        line = f"-m fastba sweep h.npy --uplink --snr-db 0 --scheduler {cluster.scheduler_address}"
        command = subprocess.Popen([sys.executable, *line.split()], stdout=PIPE, stderr=PIPE, text=True)
        assert "has no workers" in command.stderr.readline()
    out, err = command.communicate(timeout=300)
    assert command.returncode == 0 and "proven optimal" in out
    assert "running them here" in err and "Traceback" not in err
