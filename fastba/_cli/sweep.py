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

from .._plots.canvas import link_title
from .._plots.sweep import plot_sweep
from .._progress import with_progress
from .._request.baselines import default_curves, greedy_if_quick
from .._request.options import options_of
from .._studies.sweep import sweep
from .._studies.sweep_result import Sweep, join_sweeps
from . import cautions, channel_options, channel_source, deployment_report, results
from . import options as shared
from .delivery import deliver
from .generated import access_points
from .output import note

EXAMPLES = (
    "fastba sweep H.mat --axes rtb --normalize --snr-db -20:5:20 --plot capacity.pdf",
    "fastba sweep --beamspace --channels 16 --snr-db -10,0,5 --objective sum_rate --output rates.csv",
    "fastba sweep --beamspace --channels 8 --snr-db -10,0 --bits 0-8 --chain-watts 0.043 --other-watts 1.6",
)
_CONNECT_SECONDS = 10


def _snrs(text: str) -> list[float]:
    snrs = shared.numbers(text)
    return snrs if isinstance(snrs, list) else [snrs]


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


def _fields(swept: Sweep) -> results.Entries:
    curves = {name: values for name, values in swept.values.items() if name != "greedy"}
    added = {name: values for name, values in swept.values.items() if name not in curves}
    added |= {"usable": np.broadcast_to(swept.usable[:, None], curves["exact"].shape)}
    for suffix, by_curve in (
        ("power_watts", swept.power_watts),
        ("bits", swept.bits),
        ("live", swept._live_values or {}),
    ):
        added |= {f"{curve}_{suffix}": values for curve, values in by_curve.items()}
    return results.Entries({"snr_db": swept.snr_db, **curves, "gap": swept.gap}, added)


def run(options: argparse.Namespace) -> None:
    shared.check_outputs(options)
    call, count = shared.call_arguments(options), channel_source.count_generated(options)
    chunks = iter([channel_options.checked_arrays(options)]) if options.same_bits else channel_source.in_chunks(options)
    links = (channel_options.make_link(arrays, options) for arrays in chunks)
    request = shared.request_for(link := next(links), call | {"snr_db": 0.0})
    settings = results.settings(request, options, **results.budget_settings(request))  # this also checks the budget
    is_whole = count is None or link.batch_shape == (count,)
    call["curves"] = default_curves(request) + greedy_if_quick(request)
    with _executor(options.scheduler) as executor:
        each_link = with_progress(chain([link], links), count or 1, "channel", lambda each: math.prod(each.batch_shape))
        swept = join_sweeps([sweep(each, executor=executor, progress=is_whole, **call) for each in each_link])
    title = link_title(request, with_snr=False, count=count, access_points=access_points(options, link.chains))

    def print_text() -> None:
        print(channel_options.describe(link, options, count))
        print(deployment_report.describe_hardware(request))
        print(f"\n{swept}")

    warn, draw = partial(cautions.about_the_link, link, options), partial(plot_sweep, swept, title=title)
    deliver(options, _fields(swept), settings=settings, warn=warn, draw=draw, print_text=print_text)
