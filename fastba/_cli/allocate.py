"""Choose each chain's ADC resolution for a channel or a batch of them."""

import argparse
from functools import partial
from pathlib import Path

from .._allocation.api import allocate, evaluate, stream_rates
from .._allocation.result import Allocation
from .._model.budget import make_budget
from .._model.link import Link, as_receiver
from .._objectives import OBJECTIVES
from .._solvers.methods import METHODS
from . import channel_options, report, results
from . import options as shared
from .output import check_target, to_json

_BASELINES = {"mmsqe": "rev-MMSQE", "uniform": "uniform"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    channel_options.add_arguments(parser)
    shared.add_bits(parser)
    shared.add_budget(parser)
    shared.add_search(parser)
    parser.add_argument("--method", choices=METHODS, default="auto", help="default auto, the fastest exact way")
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


def _comparison(link: Link, options: argparse.Namespace, result: Allocation) -> dict[str, Allocation]:
    """By label, the result and then the other ways of allocating, all valued by the same objective."""
    objective = options.objective
    compared = {_label(options.method, objective, result): result}
    if options.method in _BASELINES:
        best = _allocate(link, options, objective, "auto")
        compared[_label("auto", objective, best)] = best
    if not OBJECTIVES["kf"].why_undefined(as_receiver(link, None)):
        bits, adc = _allocate(link, options, "kf", "auto").bits, shared.make_adc(options)
        compared["K_f (the paper)"] = evaluate(link, bits, snr_db=options.snr_db, adc=adc, objective=objective)
    return compared | {name: _allocate(link, options, objective, method) for method, name in _BASELINES.items()}


def _print_report(link: Link, options: argparse.Namespace, result: Allocation) -> None:
    adc, compared = shared.make_adc(options), _comparison(link, options, result)
    searched = list(compared.values())[options.method in _BASELINES]
    if result.capacity.size == 1:
        sections = [report.chains(link, result, adc), report.allocations("allocation", compared, options.objective)]
    else:
        sections = [report.batch(compared, options.objective)]
    sections.append(report.proof(searched, options.objective))
    if channel_options.is_uplink(options) or OBJECTIVES[options.objective].by_stream:
        rates = partial(stream_rates, link, snr_db=options.snr_db, adc=adc)
        who = "user" if channel_options.is_uplink(options) else "stream"
        sections.append(report.rates(who, {name: rates(each.bits) for name, each in compared.items()}))
    print("\n" + "\n\n".join(sections))


def run(options: argparse.Namespace) -> None:
    if options.output:
        check_target("--output", options.output, results.SUFFIXES, options.file)
    adc, link = shared.make_adc(options), channel_options.make_link(channel_options.make_channel(options), options)
    budget = make_budget(link.chains, adc, options.budget_bits, options.budget_watts)
    result = _allocate(link, options, options.objective, options.method)
    channel_options.warn_if_buried(link, options)
    if options.output:
        settings = shared.settings(link, options) | {"method": options.method, "budget_watts": budget.watts}
        results.save(options.output, vars(result), settings)
    if options.json:
        print(to_json(vars(result)))
        return
    print(channel_options.describe(link, options))
    print(f"budget {1e3 * budget.watts:.6g} mW, resolutions {' '.join(map(str, adc.bits))}")
    if result.capacity.size:
        _print_report(link, options, result)
