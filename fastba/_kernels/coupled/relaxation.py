"""The concave relaxation of a coupled problem: finding a point whose tangent gives a tight bound.

The score f is concave in the chains' precisions w, so at any point p

    f(w) ≤ f(p) + gradient·(w − p),

and the right side is a sum over chains: a knapsack. The bound holds wherever p is, and is tightest where p
maximises f over the *relaxation*, in which a chain may mix its allowed options. A chain's least cost is then a
convex, piecewise linear function of its precision: its *hull*, which is made of *segments*.

A step maximises the tangent less a quadratic penalty on each chain's change. The penalty is the Hessian's
diagonal, gradient·leverage, times a *curvature* factor that is fitted to the previous step. Given a *price* per
unit of cost, each chain's best change has a closed form, and Newton's method finds the price that spends the
budget.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._types import Floats, Ints
from ..runtime.jit import helper, inline, unsigned
from ..runtime.simd import LANES, fma, load, maximum, minimum, splat, store, total, where
from .incumbent import Search
from .scoring import GRADIENT, LEVERAGE, PART_GRADIENTS, blend

# Rows of `Relaxation.rows`. Three more follow for each segment: its start, its width, and its cost per precision.
POINT, TARGET, LOWEST, HIGHEST, _EASE, SEGMENTS = 0, 1, 2, 3, 4, 5
_STIFFEST = 1e-3  # the least penalty, in gradient per range of precision; with none, the price search is slow
_KEPT_PRECISION = 0.01  # a step keeps this share of a precision, because the MSE is singular with too many at 0
# Rows of `Relaxation.shares`.
_KEPT, _TRIED, _PREDICTED, _TRIED_PREDICTED, _RESPONSE, SHARE_ROWS = 0, 1, 2, 3, 4, 5
_BALANCING_STEPS = 12


class Relaxation(NamedTuple):
    """The node of the search tree that is being bounded."""

    allowed: Ints  # for each chain, a bit for each option that it may take
    prepared: Ints  # the same, as of the last call to `prepare`
    cheapest: Ints  # each chain's cheapest allowed option
    barred: Floats  # [option, chain]: 0 if allowed and −inf if not
    rows: Floats
    shares: Floats  # [0]: the weights of the score's parts; the other rows are scratch


@helper
def _build_hull(precision: Floats, units: Ints, chain: int, allowed: int, rows: Floats) -> None:
    """From the chain's cheapest option, go each time to the option that adds precision most cheaply."""
    option = 0
    while not allowed >> option & 1:
        option += 1
    rows[LOWEST, chain] = precision[option, chain]
    for row in range(SEGMENTS, len(rows), 3):
        start, following, least = precision[option, chain], option, np.inf
        for later in range(option + 1, len(units)):
            if allowed >> later & 1 and precision[later, chain] > start:
                slope = (units[later] - units[option]) / (precision[later, chain] - start)
                if slope <= least:
                    following, least = later, slope
        rows[row, chain], rows[row + 1, chain] = start, precision[following, chain] - start
        rows[row + 2, chain], option = least if following > option else 0.0, following
    rows[HIGHEST, chain] = precision[option, chain]


@helper
def _find_cheapest(relaxation: Relaxation, search: Search) -> tuple[int, int]:
    """Update `cheapest`. Returns the budget that those options leave, or −1, and how many more chains must be on."""
    allowed, cheapest, room, missing = relaxation.allowed, relaxation.cheapest, search.room, search.least_on
    possible = 0
    for chain in range(len(allowed)):
        if allowed[chain] != relaxation.prepared[chain]:
            option = 0
            while not allowed[chain] >> option & 1:
                option += 1
            cheapest[chain], relaxation.prepared[chain] = option, -1
        room -= search.units[unsigned(cheapest[chain])]
        missing, possible = missing - (cheapest[chain] > 0), possible + (allowed[chain] > 1)
        if room < 0:
            return -1, 0
    if missing > 0 and (possible < search.least_on or missing > room // search.units[1]):
        return -1, 0
    return room, missing if missing > 0 else 0


@helper
def prepare(relaxation: Relaxation, search: Search) -> int:
    """Bring the hulls up to date with `allowed`, less the options that cannot fit.

    Returns the budget that is left with every chain at its cheapest, which is negative if nothing fits.
    """
    (allowed, prepared, cheapest, barred, rows, _), units = relaxation, search.units
    room, missing = _find_cheapest(relaxation, search)
    if room < 0:
        return room
    unreserved = room - missing * units[1] if missing else room
    for chain in range(len(allowed)):
        if unreserved < units[len(units) - 1]:
            paid = units[1] if missing and cheapest[chain] == 0 else units[cheapest[chain]]
            for option in range(cheapest[chain] + 1, len(units)):
                if units[option] - paid > unreserved:
                    allowed[chain] &= ~(1 << option)
        if allowed[chain] != prepared[chain]:
            prepared[chain] = allowed[chain]
            for option in range(len(units)):
                barred[option, chain] = 0.0 if allowed[chain] >> option & 1 else -np.inf
            _build_hull(search.precision, units, chain, allowed[chain], rows)
    return room


@helper
def advance(rows: Floats, slopes: Floats) -> tuple[float, float]:
    """Move the point to the target, within the hulls. Returns the tangent's rise and the step's penalty."""
    rise, penalty = splat(0.0), splat(0.0)
    for k in range(0, rows.shape[1], LANES):
        old, gradient = load(rows, POINT, k), load(slopes, GRADIENT, k)
        new = maximum(maximum(load(rows, TARGET, k), old * _KEPT_PRECISION), load(rows, LOWEST, k))
        new = minimum(new, load(rows, HIGHEST, k))
        store(rows, POINT, k, new)
        rise = fma(gradient, new - old, rise)
        penalty = fma(gradient * load(slopes, LEVERAGE, k), (new - old) * (new - old), penalty)
    return total(rise), 0.5 * total(penalty)


@inline
def _aim(rows: Floats, slopes: Floats, price: float) -> tuple[float, float]:
    """Write the best target at a price. Returns what it costs, and how fast that falls as the price rises."""
    spent, falling = splat(0.0), splat(0.0)
    for k in range(0, rows.shape[1], LANES):
        ease, target = load(rows, _EASE, k), load(rows, LOWEST, k)
        free = fma(load(slopes, GRADIENT, k), ease, load(rows, POINT, k))
        for row in range(SEGMENTS, len(rows), 3):
            width, slope = load(rows, row + 1, k), load(rows, row + 2, k)
            wanted = fma(slope * ease, -price, free - load(rows, row, k))
            taken = minimum(maximum(wanted, 0.0), width)
            target, spent = target + taken, fma(taken, slope, spent)
            falling += where(taken == wanted, slope * slope * ease, 0.0)
        store(rows, TARGET, k, target)
    return total(spent), total(falling)


@helper
def _find_price(rows: Floats, slopes: Floats, budget: float, price: float) -> float:
    """The price at which the target spends the budget, by Newton's method inside a bracket."""
    low, high = 0.0, np.inf
    for _ in range(60):
        spent, falling = _aim(rows, slopes, price)
        if abs(spent - budget) <= 1e-7 * budget or (price == 0.0 and spent < budget):
            break
        low, high = (price, high) if spent > budget else (low, price)
        if high - low < 1e-9 * low:
            break
        price += (spent - budget) / falling
        if not low < price < high:
            price = 0.25 * high if low == 0.0 else 4.0 * low if high == np.inf else math.sqrt(low * high)
    return price


@helper
def _set_ease(rows: Floats, slopes: Floats, curvature: float) -> tuple[float, float]:
    """Write the inverse of each chain's penalty. Returns the tangent's rise over, and the cost of, all hulls."""
    rise, cost = splat(0.0), splat(0.0)
    for k in range(0, rows.shape[1], LANES):
        span, gradient = load(rows, HIGHEST, k) - load(rows, LOWEST, k), load(slopes, GRADIENT, k)
        penalty = gradient * maximum(load(slopes, LEVERAGE, k) * span * curvature, _STIFFEST)
        store(rows, _EASE, k, where(penalty > 1e-200, span / penalty, 0.0))
        rise = fma(gradient, span, rise)
        for row in range(SEGMENTS, len(rows), 3):
            cost = fma(load(rows, row + 1, k), load(rows, row + 2, k), cost)
    return total(rise), total(cost)


@helper
def _predict_parts(rows: Floats, parts: Floats, slopes: Floats, predicted: Floats) -> float:
    """Write each part's tangent at the target, and return the step's penalty."""
    for part in range(len(parts)):
        rise = splat(0.0)
        for k in range(0, rows.shape[1], LANES):
            rise = fma(load(slopes, PART_GRADIENTS + part, k), load(rows, TARGET, k) - load(rows, POINT, k), rise)
        predicted[part] = parts[part] + total(rise)
    penalty = splat(0.0)
    for k in range(0, rows.shape[1], LANES):
        change, ease = load(rows, TARGET, k) - load(rows, POINT, k), load(rows, _EASE, k)
        penalty += where(ease > 0.0, change * change / ease, 0.0)
    return 0.5 * total(penalty)


@helper
def _balance(rows: Floats, parts: Floats, slopes: Floats, shares: Floats, budget: float, price: float) -> float:
    """Shift the shares towards the parts that the step would leave lowest, and return the price.

    The best step's worth is a convex function of the shares, whose gradient is the parts' predicted values. It
    is least where the step is the best one for the least part. This descends it, with each share's step scaled by
    how strongly its part responds, and a step length that grows after a success and shrinks after a failure.
    """
    kept, tried, predicted = shares[_KEPT], shares[_TRIED], shares[_PREDICTED]
    for part in range(len(parts)):
        response = splat(1e-300)
        for k in range(0, rows.shape[1], LANES):
            gradient = load(slopes, PART_GRADIENTS + part, k)
            response = fma(gradient * gradient, load(rows, _EASE, k), response)
        shares[_RESPONSE, part], tried[part] = total(response), kept[part]
    least_worth, length = np.inf, 1.0
    for _ in range(_BALANCING_STEPS):
        blend(parts, slopes, tried)
        price = _find_price(rows, slopes, budget, price)
        worth = -_predict_parts(rows, parts, slopes, shares[_TRIED_PREDICTED])
        for part in range(len(parts)):
            worth += tried[part] * shares[_TRIED_PREDICTED, part]
        length *= 1.6 if worth < least_worth else 0.3
        if worth < least_worth:
            least_worth = worth
            for part in range(len(parts)):
                kept[part], predicted[part] = tried[part], shares[_TRIED_PREDICTED, part]
        mean, lowest, tried_sum = 0.0, np.inf, 0.0
        for part in range(len(parts)):
            mean += kept[part] * predicted[part]
            lowest = predicted[part] if predicted[part] < lowest else lowest
        if not mean - lowest > 1e-6 * abs(mean):
            break
        for part in range(len(parts)):
            change = length * (mean - predicted[part]) / shares[_RESPONSE, part]
            tried[part] = kept[part] + (1.0 if change > 1.0 else change if change > -kept[part] else -kept[part])
            tried_sum += tried[part]
        for part in range(len(parts)):
            tried[part] /= tried_sum
    blend(parts, slopes, kept)
    return price


@helper
def plan_step(
    relaxation: Relaxation, parts: Floats, slopes: Floats, curvature: float, budget: float, price: float
) -> float:
    """Write the next target from the last measurement, and return its price. `price` is a guess, or 0."""
    rows, shares = relaxation.rows, relaxation.shares
    for part in range(len(parts)):  # a part without a share must still keep its chains from moving far at once
        shares[_TRIED, part] = 0.7 * shares[_KEPT, part] + 0.3 / len(parts)
    blend(parts, slopes, shares[_TRIED])
    rise, cost = _set_ease(rows, slopes, curvature)
    price = 0.0 if cost <= budget else price if price > 0.0 else rise / cost
    if len(parts) > 1:
        price = _balance(rows, parts, slopes, shares, budget, price)
    return _find_price(rows, slopes, budget, price)
