"""Choose each chain's ADC resolution for a channel or a batch of them."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np

from .._allocation.api import allocate
from .._allocation.result import Allocation
from .._model.budget import make_budget
from .._model.link import Link
from .._solvers.ideal import METHODS
from . import options as shared
from . import results
from .output import check_target, table, to_json

_BASELINES = {"mmsqe": "rev-MMSQE", "uniform": "uniform"}
_MOST_SHOWN = 24  # bits in a row of the comparison


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_link(parser)
    shared.add_budget(parser)
    parser.add_argument("--method", choices=METHODS, default="auto", help="default auto, the fastest exact way")
    parser.add_argument("--workers", type=int, metavar="N", help="the most threads to use (default: all cores)")
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    parser.add_argument("--output", type=Path, metavar="FILE", help="also save it as .json, .csv, .npz or .mat")


def _number(value: float) -> str:
    return "-" if np.isnan(value) else f"{value:.6g}"


def _one_channel(link: Link, options: argparse.Namespace, compared: dict[str, Allocation]) -> str:
    adc, bits = shared.make_adc(options), next(iter(compared.values())).bits.ravel().tolist()
    watts = dict(zip(adc.bits, adc.power_watts, strict=True))
    gains = (np.sqrt(link._front_end.signal) if options.hybrid else link.singular_values).ravel()
    chains: list[list[object]] = [["chain", "gain", "bits", "power (mW)"]]
    chains += [
        [k + 1, f"{gains[k]:.4g}" if gains[k] else "dead", b, f"{1e3 * watts[b]:.3f}"] for k, b in enumerate(bits)
    ]
    rows = [["allocation", "bits", "capacity (bit/s/Hz)", "MSE", "K_f", "power (mW)"]]
    for name, result in compared.items():
        shown = " ".join(map(str, result.bits.ravel()[:_MOST_SHOWN])) + " ..." * (len(bits) > _MOST_SHOWN)
        values = (_number(value.item()) for value in (result.capacity, result.mse, result.kf))
        rows.append([name, shown, *values, f"{1e3 * result.power_watts.item():.3f}"])
    return f"{table(chains, ())}\n\n{table(rows, (0, 1))}"


def _batch(compared: dict[str, Allocation]) -> str:
    rows = [["allocation", "mean capacity (bit/s/Hz)", "median MSE", "mean K_f", "mean power (mW)"]]
    for name, result in compared.items():
        values = result.capacity.mean(), np.median(result.mse), result.kf.mean()
        rows.append([name, *(_number(float(value)) for value in values), f"{1e3 * result.power_watts.mean():.3f}"])
    result = next(iter(compared.values()))
    means = result.bits.reshape(-1, result.bits.shape[-1]).mean(axis=0)
    lines = [table(rows), "", "mean bits by chain: " + " ".join(f"{mean:.2f}" for mean in means)]
    if dead := int(np.isinf(result.mse).sum()):
        lines.append(f"{dead:,} of {result.mse.size:,} channels have a stream that is dead or off, so an infinite MSE")
    return "\n".join(lines)


def _label(method: str, objective: str, result: Allocation) -> str:
    if method in _BASELINES:
        return _BASELINES[method]
    return f"{'optimum' if result.optimal.all() else 'best found, not proven'} ({objective})"


def run(options: argparse.Namespace) -> None:
    if options.output:
        check_target("--output", options.output, results.SUFFIXES, options.file)
    adc, link = shared.make_adc(options), shared.make_link(shared.make_channel(options), options)
    budget = make_budget(link.chains, adc, options.budget_bits, options.budget_watts)
    choose = partial(
        allocate, link, snr_db=options.snr_db, budget_bits=options.budget_bits, budget_watts=options.budget_watts,
        adc=adc, workers=options.workers,
    )  # fmt: skip
    result = choose(objective=options.objective, method=options.method)
    shared.warn_if_buried(link, options)
    if options.output:
        settings = shared.settings(link, options) | {"method": options.method, "budget_watts": budget.watts}
        results.save(options.output, vars(result), settings)
    if options.json:
        print(to_json(vars(result)))
        return
    print(shared.describe(link, options))
    print(f"budget {1e3 * budget.watts:.6g} mW, resolutions {' '.join(map(str, adc.bits))}")
    if result.capacity.size == 0:
        return
    compared = {_label(options.method, options.objective, result): result}
    if options.method in _BASELINES:
        best = choose(objective=options.objective)
        compared[_label("auto", options.objective, best)] = best
    if link.chains == link.streams:
        compared["K_f (the paper)"] = choose(objective="kf")
    compared |= {name: choose(method=method) for method, name in _BASELINES.items()}
    print("\n" + (_one_channel(link, options, compared) if result.capacity.size == 1 else _batch(compared)))
