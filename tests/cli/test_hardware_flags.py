"""The flags for efficiency, clusters, ranges of bits, true rate targets, moving users and lists of budgets."""

import csv
import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import fastba
from fastba import Adc, Link

from .. import naive

SERVING = np.array([[1, 0], [1, 1], [0, 1]], bool)


def printed(run, line):
    return json.loads(run(f"{line} --json")[0])


def test_efficiency_with_ranges_and_chain_power(run):
    flags = "allocate --cell-free --access-points 2 --streams 2 --bits 0-5 --chain-watts 0.04 --other-watts 0.3"
    flags += " --min-bits 1,0,0,0,0,0,0,0 --max-bits 4"
    link, adc = Link.uplink(fastba.cell_free_channel(access_points=2, users=2, seed=0)), Adc(range(6), chain_watts=0.04)
    expected = fastba.most_efficient(link, 0.3, adc=adc, min_bits=np.eye(8)[0], max_bits=4)
    assert printed(run, flags)["bits"] == expected.bits.tolist()
    out = run(f"{flags} --output out.csv --plot out.png")[0]
    assert "no budget, 0.3 W for the rest" in out and "capacity per watt (bit/s/Hz/W)" in out and "greedy" in out
    (row,) = csv.DictReader(Path("out.csv").read_text().splitlines())
    assert list(row)[-7:] == [
        "chain_watts",
        "serving",
        "clusters",
        "moving_users",
        "min_bits",
        "max_bits",
        "other_watts",
    ]
    assert (row["chain_watts"], row["max_bits"], row["other_watts"], row["budget_watts"]) == ("0.04", "4", "0.3", "")


def test_clusters_of_moving_users(run):
    channels = fastba.cell_free_channel(3, access_points=4, users=3, seed=0, moving_users=True)
    gains = (abs(channels) ** 2).reshape(3, 4, 4, 3).sum(axis=2)
    link = Link.uplink(channels, serving=gains >= np.sort(gains, axis=1)[:, -2:-1])
    flags = "--cell-free --access-points 4 --streams 3 --channels 3 --moving-users --clusters 2 --objective sum_rate"
    expected = fastba.allocate(link, objective="sum_rate").value
    assert printed(run, f"allocate {flags}")["value"] == pytest.approx(expected)
    assert np.ravel(printed(run, f"sweep {flags} --snr-db 0")["exact"]) == pytest.approx(expected)
    assert printed(run, f"frontier {flags} --index 2 --budget-watts {16 * 4 * 494e-6}")["value"] == pytest.approx(
        expected[2:]
    )


def save_as_matlab_hdf5(name, arrays):
    with h5py.File(name, "w") as file:
        for key, array in arrays.items():
            file[key] = array.T.astype(np.uint8) if array.dtype == bool else array.T
            file[key].attrs["MATLAB_class"] = np.bytes_("logical" if array.dtype == bool else "double")


def save_as_octave_text(name, arrays):
    with open(name, "w") as file:
        for key, array in arrays.items():
            file.write(f"# name: {key}\n# type: {'bool ' * (array.dtype == bool)}matrix\n# ndims: 2\n")
            print(*array.shape, file=file)
            print(*array.astype(float).ravel("F").tolist(), "\n", sep="\n", file=file)


@pytest.mark.parametrize("kind", [bool, float])
@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("h.mat", savemat),
        ("h.mat", save_as_matlab_hdf5),
        ("h.txt", save_as_octave_text),
        ("h.npz", lambda name, arrays: np.savez(name, **arrays)),
    ],
)
def test_serving_from_the_channels_file(run, rng, name, save, kind):
    channel = rng.normal(size=(6, 2))
    save(name, {"H": channel, "D": SERVING.astype(kind)})
    expected = fastba.allocate(Link.uplink(channel, serving=SERVING), objective="min_rate").value
    assert printed(run, f"allocate {name} --uplink --serving D --objective min_rate")["value"] == pytest.approx(
        expected
    )
    if kind is bool:
        assert fastba.load_channel(name, axes="rt").real == pytest.approx(channel)


def test_serving_for_each_channel_and_from_a_file_of_its_own(run, rng):
    channels, each = naive.gaussian(rng, 4, 6, 2), rng.random((4, 3, 2)) < 0.7
    savemat("h.mat", {"H": np.moveaxis(channels, 0, -1), "D": np.moveaxis(each, 0, -1)})
    np.save("d.npy", SERVING)
    np.savetxt("d.csv", SERVING, "%d", ",")
    for source, serving in ("D", each), ("d.npy", SERVING), ("d.csv", SERVING):
        found = printed(run, f"allocate h.mat --axes rtb --uplink --serving {source} --objective sum_rate")["value"]
        assert found == pytest.approx(
            fastba.allocate(Link.uplink(channels, serving=serving), objective="sum_rate").value
        )


def test_rate_targets_under_both_models(run):
    flags = "allocate --uplink --antennas 16x3 --channels 12 --snr-db 10 --rates 3.5 --effort 0.1"
    assert "of 12 channels; --model correlated finds" in run(flags)[1]
    out, err = run(f"{flags} --model correlated --plot out.png --output out.json")
    assert "reaches its rate in all 12 channels" in out and "nothing is proven" in out and "warning" not in err
    saved = fastba.load_result("out.json")
    assert np.isfinite(saved.value).all() and np.isnan(saved.gap).all() and not saved.optimal.any()


def test_a_frontier_of_listed_budgets(run):
    out = run("frontier --cell-free --access-points 2 --bits 0-4 --total-bits 2:2:6,9 --budget-groups 4 --plot a.svg")[
        0
    ]
    assert [line.split()[0] for line in out.splitlines()[-5:]] == ["budget", "2", "4", "6", "9"]
    assert "Sum of the resolutions" in Path("a.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--clusters 2", "--clusters needs --cell-free, got only --clusters 2"),
        ("--moving-users", "--moving-users needs --cell-free"),
        ("--cell-free --clusters 17", "--clusters must be"),
        ("--cell-free --clusters 4", "use one of 'sum_rate', 'min_rate', 'lmmse'"),
        ("h.npz --serving D", "--serving needs --uplink"),
        ("h.npz --uplink --variable H --serving T", "2 users and rows that divide the 6 antennas, got 2 × 3"),
        ("h.npz --uplink --variable H --serving X --objective sum_rate", "serving must be"),
        ("--other-watts 1 --rates 2", "cannot go with --other-watts"),
        ("--other-watts 1 --objective mse", "an efficiency needs a rate"),
        ("--other-watts 0 --bits 0-4", "--other-watts must be above 0"),
        ("--chain-watts -1", "--chain-watts must be"),
        ("--min-bits 3", "--min-bits and --max-bits must leave an allocation that fits"),
        ("--max-bits 1,2", "one for each of the 8 chains, got 2"),
    ],
)
def test_refusals(run, flags, words):
    np.savez("h.npz", H=np.ones((6, 2), complex), D=SERVING, T=SERVING.T, X=2 * SERVING)
    assert words in run(f"allocate {flags}", 1)[1]
