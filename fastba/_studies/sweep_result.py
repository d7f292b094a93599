"""The result of a sweep, and the curves that tables and plots show for it."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._objectives import Objective, find_objective
from .._request.baselines import BASELINES
from .._tables import counted, number, percent, table
from .._types import Array, Bools, Floats


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """An objective against SNR, for each drop and curve. `print` shows it as a table, and `plot_sweep` draws it.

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
        other_watts: If it is not None, `values` are the objective over this power plus that of the chains.
        bits: For each curve that fastba made, (drops, snrs, chains). They are int32, or infinite for "unquantized".
        power_watts: For those curves too, (drops, snrs).

    Examples:
        >>> swept = fastba.sweep(snr_db=[0, 10], count=8, seed=0)
        >>> print(swept.values["exact"].shape, swept.median("exact").shape, swept.bits["exact"].shape)
        (8, 2) (2,) (8, 2, 8)
    """

    objective: str
    snr_db: Floats
    values: dict[str, Floats]
    usable: Bools
    gap: Floats | None = None
    weighted: bool = False
    same_bits: bool = False
    # Where an unheard stream makes the least rate 0, tables and pictures show these: the least of the other rates.
    _live_values: dict[str, Floats] | None = None
    other_watts: float | None = None
    bits: dict[str, Array] = field(default_factory=dict)
    power_watts: dict[str, Floats] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"bits": {}, "power_watts": {}} | state)

    def __repr__(self) -> str:
        sizes = f"{counted(len(self.usable), 'drop')} at {counted(len(self.snr_db), 'SNR')}"
        return f"<Sweep: {_goal(self).label} of {sizes}, curves {', '.join(map(repr, self.values))}>"

    def __str__(self) -> str:
        return _as_table(self) if len(self.usable) and len(self.snr_db) and self.values else repr(self)

    def median(self, curve: str) -> Floats:
        """The median over the usable drops. A mean MSE would follow the one worst drop."""
        _checks.one_of("curve", curve, self.values)
        if not self.usable.any():
            raise ValueError(f"none of the {len(self.usable)} drops has all its modes above σ₁/1000; use fewer streams")
        return np.median(self.values[curve][self.usable], axis=0)

    def with_curve(self, name: str, values: ArrayLike) -> "Sweep":
        """A copy with one more curve, such as that of your own method. `values` are its objective, (drops, snrs)."""
        if not isinstance(name, str):
            raise TypeError(f"name must be a string, got {name!r}")
        if not name or name in self.values:
            raise ValueError(f"name must be new to the sweep, which has {', '.join(self.values)}; got {name!r}")
        own, shape = _checks.numeric("values", values).astype(float), (len(self.usable), len(self.snr_db))
        if own.shape != shape:
            raise ValueError(f"values must have the sweep's shape of (drops, snrs), {shape}, got {own.shape}")
        _checks.refuse("values", "a number", own, np.isnan(own))
        live = self._live_values and self._live_values | {name: own}
        return replace(self, values=self.values | {name: own}, _live_values=live)


def _goal(swept: Sweep) -> Objective:
    return find_objective(swept.objective, None, swept.weighted, swept.other_watts)


def join_sweeps(parts: list[Sweep]) -> Sweep:
    """One sweep with the drops of several that have the same settings."""

    def joined(each: list[dict[str, Array]]) -> dict[str, Array]:
        return {curve: np.concatenate([values[curve] for values in each]) for curve in each[0]}

    has_live_values = any(part._live_values for part in parts)
    return replace(
        parts[0],
        values=joined([part.values for part in parts]),
        usable=np.concatenate([part.usable for part in parts]),
        gap=None if parts[0].gap is None else np.concatenate([part.gap for part in parts]),
        _live_values=joined([part._live_values or part.values for part in parts]) if has_live_values else None,
        bits=joined([part.bits for part in parts]),
        power_watts=joined([part.power_watts for part in parts]),
    )


class Summary(NamedTuple):
    """One value for each SNR, over all drops."""

    goal: Objective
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
    over_drops, goal, shown = getattr(np, statistic), _goal(swept), swept._live_values or swept.values
    if swept.gap is not None and swept.gap.any() and not swept.same_bits:
        with np.errstate(invalid="ignore"):
            bound = over_drops(shown["exact"] * (1 + goal.sign * swept.gap), axis=0)
    label = goal.label.replace("least", "least live") if swept._live_values else goal.label
    curves = {curve: over_drops(values, axis=0) for curve, values in shown.items()}
    return Summary(goal, f"{statistic} " * (len(swept.usable) > 1) + label, curves, bound)


def _as_table(swept: Sweep) -> str:
    shown, gap = summary(swept), swept.gap
    names = {name: each.label for name, each in BASELINES.items()} | ({"exact": "best found"} if np.any(gap) else {})
    columns = [["SNR (dB)", *(f"{each:g}" for each in swept.snr_db)]]
    columns += [[names.get(curve, curve), *map(number, values)] for curve, values in shown.curves.items()]
    if gap is None:
        verdict = ""
    elif shown.bound is not None:
        columns.append(["bound", *map(number, shown.bound)])
        columns.append(["proven", *(f"{np.count_nonzero(gaps == 0):,}/{len(gaps):,}" for gaps in gap.T)])
        verdict = f"no allocation beats the bound; the widest gap is {percent(gap.max())}"
    elif swept.same_bits:
        verdict = f"the bits are chosen for all channels and SNRs together, with a gap of {percent(gap.max())}"
    else:
        verdict = f"all {gap.size:,} proven optimal (gap 0)"
    return f"{shown.label} ({shown.goal.unit}):\n{table(list(zip(*columns, strict=True)), ())}\n\n{verdict}".rstrip()
