"""The exact solvers over the rows of a batch, from tables of gains or from singular values."""

from typing import NamedTuple

from ..._types import Floats, Ints
from ..runtime.arithmetic import padded_width
from ..runtime.jit import as_int, helper, kernel, unsigned
from ..runtime.simd import scratch
from .bottleneck import raise_weakest
from .knapsack import BAD_INPUT, QUICK_EFFORT, SOLVED, TOO_HARD, Workspace, make_workspace, solve_table
from .tables import fill_table


class Knapsack(NamedTuple):
    """The options in order of cost, and how their gains combine."""

    additive: bool  # whether the chains' gains add up; otherwise the least one counts
    units: Ints
    remaining: int
    labels: Ints  # what is written out for each option


class IdealPlan(NamedTuple):
    """What an `Allocator` has worked out. Users pass it on; the fields are private."""

    chains: int
    formula: int
    paper: bool
    keep: int  # the MSE objective switches off all but this many of the strongest streams
    ratio: Floats
    upgrades: Floats  # the plan of `ordered`; empty where that does not apply
    candidates: Ints
    additive: bool  # the fields of a `Knapsack`, because `prange` cannot take nested tuples
    units: Ints
    remaining: int
    labels: Ints


@helper
def _choose(table: Floats, knapsack: Knapsack | IdealPlan, space: Workspace, stop: Ints, out: Ints) -> bool:
    """Write the labels of the best options for an [option, chain] table, unless the quick search gives up."""
    if not knapsack.additive:
        raise_weakest(table, knapsack.units, knapsack.remaining, space.rows[0], space.chain_ints[0], out)
    elif solve_table(table, knapsack.units, knapsack.remaining, space, stop, out) != SOLVED:
        return False
    for chain in range(unsigned(len(out))):
        out[chain] = knapsack.labels[unsigned(out[chain])]
    return True


@kernel
def solve_rows(tables: Floats, knapsack: Knapsack, stop: Ints, out: Ints) -> int:
    """Labels for [row, option, chain] tables. Returns the rows done, which stop short at one that is too hard."""
    space = make_workspace(tables.shape[1], tables.shape[2], as_int(QUICK_EFFORT))
    for row in range(len(out)):
        if not _choose(tables[row], knapsack, space, stop, out[row]):
            return row
    return len(out)


@kernel
def allocate_rows(sigma: Floats, snr_db: Floats, plan: IdealPlan, stop: Ints, bits: Ints) -> tuple[int, int]:
    """Bits for rows of singular values; returns a status and the number of rows done."""
    table = scratch(len(plan.ratio), padded_width(plan.chains))
    space = make_workspace(len(table), table.shape[1], as_int(QUICK_EFFORT))
    for row in range(len(sigma)):
        if not fill_table(sigma[row], snr_db[row % len(snr_db)], plan.formula, plan.paper, plan.ratio, table):
            return BAD_INPUT, row
        if not _choose(table, plan, space, stop, bits[row]):
            return TOO_HARD, row
    return SOLVED, len(sigma)
