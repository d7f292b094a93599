"""The engine on pools: its score and tangent, block-diagonal noise, and what makes it fast."""

import numba
import numpy as np
import pytest
from scipy.linalg import block_diag

import fastba
from fastba import Adc, Link
from fastba._kernels.coupled import layout, scoring
from fastba._kernels.coupled.relaxation import PAIR_BASE
from fastba._kernels.coupled.state import STATE
from fastba._kernels.pooled import small_knapsack as small
from fastba._kernels.pooled.engine import make_pool, typical_noise
from fastba._objectives import OBJECTIVES
from fastba._solvers.coupled import engine, pools

from .. import brute_force, naive
from ..jobs import job_of

ADC = Adc(range(9))


@numba.njit
def evaluate(rows, options, given, pairs, point, states):
    noise = typical_noise(rows, given, 0)
    precision = layout.make_search(noise, options, 0, states, options.units).precision
    pool = make_pool(rows, given, 0, layout.make_design(rows, 0), options.ratio, precision, pairs)
    return scoring.evaluate(pool, point, True).score, pool.parts, pool.worths, pool.at_point, precision


@numba.njit
def small_knapsack(table, units, remaining, scratch):
    best, choice, merits = (
        small.best_gain(table, units, remaining, scratch),
        np.empty(table.shape[1], np.int64),
        np.empty_like(table),
    )
    small.read_choice(table, units, scratch, choice)
    small.force_each(table, units, remaining, scratch, merits)
    return best, choice, merits[0]


def test_small_knapsacks(rng):
    scratch = np.full((small.SCRATCH_ROWS, small.SCRATCH_COLUMNS), 1e9)
    for _ in range(300):
        remaining, settings = int(rng.integers(small.UNIT_LIMIT)), rng.integers(1, small.MOST_SETTINGS + 1)
        units = np.unique([0, *rng.integers(remaining + 1, size=2)])
        table = rng.normal(size=(len(units), settings)).round(rng.choice([0, 9]))
        table[1:][rng.random(table[1:].shape) < 0.2] = -np.inf
        every = naive.members(settings, units, remaining)
        gains, forced = table[every, range(settings)].sum(axis=1), table.copy()
        best, choice, merits = small_knapsack(forced, units, remaining, scratch)
        assert (best, table[choice, range(settings)].sum(), *merits) == pytest.approx([gains.max()] * (2 + settings))
        assert units[choice].sum() <= remaining
        assert forced == pytest.approx(
            np.array([[gains[column == option].max() for column in every.T] for option in range(len(units))])
        )


def test_exact_small_blocks_and_splits_at_the_target_each_spare_work(replanned):
    link = Link.uplink([fastba.cell_free_channel(seed=seed) for seed in range(12)])

    def work(**groups):
        return fastba.allocate(link, adc=ADC, objective="sum_rate", **groups).work.sum()

    by_block, tied = work(budget_groups=4, total_bits=8), work(bit_groups=4, total_bits=128)
    replanned(pools, "MOST_SETTINGS", 0)
    assert 1.5 * by_block < work(budget_groups=4, total_bits=8)
    schedule = engine.Schedule
    replanned(engine, "Schedule", lambda *fields: schedule(*fields[:-1], False))
    assert 1.5 * tied < work(bit_groups=4, total_bits=128)


def in_blocks(rng, blocks, size, rank=None):
    roots = naive.gaussian(rng, blocks, size, rank or size) * rng.integers(3, size=(blocks, 1, 1))
    return block_diag(*(roots @ naive.hermitian(roots)))


@pytest.mark.parametrize("objective", naive.SIGN)
@pytest.mark.parametrize(("chains", "subcarriers", "blocks"), [(6, 5, 1), (36, 1, 9), (36, 2, 12)])
def test_score_and_tangent(rng, objective, chains, subcarriers, blocks):
    heard = {
        "interferers": naive.gaussian(rng, 3, subcarriers, chains, 1),
        "extra_noise": in_blocks(rng, blocks, chains // blocks, 2) + np.diag(rng.random(chains)),
    }
    link = Link.uplink(naive.gaussian(rng, 3, subcarriers, chains, 2), wideband=True, **heard)
    job = job_of(link, snr_db=7, objective=objective, adc=Adc(range(5)), total_bits=100, bit_groups=2, same_bits=True)
    rows, options, _, _, _, given, _, unit, _ = engine.prepare(job, 1.0)
    assert (given.block_noise.size > 0) == (blocks > 1)
    settings, states = np.arange(given.edges[-1]), np.zeros(1, STATE)
    precision = evaluate(rows, options, given, 0.0 * settings, 0.0 * settings, states)[-1]
    low, high = (rng.integers(*ends, len(settings)) * (settings < chains // 2) for ends in ((0, 2), (2, 5)))

    def at(share):
        point = (
            (1 - share) * precision[low, settings] + share * precision[high, settings]
            if share < 1
            else precision[high, settings]
        )
        return evaluate(rows, options, given, (low + PAIR_BASE * high).astype(float), point, states)[:-1]

    bits = high[None, options.settings]
    expected = brute_force.over_draws([brute_force.figures(link, k, bits, 7) for k in range(3)], None)[objective]
    assert OBJECTIVES[objective].from_score(np.array([at(1)[0]]), unit) == pytest.approx(expected, rel=1e-10)
    _, parts, worths, at_point = at(0.4)
    worths = worths.reshape(len(parts), 5, -1)
    slope = (at(0.4 + 1e-5)[1] - at(0.4 - 1e-5)[1]) / 2e-5
    assert (worths[:, high, settings] - worths[:, low, settings]).sum(axis=1) == pytest.approx(slope, rel=1e-6)
    assert at_point == pytest.approx(0.6 * worths[:, low, settings] + 0.4 * worths[:, high, settings])


def test_noise_in_blocks_gives_the_same_optimum_for_far_less_work(rng, monkeypatch):
    link = Link.uplink(
        fastba.cell_free_channel(2, access_points=40, users=4, seed=1), extra_noise=in_blocks(rng, 40, 4)
    )

    def run():
        result = fastba.allocate(link, adc=ADC, total_bits=200, objective="sum_rate", effort=np.inf, max_gap=1e-4)
        return result.value, engine.prepare(job_of(link), 1.0).rows.mixing.shape[2]

    by_blocks, columns = run()
    monkeypatch.setattr("fastba._solvers.solution._LEAST_BLOCKS", 41)
    whole, whole_columns = run()
    assert by_blocks == pytest.approx(whole, rel=1e-4)
    assert (columns, whole_columns) == (0, 120)


def test_the_same_bits_of_many_draws_are_bounded_closely():
    link = Link.uplink(fastba.cell_free_channel(30, seed=0))
    settings = {"adc": ADC, "total_bits": 128, "objective": "sum_rate", "same_bits": True}
    result = fastba.allocate(link, effort=0.3, **settings)
    assert result.gap < 0.005
    assert result.value > 1.2 * fastba.allocate(link, method="uniform", **settings).value


@pytest.mark.parametrize("groups", [{"bit_groups": 4, "total_bits": 128}, {"budget_groups": 4, "total_bits": 8}])
def test_groups_of_a_cell_free_network_are_proven_whatever_the_batch_and_the_workers(groups):
    channels = np.array([fastba.cell_free_channel(seed=seed) for seed in range(6)])
    result = fastba.allocate(Link.uplink(channels), adc=ADC, workers=2, **groups)
    assert result.optimal.all()
    assert (
        fastba.allocate(Link.uplink(channels[4]), adc=ADC, workers=1, **groups).bits.tolist() == result.bits[4].tolist()
    )


def test_targets_of_very_different_sizes_do_not_weaken_the_bound():
    link = Link.uplink([fastba.cell_free_channel(seed=seed) for seed in (1, 2, 3)])
    assert fastba.least_power(link, [4, 1, 0.01, 2, 1e-4, 1, 0, 3], adc=ADC).gap.max() < 0.1


def test_a_gap_ends_the_search_for_least_power():
    link = Link.uplink(fastba.cell_free_channel(seed=1))
    rough, fine = (fastba.least_power(link, 2, adc=ADC, max_gap=gap, effort=0.3) for gap in (0.9, 0))
    assert (rough.gap <= 0.9, 5 * rough.work < fine.work) == (True, True)
    assert rough.bound <= fine.value <= rough.value
    assert (fastba.stream_rates(link, fine.bits) >= 2).all()


def test_ideal_links_need_no_search_for_groups_or_targets(rng):
    link = Link(np.diag(rng.exponential(3, 1200)))
    assert (
        fastba.allocate(link, budget_groups=8, bit_groups=2, objective="sum_rate", weights=rng.random(1200)).search
        == "separable"
    )
    assert fastba.least_power(link, 0.9 * fastba.stream_rates(link, 3), bit_groups=2).search == "separable"
