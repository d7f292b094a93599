"""`Frontier`, and the design questions that it answers."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .. import _checks
from .._objectives import OBJECTIVES
from .._types import Array, Floats, Ints
from .result import UNSET, Allocation, fill_unset

ROUNDING = 1e-12  # a target this close, relatively, to a point's value is met
POINT_FIELDS = [field.name for field in fields(Allocation) if field.name != "optimal"]


@dataclass(frozen=True, eq=False)
class Frontier:
    """The best allocation at each budget, by rising budget and improving objective. Index it for an `Allocation`.

    `bits` is (points, chains), and the other arrays are (points,). They mean what they do in `Allocation`. A point's
    `bound` and `gap` are for its budget, which is in `budget_watts` or in `total_bits`; the other of the two is NaN.
    Unless the budgets were listed, that is the point's own power.

    Examples:
        >>> curve = fastba.frontier(np.diag([20, 12, 8, 5, 3, 2, 1, 0.5]))
        >>> print(len(curve), curve[3].bits, curve.least_power(20).bits)
        50 [2 2 2 1 1 1 1 1] [3 3 3 2 2 1 1 1]
    """

    objective: str
    bits: Ints
    power_watts: Floats
    capacity: Floats
    mse: Floats
    kf: Floats
    value: Floats = UNSET
    bound: Floats = UNSET
    gap: Floats = UNSET
    search: Array = UNSET
    work: Array = UNSET
    budget_watts: Floats = UNSET
    total_bits: Floats = UNSET

    def __post_init__(self) -> None:
        value = getattr(self, self.objective, np.nan)
        fill_unset(self, value=value, bound=value, gap=0.0, search="given", work=0)
        fill_unset(self, budget_watts=self.power_watts, total_bits=np.nan)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def __len__(self) -> int:
        return len(self.bits)

    def __getitem__(self, point: int) -> Allocation:
        values = {name: getattr(self, name)[point].copy() for name in POINT_FIELDS}
        return Allocation(**values, optimal=values["gap"] == 0)

    def least_power(self, target: float) -> Allocation:
        """The allocation of least power whose objective reaches the target (for an error, falls to it)."""
        target, goal = _checks.real("target", target), OBJECTIVES[self.objective]
        values, sign = getattr(self, goal.field), goal.sign
        if np.isinf(values).all():
            raise ValueError(
                f"no allocation reaches target={target:g}, because a dead stream makes every MSE infinite; use fewer "
                'streams, or objective="lmmse"'
            )
        if not values.any() and target > 0:
            raise ValueError(
                f"no allocation reaches target={target:g}, because a dead stream makes the {goal.label} 0; leave that "
                "stream out"
            )
        reached = sign * values >= sign * target - ROUNDING * abs(target)
        if not reached.any():
            raise ValueError(
                f"target must be at {'least' if sign < 0 else 'most'} {values[-1]:.6g}, the best {self.objective} "
                f"that these ADCs reach, got {target:g}"
            )
        return self[int(np.where(reached, self.power_watts, np.inf).argmin())]

    def bits_per_joule(self, other_watts: float, bandwidth_hz: float) -> Floats:
        """bandwidth · rate / (ADC power + the rest of the receiver's power), at each point.

        The rate is the sum rate, with its weights, on a frontier of that objective, and the capacity on any other.
        """
        total = self.power_watts + _checks.real("other_watts", other_watts, least=0)
        rate = (self.value if self.objective == "sum_rate" else self.capacity) * _checks.real(
            "bandwidth_hz", bandwidth_hz, above=0
        )
        return np.divide(rate, total, out=np.zeros_like(rate), where=total > 0)

    def most_efficient(self, other_watts: float) -> Allocation:
        """The allocation with most bits per joule, given the rest of the receiver's power."""
        if self.objective not in ("capacity", "sum_rate"):
            raise ValueError(
                "most_efficient needs a frontier with objective='sum_rate' or objective='capacity', "
                f"got {self.objective!r}"
            )
        return self[int(self.bits_per_joule(other_watts, 1.0).argmax())]
