"""The state of the coupled walk, and what one upgrade does to it.

Every chain starts at its cheapest option, the *base*. An *upgrade* gives one chain a higher resolution. That is the
same as observing its signal once more, through noise of variance 1/(1/g − 1/g_base). Such an observation is a rank-one
(Kalman) update of what is still unknown about the other chains, so a chain left at its base costs nothing. With the
pivot p = S_ii + noise:

- Capacity: S is the covariance of the chains' noise and S + E that of their signals. The upgrade adds
  ln(1 + E_ii/p). Tracking E itself keeps capacities far below 1 exact.
- MSE: S is the covariance of the signals, and column i of E their covariance with the symbols. The upgrade
  takes ‖E_i‖²/p off the MSE.

Each update subtracts, so it loses about as many digits as the pivot is small. The solver checks that first.

The walk goes from the last chain to the first, so the chains still free are 0 to `free` − 1, and they lie along
the vector lanes. The state after each upgrade is a *block* of rows of one array: S_ii, the gain's numerator, the value
after each further upgrade, each upgrade's cap, and then the rows of S and E with real and imaginary parts in turn.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Floats, Ints
from ..runtime.arithmetic import log1p_ratio
from ..runtime.jit import inline, unsigned
from ..runtime.simd import LANE_NUMBERS, LANES, Vector, fma, get, load, maximum, splat, store, where

PRODUCT, LOGARITHM, MSE = 0, 1, 2  # the modes: capacity as Π(1 + q) − 1 or as Σ ln(1 + q), and the fall in MSE
PIVOT, TOP, VALUES = 0, 1, 2  # rows of a block


class Upgrades(NamedTuple):
    """What a walk may do, with the upgrades in order of cost."""

    mode: int
    noise: Floats  # the noise variance of the observation that each upgrade adds
    units: Ints  # each upgrade's cost
    remaining: int
    most: int  # the most upgrades that a member of B_set can have


class Block(NamedTuple):
    """Where one block lies in the state."""

    start: int
    size: int
    s_rows: int  # the offset of S within it
    e_rows: int


@inline
def _less(re: Vector, im: Vector, a: Vector, b: Vector, c: Vector, d: Vector) -> tuple[Vector, Vector]:
    """(re + i·im) − conj(a + ib)·(c + id)."""
    return fma(-b, d, fma(-a, c, re)), fma(b, c, fma(-a, d, im))


@inline
def rank_one_update(state: Floats, block: Block, chain: int, pivot: float, mse: bool, whole: bool) -> None:
    """Fill the next block for the chains before `chain`: only the diagonals unless `whole`."""
    here, size, s, e = block
    to, alpha, top = here + size, 1.0 / pivot, state[unsigned(here + TOP), unsigned(chain)]
    beta = 1.0 / (pivot + top)
    gamma = top * alpha * beta
    s_i, e_i = here + s + 2 * chain, here + e + 2 * chain
    for k in range(0, chain, LANES):
        a, b = load(state, s_i, k), load(state, s_i + 1, k)
        norm2, tops = fma(a, a, b * b), splat(0.0)
        store(state, to + PIVOT, k, fma(norm2, -alpha, load(state, here + PIVOT, k)))
        if mse:
            a, b = a * alpha, b * alpha
            for row in range(e, size, 2):
                c, d = state[unsigned(here + row), unsigned(chain)], state[unsigned(here + row + 1), unsigned(chain)]
                re, im = _less(load(state, here + row, k), load(state, here + row + 1, k), a, b, splat(c), splat(d))
                store(state, to + row, k, re)
                store(state, to + row + 1, k, im)
                tops = fma(re, re, fma(im, im, tops))
            store(state, to + TOP, k, tops)
        else:
            re, im = load(state, e_i, k), load(state, e_i + 1, k)
            mixed = fma(fma(a, 2.0, re), re, fma(b, 2.0, im) * im)
            store(state, to + TOP, k, fma(mixed, -beta, fma(norm2, gamma, load(state, here + TOP, k))))
    for j in range(1, chain if whole else 0):
        x, y = splat(state[unsigned(s_i), unsigned(j)]), splat(state[unsigned(s_i + 1), unsigned(j)])
        for k in range(0, j, LANES):
            a, b, row = load(state, s_i, k), load(state, s_i + 1, k), s + 2 * j
            re, im = _less(load(state, here + row, k), load(state, here + row + 1, k), x * alpha, y * alpha, a, b)
            store(state, to + row, k, re)
            store(state, to + row + 1, k, im)
            if not mse:
                u = splat(state[unsigned(e_i), unsigned(j)]) * beta
                v = splat(state[unsigned(e_i + 1), unsigned(j)]) * beta
                row = e + 2 * j
                re, im = load(state, here + row, k), load(state, here + row + 1, k)
                re, im = _less(re, im, fma(x, -gamma, u), fma(y, -gamma, v), a, b)
                re, im = _less(re, im, fma(x, beta, u), fma(y, beta, v), load(state, e_i, k), load(state, e_i + 1, k))
                store(state, to + row, k, re)
                store(state, to + row + 1, k, im)


@inline
def try_upgrade(state: Floats, here: int, free: int, upgrade: int, upgrades: Upgrades, value: float) -> Vector:
    """Store the value after this upgrade on each free chain; return the lanewise best."""
    best, noise = splat(-np.inf), upgrades.noise[unsigned(upgrade)]
    for k in range(0, free, LANES):
        top, pivot = load(state, here + TOP, k), load(state, here + PIVOT, k) + noise
        if upgrades.mode == PRODUCT:
            tried = fma(top / pivot, 1.0 + value, value)
        elif upgrades.mode == LOGARITHM:
            tried = log1p_ratio(top, pivot) + value
        else:
            tried = top / pivot + value
        tried = where(get(LANE_NUMBERS, 0) < free - k, tried, -np.inf)
        store(state, here + VALUES + upgrade, k, tried)
        best = maximum(tried, best)
    return best
