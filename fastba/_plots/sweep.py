"""The picture of a sweep."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._objectives import find_objective
from .._request.baselines import BASELINES
from .._studies.sweep_result import Sweep, summary
from .canvas import COLOURS, axis_label, figure_of, finish, own_or_new_axes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Curves often coincide, so each has a marker that stays visible on top of the others.
_STYLES: dict[str, dict[str, Any]] = {
    "exact": {"marker": "o", "markersize": 4, "fillstyle": "full", "zorder": 4},
    "exhaustive": {"linewidth": 6, "alpha": 0.55, "zorder": 1},
    "kf": {"marker": "^", "markersize": 8},
    "mmsqe": {"marker": "x", "markersize": 8, "linestyle": (0, (4, 2))},
    "uniform": {"marker": "s", "markersize": 9, "linestyle": "-."},
    "1-bit": {"color": "#8c8c8c", "marker": "v", "linestyle": ":"},
    "2-bit": {"color": "#e69f00", "marker": "D", "linestyle": ":"},
    "unquantized": {"color": "black", "linestyle": "--"},
}
_MOST_MARKED = 20


def plot_sweep(swept: Sweep, *, axes: Any = None, title: str = "") -> "Figure":
    """Draw each curve against SNR: its mean over all drops, or for the MSE its median. Open gaps show as a band.

    Args:
        swept: From `sweep`.
        axes: The Matplotlib axes to draw on; by default those of a new figure.
        title: Above the axes.

    Returns:
        The figure, whose `savefig` writes PNG, PDF or SVG.

    Raises:
        ValueError: The sweep has no drops.

    Examples:
        >>> fastba.plot_sweep(fastba.sweep(count=16, seed=0)).savefig("sweep.png")
    """
    if not isinstance(swept, Sweep):
        raise TypeError(f"swept must be a Sweep, got {type(swept).__name__}")
    shown, goal, order = summary(swept), find_objective(swept.objective, None, swept.weighted), np.argsort(swept.snr_db)
    (own,), snr_db = own_or_new_axes(axes, (7.5, 5.2)), swept.snr_db[order]
    for curve, values in shown.curves.items():
        style: dict[str, Any] = {
            "fillstyle": "none",
            "linewidth": 1.3,
            "color": COLOURS.get(curve),
            "markevery": -(-len(order) // _MOST_MARKED),
        }
        label = "best found" if curve == "exact" and np.any(swept.gap) else BASELINES[curve].label
        own.plot(snr_db, values[order], label=label, **style | _STYLES[curve])
        if curve == "exact" and shown.bound is not None:
            band: dict[str, Any] = {"color": COLOURS["exhaustive"], "alpha": 0.5, "linewidth": 0}
            own.fill_between(snr_db, values[order], shown.bound[order], label="up to the bound", **band)
    drawn = np.array(list(shown.curves.values()))
    if goal.sign < 0 and (np.isfinite(drawn) & (drawn > 0)).any():
        own.set_yscale("log")
    if not np.isfinite(drawn).any():
        own.text(
            0.5, 0.5, f"The {goal.label} is infinite: a stream is dead or off", ha="center", transform=own.transAxes
        )
    finish(own, "SNR (dB)", axis_label(goal, shown.label), title)
    return figure_of(own)
