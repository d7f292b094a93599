"""The result of a sweep, and the curves that tables and plots show for it."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._objectives import find_objective
from .._types import Bools, Floats


@dataclass(frozen=True, eq=False)
class Sweep:
    """An objective against SNR, for each drop and curve.

    Attributes:
        objective: What `values` hold, and what the "exact" and "exhaustive" curves optimise.
        snr_db: (snrs,).
        values: For each curve's name, (drops, snrs).
        usable: (drops,): whether all Ns modes of the drop are above σ₁/1000, in the mean power over a band.
            Every drop of an uplink is usable.
        gap: (drops, snrs): the `gap` of the "exact" curve, which is 0 where it is proven; None without that curve.
            With `same_bits` it is that of the one search, throughout.
        weighted: Whether the objective has weights.
        same_bits: Whether each curve shows one allocation.

    Examples:
        >>> swept = fastba.sweep(snr_db=[0, 10], count=8, seed=0)
        >>> print(swept.values["exact"].shape, swept.median("exact").shape)
        (8, 2) (2,)
    """

    objective: str
    snr_db: Floats
    values: dict[str, Floats]
    usable: Bools
    gap: Floats | None = None
    weighted: bool = False
    same_bits: bool = False
    # Where an unheard stream makes the least rate 0, tables and pictures show these: the least of the other rates.
    _live_values: dict[str, Floats] | None = field(default=None, repr=False)

    def median(self, curve: str) -> Floats:
        """The median over the usable drops. A mean MSE would follow the one worst drop."""
        _checks.one_of("curve", curve, self.values)
        if not self.usable.any():
            raise ValueError(f"none of the {len(self.usable)} drops has all its modes above σ₁/1000; use fewer streams")
        return np.median(self.values[curve][self.usable], axis=0)


def join_sweeps(parts: list[Sweep]) -> Sweep:
    """One sweep with the drops of several that have the same settings."""

    def joined(each: list[dict[str, Floats]]) -> dict[str, Floats]:
        return {curve: np.concatenate([values[curve] for values in each]) for curve in each[0]}

    has_live_values = any(part._live_values for part in parts)
    return replace(
        parts[0],
        values=joined([part.values for part in parts]),
        usable=np.concatenate([part.usable for part in parts]),
        gap=None if parts[0].gap is None else np.concatenate([part.gap for part in parts]),
        _live_values=joined([part._live_values or part.values for part in parts]) if has_live_values else None,
    )


class Summary(NamedTuple):
    """One value for each SNR, over all drops."""

    label: str  # what the values are, such as "mean capacity"
    curves: dict[str, Floats]
    bound: Floats | None  # on the "exact" curve; None if it is proven, or if its gap is not that of each SNR


def summary(swept: Sweep) -> Summary:
    """A mean MSE would follow the one worst drop, so that is a median."""
    if not (len(swept.usable) and len(swept.snr_db) and swept.values):
        raise ValueError(
            f"a sweep must have a drop, an SNR and a curve to show, got {len(swept.usable)}, "
            f"{len(swept.snr_db)} and {len(swept.values)}"
        )
    statistic, bound = "median" if swept.objective == "mse" else "mean", None
    over_drops = getattr(np, statistic)
    goal, shown = find_objective(swept.objective, None, swept.weighted), swept._live_values or swept.values
    if swept.gap is not None and swept.gap.any() and not swept.same_bits:
        with np.errstate(invalid="ignore"):
            bound = over_drops(shown["exact"] * (1 + goal.sign * swept.gap), axis=0)
    label = goal.label.replace("least", "least live") if swept._live_values else goal.label
    curves = {curve: over_drops(values, axis=0) for curve, values in shown.items()}
    return Summary(f"{statistic} " * (len(swept.usable) > 1) + label, curves, bound)
