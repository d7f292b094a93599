"""The picture of an allocation: where the bits go, and what the users get."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._allocation.api import allocate
from .._allocation.least_power import least_power
from .._allocation.most_efficient import most_efficient
from .._allocation.result import Allocation
from .._allocation.solving import answer_baselines, rates_of, served
from .._model.link import Link
from .._request.baselines import label_with_bits
from .._request.request import Request
from .._tables import counted
from .._types import Array, Bools, Floats
from .canvas import (
    COLOURS,
    as_text,
    below_the_axes,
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

_MOST_IN_ORDER = 128  # chains; more are sorted by power, since single ones could not be told apart
_MOST_BARS = 24  # streams; more are shown as a distribution
_QUANTILES = 1000  # of a distribution; more would only make the file large
_LINE_STYLES = "-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1))  # one for each curve, so that two which coincide both show
_POWER = "ADC input power over noise (dB)"
_MOST_NAMED_POINTS = 32


def _input_power(request: Request) -> Floats:
    """What each ADC really sees, over the thermal noise, as (rows, chains)."""
    problems = map(request.problem, request.spans())
    return np.concatenate([(each.power.mean(axis=1) + each.background) / each.noise for each in problems])


def _mark_access_points(axes: "Axes", chains: int, points: int) -> None:
    size, step = chains // points, -(-points // _MOST_NAMED_POINTS)
    for edge in range(size, chains, size):
        axes.axvline(edge + 0.5, color="#808080", linewidth=0.5)
    axes.set_xticks((np.arange(0, points, step) + 0.5) * size + 0.5, map(str, range(1, points + 1, step)))
    axes.tick_params(axis="x", length=0, pad=6, labelsize=10 if points <= _MOST_NAMED_POINTS // 2 else 7)
    axes.grid(False, axis="x")
    axes.set_xlabel(f"Access point ({counted(size, 'chain')} each)")


def _draw_chains(axes: "Axes", bits: Array, power_db: Floats, is_mean: bool, access_points: int) -> None:
    in_order = len(bits) <= _MOST_IN_ORDER * (2 if access_points else 1)
    order, places = np.arange(len(bits)) if in_order else np.argsort(-power_db), np.arange(1, len(bits) + 1)
    behind = axes.twinx()
    power = behind.stairs(power_db[order], np.arange(len(bits) + 1) + 0.5, fill=True, color="#d0d0d0")
    behind.set(ylabel=f"{'Mean ' * is_mean}{_POWER}", ylim=(0, None))
    axes.set_zorder(behind.get_zorder() + 1)
    axes.patch.set_visible(False)
    if in_order:
        axes.vlines(places, 0, bits, color=COLOURS["exact"], linewidth=0.8)
    size = np.clip(300 / len(bits), 2, 7)
    (dots,) = axes.plot(places, bits[order], "o", color=COLOURS["exact"], markersize=size, clip_on=False)
    axes.set(xlim=(0.5, len(bits) + 0.5), ylim=(0, bits.max() + 0.5), yticks=range(int(bits.max()) + 1))
    axes.locator_params(axis="x", integer=True)
    legend = {"handles": [dots, power], "labels": ["resolution", "input power (right axis)"], **below_the_axes(2)}
    finish(axes, "RF chain" if in_order else "RF chains, strongest first", "ADC resolution (bits)", **legend)
    if access_points and in_order:
        _mark_access_points(axes, len(bits), access_points)


def _draw_resolutions(axes: "Axes", bits: Array, power_db: Floats) -> None:
    """For each resolution, the quartiles of its chains' power, and the range of nine in ten."""
    used, colour = np.unique(bits), COLOURS["exact"]
    lowest, low, median, high, highest = np.transpose(
        [np.percentile(power_db[bits == b], [5, 25, 50, 75, 95]) for b in used]
    )
    axes.hlines(used, lowest, highest, color=colour, linewidth=1, label="5% to 95%")
    axes.hlines(used, low, high, color=colour, linewidth=7, label="quartiles")
    axes.plot(median, used, "o", color=colour, markerfacecolor="white", markersize=7, label="median")
    axes.set_yticks(used, [f"{b} ({np.mean(bits == b):.1%})" for b in used])
    axes.set_ylim(used[0] - 0.6, used[-1] + 0.6)
    finish(axes, _POWER, "ADC resolution in bits (share of the chains)", **below_the_axes(3))


def _draw_rates(axes: "Axes", request: Request, compared: dict[str, Allocation], is_served: Bools) -> None:
    who = "user" if request.receiver.is_uplink else "stream"
    targets = None if request.rates is None else request.stream_weights
    unit, width = f"(bit/s/Hz){', correlated model' * (request.model == 'correlated')}", 0.8 / len(compared)
    rates = [rates_of(request.replace(bits=each.bits, same_bits=False)).ravel() for each in compared.values()]
    as_bars, places = len(rates[0]) == request.receiver.streams <= _MOST_BARS, np.arange(1, len(rates[0]) + 1)
    for k, (name, each) in enumerate(compared.items()):
        spent = (
            f"{each.bits.sum(axis=-1).mean():,.0f} bits in all"
            if request.total_bits is not None
            else f"{1e3 * each.power_watts.mean(where=is_served):,.1f} mW"
        )
        label = label_with_bits(name, each.bits[is_served])
        style: dict[str, Any] = {"label": f"{label}, {spent}", "color": COLOURS.get(name, COLOURS["exact"])}
        if as_bars:
            axes.bar(places - 0.4 + (k + 0.5) * width, rates[k], width, **style)
        else:
            shares = np.linspace(0, 1, min(len(rates[k]), _QUANTILES))
            axes.plot(np.quantile(rates[k], shares), shares, linestyle=_LINE_STYLES[k], **style)
    if as_bars and targets is not None:
        axes.hlines(targets.ravel(), places - 0.45, places + 0.45, color="black", label="target")
    elif targets is not None and np.ptp(targets) == 0:
        axes.axvline(targets.max(), color="black", linewidth=1, label="target")
    if as_bars:
        axes.set(xticks=places if len(places) <= 12 else places[::2])
        finish(axes, who.capitalize(), f"Rate {unit}", **below_the_axes(2))
    else:
        axes.set(ylim=(0, 1.02))
        finish(axes, f"Rate {unit}", f"Empirical CDF over the {who}s", **below_the_axes(2))
    if not is_served.all() and (legend := axes.get_legend()):
        legend.set_title(f"Powers are those where served; outage {np.mean(~is_served):.0%}")


def _check_budget(request: Request, result: Allocation, baselines: dict[str, Allocation]) -> None:
    """The baselines spend the budget of the settings, so a result that had another would make an unfair picture."""
    advice = "pass the same budget, budget_groups and bit_groups"
    if request.rates is None and not (fitting := request.plan.budget.fits(result.bits)).all():
        first, budget = tuple(np.argwhere(~fitting)[0]), request.plan.budget
        spent = f"{result.bits[first].sum():,} bits in all, which draw {1e3 * result.power_watts[first]:.6g} mW"
        allowed = f"{budget.amount:,g} bits" if budget.counts_bits else f"{1e3 * budget.watts:.6g} mW"
        message = f"the result must fit the budget and the groups of the settings, got {spent}, for {allowed}; {advice}"
        if np.any(result.search != "given"):
            raise ValueError(message)
        warnings.warn(message, stacklevel=4)  # bits from `evaluate` had no budget, and may be meant to exceed it
    if request.rates is not None and request.correlated:
        return  # the bound on the power does not hold under the correlated model
    sign = request.goal.sign
    for name, baseline in baselines.items():
        if np.any(sign * baseline.value > sign * result.bound * (1 + sign * 1e-6)):
            raise ValueError(
                f"the settings must be those that gave the result, got some under which the baseline {name!r} beats "
                f"its bound; {advice}"
            )


def draw_allocation(
    request: Request, result: Allocation, axes: Any = None, title: str | None = None, access_points: int = 0
) -> "Figure":
    if not np.isfinite(result.bits).all():
        raise ValueError("result must have a quantiser on every chain, got infinite bits")
    baselines, is_served = answer_baselines(request), served(request, result)
    _check_budget(request, result, baselines)
    left, right = own_or_new_axes(axes, (11.5, 5.3), (8, 7))
    bits, power = result.bits.reshape(-1, result.bits.shape[-1]), _input_power(request.replace(bits=result.bits))
    if len(bits) == 1:
        _draw_chains(left, bits[0], 10 * np.log10(power.mean(axis=0)), len(power) > 1, access_points)
    else:
        _draw_resolutions(left, bits[is_served.ravel()], 10 * np.log10(power[is_served.ravel()]))
    name = "optimum" if result.optimal.all() else "these bits" if np.isnan(result.gap).all() else "best found"
    _draw_rates(
        right, request, {request.method if request.method in baselines else name: result} | baselines, is_served
    )
    if axes is None:
        figure_of(left).suptitle(link_title(request, access_points=access_points) if title is None else as_text(title))
    elif title is not None:
        left.set_title(as_text(title))
    return figure_of(left)


def plot_allocation(
    link_or_channel: Link | ArrayLike,
    result: Allocation,
    *,
    axes: Any = None,
    title: str | None = None,
    **settings: Any,
) -> "Figure":
    """Draw the bits over each chain's power, and the users' rates beside those of the baselines.

    For a batch it draws their distributions.

    Args:
        link_or_channel: What the result is for.
        result: From `allocate`, `least_power` or `most_efficient`.
        axes: Two Matplotlib axes to draw on; by default those of a new figure.
        title: By default, the link and the budget. On your own axes there is none unless you give one.
        **settings: The other arguments of the call that gave the result, such as `snr_db`, the budget or `rates`.
            The baselines get the same. `model="correlated"` draws the true rates. `access_points=N` says that
            N access points share the chains of a cell-free network, and marks them.

    Returns:
        The figure, whose `savefig` writes PNG, PDF or SVG.

    Raises:
        ValueError: The link and the settings do not give the result's own figures, or it has another budget.

    Examples:
        >>> link, settings = fastba.Link.uplink(fastba.cell_free_channel(seed=0)), {"objective": "sum_rate"}
        >>> fastba.plot_allocation(link, fastba.allocate(link, **settings), **settings).savefig("bits.pdf")
    """
    if not isinstance(result, Allocation):
        raise TypeError(f"result must be an Allocation, got {type(result).__name__}")
    access_points = settings.pop("access_points", None)
    call: Callable[..., Allocation] = allocate if settings.get("other_watts") is None else most_efficient
    request = request_behind(link_or_channel, result, settings, call if settings.get("rates") is None else least_power)
    return draw_allocation(request, result, axes, title, checked_points(access_points, request.receiver.chains))
