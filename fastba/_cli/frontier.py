"""Show the best objective at every power budget, for one channel."""

import argparse
import math
from pathlib import Path

import numpy as np

from .. import _checks
from .._allocation.frontier import Frontier, frontier
from .._allocation.result import Allocation
from . import cautions, channel_options, report, results
from . import options as shared
from .output import PICTURES, check_target, to_json, write_bytes

_MOST_SHOWN = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    channel_options.add_arguments(parser)
    shared.add_converter(parser)
    shared.add_search(parser)
    add = parser.add_argument
    add("--index", type=int, metavar="K", help="which channel of a batch, counted from 0")
    add("--target", type=float, metavar="X", help="find the least power at which the objective reaches X")
    add("--other-watts", type=float, metavar="W", help="find most bits per joule, if the rest of the receiver draws W")
    add("--bandwidth-hz", type=float, default=1e9, metavar="B", help="for bits per joule (default 1e9)")
    add("--plot", type=Path, metavar="FILE", help="draw it as .png, .pdf or .svg")
    add("--json", action="store_true", help="print every point as one JSON object")
    add("--output", type=Path, metavar="FILE", help="save every point as .json, .csv, .npz or .mat")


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
    for option, path, suffixes in (("--plot", options.plot, PICTURES), ("--output", options.output, results.SUFFIXES)):
        if path:
            check_target(option, path, suffixes, options.file)
    channels = channel_options.make_channel(options)
    shape = channels.shape[-2 - channel_options.is_wideband(options) :]
    count = channels.size // math.prod(shape)
    if options.index is None and count != 1:
        raise ValueError(f"a frontier is for one channel and the file holds {count:,}; pick one with --index, from 0")
    index = _checks.whole("--index", options.index or 0, 0, count - 1)
    link = channel_options.make_link(channels.reshape(count, *shape)[index], options)
    adc, limits = shared.make_adc(options), shared.search_limits(options)
    result = frontier(link, snr_db=options.snr_db, objective=options.objective, adc=adc, **limits)
    cautions.about_the_link(link, options)
    answers = _answers(result, options)
    fields = {name: value for name, value in vars(result).items() if name != "objective"}
    if options.output:
        results.save(options.output, fields, shared.settings(link, options) | {"index": index})
    if options.plot:
        from .._studies import plots

        figure = plots.frontier_figure(result, dict(answers.values()))
        write_bytes(options.plot, plots.render(figure, options.plot.suffix[1:].lower()))
    if options.json:
        print(to_json(fields | {key: vars(point) for key, (_, point) in answers.items()}))
        return
    shown = np.unique(np.geomspace(1, len(result), _MOST_SHOWN).round().astype(int)) - 1
    points = range(len(result)) if len(result) <= _MOST_SHOWN else shown.tolist()
    print(channel_options.describe(link, options))
    proof = f", {np.count_nonzero(result.gap == 0):,} of them proven" if result.gap.any() else ""
    print(f"{len(result):,} points of best {result.objective}{proof}; {len(points)} are shown\n")
    label, listed = report.with_live_rates(link, options, {str(k): result[k] for k in points} | dict(answers.values()))
    print(report.allocations("point", listed, result.objective, label))
