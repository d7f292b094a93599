"""Show the best objective at every power budget, for one channel or one set of bits."""

import argparse
import math

import numpy as np

from .. import _checks
from .._allocation.frontier import Frontier, frontier
from .._allocation.result import Allocation
from .._plots.frontier import plot_frontier
from .._studies.question import Question
from . import cautions, channel_options, channel_source, report, results
from . import options as shared
from .output import to_json, write_picture

EXAMPLES = (
    "fastba frontier --target 25 --other-watts 0.2 --plot frontier.png",
    "fastba frontier H.mat --axes rtb --normalize --hybrid --same-bits --output frontier.csv",
)
_MOST_SHOWN = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    channel_options.add_arguments(parser)
    shared.add_converter(parser)
    add = parser.add_argument_group("batches and groups").add_argument
    add("--index", type=int, metavar="K", help="which channel of a batch, counted from 0")
    shared.add_sharing(add)
    add = shared.add_search(parser)
    add("--target", type=float, metavar="X", help="find the least power at which the objective reaches X")
    add("--other-watts", type=float, metavar="W", help="find most bits per joule, if the rest of the receiver draws W")
    add("--bandwidth-hz", type=float, default=1e9, metavar="B", help="for bits per joule (default 1e9)")
    shared.add_outputs(parser, "every point")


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


def run(options: argparse.Namespace) -> None:
    shared.check_outputs(options)
    call, arrays = shared.call_settings(options), channel_source.make_arrays(options)
    index = _index(options, math.prod(arrays.batch_shape))
    link = channel_options.make_link(arrays if index is None else arrays.pick(index), options)
    result, question = frontier(link, **call), Question(link, **call)
    cautions.about_the_link(link, options)
    answers = _answers(result, options)
    fields = {name: value for name, value in vars(result).items() if name != "objective"}
    if options.output:
        results.save(options.output, fields, shared.settings(link, options) | {"index": index})
    if options.plot:
        write_picture(options.plot, plot_frontier(link, result, marks=dict(answers.values()), **call))
    if options.json:
        print(to_json(fields | {key: vars(point) for key, (_, point) in answers.items()}))
        return
    shown = np.unique(np.geomspace(1, len(result), _MOST_SHOWN).round().astype(int)) - 1
    points = range(len(result)) if len(result) <= _MOST_SHOWN else shown.tolist()
    print(channel_options.describe(link, options))
    proof = f", {np.count_nonzero(result.gap == 0):,} of them proven" if result.gap.any() else ""
    print(f"{len(result):,} points of best {result.objective}{proof}; {len(points)} are shown\n")
    label, listed = report.with_live_rates(question, {str(k): result[k] for k in points} | dict(answers.values()))
    print(report.allocations("point", listed, question.goal, label))
