"""Whatever a simulator hands over."""

import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import fastba
from fastba import Adc, Allocator, Link
from fastba._kernels.linalg import large_spectrum, small_spectrum
from fastba._kernels.separable import enumeration, figures, mmsqe, ordered, rows, tables

from .. import naive

KERNELS = [
    rows.allocate_rows, rows.solve_rows, enumeration.search_tables, enumeration.search_channel,
    mmsqe.round_mmsqe, large_spectrum.large_singular_values, small_spectrum.small_singular_values,
    ordered.allocate_ordered, ordered.allocate_one, figures.ideal_figures, tables.fill_tables,
]  # fmt: skip


class ArrayLike:
    def __init__(self, array):
        self.array = array

    def __array__(self, dtype=None, copy=None):
        return self.array


def forms(array):
    """The same whole numbers in every layout."""
    read_only = array.copy()
    read_only.flags.writeable = False
    unaligned = np.frombuffer(bytearray(b"\0" + array.tobytes()), array.dtype, offset=1).reshape(array.shape)
    converted = [array.astype(kind) for kind in (int, np.uint8, np.float32, ">f8", np.longdouble)]
    strided = array.repeat(2, axis=-1)[..., ::2]
    return [array.tolist(), read_only, unaligned, np.asfortranarray(array), strided, ArrayLike(array), *converted]


@pytest.mark.parametrize(
    ("call", "shape"),
    [
        (Allocator(6), (6,)),
        (Allocator(6), (2, 9, 6)),
        (Allocator(80), (3, 80)),
        (Allocator(6, method="exhaustive"), (6,)),
        (Allocator(6, method="mmsqe"), (4, 6)),
        (Allocator(6, objective="mse", adc=Adc((0, 2)), budget_bits=1), (4, 6)),
        (lambda snr_db: Allocator(3)([5, 1, 0.1], snr_db), (4, 5)),
        (lambda h: fastba.allocate(h).bits, (2, 3, 5, 4)),
        (lambda h: fastba.allocate(Link.hybrid(h, 3)).bits, (2, 5, 4)),
        (lambda gain: fastba.solve(gain, [1, 2, 4], 11), (3, 5, 3)),
    ],
)
def test_every_layout_gives_the_same_bits_without_recompiling(rng, call, shape):
    array = rng.integers(1, 40, shape).astype(float)
    expected = call(array.copy())
    for form in [array, *forms(array)]:
        before = np.array(array)
        np.testing.assert_array_equal(call(form), expected)
        np.testing.assert_array_equal(np.asarray(form), before)
    assert max(len(getattr(kernel, "signatures", ())) for kernel in KERNELS) <= 1


@pytest.mark.parametrize("method", ["auto", "exhaustive", "mmsqe", "uniform"])
def test_empty_batches(method):
    assert Allocator(3, method=method)(np.empty((0, 3))).shape == (0, 3)
    empty = np.empty((2, 0, 5, 4))
    for link in empty, Link(empty), Link.hybrid(empty, 4):
        result = fastba.allocate(link, method=method)
        assert (result.bits.shape, result.capacity.shape, result.optimal.shape) == ((2, 0, 4), (2, 0), (2, 0))
    assert fastba.evaluate(fastba.normalize(empty), 2).mse.shape == (2, 0)


def test_pickles(rng):
    def copy(value):
        return pickle.loads(pickle.dumps(value))

    adc, h = Adc((1, 3, 5), power_watts=[1, 2.5, 7]), naive.gaussian(rng, 6, 5)
    assert copy(adc) == adc
    allocator = Allocator(3, budget_watts=11, objective="mse", method="exhaustive", adc=adc, adc_input="paper")
    assert copy(allocator)([0.1, 5, 2]).tolist() == allocator([0.1, 5, 2]).tolist() == [5, 1, 3]
    for link in Link(h), Link.hybrid(h, 3):
        result = fastba.allocate(link)
        assert copy(result).capacity == fastba.allocate(copy(link)).capacity == result.capacity


def test_memory_beyond_input_and_output_is_flat(rng):
    sigma, channels = rng.random((3_000_000, 8), np.float32), rng.random((500_000, 2, 2), np.float32)
    allocator = Allocator(8, workers=2)
    allocator(sigma[:9]), fastba.allocate(channels[:9])
    for run in lambda: [allocator(sigma)], lambda: vars(fastba.allocate(channels)).values():
        tracemalloc.start()
        output = sum(array.nbytes for array in run())
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak - output < 70e6


def test_types_are_declared():
    assert (Path(fastba.__file__).parent / "py.typed").exists()


class Tensor:
    """As much of a PyTorch tensor as fastba uses."""

    def __init__(self, values):
        self.values = np.asarray(values)
        self.ndim, self.item = self.values.ndim, self.values.item

    def __array__(self, dtype=None, copy=None):
        return self.values

    def __iter__(self):
        return map(Tensor, self.values)


def test_tensors_serve_as_budgets_and_resolutions_and_may_change_in_place():
    channel, budget = np.diag([9.0, 3, 1, 1]), Tensor(2.0)
    assert fastba.Adc(Tensor([0.0, 2, 4])) == fastba.Adc((0, 2, 4))
    assert fastba.allocate(channel, total_bits=Tensor(9), bit_groups=Tensor(2)).bits.sum() == 8
    assert fastba.allocate(channel, budget_bits=budget).power_watts < 0.008
    budget.values += 2
    assert fastba.allocate(channel, budget_bits=budget).bits.tolist() == [4] * 4
