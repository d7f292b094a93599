"""Knapsacks that defeat the quick core search.

The usual cause is gain that is convex in cost, as K_f's is at high SNR: the Lagrangian bound then values
leftover power far above what it can buy. But in the model's objectives a stronger stream gains more from
every upgrade, so by exchanging options some optimum gives stronger chains the higher resolutions. Where a table
has that order, it is enough to branch on *how many* chains reach an option, which tightens the bound at once.
"""

import numpy as np

from ..._limits import MAX_CORE_STATES
from ..._types import Floats, Ints
from ..runtime.heap import heapify, pop
from ..runtime.jit import allocating, as_int, helper, kernel
from ..runtime.simd import scratch, stopped
from .knapsack import QUICK_EFFORT, SCALE, SOLVED, TOO_HARD, make_workspace, relax, solve_table
from .lagrange import ROWS

TOO_HARD_MESSAGE = (
    f"the exact search needs more than the limit of {MAX_CORE_STATES:,} partial solutions, which happens when "
    "gains are nearly proportional to costs that share no unit; round the costs to fewer digits"
)
# The attempts in turn, each as the states of a core search or else as the nodes of branching.
_STATES, _NODES = (2**14, 0, 2**18, 0, MAX_CORE_STATES), (0, 150, 0, 3000, 0)
_ROUNDING = 2.0**-46


@allocating
def _rank(table: Floats, useful: Ints, order: Ints) -> bool:
    """Mark the options worth having and sort the chains, strongest first. False if they have no such order."""
    chains, top = len(order), 0
    useful[0], bottom = 1, 0
    for j in range(1, len(table)):
        useful[j] = 0
        for i in range(chains):
            if table[j, i] > table[top, i]:
                useful[j] = 1
            if table[bottom, i] == -np.inf:
                bottom = j
        top = j if useful[j] else top
    keys, items = np.empty(chains), np.empty(chains, np.int64)
    for i in range(chains):
        keys[i], items[i] = table[bottom, i] - table[top, i], i
    heapify(keys, items, chains)
    for place in range(chains):
        order[place] = pop(keys, items, chains - place)
    for place in range(1, chains):
        strong, weak, below = order[place - 1], order[place], 0
        for j in range(1, len(table)):
            if useful[j]:
                margin = _ROUNDING * (abs(table[top, weak]) + abs(table[bottom, weak]))
                if table[j, strong] - table[below, strong] < table[j, weak] - table[below, weak] - margin:
                    return False
                below = j
    return True


@helper
def _restrict(
    table: Floats, useful: Ints, order: Ints, node: Ints, units: Ints, remaining: int, masked: Floats
) -> bool:
    """Write the sorted table with what a node forbids; False if nothing fits.

    At least the node[0, j] strongest chains, and at most the node[1, j] strongest, reach option j.
    """
    for place in range(len(order)):
        lowest, barred, cheapest = 0, len(table), -1
        for j in range(len(table)):
            lowest = j if place < node[0, j] else lowest
            barred = j if place >= node[1, j] and j < barred else barred
        for j in range(len(table)):
            masked[j, place] = table[j, order[place]] if useful[j] and lowest <= j < barred else -np.inf
            cheapest = j if cheapest < 0 and masked[j, place] > -np.inf else cheapest
        remaining -= units[cheapest]
        if cheapest < 0 or remaining < 0:
            return False
    return True


@helper
def _value(table: Floats, choice: Ints) -> float:
    """The sum of the chosen gains, compensated so that near-equal choices compare rightly."""
    total, lost = 0.0, 0.0
    for i in range(len(choice)):
        term = table[choice[i], i] - lost
        lost = ((total + term) - total) - term
        total += term
    return total


@allocating
def _branch(table: Floats, units: Ints, remaining: int, nodes: int, stop: Ints, out: Ints) -> int:
    options, chains = len(table), len(out)
    useful = np.empty(options, np.int64)
    order, base, choice = np.empty(chains, np.int64), np.empty(chains, np.int64), np.empty(chains, np.int64)
    if not _rank(table, useful, order):
        return TOO_HARD
    masked, work, cost = (scratch(options, table.shape[1]), scratch(as_int(ROWS), table.shape[1]), np.empty(options))
    stack = np.empty((nodes + 2, 2, options), np.int64)
    for j in range(options):
        stack[0, 0, j], stack[0, 1, j] = 0, chains
        for i in range(chains, table.shape[1]):
            masked[j, i] = 0.0
    best, size, space = -np.inf, 1, make_workspace(options, table.shape[1], as_int(QUICK_EFFORT // 8))
    for _ in range(nodes):
        if size == 0 or stopped(stop):
            break
        size -= 1
        if not _restrict(table, useful, order, stack[size], units, remaining, masked):
            continue
        price, slack, over = relax(masked, units, remaining, cost, work, choice, base)
        bound = _value(masked, base) + price * (slack * SCALE)
        if bound - _ROUNDING * abs(bound) <= best:
            continue
        status = solve_table(masked, units, remaining, space, stop, choice)
        if _value(masked, choice) > best:
            best = _value(masked, choice)
            for place in range(chains):
                out[order[place]] = choice[place]
        if status == SOLVED:
            continue
        wanted, option, reached = 0.0, 0, 0  # the costliest option that the relaxation takes only a share of
        for i in range(chains):
            wanted = work[over, i] if work[over, i] > cost[base[i]] and work[over, i] > wanted else wanted
        while cost[option] < wanted:
            option += 1
        for i in range(chains):
            reached += base[i] >= option
        if wanted == 0.0:
            return TOO_HARD
        for j in range(options):
            stack[size + 1, 0, j], stack[size + 1, 1, j] = stack[size, 0, j], stack[size, 1, j]
        stack[size, 0, option], stack[size + 1, 1, option] = reached + 1, reached
        size += 2
    return SOLVED if size == 0 else TOO_HARD


@kernel
def solve_hard(table: Floats, units: Ints, remaining: int, stop: Ints, out: Ints) -> int:
    """Like `knapsack.solve_table`, by every means up to the stated limit. It can take seconds."""
    for attempt in range(len(_STATES)):
        if _NODES[attempt]:
            status = _branch(table, units, remaining, _NODES[attempt], stop, out)
        else:
            status = solve_table(
                table, units, remaining, make_workspace(len(units), table.shape[1], _STATES[attempt]), stop, out
            )
        if status == SOLVED or stopped(stop):
            return status
    return TOO_HARD
