import numpy as np
import pytest

from fastba import load_channel

H = np.array([[1.5 + 2j, -3 - 0.25j, 4e-7 + 1e3j], [0.5 - 1j, 2 + 0j, -1 + 1j]])
PLAIN = "1.5+2i,-3-0.25i,4e-07+1e+03i\n0.5-1i,2+0i,-1+1i\n"
SPACED = "1.5 + 2i,-3 - 0.25i,4e-07 + 1e+03i\n0.5 - 1i,2 + 0i,-1 + 1i\n"


@pytest.fixture
def read(tmp_path):
    def load(text, encoding="utf-8", **options):
        (tmp_path / "h.txt").write_bytes(text.encode(encoding))
        return load_channel(tmp_path / "h.txt", **options)

    return load


@pytest.mark.parametrize("separator", [",", ", ", "\t", " ", "   ", ";", "; "])
@pytest.mark.parametrize("text", [PLAIN, SPACED, PLAIN.replace("i", "j").upper(), PLAIN.replace("-0.25", "+-0.25")])
def test_separators_and_spellings(read, text, separator):
    np.testing.assert_array_equal(read(text.replace(",", separator)), H)
    if "," not in separator:
        np.testing.assert_array_equal(read(text.replace(",", separator).replace(".", ",")), H)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    "title", ["", "Kanal für 28 GHz\r\n\r\n", "2 x 3 channel, run 1\r\n", "tx1,tx2,tx3\r\n", "# 1,2,3\r\n"]
)
def test_encodings_titles_and_empty_rows(read, encoding, title):
    np.testing.assert_array_equal(read(title + PLAIN.replace("\n", ",\r\n,,\r\n"), encoding), H)


@pytest.mark.parametrize("delimiter", [" ", ",", "\t", ";"])
@pytest.mark.filterwarnings("ignore:.*it is real")
def test_what_numpy_writes(tmp_path, delimiter):
    for matrix in H, np.arange(12).reshape(3, 4) / -7:
        np.savetxt(tmp_path / "h.csv", matrix, delimiter=delimiter, header="channel")
        np.testing.assert_array_equal(load_channel(tmp_path / "h.csv"), matrix)


@pytest.mark.filterwarnings("ignore:.*it is real")
def test_odd_numbers(read):
    found = read('inf,"−2i",1+i\n(3,-4),NaN,1 - 2*j\n1+j*2,-Inf+2i,(1 + 2j)')
    expected = [[np.inf, -2j, 1 + 1j], [3 - 4j, np.nan, 1 - 2j], [1 + 2j, complex(-np.inf, 2), 1 + 2j]]
    np.testing.assert_array_equal(found, expected)
    np.testing.assert_array_equal(read("1 -2 3\n-1,5 -2 3\n1 2 3"), [[1, -2, 3], [-1.5, -2, 3], [1, 2, 3]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN + "1+1i,2+2i", "line 3 has 2 entries and line 1 has 3"),
        (PLAIN.replace("2+0i", "2+0x"), r"line 2, entry 2 is not a number: '2\+0x'"),
        (PLAIN.replace("1.5+2i", "l.5+2i"), "line 1, entry 1"),
        (PLAIN.replace("2+0i", ""), "line 2, entry 2"),
        ("1+1i\t\t2+2i\n1+1i\t3+1i\t2+2i", "line 1, entry 2"),
        ("0,1,2\n" + PLAIN, "may be a header"),
        ("1 -2i 3 4\n1 -2i 3 4", "one number or two"),
        ("1,234.5\t2\t3\n1\t2\t3", "thousands"),
        ("1,2,3\n#N/A,2,3\n1,2,3", "line 2, entry 1"),
        ("#VALUE!,2,3\n1,2,3\n1,2,3", "line 1, entry 1"),
        ("1,(2.5),3\n1,2,3\n1,2,3", "line 1, entry 2"),
        ("1,2,3,checked\n1,2,3,checked", "line 1, entry 4"),
        ("1 60 200 -90 0.0 90 -10.5 0 8 131\n" * 4, "resembles a NYUSIM path list"),
        ("only words\n", "no rows of numbers"),
        ("\x01\x02\x03", "not a MATLAB"),
    ],
)
def test_what_cannot_be_read_surely_is_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


PATHS = [
    "1 60 200 -20 0.0 90 -10.5 0 8 131 0",
    "1 60 230 -40 1.5 60 -3.5 120 -3 139 5",
    "1 60 NaN NaN NaN NaN NaN NaN NaN NaN NaN",
    "2 70 NaN NaN NaN NaN NaN NaN NaN NaN NaN",
    "3 80 270 -60 0.0 0 1.5 90 2 150 1",
]


@pytest.mark.parametrize("header", ["", "Simulation Run Number\tT-R Separation Distance (m)\tTime Delay (ns)\n"])
@pytest.mark.parametrize("separator", ["   ", "\t  ", ","])
def test_path_lists(read, header, separator):
    found = read(header + "\n".join(PATHS).replace(" ", separator), antennas=(3, 2))
    first = 0.1 * np.outer([1, -1, 1], [1, 1]) + 0.01 * np.exp(1.5j) * np.outer([1, -1j, -1], [1, -1j])
    np.testing.assert_allclose(found, [first, np.zeros((3, 2)), 0.001 * np.outer([1, 1, 1], [1, -1])], atol=1e-15)


def test_a_damaged_path_list_is_not_taken_for_a_matrix(read):
    text = "\n".join(PATHS).replace("1.5 60", "NaN 60")
    with pytest.raises(ValueError, match=r'row 2 is no path.*axes="rt"'):
        read(text)
    assert read(text, axes="rt").shape == (5, 11)
