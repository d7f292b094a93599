import numpy as np
import pytest

import fastba

from .. import naive


def table(rng, kind, chains, cost):
    shape = chains, len(cost)
    return [
        rng.normal(size=shape),
        rng.integers(0, 4, shape).astype(float),
        np.tile(rng.uniform(size=len(cost)), (chains, 1)),
        np.sqrt(cost) * 10 ** rng.uniform(-15, 15, (chains, 1)),
        cost**2 * rng.choice([1, 1.1], (chains, 1)),
        rng.uniform(size=(3, len(cost)))[rng.integers(3, size=chains)],
        cost + 0.01 * rng.normal(size=shape),
    ][kind]


@pytest.mark.parametrize("chains", [1, 3, 9, 60])
@pytest.mark.parametrize("kind", range(7))
def test_any_table_and_costs(rng, kind, chains):
    for trial in range(12):
        options = int(rng.integers(1, 6))
        cost = [
            rng.integers(0, 40, options) * 1.0,
            rng.uniform(0.1, 3, options),
            rng.uniform(0.1, 3, options).round(2),
        ][trial % 3]
        gain = table(rng, kind, chains, cost)
        budget = cost[rng.integers(options, size=chains)].sum() * rng.choice([1, 1.03])
        picked = fastba.solve(gain, cost, budget)
        assert cost[picked].sum() <= budget * (1 + 1e-9)
        found = gain[range(chains), picked].sum()
        assert found == pytest.approx(naive.knapsack(gain, cost, budget), rel=1e-12, abs=1e-12)


def test_the_twin_agrees_with_brute_force(rng):
    gain, cost = rng.normal(size=(6, 4)), rng.uniform(size=4)
    budget = 6 * cost.mean()
    assert naive.knapsack(gain, cost, budget) == pytest.approx(
        gain[range(6), naive.members(6, cost, budget)].sum(1).max()
    )


@pytest.mark.parametrize("chains", [5, 100])
def test_batches(rng, chains):
    gain, cost = rng.normal(size=(3, 7, chains, 4)), [5, 1, 2, 9]
    picked = fastba.solve(gain, cost, 3 * chains)
    np.testing.assert_array_equal(picked, [[fastba.solve(g, cost, 3 * chains) for g in row] for row in gain])
    assert fastba.solve(gain[:0], cost, 3 * chains).shape == (0, 7, chains)


def test_rounding_admits_a_budget_but_whole_numbers_are_exact():
    assert fastba.solve([[0, 1], [1, 0]], [0.1, 0.2], 0.3).tolist() == [1, 0]
    assert fastba.solve([[0, 1]], [0, 10**12 + 1], 10**12).tolist() == [0]


def test_subset_sum_with_real_costs_is_refused_not_guessed(rng):
    cost = rng.uniform(1, 2, 14)
    with pytest.raises(ValueError, match=r"limit of .* partial solutions"):
        fastba.solve(np.tile(cost, (200, 1)), cost, 200 * cost.mean())
