import numpy as np
import pytest

import fastba
from fastba import Adc, Allocator

from .. import naive


def test_mmsqe_follows_its_description(rng):
    for trial in range(200):
        chains, bits = int(rng.integers(1, 20)), range(trial % 2, int(rng.integers(3, 9)))
        sigma, budget_bits = 10 ** rng.uniform(-3, 1, chains), rng.uniform(1, 5)
        found = Allocator(chains, budget_bits=budget_bits, method="mmsqe", adc=Adc(bits))(sigma)
        assert found.tolist() == naive.mmsqe(sigma**2, bits, chains * 2**budget_bits).tolist()


def test_mmsqe_is_its_closed_form_where_that_is_whole():
    assert Allocator(4, method="mmsqe")(np.array([8, 4, 2, 2]) ** 1.5).tolist() == [3, 2, 1, 1]
    assert Allocator(7, method="mmsqe")(np.ones(7)).tolist() == [2] * 7
    assert Allocator(2, method="mmsqe")([0, 0]).tolist() == [1, 1]


def test_mmsqe_keeps_to_a_datasheet_budget(rng):
    watts = np.array([0.31, 0.2, 0.77, 1.9]) * np.pi
    allocator = Allocator(30, budget_watts=90, method="mmsqe", adc=Adc((1, 2, 4, 7), power_watts=watts))
    found = allocator(rng.exponential(size=(50, 30)))
    assert set(found.ravel()) == {2, 4, 7}
    assert (watts[np.searchsorted([1, 2, 4, 7], found)].sum(axis=1) <= 90).all()


@pytest.mark.parametrize(("budget_bits", "bits"), [(1, 1), (2.99, 2), (3, 3), (9, 4)])
def test_uniform(budget_bits, bits):
    result = fastba.allocate(np.eye(3), budget_bits=budget_bits, method="uniform")
    assert result.bits.tolist() == [bits] * 3
    assert not result.optimal
