"""The picture of an allocation: where the bits go, and what the users get."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._allocation.api import allocate
from .._allocation.least_power import least_power
from .._allocation.result import Allocation
from .._allocation.solving import answer_baselines, rates_of, served
from .._model.link import Link
from .._request.baselines import BASELINES
from .._request.request import Request
from .._types import Array, Bools, Floats
from .canvas import COLOURS, as_text, figure_of, finish, link_title, own_or_new_axes, request_behind

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_IN_ORDER = 128  # chains; more are sorted by power, since single ones could not be told apart
_MOST_BARS = 24  # streams; more are shown as a distribution
_QUANTILES = 1000  # of a distribution; more would only make the file large
_LINE_STYLES = ("-", "--", ":", "-.")  # a different one for each curve, so that curves that coincide both show
_POWER = "ADC input over thermal noise (dB)"


def _input_power(request: Request) -> Floats:
    """What each ADC really sees, over the thermal noise, as (rows, chains)."""
    problems = map(request.problem, request.spans())
    return np.concatenate([(each.power.mean(axis=1) + each.background) / each.noise for each in problems])


def _draw_chains(axes: "Axes", bits: Array, power_db: Floats, is_mean: bool) -> None:
    in_order = len(bits) <= _MOST_IN_ORDER
    order, places = np.arange(len(bits)) if in_order else np.argsort(-power_db), np.arange(1, len(bits) + 1)
    behind = axes.twinx()
    behind.stairs(power_db[order], np.arange(len(bits) + 1) + 0.5, fill=True, color="#d0d0d0")
    behind.set(ylabel=f"Grey: {'mean ' * is_mean}{_POWER}", ylim=(0, None))
    axes.set_zorder(behind.get_zorder() + 1)
    axes.patch.set_visible(False)
    if in_order:
        axes.vlines(places, 0, bits, color=COLOURS["exact"], linewidth=0.8)
    axes.plot(
        places, bits[order], "o", color=COLOURS["exact"], markersize=np.clip(300 / len(bits), 2, 7), clip_on=False
    )
    axes.set(xlim=(0.5, len(bits) + 0.5), ylim=(0, bits.max() + 0.5), yticks=range(int(bits.max()) + 1))
    axes.locator_params(axis="x", integer=True)
    finish(axes, "Chain" if in_order else "Chains, strongest first", "Dots: bits", legend=False)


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
    axes.set_ylim(used[0] - 0.6, used[-1] + 0.6 + 0.15 * np.ptp(used))
    finish(axes, _POWER, "Bits (share of the chains)")


def _draw_rates(axes: "Axes", request: Request, compared: dict[str, Allocation], is_served: Bools) -> None:
    who = "user" if request.receiver.is_uplink else "stream"
    targets = None if request.rates is None else request.stream_weights
    unit, width = f"(bit/s/Hz){', correlated model' * (request.model == 'correlated')}", 0.8 / len(compared)
    rates = [rates_of(request.replace(bits=each.bits, same_bits=False)).ravel() for each in compared.values()]
    as_bars, places = len(rates[0]) == request.receiver.streams <= _MOST_BARS, np.arange(1, len(rates[0]) + 1)
    for k, (name, each) in enumerate(compared.items()):
        spent = (
            f"{each.bits.sum(axis=-1).mean():,.0f} bits"
            if request.total_bits is not None
            else f"{1e3 * each.power_watts.mean(where=is_served):,.1f} mW"
        )
        spent += f" where served; outage {np.mean(~is_served):.0%}" * (not is_served.all())
        label = BASELINES[name].label if name in BASELINES else name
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
        axes.set(
            xticks=places if len(places) <= 12 else places[::2],
            ylim=(0, (1.1 + 0.1 * len(compared)) * axes.get_ylim()[1]),
        )
        finish(axes, who.capitalize(), f"Rate {unit}")
    else:
        # The curves end at a share of 1. The room above that is for the legend, which has a row for each.
        axes.set(yticks=np.linspace(0, 1, 6), ylim=(0, 1.12 + 0.07 * len(compared)))
        finish(axes, f"Rate {unit}", f"Share of the {who}s at or below it")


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
    for name, baseline in baselines.items():
        if np.any(
            request.goal.sign * baseline.value > request.goal.sign * result.bound * (1 + request.goal.sign * 1e-6)
        ):
            raise ValueError(
                f"the settings must be those that gave the result, got some under which the baseline {name!r} beats "
                f"its bound; {advice}"
            )


def draw_allocation(request: Request, result: Allocation, axes: Any = None, title: str | None = None) -> "Figure":
    if not np.isfinite(result.bits).all():
        raise ValueError("result must have a quantiser on every chain, got infinite bits")
    baselines, is_served = answer_baselines(request), served(request, result)
    _check_budget(request, result, baselines)
    left, right = own_or_new_axes(axes, (11, 4.6), (4, 3))
    bits, power = result.bits.reshape(-1, result.bits.shape[-1]), _input_power(request.replace(bits=result.bits))
    if len(bits) == 1:
        _draw_chains(left, bits[0], 10 * np.log10(power.mean(axis=0)), len(power) > 1)
    else:
        _draw_resolutions(left, bits[is_served.ravel()], 10 * np.log10(power[is_served.ravel()]))
    name = "optimum" if result.optimal.all() else "these bits" if np.isnan(result.gap).all() else "best found"
    _draw_rates(
        right, request, {request.method if request.method in baselines else name: result} | baselines, is_served
    )
    if axes is None:
        figure_of(left).suptitle(link_title(request) if title is None else as_text(title))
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
        result: From `allocate` or `least_power`.
        axes: Two Matplotlib axes to draw on; by default those of a new figure.
        title: By default, what the link is. On your own axes there is none unless you give one.
        **settings: The other arguments of the call that gave the result, such as `snr_db`, the budget or `rates`.
            The baselines get the same. `model="correlated"` draws the true rates.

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
    request = request_behind(
        link_or_channel, result, settings, allocate if settings.get("rates") is None else least_power
    )
    return draw_allocation(request, result, axes, title)
