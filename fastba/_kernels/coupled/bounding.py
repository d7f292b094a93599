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
from .incumbent import TRIAL, Search, cutoff, offer, solve_gains
from .relaxation import ALLOWED, CHEAPEST, KEPT, POINT, PRICE, Node, advance, plan_step, prepare
from .scoring import GRADIENT, INVERSE_ERROR, LEVERAGE, Design, blend, evaluate

_ROOT_STEPS, _NODE_STEPS = 60, 10
_ROOT_PATIENCE, _NODE_PATIENCE = 0.1, 0.8  # stop once further steps could close only this share of the gap


@replaceable
def tangent(search: Search, node: Node, slopes: Floats) -> tuple[float, float]:
    """Write the tangent's gains to `search.table`, and each chain's best worth at the price to row 0 of the merits.

    Returns their Lagrangian bound, and the size of the terms in it, to which rounding is relative.
    """
    worth, size, price = splat(0.0), splat(0.0), node.budgets[PRICE, 0]
    for k in range(0, slopes.shape[1], LANES):
        gradient, point, best = load(slopes, GRADIENT, k), load(node.rows, POINT, k), splat(-np.inf)
        for option in range(len(search.units)):
            gain = fma(load(search.precision, option, k) - point, gradient, load(node.offsets, option, k))
            store(search.table, option, k, gain)
            best = maximum(gain - price * search.units[unsigned(option)], best)
        store(node.merits, 0, k, best)
        worth, size = worth + best, fma(gradient, point, size)
    return total(worth) + price * search.remaining, abs(total(worth)) + price * search.remaining + 2.0 * total(size)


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
        gain = search.table[unsigned(trial[chain]), chain]
        change = search.precision[unsigned(trial[chain]), chain] - node.rows[POINT, chain]
        linear, estimate = linear + gain, estimate + gain / (1.0 + bending * change * design.slopes[LEVERAGE, chain])
    return linear, estimate


@helper
def bound_node(design: Design, search: Search, node: Node, bound: float) -> float:
    """Lower a node's bound, removing options on the way. It is −inf if no allocation is left in the node."""
    parts, slopes, state, is_root = design.parts, design.slopes, search.record[0], bound == np.inf
    steps_left, patience = (_ROOT_STEPS, _ROOT_PATIENCE) if is_root else (_NODE_STEPS, _NODE_PATIENCE)
    curvature, value, margin, has_stepped, choice = 1.0, 0.0, 0.0, False, search.choices[TRIAL]
    fits, has_choice, removed = True, True, 0.0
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
            bound = value + margin + gain if is_exact and value + margin + gain < bound else bound
            if bound <= cutoff(state) or not (is_root or value + estimate > state.incumbent_score):
                return bound
            break
        rise, penalty = advance(node, search, slopes, as_int(GRADIENT))
        found = evaluate(design, node.rows[POINT], as_bool(True))
        state.work += 1
        if has_stepped and penalty > 1e-13 * value:
            fitted = (value + rise - blend(parts, slopes, node.dual_weights[KEPT])) / penalty
            curvature = 30.0 if fitted > 30.0 else fitted if fitted > 0.05 else 0.05
        plan_step(node, search, parts, slopes, as_int(GRADIENT), curvature)
        value = blend(parts, slopes, node.dual_weights[KEPT])
        worth, size = tangent(search, node, slopes)
        margin = found.rounding * (value + size)
        bound = value + worth + margin if value + worth + margin < bound else bound
        if bound <= cutoff(state) or stopped(search.stop):
            return bound
        removed = fix_by_reduced_cost(search, node, value + worth + margin, cutoff(state))
        state.pruned_bound = removed if removed > state.pruned_bound else state.pruned_bound
        settled = has_stepped and bound - found.score <= patience * (bound - state.incumbent_score)
        steps_left, has_stepped = 0 if settled or state.work >= state.work_limit else steps_left - 1, True
    offer(design, search, choice)
    return bound
