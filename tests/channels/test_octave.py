"""Files that Octave wrote. `octave/make_files.m` says what they hold."""

from pathlib import Path

import numpy as np
import pytest

from fastba import load_channel

FOLDER = Path(__file__).with_name("octave")
H = np.array([[3 + 1j, 0.5 - 2j], [0.25 + 0.5j, -1 + 0.75j], [1.5 - 0.5j, 0.125 + 1j]])


@pytest.fixture(params=["text", "hdf5", "text with CRLF", "text as UTF-16"])
def everything(request, tmp_path):
    path = FOLDER / f"everything_{request.param.split()[0]}.mat"
    if " " in request.param:
        text, path = path.read_text(), tmp_path / "copy.txt"
        path.write_bytes(text.replace("\n", "\r\n").encode() if "CRLF" in request.param else text.encode("utf-16"))
    return path


@pytest.mark.parametrize(
    ("variable", "axes", "expected"),
    [
        ("H", None, H),
        ("stack", "rtb", [H, 2 * H]),
        ("cells", None, [[H, 3 * H], [2 * H, 4 * H]]),
        ("cells{2,1}", None, 2 * H),
        ("runs.H", None, [H, 2 * H, 3 * H]),
        ("runs(3).H", None, 3 * H),
        ("setup", None, H),
        ("snrs", "rt", [[-10, -5, 0, 5, 10]]),
        ("counts", None, [[1, 2, 3], [4, 5, 6], [7, 8, 10]]),
        ("gains", None, np.diag([1j, 2, 3])),
        ("thin", None, [[0, 1j, 0], [0, 0, 0], [2, 0, 0]]),
        ("missing", None, [[1j, np.nan, np.inf]]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*it is real")
def test_each_kind_of_variable(everything, variable, axes, expected):
    found = load_channel(everything, variable=variable, axes=axes)
    np.testing.assert_array_equal(found, np.array(expected, complex), strict=True)


def test_several_variables_are_listed_and_strings_and_functions_hide_none(everything):
    with pytest.raises(ValueError, match=r"several arrays.* H \(3 × 2 complex\)"):
        load_channel(everything)
    assert set(load_channel(everything, variable="flags", axes="rt").ravel()) <= {0, 1}  # logicals are read by name
    for name in "trap", "offset":
        with pytest.raises(ValueError, match="no numeric variable"):
            load_channel(everything, variable=name)


def test_single_precision_is_kept_on_request():
    path = FOLDER / "everything_text.mat"
    assert load_channel(path, variable="single_H").dtype == np.complex128
    found = load_channel(path, variable="single_H", keep_precision=True)
    np.testing.assert_array_equal(found, H.astype(np.complex64), strict=True)


@pytest.mark.parametrize("name", ["binary.mat", "zipped.mat"])
def test_other_formats_get_the_way_out(name):
    with pytest.raises(ValueError, match="save -v7"):
        load_channel(FOLDER / name)


def test_a_truncated_file_never_gives_a_wrong_matrix(tmp_path):
    data, refused = (FOLDER / "everything_text.mat").read_bytes(), 0
    for length in range(data.index(b"# name: cells"), data.index(b"# name: runs")):
        (tmp_path / "cut.mat").write_bytes(data[:length])
        try:
            np.testing.assert_array_equal(load_channel(tmp_path / "cut.mat", variable="cells")[1, 1], 4 * H)
        except ValueError:
            refused += 1
    assert refused > 400
