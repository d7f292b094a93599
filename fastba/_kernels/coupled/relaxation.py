"""The concave relaxation of a coupled problem: finding a point whose tangent gives a tight bound.

The score f is concave in the chains' precisions w, so at any point p

    f(w) ≤ f(p) + gradient·(w − p),

and the right side is a sum over chains: a knapsack. The bound holds wherever p is, and is tightest where p
maximises f over the *relaxation*, in which a chain may mix its allowed options.

A step maximises the tangent less a quadratic penalty on each chain's change. The penalty is the Hessian's
diagonal, gradient·leverage, times a *curvature* factor that is fitted to the previous step. Given a *price* per
unit of cost, each chain's best mixture has at most two options, so every pair is tried. Newton's method finds the
price that spends the budget.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._types import Floats, Ints
from ..runtime.jit import helper, inline, unsigned
from ..runtime.replacing import replaceable
from ..runtime.simd import LANES, fma, leading_zeros, load, maximum, minimum, splat, store, total, trailing_zeros, where
from .incumbent import Search
from .scoring import GRADIENT, LEVERAGE, PART_GRADIENTS, blend

# Rows of `Node.rows`. The target mixes the two options of its PAIR, which is the cheaper + PAIR_BASE·the costlier.
POINT, TARGET, PAIR, LOWEST, HIGHEST, _LEAST_COST, COST_RANGE, _STIFFNESS, _CHEAPEST_PAIR, NODE_ROWS = range(10)
PAIR_BASE = 32
_LEAST_STIFFNESS = 1e-3  # in gradient per range of precision; with none, the price search is slow
_KEPT_PRECISION = 0.01  # a step keeps this share of a precision, because the MSE is singular with too many at 0
_SPENDING_TOLERANCE = 1e-3
_OFFSETS = np.array([-np.inf, 0.0])  # by whether an option is allowed
# Rows of `Node.dual_weights`.
KEPT, _TRIED, _PREDICTED, _TRIED_PREDICTED, _RESPONSE, _EVEN, DUAL_ROWS = range(7)
_BALANCING_STEPS = 6
_PAIR_SECONDS, _PART_SECONDS = 1.7e-8, 6e-9  # the work, for a vector of chains, of a pair of options and of a part
# Rows of `Node.masks`.
ALLOWED, PREPARED, CHEAPEST, _IN_PLAY, MASK_ROWS = range(5)
# Rows of `Node.budgets`: what is left with every chain at its cheapest allowed option, and the last price, or 0.
SPARE, PRICE, BUDGET_ROWS = range(3)


class Node(NamedTuple):
    """The node of the search tree that is being bounded."""

    # ALLOWED has a bit for each option that a chain may take, and PREPARED the same as of the last `prepare`.
    # _IN_PLAY joins those bits over the chains of each vector that still have a choice.
    masks: Ints
    offsets: Floats  # [option, chain]: what an option adds to the tangent's gain; −inf if it is not allowed
    merits: Floats  # [option, chain]: an option's gain less its penalty
    rows: Floats  # (NODE_ROWS, chains)
    dual_weights: Floats  # (DUAL_ROWS, parts): row KEPT has the weights of the max-min problem, which sum to 1
    budgets: Floats  # (BUDGET_ROWS, blocks); a plain budget is one block


@inline
def is_free(allowed: int) -> bool:
    """Whether a chain has more than one option left."""
    return allowed & (allowed - 1) != 0


@helper
def _take_in_changes(node: Node, search: Search) -> int:
    """Update the chains whose ALLOWED options have changed. Returns the budget that the cheapest leave, or −1."""
    masks, rows, units, remaining = node.masks, node.rows, search.units, search.remaining[0]
    for chain in range(unsigned(masks.shape[1])):
        allowed = masks[ALLOWED, chain]
        if allowed != masks[PREPARED, chain]:
            low, high = unsigned(trailing_zeros(allowed)), unsigned(63 - leading_zeros(allowed))
            masks[PREPARED, chain], masks[CHEAPEST, chain] = allowed, low
            highest = 0.0  # with an irregular datasheet, the costliest option may not be the most precise
            for option in range(len(units)):
                node.offsets[unsigned(option), chain] = offset = _OFFSETS[unsigned(allowed >> option & 1)]
                own = search.precision[unsigned(option), chain] + offset
                highest = own if own > highest else highest
            rows[LOWEST, chain], rows[HIGHEST, chain] = search.precision[low, chain], highest
            rows[_LEAST_COST, chain], rows[COST_RANGE, chain] = units[low], units[high] - units[low]
            rows[_CHEAPEST_PAIR, chain] = low * unsigned(1 + PAIR_BASE)
        remaining -= units[unsigned(masks[CHEAPEST, chain])]
        remaining = remaining if remaining >= 0 else -1
    return remaining


@replaceable
def prepare(node: Node, search: Search) -> tuple[bool, bool]:
    """Bring the node up to date with ALLOWED, less the options that cannot fit.

    Returns whether any allocation fits, and whether any chain has a choice.
    """
    masks, units, remaining, changed = node.masks, search.units, 0, True
    while changed:  # twice at most, since the cheapest options always stay
        remaining, missing, possible, changed = _take_in_changes(node, search), search.least_on, 0, False
        for chain in range(unsigned(masks.shape[1] if search.least_on else 0)):
            missing, possible = missing - (masks[CHEAPEST, chain] > 0), possible + (masks[ALLOWED, chain] > 1)
        if remaining < 0 or (missing > 0 and (possible < search.least_on or missing > remaining // units[1])):
            return False, False
        unreserved = remaining - missing * units[1] if missing > 0 else remaining
        for chain in range(unsigned(masks.shape[1] if unreserved < units[len(units) - 1] else 0)):
            cheapest = masks[CHEAPEST, chain]
            paid = units[1] if missing > 0 and cheapest == 0 else units[unsigned(cheapest)]
            for option in range(cheapest + 1, len(units)):
                masks[ALLOWED, chain] &= ~(1 << option) if units[unsigned(option)] - paid > unreserved else -1
            changed |= masks[ALLOWED, chain] != masks[PREPARED, chain]
    in_play, anywhere = 0, 0
    for chain in range(unsigned(masks.shape[1])):
        own = masks[ALLOWED, chain] * is_free(masks[ALLOWED, chain])
        in_play, anywhere = in_play * (chain % unsigned(LANES) != 0) | own, anywhere | own
        masks[_IN_PLAY, chain // unsigned(LANES)] = in_play
    node.budgets[SPARE, 0] = remaining
    return True, anywhere != 0


@inline
def move_point(node: Node, slopes: Floats, steepness: int) -> tuple[float, float]:
    """Move the point to the target, within the allowed range. Returns the tangent's rise and the step's penalty."""
    rows, rise, penalty = node.rows, splat(0.0), splat(0.0)
    for k in range(0, rows.shape[1], LANES):
        old, gradient = load(rows, POINT, k), load(slopes, GRADIENT, k)
        new = maximum(maximum(load(rows, TARGET, k), old * _KEPT_PRECISION), load(rows, LOWEST, k))
        new = minimum(new, load(rows, HIGHEST, k))
        store(rows, POINT, k, new)
        rise = fma(gradient, new - old, rise)
        penalty = fma(load(slopes, steepness, k) * load(slopes, LEVERAGE, k), (new - old) * (new - old), penalty)
    return total(rise), 0.5 * total(penalty)


@replaceable
def advance(node: Node, search: Search, slopes: Floats, steepness: int) -> tuple[float, float]:
    """`move_point`, with the rise of the search's own tangent."""
    return move_point(node, slopes, steepness)


@inline
def _aim(node: Node, search: Search, price: float) -> tuple[float, float]:
    """Write the best target at a price. Returns its cost above the cheapest, and how fast that falls with the price.

    With worths u and v at the price, a mixture that takes the share t of the costlier option is worth
    (1 − t)·u + t·v + bend·t·(1 − t). That peaks at t = ½ + (v − u)/(2·bend), where it is u + bend·t².
    """
    rows, units, spent, falling, pairs = node.rows, search.units, splat(0.0), splat(0.0), 0
    for k in range(0, rows.shape[1], LANES):
        in_play, stiffness = node.masks[_IN_PLAY, unsigned(k // LANES)], load(rows, _STIFFNESS, k)
        best, target, cost = splat(-np.inf), load(rows, LOWEST, k), load(rows, _LEAST_COST, k)
        pair, response, pairs = load(rows, _CHEAPEST_PAIR, k), splat(0.0), pairs + 1
        while in_play:
            low, in_play = trailing_zeros(in_play), in_play & (in_play - 1)
            low_cost, start = float(units[unsigned(low)]), load(search.precision, low, k)
            worth = load(node.merits, low, k) - price * low_cost
            better, best = worth > best, maximum(worth, best)
            target, cost = where(better, start, target), where(better, low_cost, cost)
            pair, response = where(better, low * (1 + PAIR_BASE), pair), where(better, 0.0, response)
            costlier = in_play
            while costlier:
                high, costlier, pairs = trailing_zeros(costlier), costlier & (costlier - 1), pairs + 1
                step, span = units[unsigned(high)] - low_cost, load(search.precision, high, k) - start
                bend = stiffness * span * span
                inverse = 0.5 / bend
                share = fma(load(node.merits, high, k) - price * (low_cost + step) - worth, inverse, 0.5)
                mixed = where(share * (1.0 - share) > 0.0, fma(bend * share, share, worth), -np.inf)
                better, best = mixed > best, maximum(mixed, best)
                target = where(better, fma(share, span, start), target)
                cost = where(better, fma(share, step, low_cost), cost)
                pair = where(better, low + PAIR_BASE * high, pair)
                response = where(better, inverse * (step * step), response)
        store(rows, TARGET, k, target)
        store(rows, PAIR, k, pair)
        spent, falling = spent + (cost - load(rows, _LEAST_COST, k)), falling + response
    search.record[0].seconds += _PAIR_SECONDS * pairs
    return total(spent), total(falling)


@helper
def target_power(node: Node, search: Search) -> float:
    """The power of the mixtures that the target stands for."""
    power = 0.0
    for chain in range(unsigned(node.masks.shape[1])):
        pair = unsigned(node.rows[PAIR, chain])
        low, high = pair % unsigned(PAIR_BASE), pair // unsigned(PAIR_BASE)
        start, end = search.precision[low, chain], search.precision[high, chain]
        share = (node.rows[TARGET, chain] - start) / (end - start) if start < end else 0.0
        power += search.power[low] + share * (search.power[high] - search.power[low])
    return power


@inline
def _spendable(node: Node, search: Search) -> float:
    spendable = node.budgets[SPARE, 0] - search.record[0].unspent
    return spendable if spendable > 0.0 else 0.0


@replaceable
def guess_prices(node: Node, search: Search, slopes: Floats, steepness: int) -> None:
    """Give `find_prices` a start: 0 if everything fits, or else the last price or the mean gain per unit of cost."""
    rows, rise, cost, last = node.rows, splat(0.0), splat(0.0), node.budgets[PRICE, 0]
    for k in range(0, rows.shape[1], LANES):
        rise = fma(load(slopes, steepness, k), load(rows, HIGHEST, k) - load(rows, LOWEST, k), rise)
        cost += load(rows, COST_RANGE, k)
    all_fits = total(cost) <= _spendable(node, search)
    node.budgets[PRICE, 0] = 0.0 if all_fits else last if last > 0.0 else total(rise) / total(cost)


@replaceable
def find_prices(node: Node, search: Search, slopes: Floats) -> None:
    """Write the price at which the target spends the budget, by Newton's method inside a bracket."""
    budget, price, state = _spendable(node, search), node.budgets[PRICE, 0], search.record[0]
    for k in range(0, slopes.shape[1], LANES):
        gradient, stiffness = load(slopes, GRADIENT, k), load(node.rows, _STIFFNESS, k)
        for option in range(len(search.units)):
            change = load(search.precision, option, k) - load(node.rows, POINT, k)
            offset = load(node.offsets, option, k) - state.charge * search.power[unsigned(option)]
            store(node.merits, option, k, fma(fma(-stiffness, change, gradient), change, offset))
    low, high, negligible = 0.0, np.inf, 1e-9 * price
    for _ in range(60):
        spent, falling = _aim(node, search, price)
        if abs(spent - budget) <= _SPENDING_TOLERANCE * budget or (price <= negligible and spent < budget):
            break
        low, high = (price, high) if spent > budget else (low, price)
        if high - low < _SPENDING_TOLERANCE * low:
            break
        price += (spent - budget) / falling
        if not low < price < high:
            price = 0.25 * high if low == 0.0 else 4.0 * low if high == np.inf else math.sqrt(low * high)
    node.budgets[PRICE, 0] = price


@helper
def _set_stiffness(node: Node, slopes: Floats, steepness: int, curvature: float) -> None:
    """Write the factor of each chain's squared change in the penalty."""
    rows = node.rows
    for k in range(0, rows.shape[1], LANES):
        span, gradient = load(rows, HIGHEST, k) - load(rows, LOWEST, k), load(slopes, steepness, k)
        least = where(span > 0.0, gradient * _LEAST_STIFFNESS / span, 0.0)
        store(rows, _STIFFNESS, k, maximum(gradient * load(slopes, LEVERAGE, k) * curvature, least) * 0.5)


@helper
def start_dual_weights(dual_weights: Floats, importance: Floats) -> None:
    """Weights under which every part's rate counts alike. A stream with a small target has a huge part."""
    parts, whole = dual_weights.shape[1], 0.0
    for part in range(parts):
        own = 1e-300
        for row in range(part, len(importance), parts):
            own += total(load(importance, row, 0))
        dual_weights[_EVEN, part], whole = 1.0 / own, whole + 1.0 / own
    for part in range(parts):
        dual_weights[KEPT, part] = dual_weights[_EVEN, part] = dual_weights[_EVEN, part] / whole


@helper
def _predict_parts(rows: Floats, parts: Floats, slopes: Floats, dual_weights: Floats) -> float:
    """Write each part's tangent at the target. Returns their mean under the _TRIED weights, less the penalty."""
    worth = splat(0.0)
    for k in range(0, rows.shape[1], LANES):
        change = load(rows, TARGET, k) - load(rows, POINT, k)
        worth -= change * change * load(rows, _STIFFNESS, k)
    mean = total(worth)
    for part in range(len(parts)):
        rise, response = splat(0.0), splat(1e-300)
        for k in range(0, rows.shape[1], LANES):
            gradient, stiffness = load(slopes, PART_GRADIENTS + part, k), load(rows, _STIFFNESS, k)
            rise = fma(gradient, load(rows, TARGET, k) - load(rows, POINT, k), rise)
            response += where(stiffness > 1e-200, gradient * gradient * 0.5 / stiffness, 0.0)
        dual_weights[_TRIED_PREDICTED, part], dual_weights[_RESPONSE, part] = parts[part] + total(rise), total(response)
        mean += dual_weights[_TRIED, part] * dual_weights[_TRIED_PREDICTED, part]
    return mean


@helper
def _shift_dual_weights(dual_weights: Floats, length: float) -> bool:
    """Try more weight on the parts that are predicted lowest. Returns False if they are level already."""
    mean, lowest, tried_sum = 0.0, np.inf, 0.0
    for part in range(dual_weights.shape[1]):
        mean += dual_weights[KEPT, part] * dual_weights[_PREDICTED, part]
        lowest = dual_weights[_PREDICTED, part] if dual_weights[_PREDICTED, part] < lowest else lowest
    for part in range(dual_weights.shape[1]):
        kept = dual_weights[KEPT, part]
        change = length * (mean - dual_weights[_PREDICTED, part]) / dual_weights[_RESPONSE, part]
        dual_weights[_TRIED, part] = kept + (1.0 if change > 1.0 else change if change > -kept else -kept)
        tried_sum += dual_weights[_TRIED, part]
    for part in range(dual_weights.shape[1]):
        dual_weights[_TRIED, part] /= tried_sum
    return mean - lowest > 1e-6 * abs(mean)


@helper
def plan_step(node: Node, search: Search, parts: Floats, slopes: Floats, steepness: int, curvature: float) -> None:
    """Write the next target and its prices, from the last evaluation.

    `steepness` is the row of the slopes that stands for the gradient in the penalty.

    Where the least of several parts counts, the best step's worth is a convex function of the parts' weights, whose
    gradient is the parts' predicted values. It is least where the step is the best one for the least part. This
    descends it, with a step length that grows after a success and shrinks after a failure.
    """
    dual_weights, count = node.dual_weights, len(parts)
    for part in range(count):  # a part without weight must still keep its chains from moving far at once
        dual_weights[_TRIED, part] = 0.7 * dual_weights[KEPT, part] + 0.3 * dual_weights[_EVEN, part]
    blend(parts, slopes, dual_weights[_TRIED])
    _set_stiffness(node, slopes, steepness, curvature)
    guess_prices(node, search, slopes, steepness)
    least_worth, length, steps_left, row = np.inf, 1.0, _BALANCING_STEPS if count > 1 else 0, KEPT
    while True:
        blend(parts, slopes, dual_weights[row])
        find_prices(node, search, slopes)
        if steps_left == 0:
            return
        for part in range(count):
            dual_weights[_TRIED, part] = dual_weights[row, part]
        search.record[0].seconds += _PART_SECONDS * (count + len(search.units)) * (slopes.shape[1] // LANES)
        worth = _predict_parts(node.rows, parts, slopes, dual_weights)
        length *= 1.6 if worth < least_worth else 0.3
        if worth < least_worth:
            least_worth = worth
            for part in range(count):
                dual_weights[KEPT, part] = dual_weights[_TRIED, part]
                dual_weights[_PREDICTED, part] = dual_weights[_TRIED_PREDICTED, part]
        steps_left = steps_left - 1 if _shift_dual_weights(dual_weights, length) else 0
        row = _TRIED if steps_left else KEPT
