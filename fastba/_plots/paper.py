"""The paper's figures, and that of the operation counts."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._objectives import OBJECTIVES
from .._studies.complexity import METHOD_NAMES, Complexity
from .._studies.sweep_result import Sweep
from .canvas import axis_label, below_the_axes, finish

# Curves often coincide, so each has a marker that stays visible on top of the others.
_CURVES: dict[str, dict[str, Any]] = {
    "1-bit": {"label": "(a) 1 bit on every chain", "color": "#8c8c8c", "marker": "v", "linestyle": ":"},
    "2-bit": {
        "label": "(b) 2 bits on every chain",
        "color": "#009e73",
        "marker": "s",
        "markersize": 12,
        "linestyle": "-.",
    },
    "exhaustive": {"label": "(c) exhaustive search", "color": "#56b4e9", "linewidth": 6, "alpha": 0.55, "zorder": 1},
    "unquantized": {"label": "(d) unquantised", "color": "black", "linestyle": "--"},
    "kf": {"label": "(e) K_f, the paper's choice", "color": "#d55e00", "marker": "^", "markersize": 8},
    "mmsqe": {"label": "(f) rev-MMSQE", "color": "#cc79a7", "marker": "x", "markersize": 8, "linestyle": (0, (4, 2))},
    "exact": {
        "label": "fastba's exact allocator",
        "color": "#003f7f",
        "marker": "o",
        "markersize": 4,
        "linestyle": "none",
        "fillstyle": "full",
        "zorder": 5,
    },
}
_METHOD_STYLES: dict[str, dict[str, Any]] = {
    "exhaustive": {"color": "#56b4e9", "marker": "s", "markersize": 10},
    "mmsqe": {"color": "#cc79a7", "marker": "x"},
    "algorithm1": {"color": "#d55e00", "marker": "^"},
    "exact": {"color": "#003f7f", "marker": "o"},
}


def sweep_figure(result: Sweep, title: str, rule: str) -> Figure:
    """The curves, and below them each one's ratio to exhaustive search."""
    figure = Figure(figsize=(7.5, 7.5))
    margins = {"left": 0.1, "right": 0.98, "top": 0.955, "bottom": 0.125, "hspace": 0.05}  # a layout engine is slow
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(5, 2), gridspec_kw=margins)
    reference = result.median("exhaustive")
    for curve in result.values:
        style = {"fillstyle": "none", "linewidth": 1.3} | _CURVES[curve]
        median = result.median(curve)
        top.plot(result.snr_db, median, **style)
        if curve != "unquantized":
            bottom.plot(result.snr_db, median / reference, **style)
    if result.objective == "mse":
        top.set_yscale("log", subs=[])
        top.yaxis.set_major_formatter("{x:g}")
    else:  # the unquantised curve would flatten the rest
        top.set_ylim(0, 1.6 * reference.max())
    finish(top, "", axis_label(OBJECTIVES[result.objective]), legend=False)
    top.set_title(title, y=1)
    top.legend(fontsize=9, handlelength=3, loc="lower left" if result.objective == "mse" else "upper right")
    finish(bottom, "SNR (dB)", "Ratio to (c)", legend=False)
    figure.supxlabel(rule, fontsize=8.5, color="#444444")
    return figure


def complexity_figure(rows: list[Complexity]) -> Figure:
    figure = Figure(figsize=(11, 5.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    for method, name in METHOD_NAMES.items():
        own = sorted((row for row in rows if row.method == method), key=lambda row: row.streams)
        series: list[tuple[Axes, str, str, list[tuple[int, float]]]] = [
            (left, name, "-", [(r.streams, sum(r.counted.values())) for r in own if r.counted]),
            (left, f"{name}, paper's formula", ":", [(r.streams, sum(r.paper.values())) for r in own if r.paper]),
            (right, name, "-", [(r.streams, r.batch_seconds) for r in own if r.batch_seconds]),
        ]
        for axes, label, line, points in series:
            if shown := [(x, float(y)) for x, y in points if y < 10**200]:
                axes.semilogy(
                    *zip(*shown, strict=True), label=label, linestyle=line, fillstyle="none", **_METHOD_STYLES[method]
                )
    finish(left, "Streams", "Operations for one channel", "Counted in a run, and by the paper", **below_the_axes(2))
    finish(right, "Streams", "Seconds for each channel of a batch", "Measured on one thread", **below_the_axes(2))
    for axes in left, right:
        axes.locator_params(axis="x", integer=True)
    return figure
