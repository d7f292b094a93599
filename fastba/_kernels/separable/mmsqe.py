"""rev-MMSQE (Choi, Evans and Gatherer): a closed form for real-valued bits, then rounding."""

import math
from typing import NamedTuple

import numpy as np

from ..._types import Floats, Ints
from ..runtime.heap import heapify, pop, sift
from ..runtime.jit import as_int, inline, kernel


class Rungs(NamedTuple):
    """The resolutions, rising in both bits and cost, and the budget."""

    steps: float  # the budget in units of c·f_s
    bits: Ints
    distortion: Floats
    watts: Floats
    units: Ints
    room: int


@inline
def _harm(weight: float, distortion: Floats, watts: Floats, rung: int) -> float:
    """Quantisation error added per unit of power saved by going one rung down."""
    if rung == 0:
        return np.inf
    return weight * (distortion[rung - 1] - distortion[rung]) / (watts[rung] - watts[rung - 1])


@kernel
def round_mmsqe(gains: Floats, converter: Rungs, bits: Ints) -> None:
    """Bits for rows of chain amplitudes √w, from x = log₂(steps · w^⅓ / Σ w^⅓)."""
    (steps, ladder, distortion, watts, units, room), chains = converter, gains.shape[1]
    weights = np.empty(chains)
    roots, keys = np.empty(chains), np.empty(chains)
    items, rungs = np.empty(chains, np.int64), np.empty(chains, np.int64)
    for row in range(len(gains)):
        total = 0.0
        for i in range(chains):
            weights[i] = gains[row, i] * gains[row, i]
            roots[i] = weights[i] ** (1 / 3)
            total += roots[i]
        # Rounding up can cost many times the room, so the sum is split in two words to stay exact.
        scale, size, high, low = steps / total, as_int(0), -(room >> 30), -(room & (2**30 - 1))
        for i in range(chains):
            x, rung = math.log2(scale * roots[i]) if scale * roots[i] > 0.0 else -np.inf, 0
            while rung + 1 < len(ladder) and ladder[rung] < x:
                rung += 1
            rungs[i] = rung
            high, low = high + (units[rung] >> 30), low + (units[rung] & (2**30 - 1))
            if rung > 0 and x < ladder[rung]:
                keys[size], items[size] = (x - ladder[rung - 1]) / (ladder[rung] - ladder[rung - 1]), i
                size += 1
        heapify(keys, items, size)
        by_harm = False
        while high + ((low - 1) >> 30) >= 0:  # over budget
            if size == 0:
                for i in range(chains):
                    keys[i], items[i] = _harm(weights[i], distortion, watts, rungs[i]), i
                size, by_harm = chains, True
                heapify(keys, items, size)
            if by_harm:
                i = items[0]
                keys[0] = _harm(weights[i], distortion, watts, rungs[i] - 1)
                sift(keys, items, size, as_int(0))
            else:
                i = pop(keys, items, size)
                size -= 1
            saved = units[rungs[i]] - units[rungs[i] - 1]
            high, low = high - (saved >> 30), low - (saved & (2**30 - 1))
            rungs[i] -= 1
        for i in range(chains):
            bits[row, i] = ladder[rungs[i]]
