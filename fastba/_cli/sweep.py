"""Set the optimum beside the baselines and the unquantised limit, over a range of SNRs."""

import argparse
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from .._limits import MAX_SWEPT_SNRS
from .._plots.canvas import link_title
from .._plots.sweep import plot_sweep
from .._studies.question import Question
from .._studies.sweep import sweep
from .._studies.sweep_result import CURVE_NAMES, Sweep, summary
from . import cautions, channel_options, channel_source, deployment_report, report, results
from . import options as shared
from .output import table, to_json, write_picture

EXAMPLES = (
    "fastba sweep H.mat --axes rtb --normalize --snr-db -20:5:20 --plot capacity.pdf",
    "fastba sweep --beamspace --channels 16 --snr-db -10,0,5 --objective sum_rate --output rates.csv",
)
_CONNECT_SECONDS = 10


def _snrs(text: str) -> list[float]:
    """FIRST:STEP:LAST, as in MATLAB, or numbers with commas between them."""
    if ":" not in text:
        return np.atleast_1d(shared.numbers(text)).tolist()
    try:
        first, step, last = map(float, text.split(":"))
        steps = round((last - first) / step)
    except (ValueError, ZeroDivisionError, OverflowError):
        steps = -1
    if not (0 <= steps < MAX_SWEPT_SNRS and np.isclose(first + steps * step, last, rtol=0, atol=1e-6 * abs(step))):
        raise argparse.ArgumentTypeError(
            f"must be FIRST:STEP:LAST, such as -20:5:20, with under {MAX_SWEPT_SNRS:,} steps that end on LAST, "
            f"got {text!r}"
        )
    return np.linspace(first, last, steps + 1).round(9).tolist()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the sweep").add_argument
    add(
        "--snr-db",
        type=_snrs,
        nargs="+",
        default=[_snrs("-20:5:20")],
        metavar="RANGE",
        help="FIRST:STEP:LAST, or a list such as -10,0,10 (default -20:5:20)",
    )
    add("--scheduler", metavar="ADDRESS", help="run on the Dask scheduler at this address")
    channel_options.add_arguments(parser, with_snr=False)
    shared.add_converter(parser)
    shared.add_sharing(shared.add_budget(parser))
    shared.add_search(parser)
    shared.add_outputs(parser, "each channel's curves")


def _executor(address: str | None) -> AbstractContextManager[Any]:
    if address is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(f'--scheduler needs Dask, which "fastba[dask]" installs, got {address} without it') from None
    return Client(address, timeout=_CONNECT_SECONDS)


def _curves(swept: Sweep, question: Question) -> str:
    assert swept.gap is not None
    shown, goal, is_open = summary(swept), question.goal, bool(swept.gap.any())
    names = CURVE_NAMES | {"exact": "best found" if is_open else "optimum"}
    columns = {"SNR (dB)": [f"{each:g}" for each in swept.snr_db]}
    columns |= {names[curve]: [report.number(each) for each in values] for curve, values in shown.curves.items()}
    if shown.bound is not None:
        columns["bound"] = [report.number(each) for each in shown.bound]
        columns["proven"] = [f"{np.count_nonzero(gaps == 0):,}/{len(gaps):,}" for gaps in swept.gap.T]
        verdict = f"no allocation beats the bound; the widest gap is {report.percent(swept.gap.max())}"
    elif swept.same_bits:
        verdict = (
            f"the bits are chosen for all channels and SNRs together, with a gap of {report.percent(swept.gap.max())}"
        )
    else:
        verdict = f"all {swept.gap.size:,} proven optimal (gap 0)"
    rows = table([list(columns), *zip(*columns.values(), strict=True)], ())
    return f"{shown.statistic}{goal.label} ({goal.unit}):\n{rows}\n\n{verdict}"


def run(options: argparse.Namespace) -> None:
    shared.check_outputs(options)
    options.snr_db = [each for given in options.snr_db for each in given]
    call = shared.call_settings(options)
    link = channel_options.make_link(channel_source.make_arrays(options), options)
    question = Question(link, **call)
    budget, _ = question.budget, question.goal  # both are refused here if they are wrong, before any connection
    with _executor(options.scheduler) as executor:
        swept = sweep(link, executor=executor, progress=True, **call)
    cautions.about_the_link(link, options)
    fields = {"snr_db": swept.snr_db, **swept.values, "gap": swept.gap}
    if options.output:
        settings = shared.settings(link, options) | shared.budget_settings(budget)
        results.save(options.output, fields, settings)
    if options.plot:
        write_picture(options.plot, plot_sweep(swept, title=link_title(link, same_bits=options.same_bits)))
    if options.json:
        print(to_json(fields))
        return
    print(channel_options.describe(link, options))
    print(deployment_report.describe_hardware(question, budget))
    print("\n" + _curves(swept, question))
