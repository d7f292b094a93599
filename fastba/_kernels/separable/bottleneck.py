"""The allocation whose least gain is greatest."""

from ..._types import Floats, Ints
from ..runtime.heap import heapify, pop, sift
from ..runtime.jit import as_int, helper


@helper
def raise_weakest(table: Floats, units: Ints, remaining: int, keys: Floats, items: Ints, out: Ints) -> None:
    """Write the best options for one [option, chain] table, with options in order of cost.

    The weakest chain takes its cheapest better option, again and again. That is exact: to beat the least gain
    of any stage, an allocation must pay for that stage and for the weakest chain's next step. Once that step
    does not fit, what is left of the budget goes to the other chains in the same way. A chain that no option
    improves, such as a dead stream's, keeps the cheapest. `keys` and `items` are scratch.
    """
    size = len(out)
    for chain in range(size):
        keys[chain], items[chain], out[chain] = table[0, chain], chain, 0
    heapify(keys, items, size)
    while size > 0:
        chain = items[0]
        option = out[chain] + 1
        while option < len(units) and not table[option, chain] > keys[0]:
            option += 1
        if option == len(units) or units[option] - units[out[chain]] > remaining:
            pop(keys, items, size)
            size -= 1
        else:
            remaining -= units[option] - units[out[chain]]
            keys[0], out[chain] = table[option, chain], option
            sift(keys, items, size, as_int(0))
