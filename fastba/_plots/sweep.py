"""The picture of a sweep."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from .._request.baselines import label_with_bits
from .._studies.sweep_result import Summary, Sweep, summary
from .canvas import COLOURS, LABEL_PREFIX, as_text, axis_label, figure_of, finish, own_or_new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Curves often coincide, so each has a marker that stays visible on top of the others.
_STYLES: dict[str, dict[str, Any]] = {
    "exact": {"marker": "o", "markersize": 4, "fillstyle": "full", "zorder": 4},
    "exhaustive": {"linewidth": 6, "alpha": 0.55, "zorder": 1},
    "kf": {"marker": "^", "markersize": 8},
    "mmsqe": {"marker": "x", "markersize": 8, "linestyle": (0, (4, 2))},
    "uniform": {"marker": "s", "markersize": 9, "linestyle": "-."},
    "1-bit": {"color": "#8c8c8c", "marker": "v", "linestyle": ":"},
    "2-bit": {"color": "#4d4d4d", "marker": "D", "linestyle": ":"},
    "unquantized": {"color": "black", "linestyle": "--"},
    "greedy": {"marker": "+", "markersize": 9, "linestyle": (0, (1, 1))},
}
_OWN_STYLES = ("#8b4513", "P"), ("#7b3294", "*"), ("#a6a600", "h"), ("#e31a1c", "<")  # for a user's curves
_HEADROOM = 0.3  # of the other curves' range, for the unquantised one
_MOST_MARKED = 20


def _limit_to_the_quantized(axes: "Axes", shown: Summary) -> None:
    """The unquantised curve may leave the picture, because it would squeeze the others into a corner."""
    others = np.array(
        [
            each
            for name, each in (shown.curves | {"bound": shown.bound}).items()
            if name != "unquantized" and each is not None
        ]
    )
    scale, (low, high) = axes.yaxis.get_transform(), axes.get_ylim()
    if (others := scale.transform(others[np.isfinite(others) & (others > 0)])).size and (span := np.ptp(others)):
        ends = (
            others.min() - span * (0.05 if shown.goal.sign > 0 else _HEADROOM),
            others.max() + span * (_HEADROOM if shown.goal.sign > 0 else 0.05),
        )
        least, most = scale.inverted().transform(np.array(ends))
        axes.set_ylim(max(low, least), min(high, most))


def plot_sweep(swept: Sweep, *, axes: Any = None, title: str = "") -> "Figure":
    """Draw each curve against SNR: its mean over all drops, or for the MSE its median. Open gaps show as a band.

    Args:
        swept: From `sweep` or `load_result`, perhaps with your own curves from `Sweep.with_curve`.
        axes: The Matplotlib axes to draw on; by default those of a new figure.
        title: Above the axes. Without one, your own axes keep theirs.

    Returns:
        The figure, whose `savefig` writes PNG, PDF or SVG.

    Raises:
        ValueError: The sweep has no drops.

    Examples:
        >>> fastba.plot_sweep(fastba.sweep(count=16, seed=0)).savefig("sweep.png")
    """
    if not isinstance(swept, Sweep):
        raise TypeError(f"swept must be a Sweep, got {type(swept).__name__}")
    shown, order, own_styles = summary(swept), np.argsort(swept.snr_db), cycle(_OWN_STYLES)
    (own,), snr_db, goal = own_or_new_axes(axes, (7.5, 5.2)), swept.snr_db[order], shown.goal
    for curve, values in shown.curves.items():
        style: dict[str, Any] = {"fillstyle": "none", "linewidth": 1.3, "markevery": -(-len(order) // _MOST_MARKED)}
        if curve in _STYLES:
            style |= {"color": COLOURS.get(curve)} | _STYLES[curve]
        else:
            style["color"], style["marker"] = next(own_styles)
        label = (
            "best found" if curve == "exact" and np.any(swept.gap) else label_with_bits(curve, swept.bits.get(curve))
        )
        own.plot(snr_db, values[order], label=LABEL_PREFIX + as_text(label), **style)
        if curve == "exact" and shown.bound is not None:
            band: dict[str, Any] = {"color": COLOURS["exhaustive"], "alpha": 0.5, "linewidth": 0}
            own.fill_between(snr_db, values[order], shown.bound[order], label="up to the bound", **band)
    drawn = np.array(list(shown.curves.values()))
    if goal.sign < 0 and (np.isfinite(drawn) & (drawn > 0)).any():
        own.set_yscale("log")
    if "unquantized" in shown.curves:
        _limit_to_the_quantized(own, shown)
    if not np.isfinite(drawn).any():
        own.text(
            0.5, 0.5, f"The {goal.label} is infinite: a stream is dead or off", ha="center", transform=own.transAxes
        )
    finish(own, "SNR (dB)", axis_label(goal, shown.label), title)
    return figure_of(own)
