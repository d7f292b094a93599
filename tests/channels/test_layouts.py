"""The layouts of ray tracers, testbeds and spreadsheets, and damaged copies of our own samples."""

import time
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import fastba
from fastba import load_channel

from .. import naive
from .test_arrays import cell
from .test_misreads import PARTS, ROWS, H, labelled

pytestmark = pytest.mark.filterwarnings("error")


def test_a_side_without_a_letter_has_one_antenna(tmp_path, rng):
    np.save(path := tmp_path / "h.npy", h := naive.gaussian(rng, 4, 100))
    np.testing.assert_array_equal(load_channel(path, axes="rf"), h.T[:, :, None])
    np.testing.assert_array_equal(load_channel(path, axes="tb"), h.T[:, None, :])


def test_a_further_letter_describes_the_cell(tmp_path, rng):
    users = naive.gaussian(rng, 3, 1, 8, 16)
    savemat(path := tmp_path / "h.mat", {"H": cell(*users)})
    np.testing.assert_array_equal(load_channel(path, axes="ttrf"), users[:, 0].T)
    np.testing.assert_array_equal(load_channel(path, axes="trf"), users.transpose(0, 3, 2, 1))


def test_parts_that_share_an_axis_or_a_record(tmp_path, rng):
    parts = rng.integers(-999, 999, (4, 6, 8, 2), np.int16)
    expected = (parts @ [1, 1j]).transpose(2, 0, 1)
    np.save(path := tmp_path / "h.npy", parts.reshape(4, 6, 16))
    np.testing.assert_array_equal(load_channel(path, axes="rtfc"), expected)
    with pytest.raises(ValueError, match="could be 'tc' or 'cf'"):
        load_channel(path, axes="rtcf")
    np.save(path, records := parts.view([("I", "i2"), ("Q", "i2")])[..., 0])
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["csi"] = records
    for name in "h.npy", "h.h5":
        np.testing.assert_array_equal(load_channel(tmp_path / name, axes="rtf"), expected)


def test_logicals_do_not_compete_but_can_be_named(tmp_path):
    savemat(path := tmp_path / "h.mat", {"run": {"H": H, "mask": H.real > 1}, "used": H.imag > 0})
    np.testing.assert_array_equal(load_channel(path), H)
    np.testing.assert_array_equal(load_channel(path, variable="used", axes="rt"), H.imag > 0)


def test_soft_links_are_names_and_never_lead_out_of_the_file(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["H"] = 2 * H
    with h5py.File(path := tmp_path / "h.h5", "w") as file:
        file["runs/3/channel"], file["out"] = H, h5py.ExternalLink("other.h5", "/")
        for name, target in {"H": "/runs/3/channel", "runs/last": "3", "far": "/out/H", "loop": "/loop"}.items():
            file[name] = h5py.SoftLink(target)
    for variable in None, "H", "runs/last/channel":
        np.testing.assert_array_equal(load_channel(path, variable=variable), H)
    with pytest.raises(ValueError, match="no numeric variable 'far'"):
        load_channel(path, variable="far")


def test_gains_and_delays_are_no_band(tmp_path, rng):
    np.savez(path := tmp_path / "h.npz", a=naive.gaussian(rng, 8, 3, 5), tau=rng.random((3, 5)))
    with pytest.raises(ValueError, match="frequency response"):
        load_channel(path)
    with pytest.warns(UserWarning, match="not subcarriers"):
        load_channel(path, variable="a", axes="rtf")
    assert load_channel(path, variable="a", axes="rtb").shape == (5, 8, 3)


def test_named_axes_in_memory():
    class Named:
        dims = ("rx", "tx", "subcarrier")

        def __array__(self, dtype=None, copy=None):
            return np.ones((4, 2, 3))

    for make in fastba.Link, fastba.Link.uplink, fastba.allocate, fastba.normalize:
        with pytest.raises(ValueError, match=r"\"rtf\".*transpose\('subcarrier', 'rx', 'tx'\)"):
            make(Named())
    Named.dims = ("subcarrier", "rx", "tx")
    assert fastba.Link.uplink(Named(), wideband=True).subcarriers == 4
    with pytest.warns(UserWarning, match="read as a batch"):
        fastba.Link(Named())


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["freq_hz,a,b", *labelled([3.5e9, 3.6e9, 3.7e9])], "column 'freq_hz' is real"),
        (labelled([3.5e9, 3.6e9, 3.7e9]), "column 1 is real"),
        (["antenna,re0,im0,re1,im1", *labelled("abc", PARTS), "Total,4.75,1,-0.375,-0.25"], "last row is the total"),
        ([f"{row},{mean:.4f}" for row, mean in zip(ROWS, H.mean(axis=1), strict=True)], "last column is the mean"),
    ],
)
def test_what_stands_beside_the_entries_is_pointed_out_until_it_is_confirmed(read, lines, message):
    with pytest.warns(UserWarning, match=message):
        warned = read(*lines)
    np.testing.assert_array_equal(read(*lines, axes="rt"), warned)


def test_labels_that_are_hard_to_split_off(read):
    header = "antenna,re0,im0,re1,im1"
    np.testing.assert_array_equal(read(header, *labelled(['"north\nmast"', '"east, 2nd"', "west"], PARTS)), H)
    with pytest.raises(ValueError, match="line 4, entry 2 is empty"):
        read(header, '"north\nmast",1,2,3,4', "east,,2,3,4", "west,1,2,3,5")
    with pytest.raises(ValueError, match="'rx' and 'tx' are indices"):
        read("rx,tx,h", *(f"{r + 1},{t + 1},{H[r, t]}" for r, t in np.ndindex(H.shape)))


@pytest.mark.parametrize(
    ("sample", "options"),
    [
        ("\n".join(["# run 1", ",a,b", *labelled("012"), ""]).encode(), {}),
        ("\r\n".join(["antenna;re0;im0;re1;im1", *labelled(['"a"', "b", "c"], PARTS)]).replace(",", ";").encode(), {}),
        (b"1 60 200 -70 0.5 90 -10 0 8 131 0\n1 60 230 -80 1.5 60 -3 120 -3 139 5\n", {}),
        ((Path(__file__).with_name("octave") / "everything_text.mat").read_bytes(), {"variable": "H"}),
    ],
    ids=["pandas", "spreadsheet", "paths", "octave"],
)
def test_a_damaged_file_loads_or_is_refused_promptly(tmp_path, rng, sample, options):
    path, outcomes = tmp_path / "h.txt", set()
    pieces = [b"", b"9", b"99999999999", b"-", b"\n", b'"', b",", b"(", b"e", b"\xff", b"#", b" ", b"nan", b"1e999"]
    for trial in range(400):
        damaged = sample[: rng.integers(len(sample))] if trial % 4 == 0 else sample
        for place in rng.integers(len(sample), size=trial % 4):
            damaged = damaged[:place] + pieces[rng.integers(len(pieces))] + damaged[place + rng.integers(3) :]
        path.write_bytes(damaged)
        start = time.process_time()
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                outcomes.add(load_channel(path, **options).dtype)
        except ValueError:
            outcomes.add("refused")
        assert time.process_time() - start < 5, damaged  # a hang, not a speed target
    assert outcomes == {np.dtype(complex), "refused"}
