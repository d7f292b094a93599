"""The best allocation that a coupled search has found, and the record of what the search has done."""

from typing import NamedTuple

from ..._types import Array, Floats, Ints
from ..runtime.jit import allocating, as_bool, as_int, helper, kernel, unsigned
from ..runtime.simd import stopped
from ..separable.knapsack import SOLVED, solve_table
from .scoring import Design, measure

# Entries of `Search.ledger`.
BEST = 0  # the incumbent's score
DISCARDED = 1  # the highest bound of anything that was set aside
WORK = 2  # measurements made so far
WORK_LIMIT = 3  # measurements after which even a node in hand takes no more steps
GAP_FACTOR, GAP_OFFSET = 4, 5  # a bound up to BEST·GAP_FACTOR + GAP_OFFSET is good enough
LEDGER_ENTRIES = 6
_KNAPSACK_STATES = 512


class Search(NamedTuple):
    """Options are in order of cost, and a dearer one is always more precise."""

    precision: Floats  # [option, chain], padded to whole vectors with chains of precision 0
    units: Ints
    room: int
    least_on: int  # with fewer chains above option 0, which is off, the score is 0
    best: Ints  # the incumbent's option for each chain
    ledger: Floats
    point: Floats  # scratch for the precisions of one allocation
    table: Floats  # scratch for a knapsack's gains, shaped like `precision`
    labels: Ints  # 0, 1, 2, ..., one for each option


@helper
def cutoff(ledger: Floats) -> float:
    """The bound at or below which allocations need no closer look."""
    return ledger[BEST] * ledger[GAP_FACTOR] + ledger[GAP_OFFSET]


@helper
def place(search: Search, choice: Array) -> None:
    """Write an allocation's precisions to `search.point`."""
    for chain in range(unsigned(len(choice))):
        search.point[chain] = search.precision[unsigned(choice[chain]), chain]


@helper
def offer(design: Design, search: Search, choice: Array) -> float:
    """Score an allocation that fits the budget, and keep it if it is the best so far."""
    place(search, choice)
    found = measure(design, search.point, as_bool(False))
    score = 0.0 if found.rank_lost else found.score
    search.ledger[WORK] += 1
    if score > search.ledger[BEST]:
        search.ledger[BEST] = score
        for chain in range(len(choice)):
            search.best[chain] = choice[chain]
    return score


@allocating
def solve_gains(search: Search, stop: Ints, choice: Ints) -> bool:
    """Write the best choice for the gains in `search.table`. If it returns False, the choice merely fits."""
    states = as_int(_KNAPSACK_STATES)
    return solve_table(search.table, search.units, search.room, search.labels, states, stop, choice) == SOLVED


@kernel
def offer_all(design: Design, search: Search, choices: Array, stop: Ints) -> None:
    """`offer` each row of options in turn; among equals the first is kept."""
    for row in range(len(choices)):
        if not stopped(stop):
            offer(design, search, choices[row])
