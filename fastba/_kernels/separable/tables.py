"""Per-chain lookup tables of the objectives behind ideal beamformers.

Options are in order of cost, and `ratio[j]` is g(b) of option j: infinite for a chain that is off. More
gain is better. Constants that no choice affects are left out, so that they cannot round the rest away.
"""

import numpy as np

from ..._limits import MAX_GAIN, MAX_SNR_DB, MIN_GAIN
from ..._types import Floats
from ..runtime.arithmetic import EPS, log1p_ratio
from ..runtime.heap import heapify, pop
from ..runtime.jit import helper, inline, kernel
from ..runtime.simd import LANES, Vector, fma, largest, load, maximum, some, splat, store, where

KF, MSE, CAPACITY, LMMSE = 0, 1, 2, 3  # the formulas of a chain's gain


@inline
def noise_power(snr_db: float) -> float:
    """n for an SNR in dB, or NaN if the SNR is out of range."""
    return 10.0 ** (snr_db / -10.0) if abs(snr_db) <= MAX_SNR_DB else np.nan


@inline
def checked(sigma: Vector) -> Vector:
    """Negative and NaN entries become infinite, which `out_of_range` then finds in their maximum."""
    return where(sigma > 0.0, sigma, where(sigma == 0.0, 0.0, np.inf))


@inline
def out_of_range(strongest: Vector) -> bool:
    return some(strongest > MAX_GAIN) or some(where(strongest > 0.0, strongest, 1.0) < MIN_GAIN)


@inline
def least(values: Floats) -> float:
    result = values[0]
    for j in range(len(values)):
        result = values[j] if values[j] < result else result
    return result


@inline
def stream_snr(power: Vector, input_power: Vector, noise: float, ratio: float) -> Vector:
    """q = σ²/(n + g·l)."""
    return power / fma(input_power, ratio, noise)


@helper
def fill_table(sigma: Floats, snr_db: float, formula: int, paper: bool, ratio: Floats, table: Floats) -> bool:
    """Fill table[option, chain] for one channel, padded with dead chains. False if the input is bad."""
    chains, width = len(sigma), table.shape[1]
    noise, least_ratio, peak = noise_power(snr_db), least(ratio), splat(0.0)
    store(table, 0, width - LANES, 0.0)
    for i in range(np.uint64(chains)):
        table[0, i] = sigma[i]
    for i in range(0, width, LANES):
        peak = maximum(checked(load(table, 0, i)), peak)
    strongest = largest(peak)
    if out_of_range(splat(strongest)) or not noise > 0.0:
        return False
    floor = strongest * (chains * EPS)
    for i in range(0, width, LANES):
        value = load(table, 0, i)
        power = where(value > floor, value * value, 0.0)
        input_power = power + (1.0 if paper else noise)
        if formula == MSE:
            weight = where(power > 0.0, input_power / power, 0.0)  # of −1/q, only −g·l/σ² depends on the bits
            for j in range(len(ratio)):
                store(table, j, i, where(weight > 0.0, weight * (least_ratio - ratio[j]), 0.0))
        elif formula == LMMSE:  # −1/(1 + q), less its value at the highest resolution
            best_snr = stream_snr(power, input_power, noise, least_ratio)
            for j in range(len(ratio)):
                snr = stream_snr(power, input_power, noise, ratio[j])
                store(table, j, i, (snr - best_snr) / ((1.0 + best_snr) * (1.0 + snr)))
        else:
            for j in range(len(ratio)):
                if ratio[j] == np.inf:
                    store(table, j, i, 0.0)
                elif formula == KF:
                    store(table, j, i, stream_snr(power, input_power, noise, ratio[j]))
                else:
                    store(table, j, i, log1p_ratio(power, fma(input_power, ratio[j], noise)))
    return True


@kernel
def fill_tables(sigma: Floats, snr_db: Floats, formula: int, paper: bool, ratio: Floats, tables: Floats) -> bool:
    """`fill_table` for each row of sigma; `snr_db` has one value, or one a row."""
    for row in range(len(sigma)):
        if not fill_table(sigma[row], snr_db[row % len(snr_db)], formula, paper, ratio, tables[row]):
            return False
    return True


@kernel
def silence_weakest(sigma: Floats, keep: int) -> None:
    """Zero all but the `keep` largest entries of each row. Bad entries stay, to be refused later."""
    chains = sigma.shape[1]
    keys, items = np.empty(chains), np.empty(chains, np.int64)
    for row in range(len(sigma)):
        for i in range(chains):
            keys[i], items[i] = sigma[row, i], i
        heapify(keys, items, chains)
        for size in range(chains, keep, -1):
            i = pop(keys, items, size)
            if 0.0 < sigma[row, i] <= MAX_GAIN:
                sigma[row, i] = 0.0
