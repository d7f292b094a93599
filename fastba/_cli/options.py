"""The arguments for converters, budgets and searches, which several commands share."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._model.adc import Adc
from .._model.budgets.budget import Budget
from .._model.budgets.groups import Hardware
from .._model.link import Link
from .._model.quantizer import QUANTIZERS
from .._objectives import OBJECTIVES
from .channel_source import is_normalized
from .generated import is_uplink
from .output import PICTURES, check_target
from .results import SUFFIXES

_CONVERTER = "step_joules", "sample_rate_hz", "quantizer", "converters"
_DEPLOYMENT = (
    "interferers", "extra_noise", "weights", "rates", "total_bits", "budget_groups", "bit_groups", "same_bits",
    "cell_free", "access_points", "channels",
)  # fmt: skip


def items(text: str) -> list[str]:
    """The entries of a list that has commas or spaces between them."""
    return re.split(r"\s*,\s*|\s+", text.strip())


def integers(text: str) -> list[int]:
    """Whole numbers written as 1-4, as MATLAB's 1:4 or 0:2:8, as 1,2,4, or as several of these."""
    listed = list[int]()
    for item in items(text):
        if not (match := re.fullmatch(r"(\d{1,5})(?:(?:-|:(?:([1-9]\d{0,4}):)?)(\d{1,5}))?", item)):
            raise argparse.ArgumentTypeError(f"must be whole numbers such as 1-4 or 0,2,4, got {text!r}")
        first, step, last = int(match[1]), int(match[2] or 1), int(match[3] or match[1])
        if first > last:
            raise argparse.ArgumentTypeError(f"a range must rise, got {text!r}")
        listed += range(first, last + 1, step)
    return listed


def _one_or_more(kind: type, example: str) -> Callable[[str], Any]:
    """Reads a number, or a list from numbers with commas between them."""

    def read(text: str) -> Any:
        try:
            return [kind(item) for item in items(text)] if items(text)[1:] else kind(text)
        except ValueError:
            raise argparse.ArgumentTypeError(
                f"must be one number or several, such as {example}, got {text!r}"
            ) from None

    return read


numbers = _one_or_more(float, "1,2.5,4")


def add_converter(parser: argparse.ArgumentParser) -> None:
    add, default = parser.add_argument_group("the converters").add_argument, Adc()
    add("--bits", type=integers, default=[1, 2, 3, 4], metavar="1-4", help="the resolutions; 0 is off")
    add("--quantizer", choices=QUANTIZERS, default=default.quantizer, help="default lloyd-max; real ADCs are uniform")
    add("--converters", type=int, default=1, metavar="N", help="ADCs paid for on each chain; 2 counts I and Q")
    add("--step-joules", type=float, metavar="C", help="per step (default 494e-15)")
    add("--sample-rate-hz", type=float, metavar="F", help="default 1e9")
    add("--power-watts", type=numbers, metavar="W,W", help="a datasheet's power at each of --bits, in place of C·F·2^b")
    add("--distortion", type=numbers, metavar="D,D", help="a datasheet's distortion at each of --bits; 1 at 0 bits")


def add_budget(parser: argparse.ArgumentParser, with_groups: bool = True) -> Callable[..., Any]:
    """Returns what adds an argument to the same group."""
    add, kind = parser.add_argument_group("the budget").add_argument, numbers if with_groups else float
    add("--budget-bits", type=kind, metavar="X", help="the power of X bits on every chain (default 2)")
    add("--budget-watts", type=kind, metavar="W", help="the power of all ADCs together")
    if with_groups:
        add("--total-bits", type=numbers, metavar="T", help="the sum of the resolutions, as on a fronthaul link")
        add(
            "--budget-groups",
            type=_one_or_more(int, "4 or 4,4,8"),
            metavar="M",
            help="a budget for each block of M chains, or of 4,4,8; the budget is then one block's, or a list",
        )
    return add


def add_sharing(add: Callable[..., Any]) -> None:
    add("--bit-groups", type=int, metavar="M", help="each block of M chains shares one resolution")
    add(
        "--same-bits",
        action="store_true",
        help="one allocation for the whole batch, as for hardware that is built once",
    )


def add_search(parser: argparse.ArgumentParser) -> Callable[..., Any]:
    """Returns what adds an argument to the same group."""
    add = parser.add_argument_group("the goal and the search").add_argument
    add("--objective", choices=OBJECTIVES, help="default capacity")
    add("--weights", type=numbers, metavar="U,U", help="each user's weight in sum_rate, min_rate or lmmse")
    add("--max-gap", type=float, default=0.0, metavar="G", help="stop a search at this relative gap (default 0)")
    add("--effort", type=float, default=1.0, metavar="E", help="a multiple of a search's default work, or inf")
    add("--workers", type=int, metavar="N", help="the most threads to use (default: all cores)")
    return add


def add_outputs(parser: argparse.ArgumentParser, what: str, with_file: bool = True) -> Callable[..., Any]:
    """Returns what adds an argument to the same group."""
    add = parser.add_argument_group("the output").add_argument
    add("--plot", type=Path, metavar="FILE", help="draw it as .png, .pdf or .svg")
    add("--json", action="store_true", help=f"print {what} as one JSON object")
    if with_file:
        add("--output", type=Path, metavar="FILE", help=f"save {what} as .json, .csv, .npz or .mat")
    return add


def check_outputs(options: argparse.Namespace) -> None:
    for name, suffixes in ("plot", PICTURES), ("output", SUFFIXES):
        if path := getattr(options, name, None):
            check_target(f"--{name}", path, suffixes, getattr(options, "file", None))


def make_adc(options: argparse.Namespace) -> Adc:
    given = {name: getattr(options, name) for name in (*_CONVERTER, "power_watts", "distortion")}
    if given["power_watts"] is not None and (options.step_joules, options.sample_rate_hz) != (None, None):
        raise ValueError("--power-watts replaces the 2^b law, so it cannot go with --step-joules or --sample-rate-hz")
    return Adc(options.bits, **{name: value for name, value in given.items() if value is not None})


def call_settings(options: argparse.Namespace) -> dict[str, Any]:
    """The arguments of the library's call, as far as the command has them."""
    names = "snr_db", "weights", "rates", *Hardware._fields, "same_bits", "method", "max_gap", "effort", "workers"
    given = {name: getattr(options, name) for name in names if hasattr(options, name)}
    return given | {"objective": options.objective or "capacity", "adc": make_adc(options)}


def settings(link: Link, options: argparse.Namespace) -> dict[str, object]:
    """What a saved result needs to be understood and repeated."""
    adc = make_adc(options)
    given = "file", "variable", "axes", "snr_db", "objective", "hybrid", "phase_bits", "adc_input"
    return {
        **{name: getattr(options, name) for name in given},
        "objective": "least_power" if getattr(options, "rates", None) is not None else options.objective or "capacity",
        "seed": options.seed or 0 if options.file is None else None,
        "normalize": is_normalized(options),
        "antennas": list(link.channel.shape[-2:]),
        "streams": link.streams,
        "chains": link.chains,
        "resolutions": list(adc.bits),
        **{name: getattr(adc, name) for name in _CONVERTER},
        "imaginary": options.imaginary,
        "uplink": is_uplink(options),
        "beamspace": options.beamspace,
        "subcarriers": link.subcarriers,
        "band_hz": options.band_hz,
        "max_gap": options.max_gap,
        "effort": np.float64(options.effort),  # so that JSON gets null for inf
        "skip_empty_subcarriers": options.skip_empty_subcarriers,
        **{name: getattr(options, name, None) for name in _DEPLOYMENT},
        "datasheet_power_watts": options.power_watts,
        "datasheet_distortion": options.distortion,
    }


def budget_settings(budget: Budget | None) -> dict[str, object]:
    """The whole budget in watts and, if it is split, each block's. Neither is known where the budget counts bits."""
    if budget is None or budget.counts_bits:
        return {"budget_watts": None, "group_budget_watts": None}
    tied, parts = budget.blocks
    return {
        "budget_watts": budget.watts,
        "group_budget_watts": [tied * part.watts for part in parts] if parts[1:] else None,
    }
