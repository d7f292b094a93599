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
from .._request.baselines import BASELINES
from .._request.options import options_of
from .._request.request import Request
from .._studies.sweep import sweep
from .._studies.sweep_result import Sweep, join_sweeps, summary
from . import cautions, channel_options, channel_source, deployment_report, report, results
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
    shared.add_options(parser, options_of(sweep), "each channel's curves")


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


def _curves(swept: Sweep, request: Request) -> str:
    assert swept.gap is not None
    shown, goal, is_open = summary(swept), request.goal, bool(swept.gap.any())
    names = {name: each.label for name, each in BASELINES.items()} | ({"exact": "best found"} if is_open else {})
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
    call, count = shared.call_arguments(options), channel_source.count_generated(options)
    chunks = iter([channel_options.checked_arrays(options)]) if options.same_bits else channel_source.in_chunks(options)
    links = (channel_options.make_link(arrays, options) for arrays in chunks)
    request = shared.request_for(link := next(links), call | {"snr_db": 0.0})
    settings = results.settings(request, options, **results.budget_settings(request))  # this also checks the budget
    is_whole = count is None or link.batch_shape == (count,)
    with _executor(options.scheduler) as executor:
        each_link = with_progress(chain([link], links), count or 1, "channel", lambda each: math.prod(each.batch_shape))
        swept = join_sweeps([sweep(each, executor=executor, progress=is_whole, **call) for each in each_link])
    fields = {"snr_db": swept.snr_db, **swept.values, "gap": swept.gap}
    title = link_title(request, with_snr=False, count=count)

    def print_text() -> None:
        print(channel_options.describe(link, options, count))
        print(deployment_report.describe_hardware(request))
        print("\n" + _curves(swept, request))

    warn, draw = partial(cautions.about_the_link, link, options), partial(plot_sweep, swept, title=title)
    deliver(options, fields, settings=settings, warn=warn, draw=draw, print_text=print_text)
