"""Choose each chain's ADC resolution for a channel or a batch of them."""

import argparse
from dataclasses import replace
from functools import partial

from .._allocation.result import Allocation
from .._model.figures.distortion import MODELS, is_correlated
from .._plots.allocation import plot_allocation
from .._solvers.methods import METHODS
from .._studies.question import BASELINES, Question
from . import cautions, channel_options, deployment_report, report
from . import options as shared
from .delivery import deliver

EXAMPLES = (
    "fastba allocate H.mat --axes rtb --normalize --beamspace --snr-db 10 --plot bits.png",
    "fastba allocate --cell-free --channels 20 --bits 0-8 --total-bits 128 --same-bits",
    "fastba allocate --uplink --antennas 16x4 --interferers 1 --snr-db 10 --rates 4,4,2",
)
_NOT_WITH_RATES = "objective", "weights", "budget_bits", "budget_watts", "total_bits", "budget_groups"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    channel_options.add_arguments(parser)
    shared.add_converter(parser)
    shared.add_sharing(shared.add_budget(parser))
    add = shared.add_search(parser)
    add("--method", choices=METHODS, default="auto", help="default auto, the fastest exact way")
    add(
        "--rates", type=shared.numbers, metavar="R,R", help="in place of a budget: the least power for each user's rate"
    )
    shared.add_outputs(parser, "the result")(
        "--model",
        choices=MODELS,
        default="diagonal",
        help="the model of the figures shown; the bits are always chosen under the diagonal one",
    )


def _check_rates(options: argparse.Namespace) -> None:
    given = [name for name in _NOT_WITH_RATES if getattr(options, name) is not None]
    if options.rates is not None and (clashing := given + ["method"] * (options.method != "auto")):
        raise ValueError(
            f"--rates asks for the least power, which has no budget, objective or method to choose, so it cannot go "
            f"with --{clashing[0].replace('_', '-')}"
        )


def _label(question: Question, result: Allocation) -> str:
    goal = question.objective if question.rates is None else "least power"
    return BASELINES.get(question.method, f"{'optimum' if result.optimal.all() else 'best found, not proven'} ({goal})")


def _print_report(question: Question, result: Allocation, shown: Allocation) -> None:
    """`shown` is the result under the model that the user asked for."""
    compared, searched = {_label(question, result): result}, result
    if question.method in BASELINES:
        searched = (exact := replace(question, method="auto")).solve()
        compared[_label(exact, searched)] = searched
    compared |= question.baselines()
    proof = report.proof(searched, question.goal)
    if question.model == "correlated":
        print("figures are under the correlated model; the bits are chosen, and proven, under the diagonal one")
        proof = f"under the diagonal model: {proof}"
        compared = {name: shown if each is result else question.evaluate(each.bits) for name, each in compared.items()}
    label, listed = report.with_live_rates(question, compared)
    if result.capacity.size == 1:
        sections = [report.chains(question, result), report.allocations("allocation", listed, question.goal, label)]
    else:
        sections = [report.batch(listed, question.goal, label, question.served(result))]
    if question.budget_groups is not None:
        sections.append(deployment_report.spending(question.budget, result.bits))
    sections.append(proof)
    if question.receiver.is_uplink or question.goal.shortcuts.by_stream:
        sections.append(report.rates(question, compared))
    if question.rates is not None:
        sections.append(deployment_report.misses(question, result))
    print("\n" + "\n\n".join(sections))


def run(options: argparse.Namespace) -> None:
    shared.check_outputs(options)
    _check_rates(options)
    call = shared.call_settings(options) | {"model": options.model}
    link = channel_options.make_link(channel_options.checked_arrays(options), options)
    question = Question(link, progress=True, **call)
    budget = question.budget if options.rates is None else None
    correlated = is_correlated(options.model, question.receiver)
    result = question.solve()
    shown = question.evaluate(result.bits) if correlated else result
    fields = dict(vars(shown))
    if correlated:  # nothing is proven under this model, so the search's own figures go under names of their own
        fields |= {f"diagonal_{name}": getattr(result, name) for name in ("value", "bound", "gap")}
        fields |= {"search": result.search, "work": result.work}
    settings = shared.settings(link, options) | {"method": options.method, **shared.budget_settings(budget)}

    def print_text() -> None:
        print(channel_options.describe(link, options))
        print(deployment_report.describe_hardware(question, budget))
        if result.capacity.size:
            _print_report(question, result, shown)

    def warn() -> None:
        cautions.about_the_link(link, options)
        cautions.about_correlation(question, result, shown if correlated else None)

    draw = partial(plot_allocation, link, result, **call)
    deliver(options, fields, settings=settings | {"model": options.model}, warn=warn, draw=draw, print_text=print_text)
