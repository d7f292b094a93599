"""Set the optimum beside the baselines and the unquantised limit, over a range of SNRs."""

import argparse
import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from .._limits import MAX_SWEPT_SNRS
from .._plots.canvas import link_title
from .._plots.sweep import plot_sweep
from .._progress import with_progress
from .._studies.question import Question
from .._studies.sweep import sweep
from .._studies.sweep_result import CURVE_NAMES, Sweep, join_sweeps, summary
from . import cautions, channel_options, channel_source, deployment_report, report
from . import options as shared
from .delivery import deliver
from .output import note, table

EXAMPLES = (
    "fastba sweep H.mat --axes rtb --normalize --snr-db -20:5:20 --plot capacity.pdf",
    "fastba sweep --beamspace --channels 16 --snr-db -10,0,5 --objective sum_rate --output rates.csv",
)
_CONNECT_SECONDS = 10


def _snr_range(text: str) -> list[float]:
    """FIRST:STEP:LAST or FIRST:LAST. As in MATLAB, it ends with the last step that does not pass LAST."""
    try:
        first, *steps, last = map(float, text.split(":"))
        (step,) = steps or [1.0]
        count = math.floor((last - first) / step + 1e-6) + 1
    except (ValueError, ZeroDivisionError, OverflowError):
        count = 0
    if not 0 < count <= MAX_SWEPT_SNRS:
        raise argparse.ArgumentTypeError(
            f"must be FIRST:STEP:LAST, such as -20:5:20, with 1 to {MAX_SWEPT_SNRS:,} values, got {text!r}"
        )
    return (first + step * np.arange(count)).round(9).tolist()


def _snrs(text: str) -> list[float]:
    """Numbers and ranges, with commas between them."""
    return [snr for item in shared.items(text) for snr in (_snr_range(item) if ":" in item else [shared.numbers(item)])]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the sweep").add_argument
    add(
        "--snr-db",
        type=_snrs,
        default=_snrs("-20:5:20"),
        metavar="RANGE",
        help="FIRST:STEP:LAST, or a list such as -10,0,10 (default -20:5:20)",
    )
    add("--scheduler", metavar="ADDRESS", help="run on the Dask scheduler at this address")
    channel_options.add_arguments(parser, with_snr=False)
    shared.add_converter(parser)
    shared.add_sharing(shared.add_budget(parser))
    shared.add_search(parser)
    shared.add_outputs(parser, "each channel's curves")


@contextmanager
def _executor(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(f'--scheduler needs Dask, which "fastba[dask]" installs, got {address} without it') from None
    logging.disable(logging.CRITICAL)  # Dask logs tracebacks if its scheduler goes, and the sweep then says so itself
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
        try:
            if not client.nthreads():
                note(f"the scheduler at {address} has no workers yet; waiting for some, or press Ctrl-C")
            yield client
        finally:
            with suppress(Exception):  # the results are in, so a scheduler that is gone no longer matters
                client.close(timeout=1)
    finally:
        logging.disable(logging.NOTSET)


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
    return f"{shown.label} ({goal.unit}):\n{rows}\n\n{verdict}"


def run(options: argparse.Namespace) -> None:
    shared.check_outputs(options)
    call, count = shared.call_settings(options), channel_source.count_generated(options)
    chunks = iter([channel_options.checked_arrays(options)]) if options.same_bits else channel_source.in_chunks(options)
    links = (channel_options.make_link(arrays, options) for arrays in chunks)
    question = Question(link := next(links), **call)
    budget, _ = question.budget, question.goal  # both are refused here if they are wrong, before any connection
    is_whole = count is None or link.batch_shape == (count,)
    with _executor(options.scheduler) as executor:
        each_link = with_progress(chain([link], links), count or 1, "channel", lambda each: math.prod(each.batch_shape))
        swept = join_sweeps([sweep(each, executor=executor, progress=is_whole, **call) for each in each_link])
    fields = {"snr_db": swept.snr_db, **swept.values, "gap": swept.gap}
    settings = shared.settings(link, options) | shared.budget_settings(budget)
    title = link_title(link, same_bits=options.same_bits, count=count)

    def print_text() -> None:
        print(channel_options.describe(link, options, count))
        print(deployment_report.describe_hardware(question, budget))
        print("\n" + _curves(swept, question))

    warn, draw = partial(cautions.about_the_link, link, options), partial(plot_sweep, swept, title=title)
    deliver(options, fields, settings=settings, warn=warn, draw=draw, print_text=print_text)
