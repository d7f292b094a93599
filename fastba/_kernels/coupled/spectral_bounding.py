"""Bounding a node with the function of `spectral`, and choosing that function's level and cap at the root."""

import math

import numpy as np

from ..._types import Floats
from ..runtime.jit import as_int, helper
from ..runtime.simd import LANES, load, stopped, store, where
from .bounding import strike, tangent
from .incumbent import BEST, DISCARDED, TRIAL, WORK, WORK_LIMIT, Search, cutoff, offer, solve_gains
from .relaxation import CHEAPEST, POINT, TARGET, Node, advance, plan_step, prepare
from .scoring import GRADIENT, INVERSE_ERROR, PART_GRADIENTS, Design
from .spectral import (
    CAP,
    CURVATURE,
    LEVEL,
    PLAIN_GRADIENT,
    SIZE,
    STEP_WORK,
    WHITENING_WORK,
    Spectral,
    from_score,
    measure_spectral,
    set_bonus,
    to_score,
    whiten,
)

_ROOT_STEPS, _NODE_STEPS = 25, 3
_PROGRESS = 0.002  # of the gap; three steps in a row that gain less end a descent
_LEVEL_FACTOR, _CAP_FACTOR = 1.7, 0.5  # between the values that are tried
_HALVINGS, _LEAST_CURVATURE = 3, 0.8


@helper
def _set_offsets(node: Node, spectral: Spectral, share: float) -> float:
    """Give the allowed options this share of their bonus. Returns the sum of the dearest options' bonuses."""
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
    """The least bound of some steps, in the function's own terms, or −inf if nothing fits. It strikes options."""
    parts, slopes, ledger = design.parts[:1], design.slopes[:PART_GRADIENTS], search.ledger
    bound, curvature, value, margin, price, idle = np.inf, spectral.figures[CURVATURE], 0.0, 0.0, 0.0, 0
    steepness = as_int(PLAIN_GRADIENT)
    set_bonus(design, search, spectral)
    for step in range(steps):
        budget, _ = prepare(node, search)
        if budget < 0:
            return -np.inf
        bonuses = _set_offsets(node, spectral, 1.0)
        rise, penalty = advance(node, search, slopes, steepness)
        before = value
        value, rounding = measure_spectral(design, search, node, spectral)
        if step and penalty > 1e-13 * abs(value):
            fitted = (before + rise - value) / penalty
            curvature = 30.0 if fitted > 30.0 else fitted if fitted > 0.8 * curvature else 0.8 * curvature
            spectral.figures[CURVATURE] = curvature = curvature if curvature > _LEAST_CURVATURE else _LEAST_CURVATURE
        parts[0], guess = value, bonuses / (node.masks.shape[1] * float(search.units[len(search.units) - 1]))
        price = plan_step(
            node, search, parts, slopes, steepness, curvature, float(budget), price if price > 0.0 else guess
        )
        worth, size = tangent(search, node, slopes, price)
        margin, limit = rounding * (abs(value) + size + spectral.figures[SIZE]), from_score(design, cutoff(ledger))
        is_flat = _is_flat(slopes)
        ledger[WORK] += 1 if is_flat else spectral.figures[STEP_WORK]
        idle = 0 if bound - (value + worth + margin) > _PROGRESS * (value + worth - limit) else idle + 1
        bound = value + worth + margin if value + worth + margin < bound else bound
        if bound <= limit:
            return bound
        struck = to_score(design, strike(search, node, price, value + worth + margin, limit))
        ledger[DISCARDED] = struck if struck > ledger[DISCARDED] else ledger[DISCARDED]
        if is_flat or idle == 3 or ledger[WORK] >= ledger[WORK_LIMIT] or stopped(search.stop):
            break
    if prepare(node, search)[0] < 0:
        return -np.inf
    _set_offsets(node, spectral, 1.0)
    tangent(search, node, slopes, price)
    exact = value + margin if solve_gains(search) else np.inf
    for chain in range(node.masks.shape[1]):
        exact += search.table[search.choices[TRIAL, chain], chain]
    return exact if exact < bound else bound


@helper
def _scan(
    design: Design, search: Search, node: Node, spectral: Spectral, which: int, factor: float, best: float
) -> float:
    """Multiply one of the figures by a factor until two tries in a row fail, and then close in from either side.

    The bound is flat in the level above K's eigenvalues, and in the cap above Q's, so scans start from the tight end.
    """
    figures, ledger, kept, misses = spectral.figures, search.ledger, spectral.figures[which], 0
    while misses < 2 + 2 * _HALVINGS and best > from_score(design, cutoff(ledger)):
        if ledger[WORK] >= ledger[WORK_LIMIT] or stopped(search.stop):
            break
        factor = factor if misses < 2 else 1.0 / factor if misses % 2 else math.sqrt(factor)
        figures[which] = factor * (figures[which] if misses < 2 else kept)
        tried = _descend(design, search, node, spectral, as_int(_ROOT_STEPS)) if figures[LEVEL] >= 1.0 else np.inf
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

    A level of 0 asks for the level and the cap to be chosen first, and they are left NaN if that does not pay.
    """
    figures, ledger, is_root = spectral.figures, search.ledger, spectral.figures[LEVEL] == 0.0
    ledger[WORK] += figures[WHITENING_WORK]
    if not whiten(design, node, spectral):
        figures[LEVEL] = np.nan if is_root else figures[LEVEL]
        return bound, False
    if is_root:
        figures[LEVEL], figures[CAP] = 1.0, 0.0
        for k in range(len(spectral.weights)):
            largest = spectral.weights[k, spectral.weights.shape[1] - 1]
            figures[CAP] = largest if largest > figures[CAP] else figures[CAP]
    for chain in range(0 if is_root else node.masks.shape[1]):
        node.rows[TARGET, chain] = spectral.start[chain]
    found = _descend(design, search, node, spectral, as_int(_NODE_STEPS))
    if is_root and design.criterion >= INVERSE_ERROR:  # only an error has a cap
        found = _scan(design, search, node, spectral, as_int(CAP), _CAP_FACTOR, found)
    if is_root:
        found = _scan(design, search, node, spectral, as_int(LEVEL), _LEVEL_FACTOR, found)
    if is_root and found > -np.inf:
        last = _descend(design, search, node, spectral, as_int(_ROOT_STEPS))
        found = last if last < found else found
    _set_offsets(node, spectral, 0.0)
    score = to_score(design, found)
    if is_root and not score < spectral.to_beat[0] * ledger[BEST] + spectral.to_beat[1]:
        figures[LEVEL] = np.nan
    if found > -np.inf and score > cutoff(ledger):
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
