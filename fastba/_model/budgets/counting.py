"""The size of B_set, exactly and without listing it."""

import math
from collections import Counter, deque
from collections.abc import Iterable
from functools import lru_cache
from itertools import accumulate

from ..._limits import MAX_COUNT_STEPS
from .budget import Costs

_QUICK_STEPS = 10**5


def _by_total(costs: Costs, cap: float) -> int:
    """Sum the coefficients of (Σ x^unit)^chains up to x^remaining, by J. C. P. Miller's recurrence."""
    free, chains = costs.units.count(0), costs.chains
    recent = deque([free**chains], maxlen=costs.units[-1])
    total = recent[0]
    for k in range(1, costs.remaining + 1):
        terms = (((chains + 1) * unit - k) * recent[-unit] for unit in costs.units[free:] if unit <= k)
        recent.append(sum(terms) // (k * free))
        total += recent[-1]
        if total > cap:
            break
    return total


def _by_mix(costs: Costs, cap: float) -> int:
    """Sum multinomials over how many chains take each option, costliest first."""
    free, units = costs.units.count(0), costs.units

    @lru_cache(maxsize=2048)
    def last_two(chains: int) -> list[int]:
        terms = [free**chains]
        for k in range(min(chains, costs.remaining // units[free])):
            if terms[-1] > cap:
                break
            terms.append(terms[-1] * (chains - k) // ((k + 1) * free))
        return list(accumulate(terms))

    def count(option: int, chains: int, remaining: int) -> int:
        if chains * units[option] <= remaining:
            return (option + 1) ** chains
        if option == free:
            sums = last_two(chains)
            return sums[min(remaining // units[free], len(sums) - 1)]
        total, ways = 0, 1
        for k in range(remaining // units[option] + 1):
            total += ways * count(option - 1, chains - k, remaining - k * units[option])
            ways = ways * (chains - k) // (k + 1)
            if total > cap:
                break
        return total

    return count(len(units) - 1, costs.chains, costs.remaining)


def _steps(costs: Costs) -> tuple[float, float]:
    """Upper estimates of the work of `_by_total` and `_by_mix`."""
    costly = [unit for unit in costs.units if unit][1:]
    upgraded = min(costs.chains, costs.remaining // costs.units[costs.units.count(0)])
    length = 1 + upgraded / 2000  # arithmetic slows as the integers grow
    mixes = min(
        math.comb(upgraded + len(costly), len(costly)),
        math.prod(costs.remaining // unit + 1 for unit in costly),
        (costs.remaining + sum(costly)) ** len(costly) // (math.factorial(len(costly)) * math.prod(costly)) + 1,
    )
    sums = upgraded * min(mixes, upgraded)
    return costs.remaining * len(costs.units) * length, (3 * min(mixes, 10**30) + sums) * length


def count(costs: Costs) -> int:
    if costs.remaining >= costs.chains * costs.units[-1]:
        return len(costs.units) ** costs.chains
    by_total, by_mix = _steps(costs)
    if min(by_total, by_mix) > MAX_COUNT_STEPS:
        raise ValueError(
            f"counting B_set for {costs.chains:,} chains at these powers may take {min(by_total, by_mix):.1e} "
            f"steps, over the limit of {MAX_COUNT_STEPS:.0e}; use fewer chains or resolutions, or powers that are "
            "small multiples of one unit"
        )
    return (_by_total if by_total < by_mix else _by_mix)(costs, math.inf)


@lru_cache(maxsize=256)
def count_up_to(costs: Costs, cap: int) -> int | None:
    """The size, or None if it is over `cap` and would take long to find."""
    if costs.remaining >= costs.chains * costs.units[-1] or min(_steps(costs)) < _QUICK_STEPS:
        return count(costs)
    size = (_by_total if costs.remaining * len(costs.units) < _QUICK_STEPS else _by_mix)(costs, cap)
    return size if size <= cap else None


def count_parts_up_to(parts: Iterable[Costs], cap: int) -> int | None:
    """The same, where each of some blocks has a budget of its own."""
    sizes = {costs: (count_up_to(costs, cap), alike) for costs, alike in Counter(parts).items()}
    known = [size**alike for size, alike in sizes.values() if size is not None]
    return math.prod(known) if len(known) == len(sizes) else None


def describe(size: int) -> str:
    if size < 10**18:
        return f"{size:,}"
    power, fraction = divmod(math.log10(size), 1)
    return f"about {10**fraction:.2f}e{power:.0f}"


def count_within(parts: list[Costs], limit: int, purpose: str, way_out: str) -> int:
    """The size, refused at once if it is over the limit."""
    size, chains = count_parts_up_to(parts, limit), sum(costs.chains for costs in parts)
    if size is None or size > limit:
        shown = f"more than {limit:,}" if size is None else describe(size)
        raise ValueError(
            f"B_set has {shown} members for {chains:,} chains, and the limit for {purpose} is {limit:,}; {way_out}"
        )
    return size
