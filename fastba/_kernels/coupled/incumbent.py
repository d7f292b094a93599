"""The best allocation that a coupled search has found, and the arrays that its steps share."""

from typing import NamedTuple

from ..._types import Array, Floats, Ints
from ..runtime.jit import as_bool, as_int, helper, inline, unsigned
from ..runtime.replacing import replaceable
from ..separable.knapsack import SOLVED, Workspace, solve_table
from .goals import LEAST_POWER, MOST_EFFICIENT, MOST_SCORE
from .scoring import Design, evaluate

# Rows of `Search.choices`, each with an option for each chain.
INCUMBENT, TRIAL, CHOICES = range(3)
_SCORING_SHARE = 0.5  # of the work of an evaluation with its gradient
_STEP_SECONDS, _ENTRY_SECONDS = 9e-9, 1.5e-8  # the work of a knapsack, for each step and each entry of its table


class Search(NamedTuple):
    """Options are in order of cost. The search is quickest if a costlier one is always more precise."""

    precision: Floats  # (options, chains), padded to whole vectors with chains of precision 0
    units: Ints  # (options,): each option's cost above the cheapest
    power: Floats  # (options,): see `goals`
    remaining: Ints  # (1,): the budget above the cheapest allocation, in units
    least_on: int  # option 0 is off, and with fewer chains on than this the score is 0; or 0
    choices: Ints  # (CHOICES, chains)
    record: Array  # (1,): holds the `State`. Numba would copy a bare record whenever this tuple is returned
    point: Floats  # (chains,): scratch for the precisions of one allocation
    table: Floats  # (options, chains): scratch for a knapsack's gains
    knapsack: Workspace
    stop: Ints  # (1,): the flag that ends the search early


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
def offer(design: Design, search: Search, choice: Ints) -> None:
    """Score an allocation that fits the budget. If it is the best so far, keep it and tighten the cutoffs."""
    state, power, units = search.record[0], search.record[0].base_power, 0
    state.evaluations, state.seconds = state.evaluations + 1, state.seconds + _SCORING_SHARE * state.evaluation_seconds
    if place(search, choice):
        return
    found = evaluate(design, search.point, as_bool(False))
    merit = 0.0 if found.rank_lost else found.score
    if state.goal != MOST_SCORE:
        for chain in range(unsigned(len(choice))):
            power, units = power + search.power[unsigned(choice[chain])], units + search.units[unsigned(choice[chain])]
        merit = (1.0 * (merit >= state.score_cutoff) if state.goal == LEAST_POWER else merit) / power
    if not merit > state.incumbent_merit:
        return
    copy(choice, search.choices[INCUMBENT])
    state.incumbent_merit, state.incumbent_power = merit, power
    state.cutoff = merit * state.gap_factor + state.gap_offset
    if state.goal == MOST_SCORE:
        state.score_cutoff = state.cutoff
        return
    state.pruned_bound = state.cutoff
    if state.goal == MOST_EFFICIENT:
        state.charge, state.score_cutoff = state.cutoff, state.cutoff * state.base_power
    elif merit > 0.0:
        search.remaining[0] = units - 1 - as_int(power - power / state.gap_factor)


@inline
def solve_counted(search: Search, table: Floats, units: Ints, remaining: int, space: Workspace, out: Ints) -> bool:
    """Solve a knapsack and count its work, which is large where the costs share no small unit."""
    space.steps[0] = 0
    is_solved = solve_table(table, units, remaining, space, search.stop, out) == SOLVED
    search.record[0].seconds += _STEP_SECONDS * space.steps[0] + _ENTRY_SECONDS * len(table) * table.shape[1]
    return is_solved


@replaceable
def solve_gains(search: Search) -> bool:
    """Write the best choice for the gains in `search.table` as the TRIAL. If it returns False, that merely fits."""
    return solve_counted(
        search, search.table, search.units, search.remaining[0], search.knapsack, search.choices[TRIAL]
    )
