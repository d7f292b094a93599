"""The best allocation that a coupled search has found, and the record of what the search has done."""

import math
from typing import NamedTuple

from ..._types import Floats, Ints
from ..runtime.jit import as_bool, helper, inline, unsigned
from ..runtime.replacing import replaceable
from ..separable.knapsack import SOLVED, Workspace, solve_table
from .scoring import Design, measure

# Entries of `Search.ledger`.
BEST = 0  # the incumbent's score
DISCARDED = 1  # the highest bound of anything that was set aside
WORK = 2  # measurements made so far
WORK_LIMIT = 3  # measurements after which even a node in hand takes no more steps
GAP_FACTOR, GAP_OFFSET = 4, 5  # a bound up to BEST·GAP_FACTOR + GAP_OFFSET is good enough
RANDOM_STATE = 6
SPLITS_AT_TARGET = 7  # 1 or 0; see `tree`
# Rows of `Search.choices`, each with an option for each chain.
INCUMBENT, CURRENT, TRIAL, FORCED, CHOICES = 0, 1, 2, 3, 4


class Search(NamedTuple):
    """Options are in order of cost, and a dearer one is always more precise."""

    precision: Floats  # [option, chain], padded to whole vectors with chains of precision 0
    units: Ints
    room: int
    least_on: int  # with fewer chains above option 0, which is off, the score is 0
    choices: Ints
    ledger: Floats
    point: Floats  # scratch for the precisions of one allocation
    table: Floats  # scratch for a knapsack's gains, shaped like `precision`
    knapsack: Workspace
    stop: Ints


@inline
def cutoff(ledger: Floats) -> float:
    """The bound at or below which allocations need no closer look."""
    return ledger[BEST] * ledger[GAP_FACTOR] + ledger[GAP_OFFSET]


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
    ledger = search.ledger
    ledger[WORK] += 1
    if place(search, choice):
        return ledger[BEST]
    found = measure(design, search.point, as_bool(False))
    score = 0.0 if found.rank_lost else found.score
    if score > ledger[BEST]:
        ledger[BEST] = score
        copy(choice, search.choices[INCUMBENT])
        if score > cutoff(ledger):  # the cutoff is a fixed target, so reaching it ends the search
            ledger[GAP_OFFSET] = math.inf
    return score


@replaceable
def solve_gains(search: Search) -> bool:
    """Write the best choice for the gains in `search.table` as the TRIAL. If it returns False, that merely fits."""
    trial = search.choices[TRIAL]
    return solve_table(search.table, search.units, search.room, search.knapsack, search.stop, trial) == SOLVED
