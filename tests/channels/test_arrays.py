"""NumPy, MATLAB and HDF5 files."""

import struct

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array

from fastba import load_channel

from .. import naive


def cell(*items, shape=None):
    array = np.empty(len(items), object)
    for k, item in enumerate(items):
        array[k] = item
    return array.reshape(shape or (1, -1))


def save_v73(path, variables):
    """Lays a file out as MATLAB's -v7.3 does."""

    def write(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, item in value.items():
                write(node, key, item)
        elif isinstance(value, str):
            node, kind = group.create_dataset(name, data=np.array([[ord(c)] * 2 for c in value], np.uint16)), "char"
        elif (value := np.atleast_2d(value)).dtype.names:
            node, kind = group.create_group(name), "struct"
            for key in value.dtype.names:
                del write(node, key, value[key]).attrs["MATLAB_class"]
        elif value.dtype == object:
            store = group.file.require_group("#refs#")
            references = [write(store, f"{id(value)}-{len(store)}", item).ref for item in value.T.flat]
            node, kind = (
                group.create_dataset(name, data=np.array(references, h5py.ref_dtype).reshape(value.T.shape)),
                "cell",
            )
        else:
            data = np.ascontiguousarray(value.T)
            pairs = data.view([("real", float), ("imag", float)]) if value.dtype == complex else data
            node, kind = group.create_dataset(name, data=pairs), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            write(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.fixture(params=["v5", "v7", "v7.3"])
def mat(request, tmp_path):
    def save(**variables):
        path = tmp_path / "channel.mat"
        if request.param == "v7.3":
            save_v73(path, variables)
        else:
            savemat(path, variables, do_compression=request.param == "v7")
        return path

    return save


def same(found, expected):
    assert found.dtype == np.complex128
    np.testing.assert_array_equal(found, np.asarray(expected, complex), strict=True)


@pytest.mark.filterwarnings("ignore:.*it is real")
def test_the_only_matrix_is_found_and_not_transposed(rng, mat):
    h = naive.gaussian(rng, 4, 4)
    same(load_channel(mat(H=h, snr=np.arange(5.0), n=3.0, note="text")), h)
    same(load_channel(mat(run={"inner": {"H": h}, "n": 3.0})), h)
    same(load_channel(mat(h=h[:, :1], n=3.0)), h[:, :1])
    same(load_channel(mat(H=np.arange(12.0).reshape(3, 4))), np.arange(12).reshape(3, 4))


def test_matlab_axes_are_never_guessed(rng, mat):
    h = naive.gaussian(rng, 3, 1, 4, 5)
    with pytest.raises(ValueError, match=r'H is 3 × 1 × 4 × 5 complex.*axes="rtbb"'):
        load_channel(mat(H=h))
    same(load_channel(mat(H=h), axes="tbrb"), h.transpose(1, 3, 2, 0))


def test_several_candidates_are_listed(rng, mat):
    h, g = naive.gaussian(rng, 3, 4), naive.gaussian(rng, 5, 4)
    path = mat(H=h, s={"c": cell(h, g)})
    with pytest.raises(
        ValueError, match=r"H \(3 × 4 complex\), s.c\{1\} \(3 × 4 complex\), s.c\{2\} \(5 × 4.*variable="
    ):
        load_channel(path)
    same(load_channel(path, variable="s.c{2}"), g)
    with pytest.raises(ValueError, match=r"no numeric variable 'G'; it holds H"):
        load_channel(path, variable="G")


def test_cells_and_struct_arrays_of_equal_matrices_are_batches(rng, mat):
    h = naive.gaussian(rng, 12, 3, 4)
    same(load_channel(mat(H=cell(*h))), h)
    same(load_channel(mat(H=cell(*h, shape=(2, 6)))), h.reshape(2, 6, 3, 4))
    same(load_channel(mat(H=cell(*h, shape=(2, 6))), variable="H{2,1}"), h[6])
    runs = np.empty((1, 12), [("H", object), ("snr", object)])
    runs["H"], runs["snr"] = cell(*h), cell(*np.arange(12.0))
    same(load_channel(mat(runs=runs)), h)
    same(load_channel(mat(runs=runs), variable="runs(11).H"), h[10])


def test_cir_structs_come_in_numeric_order(rng, mat):
    def drop(k):
        return {
            "pathPowers": [[k**2], [0.0]],
            "pathPhases": [[0.0], [1]],
            "AODs": [[90.0], [0]],
            "AOAs": [[0.0], [0]],
            "H": np.ones((4, 3)),
        }

    path = mat(CIR_Struct={f"CIR_{k}": drop(k) for k in (10, 2, 1)})
    expected = np.multiply.outer([1, 2, 10], np.outer([1, -1, 1], [1, 1]))
    np.testing.assert_allclose(load_channel(path, antennas=(3, 2)), expected, atol=1e-12)
    with pytest.warns(UserWarning, match="holds its own 4 × 3 H"):
        assert load_channel(path, variable="CIR_Struct.CIR_2").shape == (1, 64, 32)


def test_sparse(tmp_path):
    savemat(tmp_path / "s.mat", {"H": csc_array(1j * np.eye(3))})
    same(load_channel(tmp_path / "s.mat"), 1j * np.eye(3))


def test_numpy_and_hdf5(rng, tmp_path):
    h = naive.gaussian(rng, 5, 3, 4)
    np.save(tmp_path / "a.npy", np.asfortranarray(h.astype(">c16")))
    np.savez_compressed(tmp_path / "a.npz", H=h, snr=[1, 2, 3], name="run", other=np.array([{}], object))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["run/H"], file["run/loop"], file["gone"] = h, file["/"], h5py.ExternalLink("missing.h5", "H")
    for name in "a.npy", "a.npz", "a.h5":
        same(load_channel(tmp_path / name), h)
    same(load_channel(tmp_path / "a.h5", variable="/run/H", axes="btr"), h.mT)
    same(load_channel((tmp_path / "a.npy").rename(tmp_path / "misnamed.txt")), h)


def test_a_real_axis_of_two_is_ambiguous(rng, tmp_path):
    parts, path = rng.normal(size=(5, 2, 3, 4)).astype(np.float32), tmp_path / "a.npy"
    np.save(path, parts)
    with pytest.raises(ValueError, match=r'5 × 2 × 3 × 4 real.*axes="bcrt"'):
        load_channel(path)
    same(load_channel(path, axes="bctr"), (parts[:, 0] + 1j * parts[:, 1]).mT)
    same(load_channel(path, axes="bbrt"), parts)
    for axes, message in ("brt", "4 letters"), ("cbrt", "length 2"), ("bbfb", "an r or a t"):
        with pytest.raises(ValueError, match=message):
            load_channel(path, axes=axes)


def test_flattened_matrices(rng, tmp_path):
    h, path = naive.gaussian(rng, 5, 3, 4), tmp_path / "a.npy"
    np.save(path, np.column_stack([matrix.ravel(order="F") for matrix in h]))
    same(load_channel(path, antennas=(3, 4)), h)
    np.save(path, h.reshape(5, 12))
    with pytest.raises(ValueError, match='axes="brt" if row by row'):
        load_channel(path, antennas=(3, 4))
    same(load_channel(path, antennas=(3, 4), axes="brt"), h)
    with pytest.raises(ValueError, match=r"not antennas=\(3, 3\)"):
        load_channel(path, antennas=(3, 3))


def test_pickles_are_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    np.save(tmp_path / "a.npy", np.array([Trap()]))
    np.savez(tmp_path / "a.npz", H=np.array([Trap()]))
    for name in "a.npy", "a.npz":
        with pytest.raises(ValueError, match="pickled"):
            load_channel(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


def test_declared_sizes_are_refused_before_reading(tmp_path):
    with open(tmp_path / "a.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<c16", "fortran_order": False, "shape": (10**6, 10**6)})
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("H", (10**6, 10**6), complex, chunks=(9, 9))
    for name, inner in ("array.mat", np.ones((3, 7))), ("cell.mat", cell(*np.ones(21), shape=(3, 7))):
        savemat(tmp_path / name, {"s": {"H": inner}})
        data = (tmp_path / name).read_bytes()
        (tmp_path / name).write_bytes(data.replace(struct.pack("<ii", 3, 7), struct.pack("<ii", 10**6, 10**6)))
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match=r"1,000,000,000,000 entries, over the limit .* smaller files"):
            load_channel(path)


def test_truncated_files(rng, tmp_path, mat):
    h = naive.gaussian(rng, 9, 8)
    np.save(tmp_path / "a.npy", h)
    np.savez(tmp_path / "a.npz", H=h)
    for path in mat(H=h), tmp_path / "a.npy", tmp_path / "a.npz":
        data = path.read_bytes()
        for length in 0, 20, 100, 131, len(data) // 2, len(data) - 9:
            path.write_bytes(data[:length])
            with pytest.raises(ValueError, match=rf"cannot read .*{path.name}: .*(truncated|empty)"):
                load_channel(path)


def test_no_damaged_byte_crashes_the_matlab_reader(rng, tmp_path):
    path, refused = tmp_path / "a.mat", 0
    savemat(path, {"s": {"H": cell(naive.gaussian(rng, 3, 3)), "n": 1.0, "name": "run"}})
    data = path.read_bytes()
    for place in range(128, len(data)):
        for byte in 0, 8, 14, 255:
            path.write_bytes(data[:place] + bytes([byte]) + data[place + 1 :])
            try:
                load_channel(path)
            except ValueError:
                refused += 1
    assert refused > 100


def test_a_missing_file(tmp_path):
    with pytest.raises(FileNotFoundError):
        load_channel(tmp_path / "none.npy")


def test_a_subcarrier_axis_comes_last_among_the_leading_ones_and_antenna_axes_merge(tmp_path, rng):
    stored = naive.gaussian(rng, 2, 1, 4, 3, 2, 1, 5)  # batch, receiver, antenna, user, antenna, symbol, subcarrier
    np.save(tmp_path / "h.npy", stored)
    channel = load_channel(tmp_path / "h.npy", axes="bbrttbf")
    assert channel.shape == (2, 1, 1, 5, 4, 6)
    assert channel[1, 0, 0, 4, 3, 2 * 2 + 1] == stored[1, 0, 3, 2, 1, 0, 4]
    np.save(tmp_path / "h.npy", stored := naive.gaussian(rng, 5, 2, 3, 4, 2))
    assert load_channel(tmp_path / "h.npy", axes="frtrb")[1, 3, 1 * 4 + 2, 0] == stored[3, 1, 0, 2, 1]
    with pytest.raises(ValueError, match="at most one f"):
        load_channel(tmp_path / "h.npy", axes="ffrtb")
