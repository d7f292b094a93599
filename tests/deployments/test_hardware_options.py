"""Efficiency, clusters, ranges of bits, starts and frontiers: worked values, refusals, and large cases."""

import pickle

import numpy as np
import pytest

import fastba
from fastba import Adc, Link
from fastba._solvers import pareto
from fastba._solvers.coupled import engine

from .. import naive
from ..jobs import job_of

H = np.array([[3 + 1j, 0.5 - 2j], [0.25 + 0.5j, -1 + 0.75j], [1.5 - 0.5j, 0.125 + 1j], [-0.5 + 0.25j, 0.5 + 0.5j]])
LINK, CLUSTERS = Link.uplink(H), Link.uplink(H, serving=[[1, 0], [1, 1], [1, 1], [0, 1]])
SETTINGS = {"snr_db": 10, "objective": "sum_rate", "adc": Adc(range(5))}
FRONTHAUL = {"adc": Adc(range(9)), "objective": "sum_rate"}


def test_worked_values():
    budget, with_chains = SETTINGS | {"budget_watts": 18 * 494e-6}, SETTINGS | {"adc": Adc(range(5), chain_watts=0.02)}
    for result, bits, value in [
        (fastba.allocate(CLUSTERS, **budget), [3, 3, 0, 1], 6.933425),
        (fastba.allocate(LINK, min_bits=[0, 2, 0, 1], max_bits=[2, 4, 4, 1], **budget), [2, 2, 3, 1], 7.507066),
        (fastba.most_efficient(LINK, 0.01, **SETTINGS), [3, 0, 3, 0], 462.6200),
        (fastba.most_efficient(LINK, 0.01, **with_chains), [4, 0, 4, 0], 154.2691),
    ]:
        assert (result.bits.tolist(), result.value, result.optimal) == (bits, pytest.approx(value, rel=1e-6), True)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Link.uplink(H, serving=np.ones((3, 2))), r"serving must .*\(3, 2\)"),
        (lambda: Link.uplink(H, serving=np.ones((4, 3))), r"serving must .*\(4, 3\)"),
        (lambda: Link.uplink(H, serving=[[1, 0.5]]), r"serving must .*0\.5"),
        (lambda: fastba.allocate(CLUSTERS), "'capacity' decodes all users from all chains"),
        (lambda: fastba.crlb(CLUSTERS, 2), "clusters"),
        (lambda: fastba.simulate(CLUSTERS, 2), "clusters"),
        (lambda: fastba.allocate(LINK, min_bits=[1, 1, 3, 1], max_bits=2), "got 3 to 2 bits at index 2"),
        (lambda: fastba.allocate(LINK, min_bits=[3, 1, 1, 1], max_bits=[4, 2, 4, 4], bit_groups=2), "indices 0 to 1"),
        (lambda: fastba.allocate(LINK, min_bits=3), "over the budget"),
        (lambda: fastba.allocate(LINK, max_bits=1.5), r"max_bits must be a whole number .*1\.5"),
        (lambda: fastba.allocate(LINK, start=[4, 4, 1, 1]), r"start must .*got \[4, 4, 1, 1\]"),
        (lambda: fastba.allocate(LINK, start=[1, 2, 1, 1], bit_groups=2), "start must"),
        (lambda: fastba.most_efficient(LINK, 0, adc=Adc(range(3))), "could then draw no power"),
        (lambda: fastba.most_efficient(LINK, -1), "other_watts must"),
        (lambda: fastba.most_efficient(LINK, 1, objective="mse"), "needs a rate"),
        (lambda: Adc(chain_watts=-0.1), r"chain_watts must .*-0\.1"),
        (lambda: fastba.frontier(LINK, budget_watts=[1], total_bits=[4]), "not both"),
        (lambda: fastba.frontier(LINK, total_bits=[]), "number of budgets in total_bits"),
        (lambda: fastba.frontier(LINK, total_bits=[3, 8]), "total_bits must be at least 4"),
        (lambda: fastba.frontier(LINK, budget_groups=2), "needs a list of budgets"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call()


@pytest.mark.parametrize("serving", [None, [[1]]])
def test_a_range_may_leave_a_costliest_resolution_that_is_not_the_most_precise(rng, serving):
    adc = Adc(range(4), power_watts=[0, 1.6084555133087812, 1.1165656647911224, 4.331889291727654])
    link = Link.uplink(naive.gaussian(rng, 300, 2, 4, 1) * [[0], [0], [0.4], [1]], wideband=True, serving=serving)
    settings = {"snr_db": -10, "objective": "sum_rate", "adc": adc, "max_bits": [2, 3, 2, 3], "budget_watts": 5.45}
    searched, every = (fastba.most_efficient(link, 3, method=method, **settings) for method in ("auto", "exhaustive"))
    assert searched.value == pytest.approx(every.value)


def test_pickles_keep_clusters_and_chain_power():
    link, adc = pickle.loads(pickle.dumps((CLUSTERS, Adc(chain_watts=0.1))))
    assert (link.serving.tolist(), adc.power_watts) == (CLUSTERS.serving.tolist(), Adc(chain_watts=0.1).power_watts)


def test_a_start_that_is_as_good_as_the_optimum_stays():
    for start in [2, 1], [1, 2]:
        assert fastba.allocate(np.eye(2), total_bits=3, start=start).bits.tolist() == start


def test_a_start_keeps_the_quality_of_a_full_search_with_little_work(rng):
    link = Link.uplink([naive.uplink(rng, 64, 16)[0] for _ in range(3)])
    settings = {"snr_db": 20, "objective": "sum_rate", "adc": Adc((0, 8)), "budget_bits": 6}
    full, cold = (fastba.allocate(link, effort=effort, **settings) for effort in (1, 0.005))
    assert (fastba.allocate(link, effort=0.005, start=full.bits, **settings).value >= full.value).all()
    assert cold.value.sum() < 0.99 * full.value.sum()


def test_the_size_of_a_search_with_clusters_does_not_grow_with_the_other_chains():
    def laid_out(points):
        link = Link.uplink(fastba.cell_free_channel(access_points=points, seed=0), serving=np.eye(points, 8))
        return engine.prepare(job_of(link, **FRONTHAUL), 1.0).rows.signal.shape

    assert laid_out(8) == laid_out(200) == (8, 1, 4, 8)


def test_each_budget_of_a_frontier_gains_from_its_neighbours(monkeypatch):
    link, settings = (
        Link.uplink(fastba.cell_free_channel(access_points=24, users=12, seed=0)),
        FRONTHAUL | {"bit_groups": 4},
    )
    budgets = np.geomspace(0.02, 2, 12)

    def shares():
        curve = fastba.frontier(link, effort=0.1, **settings)
        return curve.value[np.searchsorted(curve.power_watts, budgets, "right") - 1] / best

    best, search = fastba.frontier(link, budget_watts=budgets, **settings).value, pareto._search
    warm = shares()
    monkeypatch.setattr(pareto, "_search", lambda job, *others: search(job._replace(starts=None), *others))
    assert warm.min() > 0.97 and warm.sum() > shares().sum()


def test_a_listed_frontier_never_falls(rng):
    link, budgets = Link.uplink(naive.uplink(rng, 64, 16)[0]), np.arange(120, 140)
    settings = {"snr_db": 20, "objective": "min_rate", "adc": Adc(range(9)), "effort": 0.01}
    alone = [fastba.allocate(link, total_bits=budget, **settings).value for budget in budgets]
    assert fastba.frontier(link, total_bits=budgets, **settings).value == pytest.approx(np.maximum.accumulate(alone))
    assert min(np.diff(alone)) < 0


def test_a_frontier_shows_its_progress(monkeypatch, capsys):
    monkeypatch.setattr("fastba._progress._QUIET_SECONDS", 0)
    link = Link.uplink(fastba.cell_free_channel(access_points=4, users=2, seed=0))
    for progress in False, True:
        fastba.frontier(link, progress=progress, effort=0.1)
        assert ("100%" in capsys.readouterr().err) == progress


def test_moving_users_have_new_path_losses_in_every_draw():
    standing, moving = (fastba.cell_free_channel(40, seed=1, moving_users=flag) for flag in (False, True))
    gains_db = [10 * np.log10((abs(h) ** 2).reshape(40, 16, 4, 8).mean(axis=2)) for h in (standing, moving)]
    assert gains_db[0].std(axis=0).mean() < 3 < 7 < gains_db[1].std(axis=0).mean()
    assert (fastba.cell_free_channel(7, seed=1, moving_users=True) == moving[:7]).all()
