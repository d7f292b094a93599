"""rev-MMSQE (Choi, Evans and Gatherer): a closed form for real-valued bits, then rounding."""

import math
from typing import NamedTuple

import numpy as np

from ..._types import Floats, Ints
from ..runtime.heap import heapify, pop, sift
from ..runtime.jit import as_int, inline, kernel


class Resolutions(NamedTuple):
    """The resolutions, rising in both bits and cost, and the budget."""

    steps: float  # the budget in units of c·f_s
    bits: Ints
    distortion: Floats
    watts: Floats
    units: Ints
    remaining: int


@inline
def _harm(weight: float, distortion: Floats, watts: Floats, option: int) -> float:
    """Quantisation error added per unit of power saved by going one option down."""
    if option == 0:
        return np.inf
    return weight * (distortion[option - 1] - distortion[option]) / (watts[option] - watts[option - 1])


@kernel
def round_mmsqe(gains: Floats, converter: Resolutions, bits: Ints) -> None:
    """Bits for rows of chain amplitudes √w, from x = log₂(steps · w^⅓ / Σ w^⅓)."""
    (steps, resolutions, distortion, watts, units, remaining), chains = converter, gains.shape[1]
    weights = np.empty(chains)
    roots, keys = np.empty(chains), np.empty(chains)
    items, options = np.empty(chains, np.int64), np.empty(chains, np.int64)
    for row in range(len(gains)):
        total = 0.0
        for i in range(chains):
            weights[i] = gains[row, i] * gains[row, i]
            roots[i] = weights[i] ** (1 / 3)
            total += roots[i]
        # Rounding up can cost many times the budget, so the sum is split in two words to stay exact.
        scale, size, high, low = steps / total, as_int(0), -(remaining >> 30), -(remaining & (2**30 - 1))
        for i in range(chains):
            x, option = math.log2(scale * roots[i]) if scale * roots[i] > 0.0 else -np.inf, 0
            while option + 1 < len(resolutions) and resolutions[option] < x:
                option += 1
            options[i] = option
            high, low = high + (units[option] >> 30), low + (units[option] & (2**30 - 1))
            if option > 0 and x < resolutions[option]:
                keys[size] = (x - resolutions[option - 1]) / (resolutions[option] - resolutions[option - 1])
                items[size] = i
                size += 1
        heapify(keys, items, size)
        by_harm = False
        while high + ((low - 1) >> 30) >= 0:  # over budget
            if size == 0:
                for i in range(chains):
                    keys[i], items[i] = _harm(weights[i], distortion, watts, options[i]), i
                size, by_harm = chains, True
                heapify(keys, items, size)
            if by_harm:
                i = items[0]
                keys[0] = _harm(weights[i], distortion, watts, options[i] - 1)
                sift(keys, items, size, as_int(0))
            else:
                i = pop(keys, items, size)
                size -= 1
            saved = units[options[i]] - units[options[i] - 1]
            high, low = high - (saved >> 30), low - (saved & (2**30 - 1))
            options[i] -= 1
        for i in range(chains):
            bits[row, i] = resolutions[options[i]]
