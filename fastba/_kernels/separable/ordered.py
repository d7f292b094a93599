"""The fast path behind ideal beamformers, where the best bits are in the order of the singular values.

Take the undominated options in order, so that cost rises and the noise ratio g falls; any other option can be swapped
for one of these at no loss. Write s = σ²/l and u = n/l, so that q = s/(u + g). Under both ADC input rules s rises
with σ and u falls. One step up, from g to g', then

- multiplies 1 + q by 1 + (g − g')·[1/(u + g')]·[s/(u + g + s)],
- adds (g − g')·s/((u + g')(u + g)) to K_f, and
- takes (g − g')/s off the MSE.

The first two rise with σ, and the third falls, whatever g > g' are. So if a stream that gains less from every step
has the higher resolution, exchanging the two options costs nothing and loses nothing. Some optimum therefore gives the
higher resolutions to stronger streams, or for the MSE to weaker live streams. This holds for every `Adc`: any
distortions, any powers, and chains that are off. It does not hold for the LMMSE, whose steps peak at middling σ.

No step loses, so some such optimum also leaves no step affordable. These are the *candidates*. Each is fixed by
how many chains reach each option, and is scored from one running total for each option. Eight channels go through
at once, one to a lane; a single channel takes the same code, so its bits do not depend on its batch.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Floats, Ints
from ..runtime.arithmetic import EPS
from ..runtime.jit import as_bool, as_int, brief_kernel, helper, inline, kernel, unsigned
from ..runtime.simd import (
    LANES,
    Vector,
    fma,
    gather,
    get,
    load_flat,
    maximum,
    power_near,
    put,
    scratch,
    some,
    splat,
    store_flat,
    transpose,
    where,
)
from .tables import CAPACITY, MSE, checked, noise_power, out_of_range

# `upgrades[j]` describes the step up to option j. Row 0 has no step, and holds the formula and the ADC input rule.
FORMULA, PAPER = 0, 1
RATIO, PRECISION_BELOW, STEP, REACH = 0, 1, 2, 3  # g', 1/g, 1 − g'/g (for the MSE, g − g'), and the most chains
# A row of `candidates` is, for each step, the row of its running total; then the bits from the strongest
# chain to the weakest; then the cheapest bits, for dead streams.

LEAST_RATIO = 1e-100  # with any g below this, a live stream's divisor could come near `_NOT_ZERO`
_NOT_ZERO = 1e-300  # added to a divisor, which for a dead stream can underflow


class _Channels(NamedTuple):
    """A channel in each lane."""

    ordered: Floats  # a row for each singular value, from the largest down
    strongest: Vector
    noise: Vector


@inline
def _read(sigma: Floats, start: int, chains: int, dead_key: float, keys: Floats) -> tuple[Vector, bool]:
    """Copy a vector of channels to `keys`, with dead streams as `dead_key`.

    Returns their largest values, and whether any of them may be out of order or have a dead stream.
    """
    if chains >= LANES and start + LANES * chains <= len(sigma):
        for i in range(0, chains, LANES):
            first = i if i + LANES < chains else chains - LANES
            transpose(sigma, start + first, chains, keys, first * LANES, LANES)
    elif len(sigma) == chains:
        for i in range(chains):
            put(keys, i, splat(sigma[unsigned(i)]))
    else:
        for i in range(chains):
            put(keys, i, gather(sigma, start + i, chains, len(sigma) - chains + i))
    strongest = previous = total = get(keys, 0)
    rise = splat(-1.0)
    for i in range(1, chains):
        value = get(keys, i)
        rise, total, previous = maximum(value - previous, rise), total + value, value
    # No entry may rise, and the last must be clearly alive. One that is negative or not finite fails this too.
    if not some(where(previous > total * (chains * EPS), rise, 1.0) > 0.0):
        return strongest, False
    strongest = splat(0.0)
    for i in range(chains):
        strongest = maximum(checked(get(keys, i)), strongest)
    for i in range(chains):
        put(keys, i, where(get(keys, i) > strongest * (chains * EPS), get(keys, i), dead_key))
    return strongest, True


@helper
def _sort(keys: Floats, chains: int, dead_key: float, places: Floats, ordered: Floats) -> None:
    """Write each lane's keys in descending order, and each chain's place in it; a dead stream's is `chains`."""
    for i in range(chains):
        own, ahead, behind = get(keys, i), splat(0.0), splat(float(i))
        for k in range(i):
            behind = where(own > get(keys, k), behind - 1.0, behind)
        for k in range(i + 1, chains):
            ahead = where(get(keys, k) > own, ahead + 1.0, ahead)
        put(places, i, ahead + behind)
        for lane in range(unsigned(LANES)):
            ordered[unsigned(as_int(places[unsigned(i), lane])), lane] = keys[unsigned(i), lane]
        put(places, i, where(own == dead_key, float(chains), ahead + behind))


@inline
def _best_gain(channels: _Channels, upgrades: Floats, candidates: Ints, totals: Floats, product: bool) -> Vector:
    """Each lane's best candidate for K_f, or for capacity if `product`. Capacity tracks Π − 1, which keeps a tiny gain.

    Powers are scaled to at most about 1, so that a step's two ratios can share one division without overflow.
    """
    (ordered, strongest, noise), row = channels, 0
    extra = splat(1.0) if upgrades[0, PAPER] else noise
    scale = power_near(splat(1.0), fma(strongest, strongest, extra))
    extra, noise = extra * scale, noise * scale
    for j in range(1, len(upgrades)):
        running = splat(0.0)
        put(totals, row, running)
        for i in range(as_int(upgrades[j, REACH])):
            power = get(ordered, i) * get(ordered, i) * scale
            input_power = power + extra
            below = fma((power + noise if product else noise), upgrades[j, PRECISION_BELOW], input_power)
            above = fma(input_power, upgrades[j, RATIO], noise)
            gain = power * upgrades[j, STEP] * input_power / fma(above, below, _NOT_ZERO)
            running = fma(running, gain + 1.0, gain) if product else running + gain
            put(totals, row + i + 1, running)
        row += as_int(upgrades[j, REACH]) + 1
    best, winner = splat(-1.0), splat(0.0)
    for c in range(unsigned(len(candidates))):
        score = splat(0.0)
        for j in range(unsigned(len(upgrades) - 1)):
            gain = get(totals, candidates[c, j])
            score = fma(score, gain + 1.0, gain) if product else score + gain
        best, winner = maximum(score, best), where(score > best, float(c), winner)
    return winner


@inline
def _least_error(channels: _Channels, upgrades: Floats, candidates: Ints, totals: Floats) -> Vector:
    """For the MSE, each lane's best candidate. The running total is Σ 1/s over the strongest streams.

    A weak stream's share can be 1e30 times a strong one's. So candidates are compared by their differences, in
    which the streams that they treat alike cancel exactly.
    """
    ordered, strongest, noise = channels
    chains = candidates.shape[1] - len(upgrades)
    steps = len(upgrades) - 1
    extra = splat(1.0) if upgrades[0, PAPER] else noise
    running, scale = splat(0.0), 1.0 / (1.0 + extra / (strongest * strongest))
    put(totals, 0, running)
    for i in range(chains):
        key = get(ordered, i)
        running += where(key < np.inf, fma(extra / (key * key), scale, scale), 0.0)
        put(totals, i + 1, running)
    winner = splat(0.0)
    for j in range(steps):
        put(totals, chains + 1 + j, get(totals, candidates[0, j]))
    for c in range(unsigned(1), unsigned(len(candidates))):
        change = splat(0.0)
        for j in range(steps):
            difference = get(totals, candidates[c, unsigned(j)]) - get(totals, chains + 1 + j)
            change = fma(difference, upgrades[unsigned(j + 1), STEP], change)
        better = change < 0.0
        if not some(better):  # the next candidate then need not wait for this one's stores
            continue
        winner = where(better, float(c), winner)
        for j in range(steps):
            put(
                totals,
                chains + 1 + j,
                where(better, get(totals, candidates[c, unsigned(j)]), get(totals, chains + 1 + j)),
            )
    return winner


@inline
def _copy_winners(winners: Floats, lanes: int, candidates: Ints, steps: int, bits: Ints, start: int) -> None:
    """Write each lane's bits a vector at a time, for channels that are in order and have at least LANES chains."""
    chains = candidates.shape[1] - steps - 1
    for i in range(0, chains, LANES):
        first = i if i + LANES < chains else chains - LANES
        for lane in range(lanes):
            pattern = as_int(winners[0, unsigned(lane)]) * candidates.shape[1] + steps
            store_flat(bits, start + lane * chains + first, load_flat(candidates, pattern + first))


@helper
def _allocate_rows(sigma: Floats, snr_db: Floats, upgrades: Floats, candidates: Ints, work: Floats, bits: Ints) -> bool:
    steps, is_mse = len(upgrades) - 1, upgrades[0, FORMULA] == MSE
    chains, dead_key = candidates.shape[1] - len(upgrades), np.inf if is_mse else 0.0
    keys, places, resorted, totals = work[1:], work[1 + chains :], work[1 + 2 * chains :], work[1 + 3 * chains :]
    rows, noise = len(sigma) // chains, splat(noise_power(snr_db[0]))
    for first in range(0, rows, LANES):
        lanes = LANES if rows - first > LANES else rows - first
        if len(snr_db) > 1:
            for lane in range(LANES):
                work[0, lane] = noise_power(snr_db[first + lane if lane < lanes else first])
            noise = get(work, 0)
        strongest, irregular = _read(sigma, first * chains, chains, dead_key, keys)
        if out_of_range(strongest) or some(checked(noise) == np.inf):
            return False
        if irregular:
            _sort(keys, chains, dead_key, places, resorted)
        channels = _Channels(resorted if irregular else keys, strongest, noise)
        if is_mse:
            put(work, 0, _least_error(channels, upgrades, candidates, totals))
        elif upgrades[0, FORMULA] == CAPACITY:  # each call is compiled apart, which keeps this test out of the loops
            put(work, 0, _best_gain(channels, upgrades, candidates, totals, as_bool(True)))
        else:
            put(work, 0, _best_gain(channels, upgrades, candidates, totals, as_bool(False)))
        if irregular or chains < LANES:
            for lane in range(lanes):
                winner, row = unsigned(as_int(work[0, unsigned(lane)])), (first + lane) * chains
                for i in range(chains):
                    place = as_int(places[unsigned(i), unsigned(lane)]) if irregular else i
                    bits[unsigned(row + i)] = candidates[winner, unsigned(steps + place)]
        else:
            _copy_winners(work, lanes, candidates, steps, bits, first * chains)
    return True


@kernel
def allocate_ordered(sigma: Floats, snr_db: Floats, upgrades: Floats, candidates: Ints, bits: Ints) -> bool:
    """Bits for flattened rows of singular values, with one SNR or one a row. False if the input is bad."""
    work = scratch((len(upgrades) + 3) * (candidates.shape[1] + 1), as_int(LANES))
    return _allocate_rows(sigma, snr_db, upgrades, candidates, work, bits)


@brief_kernel
def allocate_one(upgrades: Floats, candidates: Ints, sigma: Floats, snr_db: float, bits: Ints) -> bool:
    """The same for one channel. It spares the caller an array, which is a tenth of such a call's time."""
    work = scratch((len(upgrades) + 3) * (candidates.shape[1] + 1) + 1, as_int(LANES))
    work[0, 0] = snr_db
    return _allocate_rows(sigma, work[0, :1], upgrades, candidates, work[1:], bits)
