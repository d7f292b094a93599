"""Every question, with its options drawn in combination, against brute force."""

import numpy as np
import pytest

import fastba

from .. import naive
from .generator import draw_budget, draw_case

SEARCHES = (
    {},
    {"effort": 1e-9},
    {"max_gap": 0.05},
    {"method": "exhaustive"},
    {"method": "mmsqe"},
    {"method": "uniform"},
    {"method": "greedy"},
)


def close(value):
    return pytest.approx(value, rel=1e-7, abs=1e-9)


def rows_of(result, tables):
    return zip(result.bits.reshape(len(tables), -1), result.value.flat, result.bound.flat, tables, strict=True)


@pytest.mark.parametrize("_round", range(16))
def test_every_method_obeys_the_hardware_and_the_exact_ones_are_best(rng, _round):
    rng, separable = rng.spawn(16)[_round], _round >= 12
    for _ in range(400 if separable else 20):
        budget, case = draw_budget(rng, draw_case(rng, separable))
        tables, options = case.tables(), case.options | budget | {"weights": case.weights}
        for objective in case.objectives():
            for search in SEARCHES[: 1 if separable else None]:
                result, sign = (
                    fastba.allocate(case.link, objective=objective, **options, **search),
                    naive.SIGN[objective],
                )
                assert result.value.shape == (() if options["same_bits"] else case.link.batch_shape)
                for bits, value, bound, table in rows_of(result, tables):
                    best = sign * (sign * table[objective]).max()
                    assert value == close(table[objective][case.place(bits)])
                    assert np.isnan(bound) or bound == close(best) or sign * bound > sign * best
                if search.get("method", "exhaustive") == "exhaustive" and "effort" not in search:
                    assert ((result.gap <= search.get("max_gap", 0)) | (result.bound < 1e-25)).all()  # or rounding


@pytest.mark.parametrize("_round", range(4))
def test_no_result_is_worse_than_its_start(rng, _round):
    rng = rng.spawn(4)[_round]
    for _ in range(25):
        budget, case = draw_budget(rng, draw_case(rng, separable=_round == 3))
        tables, options, start = case.tables(), case.options | budget | {"weights": case.weights}, case.draw_start(rng)
        objective, search = str(rng.choice(case.objectives())), SEARCHES[rng.integers(len(SEARCHES))]
        result, sign = (
            fastba.allocate(case.link, objective=objective, start=start, **options, **search),
            naive.SIGN[objective],
        )
        for (bits, value, _, table), own in zip(
            rows_of(result, tables), np.resize(start, (len(tables), case.link.chains)), strict=True
        ):
            at_start = table[objective][case.place(own)]
            assert value == close(table[objective][case.place(bits)])
            assert sign * value > sign * at_start or value == close(at_start)


@pytest.mark.parametrize("_round", range(8))
def test_most_efficient(rng, _round):
    rng, separable = rng.spawn(8)[_round], _round >= 6
    for _ in range(100 if separable else 20):
        case = draw_case(rng, separable)
        budget, case = draw_budget(rng, case) if rng.integers(2) else ({}, case)
        tables, options = case.tables(), case.options | budget | {"weights": case.weights}
        other_watts = rng.choice([0 if case.watts.all() else 1e-5, 0.01, 3])
        options["start"] = case.draw_start(rng) if rng.random() < 0.2 else None
        for objective in [name for name in case.objectives() if naive.SIGN[name] > 0]:
            for search in SEARCHES:
                result = fastba.most_efficient(case.link, other_watts, objective=objective, **options, **search)
                for bits, value, bound, table in rows_of(result, tables):
                    efficiency = table[objective] / (other_watts + case.watts)
                    assert value == pytest.approx(efficiency[case.place(bits)], rel=1e-7, abs=1e-7)
                    assert np.isnan(bound) or bound > efficiency.max() * (1 - 1e-7) - 1e-7
                if search.get("method", "exhaustive") == "exhaustive" and "effort" not in search:
                    assert ((result.gap <= search.get("max_gap", 0)) | (result.bound < 1e-25)).all()  # or rounding


@pytest.mark.parametrize("_round", range(6))
def test_least_power(rng, _round):
    """Half of the targets are some allocation's own rates, which it just reaches."""
    rng = rng.spawn(6)[_round]
    for _ in range(25):
        case = draw_case(rng)
        tables = case.tables()
        targets = np.array([table["rates"][rng.integers(len(case.allocations))] for table in tables])
        targets *= rng.choice([0, 0.5, 1, 1.2], targets.shape) if rng.integers(2) else 1
        targets[targets < 1e-4] = 0
        for effort in 1, 1e-9:
            start = case.draw_start(rng) if rng.random() < 0.2 else None
            result = fastba.least_power(case.link, targets, effort=effort, start=start, **case.options)
            for (bits, value, bound, table), target in zip(rows_of(result, tables), targets, strict=True):
                powers = np.where((table["rates"] >= target * (1 - 1e-9)).all(axis=1), case.watts, np.inf)
                assert value == pytest.approx(powers[case.place(bits)])
                assert bound <= powers.min() * (1 + 1e-9)
                assert value == pytest.approx(powers.min()) or effort < 1
            assert result.optimal.all() or effort < 1


@pytest.mark.parametrize("_round", range(3))
def test_frontier(rng, _round):
    rng = rng.spawn(3)[_round]
    for _ in range(15):
        case = draw_case(rng)
        case.options.update(same_bits=True, snr_db=np.ravel(case.options["snr_db"])[0])
        objective = str(rng.choice([name for name in case.objectives() if name != "mse"]))
        (table,), sign = case.tables(), naive.SIGN[objective]
        curve = fastba.frontier(case.link, objective=objective, weights=case.weights, **case.options)
        assert curve.value == close([table[objective][case.place(bits)] for bits in curve.bits])
        for budget in np.unique(case.watts) * (1 + 1e-9):
            reached = curve.value[curve.power_watts <= budget][-1]
            assert sign * reached == close((sign * table[objective][case.watts <= budget]).max())


@pytest.mark.parametrize("_round", range(2))
def test_frontier_at_listed_budgets(rng, _round):
    rng = rng.spawn(2)[_round]
    for _ in range(15):
        case = draw_case(rng)
        case.options.update(same_bits=True, snr_db=np.ravel(case.options["snr_db"])[0])
        objective, name = str(rng.choice(case.objectives())), ["budget_watts", "total_bits"][_round]
        (table,), sign, costs = case.tables(), naive.SIGN[objective], [case.watts, case.allocations.sum(axis=1)][_round]
        budgets = rng.choice(costs, 4)
        curve = fastba.frontier(case.link, objective=objective, weights=case.weights, **case.options, **{name: budgets})
        assert getattr(curve, name).tolist() == sorted(set(budgets))
        for budget, bits, value in zip(getattr(curve, name), curve.bits, curve.value, strict=True):
            assert costs[case.place(bits)] <= budget * (1 + 1e-9)
            assert sign * value == close((sign * table[objective][costs <= budget * (1 + 1e-9)]).max())


@pytest.mark.parametrize("_round", range(3))
def test_least_power_reaches_the_true_rates_wherever_the_highest_resolution_does(rng, _round):
    rng = rng.spawn(3)[_round]
    for _ in range(20):
        case = draw_case(rng)
        adc, link = case.options["adc"], case.link
        if link.adc_input == "paper" or adc.distortion != fastba.Adc(adc.bits).distortion:
            continue

        def true_rates(bits, case=case):
            options = {name: case.options[name] for name in ("snr_db", "adc")}
            rates = fastba.stream_rates(case.link, bits, model="correlated", **options)
            return rates.mean(axis=0) if case.options["same_bits"] else rates

        targets = true_rates(case.allocations.max(axis=0)) * rng.choice([0.3, 0.8, 0.99])
        targets[targets < 1e-4] = 0
        result = fastba.least_power(link, targets, model="correlated", **case.options)
        assert (true_rates(result.bits) >= targets * (1 - 1e-9)).all()
        assert result.value.ravel() == close([case.watts[case.place(bits)] for bits in np.atleast_2d(result.bits)])
        assert np.isnan([result.bound, result.gap]).all()
        assert not result.optimal.any()
