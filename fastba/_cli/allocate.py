"""Choose each chain's ADC resolution for a channel or a batch of them."""

import argparse
from functools import partial

from .._allocation.api import allocate
from .._allocation.least_power import least_power
from .._allocation.most_efficient import most_efficient
from .._allocation.result import Allocation
from .._allocation.solving import answer_baseline, answer_baselines, assess_bits, find_bits, served
from .._plots.allocation import draw_allocation
from .._request.baselines import BASELINES
from .._request.options import options_of
from .._request.request import Request
from .._solvers.methods import METHODS
from . import cautions, channel_options, deployment_report, report, results
from . import options as shared
from .delivery import deliver
from .generated import access_points

EXAMPLES = (
    "fastba allocate H.mat --axes rtb --normalize --beamspace --snr-db 10 --plot bits.png",
    "fastba allocate --cell-free --channels 20 --bits 0-8 --total-bits 128 --same-bits",
    "fastba allocate --uplink --antennas 16x4 --interferers 1 --snr-db 10 --rates 4,4,2",
    "fastba allocate --cell-free --clusters 4 --bits 0-8 --total-bits 128 --objective sum_rate",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    channel_options.add_arguments(parser)
    shared.add_converter(parser)
    shared.add_options(parser, options_of(allocate, least_power, most_efficient), "the result")


def _check_rates(arguments: dict[str, object]) -> None:
    allowed = [*options_of(least_power), *["method"] * (arguments.get("method") == "auto")]
    if "rates" in arguments and (clashing := [name for name in arguments if name not in allowed]):
        raise ValueError(
            f"--rates asks for the least power, which has no budget, objective or method to choose, so it cannot go "
            f"with --{clashing[0].replace('_', '-')}"
        )


def _label(request: Request, result: Allocation) -> str:
    goal = (
        "least power"
        if request.rates is not None
        else request.objective + " per watt" * ("other_watts" in request.given)
    )
    return f"{'optimum' if result.optimal.all() else 'best found, not proven'} ({goal})"


def _print_report(request: Request, result: Allocation, shown: Allocation) -> None:
    """`shown` is the result under the model that the user asked for."""
    is_exact = METHODS[request.method].is_exact
    searched = result if is_exact else answer_baseline(request, "exact")
    compared = ({} if is_exact else {BASELINES[request.method].label: result}) | {_label(request, searched): searched}
    compared |= {BASELINES[name].label: each for name, each in answer_baselines(request).items()}
    proof = report.proof(searched, request.goal)
    if request.model == "correlated" and request.rates is not None:
        print("figures are under the correlated model, and the bits are chosen to reach the rates under it")
    elif request.model == "correlated":
        print("figures are under the correlated model; the bits are chosen, and proven, under the diagonal one")
        proof = f"under the diagonal model: {proof}"
        compared = {
            name: shown if each is result else assess_bits(request, each.bits) for name, each in compared.items()
        }
    label, listed = report.with_live_rates(request, compared)
    if result.capacity.size == 1:
        sections = [report.chains(request, result), report.allocations("allocation", listed, request.goal, label)]
    else:
        sections = [report.batch(listed, request.goal, label, served(request, result))]
    if request.budget_groups is not None:
        sections.append(deployment_report.spending(request.plan.budget, result.bits))
    sections.append(proof)
    if request.receiver.is_uplink or request.goal.shortcuts.by_stream:
        sections.append(report.rates(request, compared))
    if request.rates is not None:
        sections.append(deployment_report.misses(request, result))
    print("\n" + "\n\n".join(sections))


def run(options: argparse.Namespace) -> None:
    shared.check_outputs(options)
    _check_rates(arguments := shared.call_arguments(options))
    link = channel_options.make_link(channel_options.checked_arrays(options), options)
    request = shared.request_for(link, arguments | {"progress": True})
    result = shown = diagonal = find_bits(request.replace(model="diagonal") if request.rates is None else request)
    fields = dict(vars(result))
    if request.correlated:  # nothing is proven under this model, so the search's own figures get names of their own
        if request.rates is None:
            shown = assess_bits(request, result.bits)
        else:
            diagonal = assess_bits(request, result.bits, model="diagonal")
        fields = vars(shown) | {"search": result.search, "work": result.work}
        fields |= {f"diagonal_{name}": getattr(diagonal, name) for name in ("value", "bound", "gap")}

    def print_text() -> None:
        print(channel_options.describe(link, options))
        print(deployment_report.describe_hardware(request))
        if result.capacity.size:
            _print_report(request, result, shown)

    def warn() -> None:
        cautions.about_the_link(link, options)
        cautions.about_correlation(request, result, shown if request.correlated else None)

    settings = results.settings(request, options, method=request.method, **results.budget_settings(request))
    draw = partial(draw_allocation, request, result, access_points=access_points(options, link.chains))
    deliver(options, results.Entries(fields, {}), settings=settings, warn=warn, draw=draw, print_text=print_text)
