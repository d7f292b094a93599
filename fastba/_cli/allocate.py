"""Choose each chain's ADC resolution for a channel or a batch of them."""

import argparse
from functools import partial
from pathlib import Path

from .._allocation.api import allocate, evaluate, stream_rates
from .._allocation.result import Allocation
from .._model.budget import make_budget
from .._model.distortion import MODELS, is_correlated
from .._model.link import Link, as_receiver
from .._objectives import OBJECTIVES
from .._solvers.methods import METHODS
from . import cautions, channel_options, report, results
from . import options as shared
from .output import check_target, to_json

_BASELINES = {"mmsqe": "rev-MMSQE", "uniform": "uniform"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    channel_options.add_arguments(parser)
    shared.add_converter(parser)
    shared.add_budget(parser)
    shared.add_search(parser)
    parser.add_argument("--method", choices=METHODS, default="auto", help="default auto, the fastest exact way")
    parser.add_argument(
        "--model",
        choices=MODELS,
        default="diagonal",
        help="the model of the figures shown; the bits are always chosen under the diagonal one",
    )
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    parser.add_argument("--output", type=Path, metavar="FILE", help="also save it as .json, .csv, .npz or .mat")


def _label(method: str, objective: str, result: Allocation) -> str:
    if method in _BASELINES:
        return _BASELINES[method]
    return f"{'optimum' if result.optimal.all() else 'best found, not proven'} ({objective})"


def _allocate(link: Link, options: argparse.Namespace, objective: str, method: str) -> Allocation:
    return allocate(
        link,
        snr_db=options.snr_db,
        budget_bits=options.budget_bits,
        budget_watts=options.budget_watts,
        objective=objective,
        method=method,
        adc=shared.make_adc(options),
        progress=True,
        **shared.search_limits(options),
    )


def _evaluate(link: Link, options: argparse.Namespace, result: Allocation, model: str) -> Allocation:
    adc = shared.make_adc(options)
    return evaluate(link, result.bits, snr_db=options.snr_db, adc=adc, objective=options.objective, model=model)


def _comparison(link: Link, options: argparse.Namespace, result: Allocation) -> dict[str, Allocation]:
    """By label, the result and then the other ways of allocating, all valued by the same objective."""
    objective = options.objective
    compared = {_label(options.method, objective, result): result}
    if options.method in _BASELINES:
        best = _allocate(link, options, objective, "auto")
        compared[_label("auto", objective, best)] = best
    if not OBJECTIVES["kf"].why_undefined(as_receiver(link, None)):
        compared["K_f (the paper)"] = _evaluate(link, options, _allocate(link, options, "kf", "auto"), "diagonal")
    return compared | {name: _allocate(link, options, objective, method) for method, name in _BASELINES.items()}


def _print_report(link: Link, options: argparse.Namespace, result: Allocation, shown: Allocation) -> None:
    """`shown` is the result under the model that the user asked for."""
    adc, compared = shared.make_adc(options), _comparison(link, options, result)
    searched = list(compared.values())[options.method in _BASELINES]
    proof = report.proof(searched, options.objective)
    if options.model == "correlated":
        print("figures are under the correlated model; the bits are chosen, and proven, under the diagonal one")
        proof = f"under the diagonal model: {proof}"
        compared = {
            name: shown if each is result else _evaluate(link, options, each, options.model)
            for name, each in compared.items()
        }
    label, listed = report.with_live_rates(link, options, compared)
    if result.capacity.size == 1:
        sections = [
            report.chains(link, result, adc),
            report.allocations("allocation", listed, options.objective, label),
        ]
    else:
        sections = [report.batch(listed, options.objective, label)]
    sections.append(proof)
    if channel_options.is_uplink(options) or OBJECTIVES[options.objective].shortcuts.by_stream:
        rates = partial(stream_rates, link, snr_db=options.snr_db, adc=adc, model=options.model)
        who = "user" if channel_options.is_uplink(options) else "stream"
        sections.append(report.rates(who, {name: rates(each.bits) for name, each in compared.items()}))
    print("\n" + "\n\n".join(sections))


def run(options: argparse.Namespace) -> None:
    if options.output:
        check_target("--output", options.output, results.SUFFIXES, options.file)
    adc, link = shared.make_adc(options), channel_options.make_link(channel_options.make_channel(options), options)
    budget = make_budget(link.chains, adc, options.budget_bits, options.budget_watts)
    correlated = is_correlated(options.model, as_receiver(link, None))
    result = _allocate(link, options, options.objective, options.method)
    shown = _evaluate(link, options, result, options.model) if correlated else result
    fields = dict(vars(shown))
    if correlated:  # nothing is proven under this model, so the search's own figures go under names of their own
        fields |= {f"diagonal_{name}": getattr(result, name) for name in ("value", "bound", "gap")}
        fields |= {"search": result.search, "work": result.work}
    cautions.about_the_link(link, options)
    cautions.about_correlation(link, options, result, shown if correlated else None)
    if options.output:
        settings = shared.settings(link, options) | {
            "method": options.method,
            "budget_watts": budget.watts,
            "model": options.model,
        }
        results.save(options.output, fields, settings)
    if options.json:
        print(to_json(fields))
        return
    print(channel_options.describe(link, options))
    converter = ", uniform quantisers" * (adc.quantizer == "uniform") + ", an ADC on I and on Q" * (adc.converters == 2)
    print(f"budget {1e3 * budget.watts:.6g} mW, resolutions {' '.join(map(str, adc.bits))}{converter}")
    if result.capacity.size:
        _print_report(link, options, result, shown)
