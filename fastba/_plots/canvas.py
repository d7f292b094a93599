"""What the pictures have in common. Matplotlib is slow to import, so that waits until one is drawn."""

import io
import math
import re
import reprlib
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._allocation.result import Allocation
from .._model.link import Link, as_receiver
from .._model.links.beamformers import Unitary
from .._objectives import Objective
from .._studies.question import Question

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# From Okabe and Ito's palette, which colour-blind readers can tell apart. Each way of allocating keeps its own.
COLOURS = {"exact": "#003f7f", "kf": "#d55e00", "mmsqe": "#cc79a7", "uniform": "#009e73", "exhaustive": "#56b4e9"}


def own_or_new_axes(axes: Any, size: tuple[float, float], widths: tuple[float, ...] = (1,)) -> "list[Axes]":
    """A user's axes, checked, or else those of a new figure: one for each width."""
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    if axes is None:
        axes = Figure(figsize=size, layout="constrained").subplots(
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


def finish(axes: "Axes", x: str, y: str, title: str = "", legend: bool = True) -> None:
    axes.set(xlabel=x, ylabel=y, title=as_text(title or ""))
    axes.grid(alpha=0.25)
    axes.set_axisbelow(True)
    if legend:
        axes.legend(fontsize=9, handlelength=3)


def render(figure: "Figure", kind: str = "png") -> bytes:
    buffer = io.BytesIO()
    quick: dict[str, Any] = {"pil_kwargs": {"compress_level": 2}} if kind == "png" else {}
    figure.savefig(buffer, format=kind, dpi=120, **quick)
    return buffer.getvalue()


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def link_title(link: Link, snr_db: ArrayLike | None = None, same_bits: bool = False, count: int | None = None) -> str:
    """What the link is, on one line, and on a second what else there is to know. `count` is for a chunk of a batch."""
    receiver, (rx, tx), count = as_receiver(link, None), link.channel.shape[-2:], count or math.prod(link.batch_shape)
    combiner = receiver.given_combiner
    if receiver.is_uplink:
        place = ("beam" if combiner.is_dft else "antenna") if isinstance(combiner, Unitary) else "chain"
        kind = f"Uplink of {_counted(link.streams, 'user')}, an ADC on each of {_counted(link.chains, place)}"
    else:
        is_default = combiner is None and receiver.given_precoder is None
        beamformers = "hybrid" if receiver.stages else "singular-vector" if is_default else "given"
        streams = f"{_counted(link.streams, 'stream')} on {_counted(link.chains, 'chain')}"
        kind = f"{rx:,} × {tx:,} link, {streams}, {beamformers} beamformers"
    details = [
        link.subcarriers and _counted(link.subcarriers, "subcarrier"),
        link.interferers is not None and _counted(link.interferers.shape[-1], "interferer"),
        link.extra_noise is not None and "extra noise",
        count != 1 and _counted(count, "channel"),
        same_bits and "the same bits throughout",
        snr_db is not None
        and f"SNR {' to '.join(f'{end:g}' for end in np.unique([np.min(snr_db), np.max(snr_db)]))} dB",
    ]
    return f"{kind}\n{', '.join(str(each) for each in details if each)}".strip()


def question_behind(link_or_channel: Link | ArrayLike, result: Allocation, settings: dict[str, Any]) -> Question:
    """The call that gave a result. Settings that do not give its figures again would make a false picture."""
    settings = dict(settings)
    streams = settings.pop("streams", None)
    if unknown := settings.keys() - {field.name for field in fields(Question)[1:]}:
        raise TypeError(f"settings must be arguments of the call that gave the result, got {min(unknown)!r}")
    link = link_or_channel if isinstance(link_or_channel, Link) else Link(link_or_channel, streams)
    as_receiver(link, streams)
    question = Question(link, **settings)
    if not result.bits.size:
        raise ValueError(f"the result must hold at least one allocation, got bits of shape {result.bits.shape}")
    again = question.evaluate(result.bits, "diagonal")
    for name in "capacity", "power_watts", "value":
        stated, found = getattr(result, name), getattr(again, name)
        if np.shape(stated) != np.shape(found) or not np.allclose(stated, found, rtol=1e-6, atol=1e-12):
            raise ValueError(
                f"the link and the settings must be those that gave the result, got some under which its {name} is "
                f"{np.mean(found):.6g}, not {np.mean(stated):.6g}; pass the same snr_db, adc, objective and so on"
            )
    return question
