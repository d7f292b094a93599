"""Refusals come before the work, and one failure loses no other result."""

import errno
import json
import os
import re
import tracemalloc

import numpy as np
import pytest

import fastba
from fastba import Link


def must_not_run(*_, **__):
    pytest.fail("the work began before the refusal")


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ("--target 1e6", "target must be at most"),
        ("--objective mse --target 0", "target must be at least"),
        ("--objective mse --other-watts 1", "sum_rate"),
        ("--other-watts -1", "--other-watts"),
        ("--bandwidth-hz 0", "--bandwidth-hz"),
    ],
)
def test_a_frontier_checks_its_questions_first(run, monkeypatch, flags, named):
    monkeypatch.setattr("fastba._cli.frontier.find_frontier", must_not_run)
    assert named in run(f"frontier --uplink {flags}", status=1)[1]


@pytest.mark.parametrize(
    "flags",
    ["--access-points 10000000", "--antennas 1000000x500", "--antennas 60000x8", "--same-bits --channels 131073"],
)
@pytest.mark.parametrize("command", ["allocate", "sweep", "frontier"])
def test_sizes_are_refused_before_the_channels_are_made(run, command, flags):
    tracemalloc.start()
    try:
        assert re.search("at most|from 1 to", run(f"{command} --cell-free {flags}", status=1)[1])
        assert tracemalloc.get_traced_memory()[1] < 1e8
    finally:
        tracemalloc.stop()


def test_a_large_covariance_is_not_decomposed_before_the_refusal(rng, monkeypatch):
    link = Link.uplink(rng.normal(size=(1025, 2)), extra_noise=np.eye(1025) + 0.1)
    monkeypatch.setattr(np.linalg, "eigh", must_not_run)
    with pytest.raises(ValueError, match="at most 1,024 chains"):
        fastba.allocate(link)


@pytest.mark.parametrize("command", ["allocate", "sweep", "frontier"])
@pytest.mark.parametrize(("lost", "kept"), [("out.json", "out.svg"), ("out.svg", "out.json")])
def test_a_full_disk_loses_only_that_output(run, monkeypatch, tmp_path, command, lost, kept):
    def replace(source, target, real=os.replace):
        if str(target).endswith(lost):
            raise OSError(errno.ENOSPC, "No space left on device")
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)
    out, err = run(f"{command} --snr-db 0 --output out.json --plot out.svg --json", status=1)
    assert err == f"fastba: error: {lost}: No space left on device\n"
    assert "gap" in json.loads(out) and os.listdir(tmp_path) == [kept]


def test_overwriting_keeps_the_permissions(run, tmp_path):
    (path := tmp_path / "out.json").touch(0o600)
    run("allocate --output out.json")
    assert path.stat().st_size and path.stat().st_mode & 0o777 == 0o600


def test_outages_are_reported_apart_from_the_power(run, tmp_path):
    h = np.array([[3, 1j], [1, -2], [0.5, 0.5], [2j, 1]]) * np.array([1, 2, 0.01, 0.02])[:, None, None]
    np.save("h.npy", h)
    result = fastba.least_power(link := Link.uplink(h), [3, 2], snr_db=10)
    milliwatts = 1e3 * result.value[:2].mean()
    out = run("allocate h.npy --axes brt --uplink --snr-db 10 --rates 3,2")[0]
    assert re.search(rf"least power\).* {milliwatts:.3f}\n", out) and "the other 2 are outages" in out
    legend = fastba.plot_allocation(link, result, rates=[3, 2], snr_db=10).axes[1].get_legend()
    assert legend.get_texts()[0].get_text() == f"optimum, {milliwatts:.1f} mW"
    assert legend.get_title().get_text().endswith("outage 50%")
