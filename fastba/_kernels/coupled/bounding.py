"""Bounding one node of the search tree, which is a set of allowed options for each chain.

It takes steps of `relaxation`. The tangent at each step gives a Lagrangian bound on the node, and one on each option
of each chain. Reduced-cost fixing removes the options whose bound is at or below the cutoff. The last tangent's
knapsack is then solved exactly, which tightens the bound and gives an allocation to try. Every bound includes a margin
for rounding.
"""

import numpy as np

from ..._types import Floats
from ..runtime.jit import as_bool, as_int, helper, inline, unsigned
from ..runtime.replacing import replaceable
from ..runtime.simd import LANES, fma, largest, load, maximum, splat, stopped, store, total, where
from .goals import LEAST_POWER, MOST_SCORE
from .incumbent import TRIAL, Search, offer, solve_gains
from .relaxation import ALLOWED, CHEAPEST, KEPT, POINT, PRICE, SPARE, Node, advance, plan_step, prepare, target_power
from .scoring import GRADIENT, INVERSE_ERROR, LEVERAGE, Design, blend, evaluate
from .state import State

_ROOT_STEPS, _NODE_STEPS = 60, 10
_ROOT_PATIENCE, _NODE_PATIENCE = 0.1, 0.8  # stop once further steps could close only this share of the gap


@replaceable
def tangent(search: Search, node: Node, slopes: Floats) -> tuple[float, float]:
    """Write the tangent's gains to `search.table`, and each chain's best worth at the price to row 0 of the merits.

    The gains are net of the charge for power. Returns their Lagrangian bound, and the size of the terms in it, to which
    rounding is relative.
    """
    worth, size, price, charge = splat(0.0), splat(0.0), node.budgets[PRICE, 0], search.record[0].charge
    for k in range(0, slopes.shape[1], LANES):
        gradient, point, best = load(slopes, GRADIENT, k), load(node.rows, POINT, k), splat(-np.inf)
        for option in range(len(search.units)):
            gain = fma(load(search.precision, option, k) - point, gradient, load(node.offsets, option, k))
            gain -= charge * search.power[unsigned(option)]
            store(search.table, option, k, gain)
            best = maximum(gain - price * search.units[unsigned(option)], best)
        store(node.merits, 0, k, best)
        worth, size = worth + best, fma(gradient, point, size)
    of_budget = price * search.remaining[0]
    return total(worth) + of_budget, abs(total(worth)) + of_budget + 2.0 * total(size)


@inline
def fix_at_price(search: Search, node: Node, price: float, bound: float, limit: float) -> float:
    """Disallow each option that, if taken, lowers the Lagrangian bound to the limit. Returns their highest bound."""
    table, highest, chains = search.table, splat(-np.inf), node.masks.shape[1]
    for k in range(0, table.shape[1], LANES):
        removed = splat(0.0)  # a bit for each option
        for option in range(len(search.units)):
            worth = load(table, option, k) - price * search.units[unsigned(option)]
            forced = bound - (load(node.merits, 0, k) - worth)
            forced = where(forced > limit, -np.inf, forced)
            removed, highest = removed + where(forced > -np.inf, 1 << option, 0.0), maximum(forced, highest)
        store(node.merits, 0, k, removed)
    for chain in range(unsigned(chains)):
        node.masks[ALLOWED, chain] &= ~as_int(node.merits[0, chain])
    return largest(highest)


@replaceable
def fix_by_reduced_cost(search: Search, node: Node, bound: float, limit: float) -> float:
    """`fix_at_price`, after `tangent`."""
    return fix_at_price(search, node, node.budgets[PRICE, 0], bound, limit)


@helper
def _read_choice(design: Design, search: Search, node: Node) -> tuple[float, float]:
    """What the TRIAL gains along the tangent, and an estimate of what it really gains."""
    trial, linear, estimate = search.choices[TRIAL], 0.0, 0.0
    bending = 1.0 if design.criterion >= INVERSE_ERROR else 0.5
    for chain in range(unsigned(len(trial))):
        option = unsigned(trial[chain])
        gain, charged = search.table[option, chain], search.record[0].charge * search.power[option]
        change = search.precision[option, chain] - node.rows[POINT, chain]
        linear += gain
        estimate += (gain + charged) / (1.0 + bending * change * design.slopes[LEVERAGE, chain]) - charged
    return linear, estimate


@helper
def _bound_on_merit(search: Search, node: Node, slopes: Floats, at_point: float, score_bound: float) -> float:
    """For the goals that count power, what follows from a Lagrangian bound, which is `at_point` plus the `tangent`.

    LEAST_POWER: the bound falls at the budget's price, so the target needs all but excess/price of the budget.
    MOST_EFFICIENT: the excess is a convex function of the charge, and no efficiency is above the charge at which it
    vanishes. A chord lies above that function, so the chord's root is a bound too.
    """
    state, excess = search.record[0], score_bound - search.record[0].score_cutoff
    if excess <= 0.0:
        return 0.0
    if state.goal == LEAST_POWER:
        unneeded, spare = excess / node.budgets[PRICE, 0], node.budgets[SPARE, 0]
        units = search.remaining[0] - as_int(unneeded if unneeded < spare else spare)
        return 1.0 / (state.base_power + (units if units > 0 else 1))  # the cheapest bits are known to fall short
    low, high, step, at_high = state.cutoff, state.cutoff, excess / state.incumbent_power, excess
    while at_high > 0.0:
        low, excess, step = high, at_high, 2.0 * step + 1e-12 * high
        state.charge = high = low + step
        at_high = at_point + tangent(search, node, slopes)[0] - high * state.base_power
    state.charge = state.cutoff
    tangent(search, node, slopes)
    return low + step * excess / (excess - at_high)


@inline
def _merit_at_point(state: State, score: float, power: float, price: float) -> float:
    """About the merit that the relaxation has reached. Any miss of a target counts as power, at the price."""
    if state.goal == LEAST_POWER:
        return 1.0 / (state.base_power + power + abs(score - state.score_cutoff) / price)
    return score / (state.base_power + power)


@helper
def bound_node(design: Design, search: Search, node: Node, bound: float) -> float:
    """Lower a node's bound, removing options on the way. It is −inf if no allocation is left in the node."""
    parts, slopes, state, is_root = design.parts, design.slopes, search.record[0], bound == np.inf
    steps_left, patience = (_ROOT_STEPS, _ROOT_PATIENCE) if is_root else (_NODE_STEPS, _NODE_PATIENCE)
    curvature, value, margin, has_stepped, choice = 1.0, 0.0, 0.0, False, search.choices[TRIAL]
    fits, has_choice, removed, counts_power = True, True, 0.0, state.goal != MOST_SCORE
    while True:
        if removed > -np.inf:
            fits, has_choice = prepare(node, search)
        if not fits:
            return -np.inf
        if not has_choice:
            bound, choice = -np.inf, node.masks[CHEAPEST]
            break
        if steps_left == 0:
            tangent(search, node, slopes)
            is_exact = solve_gains(search)
            gain, estimate = _read_choice(design, search, node)
            if is_exact and value + margin + gain <= (state.score_cutoff if counts_power else bound):
                bound = 0.0 if counts_power else value + margin + gain
            is_promising = value + estimate > (state.score_cutoff if counts_power else state.incumbent_merit)
            if bound <= state.cutoff or not (is_root or is_promising):
                return bound
            break
        power = target_power(node, search) if counts_power else 0.0
        if state.goal == LEAST_POWER:  # aim at the least cost that may do, but at most halve the root's cost in a step
            unneeded, half = state.base_power + search.remaining[0] - 1.0 / bound, search.remaining[0] - 0.5 * power
            state.unspent = half if is_root and half < unneeded else unneeded
        rise, penalty = advance(node, search, slopes, as_int(GRADIENT))
        found = evaluate(design, node.rows[POINT], as_bool(True))
        state.evaluations, state.seconds = state.evaluations + 1, state.seconds + state.evaluation_seconds
        if has_stepped and penalty > 1e-13 * value:
            fitted = (value + rise - blend(parts, slopes, node.dual_weights[KEPT])) / penalty
            curvature = 30.0 if fitted > 30.0 else fitted if fitted > 0.05 else 0.05
        plan_step(node, search, parts, slopes, as_int(GRADIENT), curvature)
        value = blend(parts, slopes, node.dual_weights[KEPT])
        worth, size = tangent(search, node, slopes)
        margin = found.rounding * (value + size)
        score_bound = of_step = value + worth + margin
        reached = found.score
        if counts_power:
            of_step = _bound_on_merit(search, node, slopes, value + margin, score_bound)
            reached = _merit_at_point(state, found.score, power, node.budgets[PRICE, 0])
        bound = of_step if of_step < bound else bound
        if bound <= state.cutoff or stopped(search.stop):
            return bound
        removed = fix_by_reduced_cost(search, node, score_bound, state.score_cutoff)
        state.pruned_bound = removed if removed > state.pruned_bound and not counts_power else state.pruned_bound
        settled = has_stepped and bound - reached <= patience * (bound - state.incumbent_merit)
        steps_left, has_stepped = 0 if settled or state.seconds >= state.seconds_limit else steps_left - 1, True
    offer(design, search, choice)
    return bound
