"""The arguments for converters, budgets and searches, which several commands share."""

import argparse
import re
from typing import Any

import numpy as np

from .._model.adc import Adc
from .._model.link import Link
from .._model.quantizer import QUANTIZERS
from .._objectives import OBJECTIVES
from .channel_options import is_uplink

_CONVERTER = "step_joules", "sample_rate_hz", "quantizer", "converters"


def integers(text: str) -> list[int]:
    """Whole numbers written as 1-4, as 1,2,4, or as both."""
    if not re.fullmatch(r"\d{1,5}(-\d{1,5})?(,\d{1,5}(-\d{1,5})?)*", text):
        raise argparse.ArgumentTypeError(f"must be whole numbers such as 1-4 or 0,2,4, got {text!r}")
    ranges = [[int(end) for end in part.split("-")] for part in text.split(",")]
    if any(ends[0] > ends[-1] for ends in ranges):
        raise argparse.ArgumentTypeError(f"a range must rise, got {text!r}")
    return [number for ends in ranges for number in range(ends[0], ends[-1] + 1)]


def add_converter(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--bits", type=integers, default=[1, 2, 3, 4], metavar="1-4", help="the resolutions; 0 is off")
    add, default = parser.add_argument, Adc()
    add("--quantizer", choices=QUANTIZERS, default=default.quantizer, help="default lloyd-max; real ADCs are uniform")
    add("--converters", type=int, default=1, metavar="N", help="ADCs paid for on each chain; 2 counts I and Q")
    add("--step-joules", type=float, default=default.step_joules, metavar="C", help="per step (default 494e-15)")
    add("--sample-rate-hz", type=float, default=default.sample_rate_hz, metavar="F", help="default 1e9")


def add_budget(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--budget-bits", type=float, metavar="X", help="the power of X bits on every chain (default 2)")
    parser.add_argument("--budget-watts", type=float, metavar="W", help="the power of all ADCs together")


def add_search(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--objective", choices=OBJECTIVES, default="capacity", help="default capacity")
    add("--max-gap", type=float, default=0.0, metavar="G", help="stop a search at this relative gap (default 0)")
    add("--effort", type=float, default=1.0, metavar="E", help="a multiple of a search's default work, or inf")
    add("--workers", type=int, metavar="N", help="the most threads to use (default: all cores)")


def search_limits(options: argparse.Namespace) -> dict[str, Any]:
    return {"max_gap": options.max_gap, "effort": options.effort, "workers": options.workers}


def make_adc(options: argparse.Namespace) -> Adc:
    return Adc(options.bits, **{name: getattr(options, name) for name in _CONVERTER})


def settings(link: Link, options: argparse.Namespace) -> dict[str, object]:
    """What a saved result needs to be understood and repeated."""
    adc = make_adc(options)
    given = "file", "variable", "axes", "snr_db", "objective", "hybrid", "phase_bits", "adc_input"
    return {
        **{name: getattr(options, name) for name in given},
        "seed": options.seed or 0 if options.file is None else None,
        "normalize": options.normalize or options.file is None,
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
    }
