"""The random moves of the local search. Each changes a few settings of one block, and stays within its budget."""

from typing import NamedTuple

from ..._types import Floats, Ints
from ..runtime.jit import as_int, helper, inline, unsigned
from ..runtime.simd import leading_zeros, trailing_zeros

MOST_CHANGED = 6  # settings in one move
_MOST_PICKS = 12  # random settings that a move looks at
_SWAPS, _LOWERINGS = 6, 5  # of 16 moves; the rest begin by raising a setting
_JUMP_ODDS = 5  # one in this many of those changes goes to any option, and not to the next


class Hardware(NamedTuple):
    """The choices that the budgets and the ranges of bits leave."""

    allowed: Ints  # (settings,): a bit for each option that the setting may take
    block: Ints  # (settings,): the block of the budget that it belongs to
    edges: Ints  # (blocks + 1,): each block's first setting, and the end of the last
    units: Ints  # (blocks, options): each option's cost above the cheapest
    remaining: Ints  # (blocks,): each block's budget above its cheapest allocation, in those units
    least_step: Ints  # (blocks,): the least that a costlier option adds
    power: Floats  # (options,): as in `coupled.goals`


class Choices(NamedTuple):
    """An option for each setting, now and after the move that is being tried."""

    current: Ints
    trial: Ints
    changed: Ints  # (MOST_CHANGED + 1,): how many settings the move has touched, and then those settings
    spare: Ints  # (blocks,): what the current options leave of each budget
    raised: Ints  # (settings,): from each block's edge on, its settings that are above their cheapest option
    raised_count: Ints  # (blocks,)
    random_state: Ints  # (1,)


@inline
def draw(choices: Choices, below: int) -> int:
    """A pseudo-random whole number from 0 up to `below`, by Knuth's 64-bit linear congruential generator."""
    state = unsigned(choices.random_state[0]) * unsigned(6_364_136_223_846_793_005) + unsigned(1)
    choices.random_state[0] = as_int(state)
    return as_int((state >> unsigned(32)) * unsigned(below) >> unsigned(32))


@inline
def _next_option(allowed: int, option: int, upwards: bool) -> int:
    """The nearest allowed option in that direction, or the same one if there is none."""
    above, below = allowed >> option >> 1, allowed & ((1 << option) - 1)
    if upwards:
        return option + 1 + trailing_zeros(above) if above else option
    return 63 - leading_zeros(below) if below else option


@inline
def _change(hardware: Hardware, choices: Choices, setting: int, option: int) -> int:
    """Give a setting this option in the trial. Returns the cost that it adds."""
    old, block = choices.trial[unsigned(setting)], unsigned(hardware.block[unsigned(setting)])
    if old == choices.current[unsigned(setting)]:
        choices.changed[0] += 1
        choices.changed[unsigned(choices.changed[0])] = setting
    choices.trial[unsigned(setting)] = option
    return hardware.units[block, unsigned(option)] - hardware.units[block, unsigned(old)]


@helper
def list_raised(hardware: Hardware, choices: Choices, block: int) -> None:
    """Most settings may be at their cheapest, and then picks among all of them would seldom find one to lower."""
    start, count = hardware.edges[block], 0
    for setting in range(unsigned(start), unsigned(hardware.edges[block + 1])):
        choices.raised[unsigned(start + count)] = setting
        count += hardware.allowed[setting] & ((1 << choices.current[setting]) - 1) != 0
    choices.raised_count[block] = count


@inline
def _pick(hardware: Hardware, choices: Choices, block: int, is_raised: bool) -> int:
    """A random setting of the block; with `is_raised` one that can be lowered, if there is any."""
    start, count = hardware.edges[unsigned(block)], choices.raised_count[unsigned(block)]
    if is_raised and count:
        return choices.raised[unsigned(start + draw(choices, count))]
    return start + draw(choices, hardware.edges[unsigned(block + 1)] - start)


@inline
def propose(hardware: Hardware, choices: Choices, spends_all: bool) -> int:
    """Write a move to the trial. Returns what it leaves of its block's budget, which is negative if it has failed.

    A move swaps two settings' options, or it changes one setting and then others to make up for it. With `spends_all`,
    those are lowered until the move fits, or raised while there is budget left. Otherwise power has a price, so half
    the moves change no more than they must. No setting moves in both directions, so none is listed twice.
    """
    first, kind = draw(choices, len(choices.current)), draw(choices, as_int(16))
    block = hardware.block[unsigned(first)]
    first = _pick(hardware, choices, block, True) if kind < _SWAPS + _LOWERINGS else first
    old, allowed, spare = choices.current[unsigned(first)], hardware.allowed[unsigned(first)], choices.spare[block]
    if kind < _SWAPS:
        other = _pick(hardware, choices, block, False)
        new = choices.current[unsigned(other)]
        if new == old or not (allowed >> new) & (hardware.allowed[unsigned(other)] >> old) & 1:
            return -1
        return spare - _change(hardware, choices, first, new) - _change(hardware, choices, other, old)
    new = _next_option(allowed, old, kind >= _SWAPS + _LOWERINGS)
    if draw(choices, as_int(_JUMP_ODDS)) == 0:
        new = draw(choices, hardware.units.shape[1])
    if new == old or not allowed >> new & 1:
        return -1
    spare -= _change(hardware, choices, first, new)
    upwards, other, wanted = new < old, first, 0 if spends_all else draw(choices, as_int(2))
    for _ in range(_MOST_PICKS):
        can_spend = spends_all and upwards and spare >= hardware.least_step[unsigned(block)]
        if (spare >= 0 and choices.changed[0] > wanted and not can_spend) or choices.changed[0] == MOST_CHANGED:
            break
        if other == first or draw(choices, as_int(2)):
            other = _pick(hardware, choices, block, not upwards or (len(hardware.power) > 2 and kind & 1 == 0))
        option = choices.trial[unsigned(other)]
        new = _next_option(hardware.allowed[unsigned(other)], option, upwards)
        added = hardware.units[unsigned(block), unsigned(new)] - hardware.units[unsigned(block), unsigned(option)]
        if other != first and new != option and (added <= spare or not upwards):
            spare -= _change(hardware, choices, other, new)
        else:
            other = first
    return spare


@helper
def accept_move(hardware: Hardware, choices: Choices, spare: int) -> None:
    """`spare` is what `propose` returned."""
    for place in range(choices.changed[0]):
        setting = choices.changed[place + 1]
        choices.current[setting] = choices.trial[setting]
    block = hardware.block[choices.changed[1]]
    choices.spare[block] = spare
    list_raised(hardware, choices, block)


@inline
def end_move(choices: Choices) -> None:
    """Set the trial back to the current options."""
    for place in range(choices.changed[0]):
        setting = unsigned(choices.changed[unsigned(place + 1)])
        choices.trial[setting] = choices.current[setting]
    choices.changed[0] = 0
