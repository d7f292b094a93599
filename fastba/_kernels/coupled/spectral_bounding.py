"""Bounding a node with the function of `spectral`, and choosing that function's threshold and cap at the root."""

import math

import numpy as np

from ..._types import Floats
from ..runtime.jit import as_int, helper
from ..runtime.simd import LANES, load, stopped, store, where
from .bounding import fix_by_reduced_cost, tangent
from .incumbent import TRIAL, Search, offer, solve_gains
from .relaxation import CHEAPEST, POINT, PRICE, TARGET, Node, advance, plan_step, prepare
from .scoring import GRADIENT, INVERSE_ERROR, PART_GRADIENTS, Design
from .spectral import (
    CAP,
    CURVATURE,
    PLAIN_GRADIENT,
    SIZE,
    STEP_WORK,
    THRESHOLD,
    WHITENING_WORK,
    Spectral,
    evaluate_spectral,
    from_score,
    set_bonus,
    to_score,
    whiten,
)

_ROOT_STEPS, _NODE_STEPS = 25, 3
_PROGRESS = 0.002  # of the gap; three steps in a row that gain less end a descent
_THRESHOLD_FACTOR, _CAP_FACTOR = 1.7, 0.5  # between the values that are tried
_HALVINGS, _LEAST_CURVATURE = 3, 0.8


@helper
def _set_offsets(node: Node, spectral: Spectral, share: float) -> float:
    """Give the allowed options this share of their bonus. Returns the sum of the costliest options' bonuses."""
    for option in range(len(node.offsets)):
        for k in range(0, node.offsets.shape[1], LANES):
            allowed = load(node.offsets, option, k) > -np.inf
            store(node.offsets, option, k, where(allowed, load(spectral.bonus, option, k) * share, -np.inf))
    total = 0.0
    for chain in range(node.masks.shape[1]):
        total += spectral.bonus[len(node.offsets) - 1, chain]
    return total


@helper
def _is_flat(slopes: Floats) -> bool:
    """Whether the concave part is constant, so that one step is all that there is to take."""
    for chain in range(slopes.shape[1]):  # noqa: SIM110
        if slopes[GRADIENT, chain] != 0.0:
            return False
    return True


@helper
def _descend(design: Design, search: Search, node: Node, spectral: Spectral, steps: int) -> float:
    """The least bound of some steps, in the function's own terms, or −inf if nothing fits. It removes options."""
    parts, slopes, state = design.parts[:1], design.slopes[:PART_GRADIENTS], search.record[0]
    bound, curvature, value, margin, idle = np.inf, spectral.figures[CURVATURE], 0.0, 0.0, 0
    steepness, node.budgets[PRICE, 0] = as_int(PLAIN_GRADIENT), 0.0
    set_bonus(design, search, spectral)
    for step in range(steps):
        if not prepare(node, search)[0]:
            return -np.inf
        bonuses = _set_offsets(node, spectral, 1.0)
        rise, penalty = advance(node, search, slopes, steepness)
        before = value
        value, rounding = evaluate_spectral(design, search, node, spectral)
        if step and penalty > 1e-13 * abs(value):
            fitted = (before + rise - value) / penalty
            curvature = 30.0 if fitted > 30.0 else fitted if fitted > 0.8 * curvature else 0.8 * curvature
            spectral.figures[CURVATURE] = curvature = curvature if curvature > _LEAST_CURVATURE else _LEAST_CURVATURE
        parts[0], guess = value, bonuses / (node.masks.shape[1] * float(search.units[len(search.units) - 1]))
        node.budgets[PRICE, 0] = node.budgets[PRICE, 0] if node.budgets[PRICE, 0] > 0.0 else guess
        plan_step(node, search, parts, slopes, steepness, curvature)
        worth, size = tangent(search, node, slopes)
        margin, limit = rounding * (abs(value) + size + spectral.figures[SIZE]), from_score(design, state.cutoff)
        is_flat = _is_flat(slopes)
        state.evaluations += 1
        state.seconds += state.evaluation_seconds if is_flat else spectral.figures[STEP_WORK]
        idle = 0 if bound - (value + worth + margin) > _PROGRESS * (value + worth - limit) else idle + 1
        bound = value + worth + margin if value + worth + margin < bound else bound
        if bound <= limit:
            return bound
        removed = to_score(design, fix_by_reduced_cost(search, node, value + worth + margin, limit))
        state.pruned_bound = removed if removed > state.pruned_bound else state.pruned_bound
        if is_flat or idle == 3 or state.seconds >= state.seconds_limit or stopped(search.stop):
            break
    if not prepare(node, search)[0]:
        return -np.inf
    _set_offsets(node, spectral, 1.0)
    tangent(search, node, slopes)
    exact = value + margin if solve_gains(search) else np.inf
    for chain in range(node.masks.shape[1]):
        exact += search.table[search.choices[TRIAL, chain], chain]
    return exact if exact < bound else bound


@helper
def _scan(
    design: Design, search: Search, node: Node, spectral: Spectral, which: int, factor: float, best: float
) -> float:
    """Multiply one of the figures by a factor until two tries in a row fail, and then close in from either side.

    The bound is flat in a threshold above K's eigenvalues and in a cap above Q's, so scans start from the tight end.
    """
    figures, state, kept, misses = spectral.figures, search.record[0], spectral.figures[which], 0
    while misses < 2 + 2 * _HALVINGS and best > from_score(design, state.cutoff):
        if state.seconds >= state.seconds_limit or stopped(search.stop):
            break
        factor = factor if misses < 2 else 1.0 / factor if misses % 2 else math.sqrt(factor)
        figures[which] = factor * (figures[which] if misses < 2 else kept)
        tried = _descend(design, search, node, spectral, as_int(_ROOT_STEPS)) if figures[THRESHOLD] >= 1.0 else np.inf
        is_better = tried < best - 1e-6 * abs(best)
        misses = 0 if is_better and misses < 2 else misses + 1
        best, kept = tried if tried < best else best, figures[which] if is_better else kept
    figures[which] = kept
    return best


@helper
def note_start(node: Node, spectral: Spectral) -> None:
    """Keep the parent's point, from which the plain bound is about to lead away."""
    for chain in range(node.masks.shape[1]):
        spectral.start[chain] = node.rows[POINT, chain]


@helper
def tighten(design: Design, search: Search, node: Node, spectral: Spectral, bound: float) -> tuple[float, bool]:
    """Lower a node's bound, and say whether it left a TRIAL.

    A threshold of 0 asks for the threshold and the cap to be chosen first, and they are left NaN if that does not pay.
    """
    figures, state, is_root = spectral.figures, search.record[0], spectral.figures[THRESHOLD] == 0.0
    state.seconds += figures[WHITENING_WORK]
    if not whiten(design, node, spectral):
        figures[THRESHOLD] = np.nan if is_root else figures[THRESHOLD]
        return bound, False
    if is_root:
        figures[THRESHOLD], figures[CAP] = 1.0, 0.0
        for k in range(len(spectral.weights)):
            largest = spectral.weights[k, spectral.weights.shape[1] - 1]
            figures[CAP] = largest if largest > figures[CAP] else figures[CAP]
    for chain in range(0 if is_root else node.masks.shape[1]):
        node.rows[TARGET, chain] = spectral.start[chain]
    plain_price = node.budgets[PRICE, 0]
    found = _descend(design, search, node, spectral, as_int(_NODE_STEPS))
    if is_root and design.criterion >= INVERSE_ERROR:  # only an error has a cap
        found = _scan(design, search, node, spectral, as_int(CAP), _CAP_FACTOR, found)
    if is_root:
        found = _scan(design, search, node, spectral, as_int(THRESHOLD), _THRESHOLD_FACTOR, found)
    if is_root and found > -np.inf:
        last = _descend(design, search, node, spectral, as_int(_ROOT_STEPS))
        found = last if last < found else found
    _set_offsets(node, spectral, 0.0)
    score, node.budgets[PRICE, 0] = to_score(design, found), plain_price
    if is_root and not score < spectral.to_beat[0] * state.incumbent_merit + spectral.to_beat[1]:
        figures[THRESHOLD] = np.nan
    if found > -np.inf and score > state.cutoff:
        offer(design, search, search.choices[TRIAL])
    return score if score < bound else bound, found > -np.inf


@helper
def split_at_trial(search: Search, node: Node, has_trial: bool, chosen: int, mask: int) -> tuple[int, int]:
    """The chain that gains most in the last knapsack, and a mask of its options from that one up.

    Raising it moves it into the base, where it is counted exactly. Without such a chain, the given split stays.
    """
    most = -np.inf
    for chain in range(node.masks.shape[1] if has_trial else 0):
        option, cheapest = search.choices[TRIAL, chain], node.masks[CHEAPEST, chain]
        gain = search.table[option, chain] - search.table[cheapest, chain]
        if option > cheapest and gain > most:
            chosen, mask, most = chain, -1 << option, gain
    return chosen, mask
