"""The flags that several commands share: those of the options' table, the converters' and the outputs'."""

import argparse
import math
import re
from collections.abc import Callable, Iterable
from itertools import chain
from pathlib import Path
from typing import Any, get_args

from .._limits import MAX_SWEPT_SNRS
from .._model.adc import Adc
from .._model.link import Link, as_receiver
from .._model.quantizer import QUANTIZERS
from .._request.options import OPTIONS, OUTPUT, check_options
from .._request.request import Request
from .output import PICTURES, check_target
from .results import CONVERTER, SUFFIXES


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


def _range(text: str) -> list[float]:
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
    return [round(first + step * k, 9) for k in range(count)]


def _one_or_more(kind: type) -> Callable[[str], Any]:
    """Reads a number, or a list from numbers with commas between them. Real numbers may also come as ranges."""

    def read(text: str) -> Any:
        try:
            each = [_range(item) if kind is float and ":" in item else [kind(item)] for item in items(text)]
        except ValueError:
            raise argparse.ArgumentTypeError(
                f"must be one number or several, such as {'4,4,8' if kind is int else '1,2.5,4'}, got {text!r}"
            ) from None
        return list(chain.from_iterable(each)) if each[1:] or ":" in text else each[0][0]

    return read


numbers = _one_or_more(float)


def add_converter(parser: argparse.ArgumentParser) -> None:
    add, default = parser.add_argument_group("the converters").add_argument, Adc()
    add("--bits", type=integers, default=[1, 2, 3, 4], metavar="1-4", help="the resolutions; 0 is off")
    add("--quantizer", choices=QUANTIZERS, default=default.quantizer, help="default lloyd-max; real ADCs are uniform")
    add("--converters", type=int, default=1, metavar="N", help="ADCs paid for on each chain; 2 counts I and Q")
    add("--step-joules", type=float, metavar="C", help="per step (default 494e-15)")
    add("--sample-rate-hz", type=float, metavar="F", help="default 1e9")
    add("--power-watts", type=numbers, metavar="W,W", help="a datasheet's power at each of --bits, in place of C·F·2^b")
    add("--distortion", type=numbers, metavar="D,D", help="a datasheet's distortion at each of --bits; 1 at 0 bits")
    add("--chain-watts", type=float, metavar="W", help="what each chain that is on draws besides its ADC (default 0)")


def add_options(
    parser: argparse.ArgumentParser, names: Iterable[str], what: str, with_file: bool = True, **helps: str
) -> None:
    """The flags of these options of the table, and those that say what to do with the result, which is `what`.

    `helps` replace those of the table.
    """
    sections, flags = dict[str, Any](), {name: flag for name in names if (flag := OPTIONS[name].flag)}
    for title in dict.fromkeys([*(flag[0] for flag in flags.values()), OUTPUT]):
        sections[title] = parser.add_argument_group(title).add_argument
    for name, (section, kind, metavar, text) in flags.items():
        if kind is bool:
            reading: dict[str, Any] = {"action": "store_true", "default": None}
        elif callable(kind):
            reading = {"type": _one_or_more(*get_args(kind)) if get_args(kind) else kind, "metavar": metavar}
        else:
            reading = {"choices": kind}
        sections[section]("--" + name.replace("_", "-"), help=helps.get(name, text), **reading)
    parser.set_defaults(option_names=list(flags))
    add = sections[OUTPUT]
    add("--plot", type=Path, metavar="FILE", help="draw it as .png, .pdf or .svg")
    add("--json", action="store_true", help=f"print {what} as one JSON object")
    if with_file:
        add("--output", type=Path, metavar="FILE", help=f"save {what} as .json, .csv, .npz or .mat")


def check_outputs(options: argparse.Namespace) -> None:
    for name, suffixes in ("plot", PICTURES), ("output", SUFFIXES):
        if path := getattr(options, name, None):
            check_target(f"--{name}", path, suffixes, getattr(options, "file", None))


def make_adc(options: argparse.Namespace) -> Adc:
    given = {name: getattr(options, name) for name in (*CONVERTER, "power_watts", "distortion", "chain_watts")}
    if given["power_watts"] is not None and (options.step_joules, options.sample_rate_hz) != (None, None):
        raise ValueError("--power-watts replaces the 2^b law, so it cannot go with --step-joules or --sample-rate-hz")
    return Adc(options.bits, **{name: value for name, value in given.items() if value is not None})


def call_arguments(options: argparse.Namespace) -> dict[str, Any]:
    """The options that were typed, as arguments of the library's call."""
    typed = {name: getattr(options, name, None) for name in ("snr_db", *options.option_names)}
    return {name: value for name, value in typed.items() if value is not None} | {"adc": make_adc(options)}


def request_for(link: Link, arguments: dict[str, Any]) -> Request:
    return Request(as_receiver(link, None), check_options(arguments))
