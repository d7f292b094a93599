"""The best allocation that a coupled search has found, and the arrays that its steps share."""

import math
from typing import NamedTuple

from ..._types import Array, Floats, Ints
from ..runtime.jit import as_bool, helper, inline, unsigned
from ..runtime.replacing import replaceable
from ..separable.knapsack import SOLVED, Workspace, solve_table
from .scoring import Design, evaluate
from .state import State

# Rows of `Search.choices`, each with an option for each chain.
INCUMBENT, CURRENT, TRIAL, FORCED, CHOICES = 0, 1, 2, 3, 4


class Search(NamedTuple):
    """Options are in order of cost, and a costlier one is always more precise."""

    precision: Floats  # (options, chains), padded to whole vectors with chains of precision 0
    units: Ints  # (options,): each option's cost above the cheapest
    remaining: int  # the budget above the cheapest allocation, in the same units
    least_on: int  # option 0 is off, and with fewer chains on than this the score is 0; or 0
    choices: Ints  # (CHOICES, chains)
    record: Array  # (1,): holds the `State`. Numba would copy a bare record whenever this tuple is returned
    point: Floats  # (chains,): scratch for the precisions of one allocation
    table: Floats  # (options, chains): scratch for a knapsack's gains
    knapsack: Workspace
    stop: Ints  # (1,): the flag that ends the search early


@inline
def cutoff(state: State) -> float:
    """The cutoff bound: a node whose bound is at or below it is pruned."""
    return state.incumbent_score * state.gap_factor + state.gap_offset


@helper
def copy(source: Ints, target: Ints) -> None:
    for chain in range(unsigned(len(source))):
        target[chain] = source[chain]


@helper
def place(search: Search, choice: Ints) -> bool:
    """Write an allocation's precisions to `search.point`. Returns whether it is the incumbent."""
    same = True
    for chain in range(unsigned(len(choice))):
        search.point[chain] = search.precision[unsigned(choice[chain]), chain]
        same &= choice[chain] == search.choices[INCUMBENT, chain]
    return same


@helper
def offer(design: Design, search: Search, choice: Ints) -> float:
    """Score an allocation that fits the budget, and keep it if it is the best so far."""
    state = search.record[0]
    state.work += 1
    if place(search, choice):
        return state.incumbent_score
    found = evaluate(design, search.point, as_bool(False))
    score = 0.0 if found.rank_lost else found.score
    if score > state.incumbent_score:
        state.incumbent_score = score
        copy(choice, search.choices[INCUMBENT])
        if score > cutoff(state):  # the cutoff is a fixed target, so reaching it ends the search
            state.gap_offset = math.inf
    return score


@replaceable
def solve_gains(search: Search) -> bool:
    """Write the best choice for the gains in `search.table` as the TRIAL. If it returns False, that merely fits."""
    trial = search.choices[TRIAL]
    return solve_table(search.table, search.units, search.remaining, search.knapsack, search.stop, trial) == SOLVED
