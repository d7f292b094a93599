"""What the pictures have in common. Matplotlib is slow to import, so that waits until one is drawn."""

import io
import math
import re
import reprlib
import textwrap
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._allocation.result import Allocation
from .._allocation.solving import assess_bits
from .._model.link import Link, as_receiver
from .._model.links.beamformers import Unitary
from .._objectives import Objective
from .._request.options import OPTIONS, check_options, options_of
from .._request.request import Request
from .._tables import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# From Okabe and Ito's palette, which colour-blind readers can tell apart. Each way of allocating keeps its own.
COLOURS = {
    "exact": "#003f7f",
    "kf": "#d55e00",
    "mmsqe": "#cc79a7",
    "uniform": "#009e73",
    "exhaustive": "#56b4e9",
    "greedy": "#e69f00",
}
# It stands before a user's label, since a legend leaves out labels that start with "_".
LABEL_PREFIX = "\N{ZERO WIDTH SPACE}"
_TITLE_WIDTH = 76  # characters


def own_or_new_axes(axes: Any, size: tuple[float, float], widths: tuple[float, ...] = (1,)) -> "list[Axes]":
    """A user's axes, checked, or else those of a new figure: one for each width."""
    from matplotlib.axes import Axes

    from .figure import ShownFigure

    if axes is None:
        axes = ShownFigure(figsize=size, layout="constrained").subplots(
            1, len(widths), width_ratios=widths, gridspec_kw={"wspace": 0.06}
        )
    listed = list(np.ravel(axes))
    if len(listed) != len(widths) or not all(isinstance(each, Axes) for each in listed):
        wanted = "one Matplotlib Axes" if len(widths) == 1 else f"{len(widths)} Matplotlib Axes"
        raise TypeError(f"axes must be {wanted} or None, got {reprlib.repr(axes)}")
    return listed


def figure_of(axes: "Axes") -> "Figure":
    figure: Any = axes.figure
    return figure.figure  # that of a subfigure is the whole one


def axis_label(objective: Objective, label: str | None = None) -> str:
    label = label or objective.label
    return f"{label[0].upper()}{label[1:]} ({objective.unit})"


def as_text(text: object) -> str:
    """A user's text for Matplotlib, which reads what stands between two $ as a formula and fails if it is none."""
    from matplotlib import rcParams
    from matplotlib.mathtext import MathTextParser

    try:
        for line in str(text).split("\n"):
            if line.count("$") > 1 and not rcParams["text.usetex"]:
                MathTextParser("path").parse(line)
    except ValueError:
        return re.sub(r"(?<!\\)\$", r"\\$", str(text))
    return str(text)


def finish(axes: "Axes", x: str, y: str, title: str = "", legend: bool = True, **legend_style: Any) -> None:
    """Without a `title`, the axes keep the one that they have."""
    axes.set(xlabel=x, ylabel=y)
    if title:
        axes.set_title(as_text(title))
    axes.grid(alpha=0.25)
    axes.set_axisbelow(True)
    for text in axes.legend(**{"fontsize": 9, "handlelength": 3} | legend_style).get_texts() if legend else []:
        text.set_text(text.get_text().removeprefix(LABEL_PREFIX))


def below_the_axes(columns: int) -> dict[str, Any]:
    """The style of a legend that can cover no data. It keeps clear of the axis label at any size of the axes."""
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.5}
    return place | {"ncols": columns, "frameon": False, "handlelength": 2.2, "columnspacing": 1.2}


def render(figure: "Figure", kind: str = "png") -> bytes:
    buffer = io.BytesIO()
    quick: dict[str, Any] = {"pil_kwargs": {"compress_level": 2}} if kind == "png" else {}
    figure.savefig(buffer, format=kind, dpi=120, **quick)
    return buffer.getvalue()


def checked_points(access_points: int | None, chains: int) -> int:
    """The number of access points, or 0."""
    if access_points is not None and chains % _checks.whole("access_points", access_points, 1):
        raise ValueError(f"access_points must share the {chains:,} chains equally, got {access_points}")
    return access_points or 0


def link_title(
    request: Request,
    *,
    with_snr: bool = True,
    with_budget: bool = True,
    count: int | None = None,
    access_points: int = 0,
) -> str:
    """What the link is, on one line, and then what else there is to know. `count` is for a chunk of a batch."""
    receiver, snrs = request.receiver, np.unique([request.snr_db.min(), request.snr_db.max()])
    combiner, (rx, tx), users = receiver.given_combiner, receiver.channel.shape[-2:], counted(receiver.streams, "user")
    count = count or math.prod(receiver.batch_shape)
    if access_points:
        points = f"{counted(access_points, 'access point')} of {counted(receiver.chains // access_points, 'antenna')}"
        kind = f"Cell-free uplink of {users} to {points}"
    elif receiver.is_uplink:
        place = ("beam" if combiner.is_dft else "antenna") if isinstance(combiner, Unitary) else "chain"
        kind = f"Uplink of {users}, an ADC on each of {counted(receiver.chains, place)}"
    else:
        streams = f"{counted(receiver.streams, 'stream')} on {counted(receiver.chains, 'chain')}"
        kind = f"{rx:,} × {tx:,} link, {streams}, {receiver.kind}"
    details = [
        with_budget and request.describe_budget(),
        receiver.serving is not None and "user-centric clusters",
        receiver.wideband and counted(receiver.subcarriers, "subcarrier"),
        receiver.interferers is not None and counted(receiver.interferers.shape[-1], "interferer"),
        receiver.extra_noise is not None and "extra noise",
        count != 1 and counted(count, "channel"),
        request.same_bits and "the same bits throughout",
        with_snr and f"SNR {' to '.join(f'{end:g}' for end in snrs)} dB",
    ]
    return "\n".join([kind, *textwrap.wrap(", ".join(str(each) for each in details if each), _TITLE_WIDTH)])


def request_behind(
    link_or_channel: Link | ArrayLike, result: Allocation, settings: dict[str, Any], call: Callable[..., Any]
) -> Request:
    """The request of the `call` that gave a result. Settings that do not give its figures again are refused."""
    given = {name: value for name, value in settings.items() if name != "streams"}
    if unknown := given.keys() - (OPTIONS.keys() - {"bits"}):
        raise TypeError(f"settings must be arguments of the call that gave the result, got {min(unknown)!r}")
    given, taken = check_options(given), [*options_of(call), "model", "progress"]
    if unused := [
        name for name in given if name not in taken and not np.array_equal(given[name], OPTIONS[name].default)
    ]:
        warnings.warn(f"{call.__name__} has no argument {unused[0]}, so the picture does not use it", stacklevel=3)
    receiver = as_receiver(link_or_channel, settings.get("streams"))
    request = Request(receiver, {name: value for name, value in given.items() if name in taken})
    if not result.bits.size:
        raise ValueError(f"the result must hold at least one allocation, got bits of shape {result.bits.shape}")
    if request.same_bits and result.bits.ndim > 1:
        raise ValueError(f"with same_bits, the result must be one allocation, got bits of shape {result.bits.shape}")
    is_true = request.rates is not None and np.isnan(result.gap).all() and np.all(result.search != "given")
    again = assess_bits(request, result.bits, model=request.model if is_true else "diagonal")
    for name in "capacity", "power_watts", "value":
        stated, found = getattr(result, name), getattr(again, name)
        if np.shape(stated) != np.shape(found) or not np.allclose(stated, found, rtol=1e-6, atol=1e-12):
            raise ValueError(
                f"the link and the settings must be those that gave the result, got some under which its {name} is "
                f"{np.mean(found):.6g}, not {np.mean(stated):.6g}; pass the same snr_db, adc, objective and so on"
            )
    return request
