"""Allocation behind the user's own beamformers."""

import numpy as np
import pytest

import fastba
from fastba import Adc, Link

from .. import naive


def beamformers(rng, kind):
    """A channel, precoder, combiner and the rank of what they pass."""
    if kind == "digital":
        return naive.gaussian(rng, 5, 3), np.eye(3), np.eye(5), 3
    if kind == "dft":
        return naive.gaussian(rng, 8, 4), np.eye(4)[:, :2], np.fft.fft(np.eye(8))[:, :5], 2
    if kind == "singular vectors":
        h = naive.with_singular_values(rng, [4, 2, 0.3], 6, 5)
        u, _, vh = np.linalg.svd(h)
        return h, vh[:4].conj().T, u[:, :4], 3
    rx, chains, streams, rank = {
        "square": (8, 4, 4, 4),
        "tall": (8, 5, 3, 3),
        "wide": (8, 3, 5, 3),
        "deficient": (8, 4, 4, 2),
        "repeated": (3, 5, 2, 2),
    }[kind]
    h = naive.with_singular_values(rng, rng.uniform(0.5, 5, 2 if kind == "deficient" else min(rx, 6)), rx, 6)
    return h, naive.gaussian(rng, 6, streams), naive.gaussian(rng, rx, chains), rank


@pytest.mark.parametrize("rule", ["physical", "paper"])
@pytest.mark.parametrize(
    "kind", ["square", "tall", "wide", "deficient", "repeated", "digital", "dft", "singular vectors"]
)
def test_every_kind_of_link_reaches_the_brute_force_optimum(rng, kind, rule):
    for bits, budget_bits, snr_db in [
        ((1, 2, 3, 4), 2.2, 5),
        ((0, 1, 3), 1.7, -10),
        ((0, 2, 5), 2.9, 25),
        ((0, 1, 2), 0.8, 0),
    ]:
        h, f, w, rank = beamformers(rng, kind)
        link, chains = Link(h, precoder=f, combiner=w, adc_input=rule), w.shape[1]
        allowed = naive.b_set(chains, bits, chains * 2**budget_bits)
        values = np.array([naive.general(h, f, w, row, snr_db, rule, rank) for row in allowed])
        for method in "auto", "exhaustive":
            for column, (objective, best) in enumerate([("capacity", values[:, 0].max()), ("mse", values[:, 1].min())]):
                result = fastba.allocate(
                    link, snr_db=snr_db, budget_bits=budget_bits, adc=Adc(bits), objective=objective, method=method
                )
                capacity, mse = found = values[allowed.tolist().index(result.bits.tolist())]
                assert found[column] == pytest.approx(best, rel=1e-9)
                assert result.optimal
                assert result.capacity == pytest.approx(capacity, rel=1e-9)
                assert result.mse == pytest.approx(mse if rank == f.shape[1] else np.inf, rel=1e-7)


@pytest.mark.parametrize("objective", ["capacity", "mse"])
@pytest.mark.parametrize(("scale", "snr_db"), [(1e-7, 0), (1e-7, 140), (1, 70)])
def test_coupled_search_at_extreme_scales(rng, objective, scale, snr_db):
    h, f, w, _ = beamformers(rng, "tall")
    watts = np.array([0.3, 0.2 * np.pi, 0.5, 1.7])  # 8 bits cost less than 2
    adc, link = Adc((1, 2, 8, 11), power_watts=watts), Link(scale * h, precoder=f, combiner=w)
    allowed = np.array(adc.bits)[naive.members(5, watts, 3.5)]
    values = np.array([naive.general(scale * h, f, w, row, snr_db) for row in allowed])
    best = values[:, 0].max() if objective == "capacity" else values[:, 1].min()
    for method in "auto", "exhaustive":
        result = fastba.allocate(link, snr_db=snr_db, budget_watts=3.5, adc=adc, objective=objective, method=method)
        assert getattr(result, objective) == pytest.approx(best, rel=1e-8, abs=0)


@pytest.mark.parametrize("objective", ["capacity", "mse"])
@pytest.mark.parametrize("snr_db", [-30, -5, 20])
def test_bounds_and_threads_lose_nothing_on_more_chains_than_lanes(rng, objective, snr_db):
    link = Link.hybrid(naive.clustered(rng, 3), 7, rf_chains=10)
    everything = getattr(fastba.evaluate(link, fastba.feasible_set(10), snr_db=snr_db), objective)
    best = everything.max() if objective == "capacity" else everything.min()
    for method in "auto", "exhaustive":
        result = fastba.allocate(link, snr_db=snr_db, objective=objective, method=method)
        assert getattr(result, objective) == pytest.approx(best, rel=1e-10)


def test_coupled_ties_fall_alike_for_any_workers():
    link = Link(np.ones((13, 1)), precoder=[[1]], combiner=np.eye(13))
    found = [fastba.allocate(link, method="exhaustive", workers=w).bits.tolist() for w in (1, 2, 5)]
    assert found[0] == found[1] == found[2]


def test_kf_uses_the_channels_singular_values_and_the_real_input_power(rng):
    h, f, w, _ = beamformers(rng, "square")
    level = (abs((w / np.linalg.norm(w, axis=0)).conj().T @ h @ f) ** 2).sum(axis=1) + 1
    kf = (np.linalg.svd(h)[1][:4] ** 2 / (1 + naive.G[naive.b_set(4, [1, 2, 3, 4], 16)] * level)).sum(axis=1)
    for method in "auto", "exhaustive":
        assert fastba.allocate(Link(h, precoder=f, combiner=w), objective="kf", method=method).kf == pytest.approx(
            kf.max()
        )
    assert np.isnan(fastba.allocate(Link(h, 2, combiner=w)).kf)


def test_a_batch_may_mix_ranks_and_separable_rows(rng):
    channels = np.array(
        [
            naive.gaussian(rng, 4, 4),
            np.diag([3, 2, 1, 0]),
            naive.with_singular_values(rng, [3, 1], 4, 4),
            np.zeros((4, 4)),
        ]
    )
    for objective in "capacity", "mse":
        batch = fastba.allocate(
            Link(channels, precoder=np.eye(4), combiner=np.eye(4)), snr_db=[[0], [9]], objective=objective
        )
        singles = [
            fastba.allocate(Link(h, precoder=np.eye(4), combiner=np.eye(4)), snr_db=9, objective=objective)
            for h in channels
        ]
        assert batch.bits[1].tolist() == [single.bits.tolist() for single in singles]
        assert batch.bits[1, 3].tolist() == [1, 1, 1, 1]


def test_ten_million_members_are_proven(rng):
    link = Link(naive.gaussian(rng, 16, 4), combiner=naive.gaussian(rng, 16, 16))
    for objective in "capacity", "mse":
        auto, everything = (fastba.allocate(link, objective=objective, method=m) for m in ("auto", "exhaustive"))
        assert auto.optimal
        assert getattr(auto, objective) == pytest.approx(getattr(everything, objective), rel=1e-11)


@pytest.mark.parametrize(("bits", "budget_bits"), [((1, 2, 3, 4), 2), ((0, 1, 2, 3), 0.5)])
@pytest.mark.parametrize("objective", ["capacity", "mse"])
def test_the_least_effort_gives_a_gap_and_is_no_worse_than_the_baselines(rng, objective, bits, budget_bits):
    h = naive.gaussian(rng, 64, 8) * rng.uniform(0.2, 2, (64, 1))
    link, sign = Link(h, precoder=np.eye(8), combiner=np.eye(64)), 1 if objective == "capacity" else -1
    found, *baselines = (
        fastba.allocate(
            link, snr_db=5, objective=objective, method=method, adc=Adc(bits), budget_bits=budget_bits, effort=1e-9
        )
        for method in ("auto", "uniform", "mmsqe")
    )
    assert not found.optimal
    assert 0 < found.gap < np.inf
    assert naive.STEPS[found.bits].sum() <= 64 * 2**budget_bits
    assert all(sign * getattr(found, objective) >= sign * getattr(other, objective) for other in baselines)
