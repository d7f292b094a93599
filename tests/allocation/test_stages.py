"""Each stage of the coupled search against the same search without it."""

import numpy as np
import pytest

import fastba
from fastba import Adc, Link
from fastba._solvers import methods
from fastba._solvers.coupled import stages
from fastba._solvers.separable import gains

from .. import naive


@pytest.fixture
def with_and_without(monkeypatch):
    """Allocates a batch with every stage, and again without one."""

    def run(name, link, **settings):
        whole = fastba.allocate(link, **settings)
        others = tuple(stage for stage in stages.STAGES if stage.name != name)
        assert len(others) == len(stages.STAGES) - 1
        auto = methods.METHODS["auto"]._replace(solve=methods._exact_method(gains.solve, others))
        monkeypatch.setitem(methods.METHODS, "auto", auto)
        return whole, fastba.allocate(link, **settings)

    return run


def hybrid(rng, chains, count=3):
    return Link.hybrid([naive.clustered(rng, 5) for _ in range(count)], chains)


def uplinks(rng, rx, users, count=2, combiner=None):
    return Link.uplink([naive.uplink(rng, rx, users)[0] for _ in range(count)], combiner=combiner)


def test_the_short_walk_proves_hybrid_links_in_a_few_steps(rng, with_and_without):
    whole, without = with_and_without("short walk", hybrid(rng, 12), snr_db=10)
    assert (whole.search == "walk").all() and whole.optimal.all()
    assert 5 * whole.work.sum() < without.work.sum()


def test_the_brief_search_spares_an_enumeration(rng, with_and_without):
    whole, without = with_and_without("brief search", uplinks(rng, 14, 3))
    assert (whole.search == "branch and bound").all() and whole.optimal.all()
    assert 100 * whole.work.sum() < without.work.sum()


def test_enumeration_needs_no_bounds_on_a_small_set(rng, with_and_without):
    whole, without = with_and_without(
        "enumeration", Link(naive.multipath(rng, 16, 12, 32)[None], 8, wideband=True), snr_db=30
    )
    assert (whole.search.tolist(), whole.work.tolist(), whole.bits.tolist()) == (
        ["enumeration"],
        [1896],
        without.bits.tolist(),
    )
    assert without.search.tolist() == ["branch and bound"]


def test_the_spectral_search_narrows_the_gap_of_mixed_adcs(rng, with_and_without):
    whole, without = with_and_without(
        "spectral search", uplinks(rng, 64, 16), snr_db=20, adc=Adc((1, 8)), budget_bits=5
    )
    assert 10 * whole.gap.max() < without.gap.min()


def test_the_full_search_narrows_the_gap(rng, with_and_without):
    whole, without = with_and_without("full search", uplinks(rng, 64, 8, 4), snr_db=10)
    assert whole.gap.sum() < 0.5 * without.gap.sum()


def test_the_long_local_search_improves_a_choice_of_antennas(rng, with_and_without):
    settings = {"snr_db": 20, "adc": Adc((0, 8)), "budget_bits": 6, "objective": "min_rate"}
    whole, without = with_and_without("long local search", uplinks(rng, 64, 16, 6), **settings)
    assert (whole.value >= without.value).all() and whole.value.sum() > 1.005 * without.value.sum()


def test_the_short_local_search_gives_the_tree_a_good_start(rng, with_and_without):
    whole, without = with_and_without("short local search", uplinks(rng, 64, 8, 8), snr_db=10, objective="lmmse")
    assert whole.gap.sum() < 0.9 * without.gap.sum()


def test_the_long_walk_proves_large_hybrid_links(rng, with_and_without):
    whole, without = with_and_without("long walk", hybrid(rng, 32, 4), snr_db=10)
    assert whole.optimal.sum() > without.optimal.sum()


@pytest.mark.parametrize("objective", naive.SIGN)
def test_one_uplink_has_the_result_that_it_has_in_a_batch(rng, objective):
    channels = np.array([naive.uplink(rng, 24, 4)[0] for _ in range(8)] + [naive.by_hand(rng, 24, 4) for _ in range(8)])
    settings = {"snr_db": -5, "objective": objective, "effort": 0.05}
    batch = fastba.allocate(Link.uplink(channels, combiner="dft"), **settings)
    for row, h in enumerate(channels):
        for name, value in vars(fastba.allocate(Link.uplink(h, combiner="dft"), **settings)).items():
            expected = getattr(batch, name)[row]
            assert type(value) is type(expected) or name == "search"
            assert value.tolist() == (expected if name == "search" else pytest.approx(expected.tolist(), nan_ok=True))


def test_every_row_says_what_settled_it(rng):
    channels = np.array([naive.gaussian(rng, 20, 2), np.eye(20, 2), np.zeros((20, 2))])
    result = fastba.allocate(Link.uplink(channels))
    assert result.search.tolist() == ["branch and bound", "separable", "separable"]
    assert (result.work > 0).tolist() == [True, False, False]
    assert fastba.allocate(channels, method="mmsqe").search.tolist() == ["mmsqe"] * 3
    assert fastba.evaluate(channels[0], 2).search == "given"


def test_a_batch_of_tiny_problems_that_the_walk_cannot_take(rng):
    link = Link.uplink(naive.gaussian(rng, 3, 2, 4, 2), wideband=True)
    assert fastba.allocate(link, objective="mse", snr_db=[[0], [5]]).optimal.all()
