"""The picture of a frontier."""

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._allocation.frontier import frontier
from .._allocation.frontier_result import Frontier
from .._allocation.result import Allocation
from .._allocation.solving import assess_bits
from .._model.link import Link
from .._types import Floats
from .canvas import (
    COLOURS,
    LABEL_PREFIX,
    as_text,
    axis_label,
    checked_points,
    figure_of,
    finish,
    link_title,
    own_or_new_axes,
    request_behind,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_MARKED = 80  # points; more would only thicken the line


def _draw_curve(axes: "Axes", curve: Frontier, budgets: Floats, is_listed: bool) -> None:
    """Listed budgets are joined by lines. All budgets make steps, since a point is the best up to the next."""
    line: dict[str, Any] = {"color": COLOURS["exact"], "marker": "." if len(curve) <= _MOST_MARKED else ""}
    label, bound = f"best {'found ' * bool(curve.gap.any())}at each budget", curve.bound
    axes.plot(budgets, curve.value, drawstyle="default" if is_listed else "steps-post", label=label, **line)
    if not curve.gap.any():
        return
    if not is_listed:  # a point's bound is for its own power; between two points, only the costlier one's holds
        steps, is_open = np.diff(budgets), curve.gap[:-1] + curve.gap[1:] > 0
        bound = np.append(
            np.where(is_open & (steps > 1.5 * steps.min(initial=np.inf)), bound[1:], bound[:-1]), bound[-1]
        )
    band: dict[str, Any] = {"color": COLOURS["exhaustive"], "alpha": 0.5, "linewidth": 0}
    axes.fill_between(budgets, curve.value, bound, step=None if is_listed else "post", label="up to the bound", **band)


def plot_frontier(
    link_or_channel: Link | ArrayLike,
    curve: Frontier,
    *,
    marks: Mapping[str, Allocation] | None = None,
    axes: Any = None,
    title: str | None = None,
    **settings: Any,
) -> "Figure":
    """Draw the best value at each power, the uniform receivers, and the bound where gaps are open.

    Args:
        link_or_channel: What the frontier is for.
        curve: From `frontier`.
        marks: Points to mark, by their labels, such as `curve.least_power(20)`.
        axes: The Matplotlib axes to draw on; by default those of a new figure.
        title: By default, what the link is, unless your axes have a title.
        **settings: The other arguments of the call that gave the frontier, such as `snr_db` and `adc`.
            `access_points=N` has the title say that the link is a cell-free network of N access points.

    Returns:
        The figure, whose `savefig` writes PNG, PDF or SVG.

    Raises:
        ValueError: The link and the settings do not give the frontier's own figures.

    Examples:
        >>> link = fastba.Link(fastba.normalize(fastba.nyusim_channel(seed=0)), streams=8)
        >>> fastba.plot_frontier(link, fastba.frontier(link, snr_db=-10), snr_db=-10).savefig("frontier.svg")
    """
    if not isinstance(curve, Frontier):
        raise TypeError(f"curve must be a Frontier, got {type(curve).__name__}")
    access_points = settings.pop("access_points", None)
    request = request_behind(link_or_channel, curve[-1], {"objective": curve.objective} | settings, frontier)
    (own,), goal, in_bits = own_or_new_axes(axes, (7.5, 5.2)), request.goal, not np.isnan(curve.total_bits).all()
    is_listed, groups = not np.array_equal(curve.budget_watts, curve.power_watts), request.budget_groups or 0
    blocks = len(groups) if isinstance(groups, tuple) else request.receiver.chains // groups if groups else 1
    budgets = blocks * (curve.total_bits if in_bits else 1e3 * curve.budget_watts)

    def place_of(point: Allocation) -> tuple[float, float]:
        return point.bits.sum() if in_bits else 1e3 * point.power_watts.item(), point.value.item()

    _draw_curve(own, curve, budgets, is_listed)
    uniform = {bits: place_of(assess_bits(request, bits, model="diagonal")) for bits in request.adc.bits if bits}
    uniform = {bits: place for bits, place in uniform.items() if not is_listed or place[0] <= 1.05 * budgets[-1]}
    places = list(uniform.values())
    if places:
        own.plot(*zip(*places, strict=True), "s", color=COLOURS["uniform"], label="the same bits on every chain")
    for bits, place in zip(uniform, places, strict=True):
        own.annotate(
            str(bits), place, (6, -11 if goal.sign > 0 else 5), textcoords="offset points", color=COLOURS["uniform"]
        )
    for (label, point), marker in zip((marks or {}).items(), cycle("oD^v")):
        mark: dict[str, Any] = {"markersize": 11, "fillstyle": "none", "markeredgewidth": 2, "color": COLOURS["kf"]}
        own.plot(*place_of(point), marker, label=LABEL_PREFIX + as_text(label), **mark)
    drawing, finite = budgets[budgets > 0], curve.value[np.isfinite(curve.value) & (curve.value > 0)]
    if len(drawing) and not in_bits and drawing[-1] > 30 * drawing[0]:
        own.set_xscale("log", nonpositive="mask")
    if goal.sign < 0 and len(finite) and finite.max() > 30 * finite.min():
        own.set_yscale("log")
    own.margins(y=0.07)
    if title is None and (axes is None or not own.get_title()):
        title = link_title(
            request, with_budget=False, access_points=checked_points(access_points, request.receiver.chains)
        )
    power = "Power of the ADCs and their chains" if request.adc.chain_watts else "ADC power"
    finish(own, "Sum of the resolutions (bits)" if in_bits else f"{power} (mW)", axis_label(goal), title or "")
    return figure_of(own)
