"""Ordinary files that could be read wrongly in silence: each is read rightly, refused or warned of."""

import subprocess
import sys
import zipfile

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from fastba import allocate, load_channel
from fastba._channels import text

from .. import naive
from .test_arrays import cell

pytestmark = pytest.mark.filterwarnings("error")
H = np.array([[3 + 1j, 0.5 - 2j], [0.25 + 0.5j, -1 + 0.75j], [1.5 - 0.5j, 0.125 + 1j]])
ROWS = [",".join(f"{entry:.3f}" for entry in row) for row in H]
PARTS = [",".join(map(str, row)) for row in H.view(float)]


def labelled(labels, rows=ROWS):
    return [f"{label},{row}" for label, row in zip(labels, rows, strict=True)]


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize(
    "lines",
    [
        [",0,1", *labelled("012")],  # pandas
        [",tx1,tx2", *labelled("012")],
        [",-30.5,12", *labelled([7, 9, 20])],
        ["rx,0,1", *labelled("012")],
        ["antenna,a,b", *labelled("123")],
        ['"","V1","V2"', *labelled(['"1"', '"2"', '"3"'])],  # R's write.csv
        ['"V1","V2"', *labelled(['"1"', '"2"', '"3"'])],  # R's write.table
        ["Channel", ",user A,user B", *labelled(["Rx 1", "Rx 2", "Rx 3"])],  # a spreadsheet
        [",0,1", *labelled(["rx0", "rx1", "rx2"])],
        labelled(["north", "east", "south"]),
        ["re0,im0,re1,im1", *PARTS],
        ["# Re(h1),Im(h1),Re(h2),Im(h2)", *PARTS],
        ["re0,im0,re1,im1,", *(row + "," for row in PARTS)],
        ["real,imag,real,imag", *PARTS],
        [",I1,Q1,I2,Q2", *labelled("012", PARTS)],
        ["a_real,b_real,a_imag,b_imag", *(",".join(map(str, [*row.real, *row.imag])) for row in H)],
    ],
    ids=lambda lines: lines[0],
)
def test_labels_are_no_part_of_the_matrix(read, lines, separator):
    np.testing.assert_array_equal(read(*(line.replace(",", separator) for line in lines)), H)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (labelled("012"), "first column counts 0, 1"),
        (["re0,im0,re1,im1", "1.5,2,3,", "4,5.5,6,", "7,8,9,"], "names 4 columns and line 2 has 3"),
        (labelled(["60 °C, wet", "east", "south"]), "is not a number"),
        (["1,2", *ROWS], "line 1 counts 1, 2"),
        (["re,im,snr", "1.5,2,3", "4,5.5,6", "7,8,9"], "'re' and 'im' look like real and imaginary parts"),
        ([",1+2i,3", *labelled([5, 6, 7])], "line 1, entry 1"),
    ],
)
def test_what_may_be_a_label_is_refused(read, lines, message):
    with pytest.raises(ValueError, match=message):
        read(*lines)


def test_axes_settle_a_doubt_and_keep_their_meaning(read):
    assert read(*labelled("012"), axes="rt").shape == (3, 3)
    column = read("re,im", *(f"{z.real},{z.imag}" for z in H.ravel()), axes="rtc", antennas=(3, 2))
    np.testing.assert_array_equal(column, H)
    np.testing.assert_array_equal(read("1,2,3", "2,4,7", "3,5,1", axes="rt"), [[1, 2, 3], [2, 4, 7], [3, 5, 1]])


def test_the_quick_reader_agrees_with_the_careful_one(rng):
    pieces, quick = ["1", "-2.5", "3e-2", "(1+2j)", "1-2i", "4i", "+", "", "(7)", "1 + 2i", "0", "1.", "e", "2,5"], 0
    for _ in range(3000):
        separator, choice = rng.choice([",", " ", "\t", ";", ", "]), rng.choice(pieces, rng.integers(1, 4))
        rows = [separator.join(rng.choice(choice, 3)) for _ in range(rng.integers(1, 4))]
        data = "\n".join([rng.choice(["", "title", "# a,b,c", ",0,1", "a b c"]), *rows]).encode()
        try:
            found = text._parse_quickly(data)
        except ValueError:
            with pytest.raises(ValueError):
                text._parse_carefully(data)
            continue
        if found is not None:
            np.testing.assert_array_equal(found.load(), text._parse_carefully(data).load(), err_msg=repr(data))
            quick += 1
    assert quick > 300


@pytest.mark.parametrize("names", [("H_r", "H_i"), ("Hreal", "Himag"), ("re_H", "im_H"), ("Hr", "Hi"), ("I", "Q")])
def test_parts_in_two_variables(tmp_path, names):
    np.savez(path := tmp_path / "h.npz", **{names[1]: H.imag, names[0]: H.real})
    with pytest.raises(ValueError, match=f'variable="{names[0]}", imaginary="{names[1]}"'):
        load_channel(path)
    with pytest.warns(UserWarning, match="only half of a channel"):
        load_channel(path, variable=names[1], axes="rt")
    np.testing.assert_array_equal(load_channel(path, variable=names[1], imaginary="", axes="rt"), H.imag)
    np.testing.assert_array_equal(load_channel(path, variable=names[0], imaginary=names[1]), H)
    with pytest.raises(ValueError, match="two real arrays of one shape"):
        load_channel(path, variable=names[0], imaginary=names[0])


def test_parts_in_two_cells(tmp_path):
    savemat(path := tmp_path / "h.mat", {"Hre": cell(H.real, -H.real), "Him": cell(H.imag, -H.imag)})
    np.testing.assert_array_equal(load_channel(path, variable="Hre", imaginary="Him"), [H, -H])


def test_parts_in_halves_of_a_row_or_in_turn(tmp_path, rng):
    h, path = naive.gaussian(rng, 3, 4, 2), tmp_path / "h.npy"
    np.save(path, np.hstack([h.real.reshape(3, 8), h.imag.reshape(3, 8)]))
    with pytest.warns(UserWarning, match="real and imaginary parts.*flattened"):
        load_channel(path)
    with pytest.raises(ValueError, match='axes="bcrt"'):
        load_channel(path, antennas=(4, 2))
    np.testing.assert_array_equal(load_channel(path, axes="bcrt", antennas=(4, 2)), h)
    np.save(path, h.view(float).reshape(3, 16))
    np.testing.assert_array_equal(load_channel(path, axes="brtc", antennas=(4, 2)), h)


@pytest.mark.parametrize("shape", [(1, 1, 4, 1, 2, 3, 8), (1, 8, 3, 1, 1, 16), (3, 1, 8, 16), (8, 4, 64), (16, 100)])
def test_unlikely_antenna_axes_load_with_a_warning_until_they_are_confirmed(tmp_path, rng, shape):
    np.save(path := tmp_path / "h.npy", naive.gaussian(rng, *shape))
    confirmed = "b" * (len(shape) - 2) + "rt"
    with pytest.warns(UserWarning, match=f'axes="{confirmed}" to confirm'):
        assert load_channel(path).shape == shape
    assert load_channel(path, axes=confirmed).shape == shape


def test_named_dimensions(tmp_path, rng):
    h, path = naive.gaussian(rng, 4, 2, 3), tmp_path / "h.nc"
    with h5py.File(path, "w") as file:
        file["H"] = h
        for axis, name in enumerate(["rx", "tx", "subcarrier"]):
            file[name] = np.arange(h.shape[axis])
            file[name].make_scale()
            file["H"].dims[axis].attach_scale(file[name])
    with pytest.raises(ValueError, match='axes="rtf"'):
        load_channel(path)
    np.testing.assert_array_equal(load_channel(path, axes="rtf"), h.transpose(2, 0, 1))


@pytest.mark.parametrize("header", ["Distance (m),Power (dBm),Loss (dB)", ""])
def test_a_table_of_measurements_loads_with_a_warning(read, header):
    with pytest.warns(UserWarning, match="it is real, and a baseband channel is complex"):
        assert read(header, *(f"{50 + k},{-80.5 - k},{110.5 + k}" for k in range(5))).shape == (5, 3)


def test_one_element_of_a_cell_can_be_a_batch(tmp_path):
    scenes = [{"user": cell(*({"channel": k * scene * H} for k in (1, 2, 3)))} for scene in (1, 5)]
    savemat(path := tmp_path / "h.mat", {"dataset": cell(*scenes)})
    np.testing.assert_array_equal(load_channel(path, variable="dataset{2}.user.channel"), [5 * H, 10 * H, 15 * H])


def test_an_infinite_distance_does_not_split_a_run(read):
    with pytest.raises(ValueError, match="row 2 is no path"):
        read("1 60 200 -70 0.5 90 -10 0 8 131 0", "1 Inf 230 -80 1.5 60 -3 120 -3 139 5")


def test_pytorch_files_are_named_and_tensors_are_read(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "h.pt", "w") as archive:
        archive.writestr("h/data.pkl", b"\x80\x02")
    with pytest.raises(ValueError, match=r"PyTorch.*numpy\.save"):
        load_channel(path)

    class Tensor:
        """Like PyTorch's, it refuses NumPy until it is detached and its conjugation is resolved."""

        def __init__(self, *pending):
            self.pending = pending

        def __getattr__(self, name):
            if name not in ("detach", "cpu", "resolve_conj", "resolve_neg"):
                raise AttributeError(name)
            return lambda: Tensor(*(step for step in self.pending if step != name))

        def __array__(self, dtype=None, copy=None):
            if self.pending:
                raise RuntimeError(self.pending)
            return H

    assert allocate(Tensor("detach", "resolve_conj")).capacity == allocate(H).capacity


def test_a_tensor_of_a_type_that_numpy_lacks_is_refused_by_name():
    class Tensor:
        def __array__(self, dtype=None, copy=None):
            raise TypeError("no bfloat16")

    with pytest.raises(TypeError, match=r"channel must be of a type that NumPy can read.*no bfloat16"):
        allocate(Tensor())


@pytest.mark.skipif(sys.platform == "win32", reason="Windows reports a lock as a permission error")
def test_a_file_that_another_process_is_writing(tmp_path):
    script = (
        "import h5py, sys; f = h5py.File(sys.argv[1], 'w'); f['H'] = [[1j, 2]]; f.flush(); print(flush=True); input()"
    )
    command = [sys.executable, "-c", script, path := tmp_path / "h.h5"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        with pytest.raises(ValueError, match="locked, because another program has it open"):
            load_channel(path)
        writer.communicate(b"\n")
    assert load_channel(path).tolist() == [[1j, 2]]


def test_an_index_that_was_moved_to_the_end_is_pointed_out(read):
    with pytest.warns(UserWarning, match="column 3 is real"):
        assert read("tx1,tx2,", "0.5+1j,2j,0", "1.5,-1j,1", "0.25j,3,2").shape == (3, 3)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["u1,u2", "#N/A,#N/A", "1+2i,3-1i", "2+1i,1-3i"], "line 2, entry 1 is not a number: '#N/A'"),
        (["u1,u2", "NA,0.5-1i", "1+2i,3-1i", "2+1i,1-3i"], "line 2, entry 1 is not a number: 'NA'"),
        (["NA,0.5", "1.5,3", "2,1.5"], "line 1, entry 1 is not a number: 'NA'"),
        (["about 3,0.5", "1,-2", "2,1.5"], "line 1, entry 1 is not a number: 'about 3'"),
        (["lost;0.5-1i", "1+2i;3-1i"], "line 1, entry 1 is not a number: 'lost'"),
        (["name,u1,u2", "A,1+2i,3-1i", "B,2+1i,1-3i", "C,n/a,2+2i"], "line 4, entry 2 is not a number: 'n/a'"),
    ],
)
def test_a_row_with_a_missing_value_is_no_title(tmp_path, lines, message):
    (tmp_path / "h.csv").write_text("\n".join(lines) + "\n")
    with pytest.raises(ValueError, match=message):
        load_channel(tmp_path / "h.csv")


def test_a_long_last_axis_may_be_the_receive_antennas(tmp_path):
    np.save(tmp_path / "h.npy", np.ones((2, 48), complex))
    with pytest.warns(UserWarning, match='axes="tr" if they are receive antennas'):
        load_channel(tmp_path / "h.npy")
