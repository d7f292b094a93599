"""A new objective is one file and one line in the table, and is then right on every kind of link."""

import numpy as np
import pytest

import fastba
from fastba import Link
from fastba._objectives import OBJECTIVES

from .. import naive
from .new_objective import GradedError

LINKS = {
    "ideal": lambda h: Link(h[0], 4),
    "singular vectors given": lambda h: Link(h[0], precoder=Link(h[0], 4).precoder, combiner=Link(h[0], 4).combiner),
    "hybrid": lambda h: Link.hybrid(h[0], 3, rf_chains=4),
    "uplink": lambda h: Link.uplink(h[0, :, :3]),
    "beamspace": lambda h: Link.uplink(h[0, :, :3], combiner="dft"),
    "general": lambda h: Link(h[0], 3, combiner=h[1]),
    "band": lambda h: Link(h, 4, wideband=True),
    "band uplink": lambda h: Link.uplink(h[..., :3], wideband=True),
}


@pytest.fixture(autouse=True)
def one_line_in_the_table(monkeypatch):
    monkeypatch.setitem(OBJECTIVES, "graded", GradedError(decay=6.0))


def graded_error(link, bits):
    a, w, noise, level = naive.band_front_end(link.channel, link.precoder, link.combiner, 5)
    information = naive.hermitian(a) @ np.linalg.solve(
        noise * naive.hermitian(w) @ w + np.diag(naive.G[bits] * level), a
    )
    errors = np.linalg.inv(np.eye(link.streams) + information).diagonal(0, 1, 2).real.mean(axis=0)
    return errors @ 6.0 ** np.arange(link.streams)


@pytest.mark.parametrize("method", ["auto", "exhaustive"])
@pytest.mark.parametrize("kind", LINKS)
def test_it_gets_the_true_optimum(rng, kind, method):
    link = LINKS[kind](naive.gaussian(rng, 3, 5, 4))
    best = min(graded_error(link, bits) for bits in naive.b_set(link.chains, (1, 2, 3, 4), 5 * link.chains))
    result = fastba.allocate(link, snr_db=5, budget_bits=np.log2(5), objective="graded", method=method)
    assert result.optimal
    assert result.value == pytest.approx(best, rel=1e-9) == graded_error(link, result.bits)


def test_the_other_ways_in_agree(rng):
    h = naive.gaussian(rng, 5, 4)
    expected = fastba.allocate(Link(h), snr_db=5, objective="graded")
    assert expected.bits.tolist() != fastba.allocate(h, snr_db=5, objective="lmmse").bits.tolist()
    assert fastba.allocate(h, snr_db=5, objective="graded").bits.tolist() == expected.bits.tolist()
    assert fastba.Allocator(4, objective="graded")(Link(h).singular_values, 5).tolist() == expected.bits.tolist()
    assert expected.bits.tolist() in fastba.frontier(h, snr_db=5, objective="graded").bits.tolist()
