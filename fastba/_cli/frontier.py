"""Show the best objective at every power budget, for one channel or one set of bits."""

import argparse
import math
from functools import partial
from typing import Any

import numpy as np

from .. import _checks
from .._allocation.frontier import find_frontier, frontier
from .._allocation.frontier_result import Frontier
from .._allocation.result import Allocation
from .._allocation.solving import assess_bits
from .._plots.frontier import plot_frontier
from .._request.options import options_of
from .._request.request import Request
from . import cautions, channel_options, report, results
from . import options as shared
from .delivery import deliver
from .generated import access_points

EXAMPLES = (
    "fastba frontier --target 25 --other-watts 0.2 --plot frontier.png",
    "fastba frontier H.mat --axes rtb --normalize --hybrid --same-bits --output frontier.csv",
    "fastba frontier --cell-free --bits 0-8 --total-bits 32:32:256 --objective sum_rate --plot fronthaul.pdf",
)
_MOST_SHOWN = 20
_FIELDS = "bits", "power_watts", "capacity", "mse", "kf", "value", "bound", "gap", "search", "work"
_LISTS: dict[str, Any] = {
    "budget_watts": "only these budgets of power: a list, or FIRST:STEP:LAST",
    "total_bits": "only these sums of the resolutions, as on a fronthaul link; likewise",
    "budget_groups": "each block of M chains, or of 4,4,8, has each of the listed budgets",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    channel_options.add_arguments(parser)
    shared.add_converter(parser)
    add = parser.add_argument_group("the frontier").add_argument
    add("--index", type=int, metavar="K", help="which channel of a batch, counted from 0")
    add("--target", type=float, metavar="X", help="find the least power at which the objective reaches X")
    add("--other-watts", type=float, metavar="W", help="find most bits per joule, if the rest of the receiver draws W")
    add("--bandwidth-hz", type=float, default=1e9, metavar="B", help="for bits per joule (default 1e9)")
    shared.add_options(parser, options_of(frontier), "every point", **_LISTS)


def _index(options: argparse.Namespace, count: int) -> int | None:
    """The channel to take from a batch; None for all of them."""
    if options.same_bits and options.index is not None:
        raise ValueError(f"--same-bits takes the whole batch, so it cannot go with --index {options.index}")
    if options.index is None and count != 1 and not options.same_bits:
        raise ValueError(
            f"a frontier is for one channel and there are {count:,}; pick one with --index, from 0, or give --same-bits"
        )
    return None if options.same_bits else _checks.whole("--index", options.index or 0, 0, count - 1)


def _answers(result: Frontier, options: argparse.Namespace) -> dict[str, tuple[str, Allocation]]:
    """By JSON key, each answer's caption and allocation."""
    answers = {}
    if options.target is not None:
        answers["least_power"] = (
            f"least power for {result.objective} {options.target:g}",
            result.least_power(options.target),
        )
    if options.other_watts is not None:
        point = result.most_efficient(options.other_watts)
        best = result.bits_per_joule(options.other_watts, options.bandwidth_hz).max()
        answers["most_efficient"] = f"most efficient ({best / 1e9:.4g} Gbit/J)", point
    return answers


def _check_questions(request: Request, options: argparse.Namespace) -> None:
    """The highest resolution gives the best value, so a frontier of that one point shows what cannot be answered."""
    _checks.real("bandwidth_hz", options.bandwidth_hz, above=0)
    adc = request.adc
    highest = vars(assess_bits(request, adc.bits[int(np.argmin(adc.distortion))]))
    point = {name: np.reshape(value, (1, -1) if name == "bits" else 1) for name, value in highest.items()}
    del point["optimal"]
    _answers(Frontier(request.objective, **point), options)


def _print_table(request: Request, curve: Frontier, marks: dict[str, Allocation]) -> None:
    shown = np.unique(np.geomspace(1, len(curve), _MOST_SHOWN).round().astype(int)) - 1
    points = range(len(curve)) if len(curve) <= _MOST_SHOWN else shown.tolist()
    proof = f", {np.count_nonzero(curve.gap == 0):,} of them proven" if curve.gap.any() else ""
    print(f"{len(curve):,} points of best {curve.objective}{proof}; {len(points)} are shown\n")
    heading, names = "point", list(map(str, range(len(curve))))
    if request.total_bits is not None:
        heading, names = "budget (bits)", [f"{each:.10g}" for each in curve.total_bits]
    elif request.budget_watts is not None:
        heading, names = "budget (mW)", [f"{1e3 * each:.10g}" for each in curve.budget_watts]
    label, listed = report.with_live_rates(request, {names[k]: curve[k] for k in points} | marks)
    print(report.allocations(heading, listed, request.goal, label))


def run(options: argparse.Namespace) -> None:
    shared.check_outputs(options)
    call, arrays = shared.call_arguments(options), channel_options.checked_arrays(options)
    index = _index(options, math.prod(arrays.batch_shape))
    link = channel_options.make_link(arrays if index is None else arrays.pick(index), options)
    request, marks, printed = (
        shared.request_for(link, call | {"progress": True}),
        dict[str, Allocation](),
        dict[str, object](),
    )
    _check_questions(request, options)
    curve = find_frontier(request)
    budgets: dict[str, Any] = {name: getattr(curve, name) for name in ("budget_watts", "total_bits") if name in call}
    fields = results.Entries({name: getattr(curve, name) for name in _FIELDS}, budgets)
    settings = results.settings(request, options, index=index)

    def answer_and_warn() -> None:
        answers = _answers(curve, options)
        marks.update(answers.values())
        printed.update({key: vars(point) for key, (_, point) in answers.items()})
        cautions.about_the_link(link, options)

    def print_text() -> None:
        print(channel_options.describe(link, options))
        _print_table(request, curve, marks)

    draw = partial(
        plot_frontier, link, curve, marks=marks, access_points=access_points(options, link.chains) or None, **call
    )
    deliver(
        options, fields, settings=settings, warn=answer_and_warn, draw=draw, print_text=print_text, also_printed=printed
    )
