"""The picture of a frontier."""

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .._allocation.frontier import frontier
from .._allocation.frontier_result import Frontier
from .._allocation.result import Allocation
from .._allocation.solving import assess_bits
from .._model.link import Link
from .canvas import COLOURS, as_text, axis_label, figure_of, finish, link_title, own_or_new_axes, request_behind

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from matplotlib.legend import Legend

_MOST_MARKED = 80  # points; more would only thicken the line
_KEPT = "\N{ZERO WIDTH SPACE}"  # stands before a user's label, since a legend leaves out those that start with "_"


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
        title: By default, what the link is.
        **settings: The other arguments of the call that gave the frontier, such as `snr_db` and `adc`.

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
    request = request_behind(link_or_channel, curve[-1], {"objective": curve.objective} | settings, frontier)
    (own,), milliwatts, goal = own_or_new_axes(axes, (7.5, 5.2)), 1e3 * curve.power_watts, request.goal
    line: dict[str, Any] = {
        "where": "post",
        "color": COLOURS["exact"],
        "marker": "." if len(curve) <= _MOST_MARKED else "",
    }
    own.step(milliwatts, curve.value, label=f"best {'found ' * bool(curve.gap.any())}at each budget", **line)
    if curve.gap.any():
        band: dict[str, Any] = {"step": "post", "color": COLOURS["exhaustive"], "alpha": 0.5, "linewidth": 0}
        # A point's bound is for its own power. At a budget between two points, only the costlier one's holds.
        steps, is_open = np.diff(milliwatts), curve.gap[:-1] + curve.gap[1:] > 0
        between = np.where(is_open & (steps > 1.5 * steps.min(initial=np.inf)), curve.bound[1:], curve.bound[:-1])
        bound = np.append(between, curve.bound[-1])
        own.fill_between(milliwatts, curve.value, bound, label="up to the bound", **band)
    uniform = {bits: assess_bits(request, bits, model="diagonal") for bits in request.adc.bits if bits}
    places = [(1e3 * each.power_watts.item(), each.value.item()) for each in uniform.values()]
    own.plot(*zip(*places, strict=True), "s", color=COLOURS["uniform"], label="the same bits on every chain")
    for bits, place in zip(uniform, places, strict=True):
        own.annotate(
            str(bits), place, (6, -11 if goal.sign > 0 else 5), textcoords="offset points", color=COLOURS["uniform"]
        )
    for (label, point), marker in zip((marks or {}).items(), cycle("oD^v")):
        mark: dict[str, Any] = {"markersize": 11, "fillstyle": "none", "markeredgewidth": 2, "color": COLOURS["kf"]}
        own.plot(1e3 * point.power_watts, point.value, marker, label=_KEPT + as_text(label), **mark)
    drawing, finite = milliwatts[milliwatts > 0], curve.value[np.isfinite(curve.value) & (curve.value > 0)]
    if len(drawing) and drawing[-1] > 30 * drawing[0]:
        own.set_xscale("log", nonpositive="mask")
    if goal.sign < 0 and len(finite) and finite.max() > 30 * finite.min():
        own.set_yscale("log")
    own.margins(y=0.07)
    title = link_title(request) if title is None else title
    finish(own, "ADC power (mW)", axis_label(goal), title)
    for text in cast("Legend", own.get_legend()).get_texts():
        text.set_text(text.get_text().removeprefix(_KEPT))
    return figure_of(own)
