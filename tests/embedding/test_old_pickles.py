"""Pickles of format 1 keep loading. `make_format_1.py` says how the file was written."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import fastba

SAVED = Path(__file__).with_name("format_1.pickle")


@pytest.mark.parametrize("protocol", [0, 4])
def test_format_1(protocol):
    adc, allocator, links, results, curve = pickle.loads(pickle.loads(SAVED.read_bytes())[protocol])
    assert adc == fastba.Adc((0, 2, 4), power_watts=(0, 1, 3))
    assert allocator([3, 1]).tolist() == [4, 2]
    for link, old in zip(links, results, strict=True):
        new = fastba.allocate(link, snr_db=5)
        assert (new.bits.tolist(), new.capacity) == (old.bits.tolist(), pytest.approx(old.capacity))
        assert (old.gap, np.isnan(old.value)) == (0, True)
    np.testing.assert_allclose(links[1].precoder, links[1].analog_precoder @ links[1].digital_precoder)
    assert curve[3].optimal and curve[3].value == curve.capacity[3]
