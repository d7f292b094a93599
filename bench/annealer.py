"""A rival for the problems on which no proof comes: textbook simulated annealing, written without fastba.

It starts from the cheapest bits and cools geometrically. A move gives one chain another resolution, and lowers random
others until the budget holds. Each is scored by rank-one updates of a copy of the error covariance.
"""
# ruff: noqa: NPY002  (inside Numba, these functions use a generator of its own)

import numba
import numpy as np

from .peers import RATIO, Array

_OBJECTIVES = "capacity", "sum_rate", "min_rate", "lmmse", "mse"
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.02, 0.0005  # relative changes of the objective
_MSE_PRIOR = 1e-6  # keeps the information invertible while too few chains are on


@numba.njit(fastmath=True, error_model="numpy")
def _add(error: Array, row: Array, precision: float, product: Array) -> float:
    """Add precision to the chain that hears this row. Returns the factor by which the determinant grows."""
    users, leverage = len(row), 0.0
    for i in range(users):
        total = 0j
        for j in range(users):
            total += error[i, j] * row[j].conjugate()
        product[i], leverage = total, leverage + (row[i] * total).real
    for i in range(users):
        scaled = product[i] * (precision / (1 + precision * leverage))
        for j in range(users):
            error[i, j] -= scaled * product[j].conjugate()
    return 1 + precision * leverage


@numba.njit(error_model="numpy")
def _merit(error: Array, log_determinant: float, objective: int) -> float:
    """More is better."""
    product, largest, trace = 1.0, 0.0, 0.0
    for user in range(len(error)):
        own = error[user, user].real
        product, largest, trace = product * own, max(largest, own), trace + own
    return (log_determinant, -np.log(product), -np.log(largest), 1 / trace, 1 / trace)[objective]


@numba.njit(error_model="numpy")
def _anneal(channel: Array, precision: Array, costs: Array, budget: int, objective: int, steps: int) -> Array:
    np.random.seed(0)
    chains, users = channel.shape
    options, product, spent = np.zeros(chains, np.int64), np.empty(users, np.complex128), chains * costs[0]
    best, trial, changed = options.copy(), options.copy(), np.empty(chains + 1, np.int64)
    error, tried = np.empty((users, users), np.complex128), np.empty((users, users), np.complex128)
    merit = best_merit = log_determinant = 0.0
    for step in range(steps):
        if step % 2000 == 0:  # start afresh, so that rounding does not build up
            error[:], log_determinant = np.eye(users) / (_MSE_PRIOR if objective == 4 else 1.0), 0.0
            for chain in range(chains):
                log_determinant += np.log(_add(error, channel[chain], precision[chain, options[chain]], product))
            merit = _merit(error, log_determinant, objective)
        first, count = np.random.randint(chains), 1
        trial[first], changed[0] = (options[first] + np.random.randint(1, len(costs))) % len(costs), first
        cost = spent + costs[trial[first]] - costs[options[first]]
        for _ in range(4 * chains):
            if cost <= budget:
                break
            other = np.random.randint(chains)
            if other != first and trial[other] > 0:
                changed[count], count = other, count + (trial[other] == options[other])
                cost, trial[other] = cost - costs[trial[other]] + costs[trial[other] - 1], trial[other] - 1
        if cost <= budget:
            tried[:], growth = error, 1.0
            for chain in changed[:count]:
                added = precision[chain, trial[chain]] - precision[chain, options[chain]]
                growth *= _add(tried, channel[chain], added, product)
            found = _merit(tried, log_determinant + np.log(growth), objective)
            temperature = _FIRST_TEMPERATURE * (_LAST_TEMPERATURE / _FIRST_TEMPERATURE) ** (step / steps)
            if found >= merit * (1 - temperature * np.random.exponential()):
                error, tried, merit, spent = tried, error, found, cost
                log_determinant, options[:] = log_determinant + np.log(growth), trial
                if merit > best_merit:
                    best_merit, best[:] = merit, options
        for chain in changed[:count]:
            trial[chain] = options[chain]
    return best


def anneal(channel: Array, bits: tuple[int, ...], budget_bits: int, snr_db: float, objective: str, steps: int) -> Array:
    """The bits for an uplink (antennas, users) with an ADC on each antenna, after this many moves."""
    noise, resolutions = 10 ** (-snr_db / 10), np.array(bits)
    precision = 1 / (noise + ((abs(channel) ** 2).sum(axis=1, keepdims=True) + noise) * RATIO[resolutions])
    costs, budget = 2**resolutions * (resolutions > 0), len(channel) * 2**budget_bits
    channel = np.ascontiguousarray(channel)
    return resolutions[_anneal(channel, precision, costs, budget, _OBJECTIVES.index(objective), steps)]
