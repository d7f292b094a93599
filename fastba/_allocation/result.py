"""The result of allocating or evaluating bits."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from .._types import Array, Bools, Floats

UNSET = cast(Floats, None)  # the default of the fields that `fill_unset` supplies


def fill_unset(result: Any, **defaults: Any) -> None:
    """Give a frozen result the fields that its constructor was not given, or that its pickle predates."""
    for name, default in defaults.items():
        if getattr(result, name) is UNSET:
            object.__setattr__(result, name, np.full(np.shape(result.power_watts), default)[()])


@dataclass(frozen=True, eq=False)
class Allocation:
    """Bits and what they achieve. For one channel, every field but `bits` is a NumPy scalar.

    On a wideband link, each figure is a mean over the band.

    Attributes:
        bits: (..., chains), int64; float64 if `evaluate` was given infinite bits.
        capacity: log₂ det(I + J), in bit/s/Hz.
        mse: tr J⁻¹; infinite if a stream is dead or switched off.
        kf: The paper's K_f; NaN where chains ≠ streams, and on more than one subcarrier.
        power_watts: The power of all ADCs together.
        optimal: True only where the bits are proven best for the objective.
        value: The objective at the bits. For "mse" that is the sum over the live streams, so a dead stream
            leaves it finite.
        bound: A value that no allocation within the budget beats; NaN for the baselines and `evaluate`.
        gap: |bound − value|/|value|; 0 where `optimal`, and NaN where `bound` is.
        search: What gave the proof or the bound: "separable" (a knapsack, with nothing to search), "enumeration",
            "walk", "branch and bound" or "spectral bound". Otherwise "uniform", "mmsqe", "greedy" or "given".
        work: How many allocations, and bounds on sets of them, the searches scored, as int64.

    Examples:
        >>> result = fastba.allocate(np.diag([20, 12, 8, 5, 3, 2, 1, 0.5]))
        >>> print(result.bits, result.value.round(2), result.gap)
        [3 2 2 2 2 2 1 1] 18.23 0.0
    """

    bits: Array
    capacity: Floats
    mse: Floats
    kf: Floats
    power_watts: Floats
    optimal: Bools
    value: Floats = UNSET
    bound: Floats = UNSET
    gap: Floats = UNSET
    search: Array = UNSET
    work: Array = UNSET

    def __post_init__(self) -> None:
        gap = np.where(self.optimal, 0.0, np.nan) if self.gap is UNSET else None
        fill_unset(self, value=np.nan, bound=np.nan, gap=gap, search="given", work=0)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()


def make_allocation(bits: Array, figures: Iterable[Any], search: Any, work: Any) -> Allocation:
    """Build an `Allocation` in a third of the time that its own constructor takes."""
    result, (capacity, mse, kf, power_watts, value, bound, gap) = object.__new__(Allocation), figures
    result.__dict__.update(
        bits=bits, capacity=capacity, mse=mse, kf=kf, power_watts=power_watts, optimal=gap == 0,
        value=value, bound=bound, gap=gap, search=search, work=work,
    )  # fmt: skip
    return result
