"""`load_result` gives back what the commands saved, now and in earlier releases."""

import json
from pathlib import Path

import numpy as np
import pytest

import fastba
from fastba import Adc, Link

from .. import naive

SUFFIXES = "json", "csv", "npz", "mat"
EARLIER = sorted((Path(__file__).parent / "earlier_outputs").glob("*.*"))


def assert_same(found, expected):
    assert type(found) is type(expected)
    for name, value in vars(expected).items():
        own = getattr(found, name)
        assert list(own) == list(value) if isinstance(value, dict) else np.shape(own) == np.shape(value), name
        for key in value if isinstance(value, dict) else [None]:
            a, b = (np.asarray(each if key is None else each[key]) for each in (own, value))
            assert a.dtype.kind == b.dtype.kind, name
            np.testing.assert_array_equal(a, b, name)


@pytest.fixture
def channels(rng, run):
    """One user is dead in one channel, so that some figures are infinite."""
    channels = naive.gaussian(rng, 2, 3, 4, 2)
    channels[1, 0, :, 1] = 0
    for name, array in ("grid", channels), ("batch", channels[1]), ("one", channels[0, 0]):
        np.save(f"{name}.npy", array)
    return channels


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_every_command(run, channels, suffix):
    grid, batch, one = (Link.uplink(each) for each in (channels, channels[1], channels[0, 0]))
    curves = ["exact", "mmsqe", "uniform", "unquantized", "greedy"]
    efficiency = {"objective": "min_rate", "other_watts": 0.1, "curves": curves[:3] + curves[4:]}
    for command, expected in {
        "allocate one.npy": fastba.allocate(one),
        "allocate grid.npy --axes bbrt --objective lmmse": fastba.allocate(grid, objective="lmmse"),
        "allocate batch.npy --axes brt --method greedy": fastba.allocate(batch, method="greedy"),
        "allocate batch.npy --axes brt --rates 0.5": fastba.least_power(batch, 0.5),
        "frontier one.npy --bits 0-2": fastba.frontier(one, adc=Adc(range(3))),
        "frontier one.npy --total-bits 4:2:8": fastba.frontier(one, total_bits=[4, 6, 8]),
        "frontier one.npy --budget-watts 0.01": fastba.frontier(one, budget_watts=0.01),
        "sweep one.npy --snr-db 3 --objective mse": fastba.sweep(one, 3, objective="mse", curves=curves),
        "sweep batch.npy --axes brt --snr-db 0,9 --objective min_rate --other-watts 0.1": fastba.sweep(
            batch, [0, 9], **efficiency
        ),
        "sweep batch.npy --axes brt --snr-db 0,9 --objective lmmse --weights 1,2 --same-bits": fastba.sweep(
            batch, [0, 9], objective="lmmse", weights=[1, 2], same_bits=True, curves=curves
        ),
    }.items():
        run(f"{command} --uplink --output out.{suffix}")
        assert_same(fastba.load_result(f"out.{suffix}"), expected)


@pytest.mark.parametrize("path", EARLIER, ids=lambda path: path.name)
def test_files_of_earlier_releases(path):
    """Each was written by the release and the command in its name, with --streams 2, and sweeps at 0 and 5 dB."""
    found, link = fastba.load_result(path), Link(fastba.normalize(fastba.nyusim_channel(seed=0)), 2)
    if "sweep" in path.name:
        assert found.values["uniform"] == pytest.approx(fastba.sweep(link, [0, 5]).values["uniform"])
        assert (found.bits, "mmsqe" in str(found).lower(), len(fastba.plot_sweep(found).axes)) == ({}, True, 1)
        return
    expected = (fastba.frontier if "frontier" in path.name else fastba.allocate)(link)
    assert (type(found), found.bits.tolist()) == (type(expected), expected.bits.tolist())
    assert found.capacity == pytest.approx(expected.capacity) and not found.gap.any()


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_damaged_and_foreign_files(run, suffix):
    run(f"sweep --channels 3 --snr-db 0,5 --output good.{suffix}")
    whole, path = Path(f"good.{suffix}").read_bytes(), Path(f"bad.{suffix}")
    for data in b"", b"a,b\n1,2\n", b'{"a": 1}', whole[: len(whole) // 2], whole[:-60], whole[40:]:
        path.write_bytes(data)
        with pytest.raises(ValueError, match=f"^cannot read bad.{suffix}: it"):
            fastba.load_result(path)


def test_a_table_that_a_spreadsheet_has_saved_again_or_that_has_lost_something(run):
    run("allocate --channels 3 --output out.csv")
    text, expected = Path("out.csv").read_text(), fastba.load_result("out.csv")
    Path("out.csv").write_text(text.replace(",", ";").replace(".", ",").replace("True", "TRUE"), encoding="utf-8-sig")
    assert_same(fastba.load_result("out.csv"), expected)
    for damaged, words in [
        ("".join(text.splitlines(True)[:-1]), "must hold 3 channels, got 2"),
        (text.replace(str(expected.capacity[1]), "", 1), "capacity must hold finite numbers"),
        (text.replace(str(expected.mse[1]), "nan", 1), "mse must hold numbers, got nan"),
    ]:
        Path("out.csv").write_text(damaged)
        with pytest.raises(ValueError, match=words):
            fastba.load_result("out.csv")


def test_refusals(run):
    run("allocate --output out.json")
    saved = json.loads(Path("out.json").read_text())
    for change, words in [
        ({"format_version": 2}, "must be 1, got 2"),
        ({"bits": [1.5] * 8}, "bits must hold whole"),
        ({"mse": [1, 2]}, "damaged"),
    ]:
        Path("out.json").write_text(json.dumps(saved | change))
        with pytest.raises(ValueError, match=words):
            fastba.load_result("out.json")
    np.savez("channel.npz", H=np.eye(2))
    with pytest.raises(ValueError, match="not written by fastba"):
        fastba.load_result("channel.npz")
    with pytest.raises(ValueError, match=r"path must end in one of .*, got a\.txt"):
        fastba.load_result("a.txt")
    with pytest.raises(FileNotFoundError):
        fastba.load_result("missing.npz")
