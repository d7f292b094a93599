"""The arguments that describe a link, and what they build."""

import argparse
import re
from typing import Any

import numpy as np

from .. import _checks
from .._channels.load import load_channel
from .._channels.nyusim import nyusim_channel
from .._model.link import ADC_INPUTS, Link, as_receiver
from .._model.spectrum import normalize
from .._types import Complexes

_STREAMS = 8
_RX, _TX = 64, 32


def _antennas(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d+) *[xX×,] *(\d+)", text)):
        raise argparse.ArgumentTypeError(f"must be receive x transmit, such as 64x32, got {text!r}")
    return int(match[1]), int(match[2])


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the channel").add_argument
    add("file", nargs="?", metavar="FILE", help="channels; without it, a seeded, normalised NYUSIM drop")
    add("--variable", metavar="NAME", help="which array of the file, such as H or 'results.H{2}'")
    add("--imaginary", metavar="NAME", help="the array of imaginary parts, if --variable holds only the real ones")
    add(
        "--axes",
        metavar="rtb",
        help="a letter for each axis: r receive, t transmit, f subcarrier, b batch, c real/imaginary",
    )
    add("--antennas", type=_antennas, metavar="64x32", help="the arrays of a path list, flattened matrix or drop")
    add("--subcarriers", type=int, metavar="K", help="make a drop or a path list wideband, with K subcarriers")
    add("--band-hz", type=float, metavar="B", help="with --subcarriers: the width of the band (default 800e6)")
    add("--skip-empty-subcarriers", action="store_true", help="leave guard tones out of the band's means")
    add("--seed", type=int, metavar="S", help="without FILE: which drop (default 0)")
    add("--normalize", action="store_true", help="remove path loss: scale each channel to mean |entry|² = 1")
    add("--snr-db", type=float, default=0.0, metavar="DB", help="stream power over noise per antenna (default 0)")
    add = parser.add_argument_group("the receiver (by default, ideal beamformers)").add_argument
    add("--streams", type=int, metavar="N", help=f"default {_STREAMS}, or as many as a smaller matrix has")
    add("--uplink", action="store_true", help="each column is a user, and each antenna has an ADC")
    add("--beamspace", action="store_true", help="an uplink with an ADC on each beam of a DFT")
    add("--hybrid", action="store_true", help="phase-shifter beamformers")
    add("--rf-chains", type=int, metavar="N", help="with --hybrid: chains at each end (default: the streams)")
    add("--phase-bits", type=int, metavar="B", help="with --hybrid: the phase shifters' resolution")
    add("--adc-input", choices=ADC_INPUTS, default="physical", help="the rule for each ADC's input power")


def is_uplink(options: argparse.Namespace) -> bool:
    return options.uplink or options.beamspace


def is_wideband(options: argparse.Namespace) -> bool:
    return options.subcarriers is not None or "f" in (options.axes or "")


def _band(options: argparse.Namespace) -> dict[str, Any]:
    if options.band_hz is None:
        return {}
    if options.subcarriers is None:
        raise ValueError(f"--band-hz needs --subcarriers, got only --band-hz {options.band_hz:g}")
    return {"bandwidth_hz": _checks.real("--band-hz", options.band_hz, above=0)}


def _generate(options: argparse.Namespace) -> Complexes:
    """One drop; on an uplink, a drop for each user, all received at the same mean power."""
    if (options.variable, options.imaginary, options.axes) != (None, None, None):
        raise ValueError("--variable, --imaginary and --axes describe a FILE, and none was given")
    drop = {"seed": options.seed or 0, "subcarriers": options.subcarriers} | _band(options)
    wideband = is_wideband(options)
    if not is_uplink(options):
        rx, tx = options.antennas or (_RX, _TX)
        return normalize(nyusim_channel(rx=rx, tx=tx, **drop), wideband=wideband)
    rx, users = options.antennas or (_RX, _STREAMS if options.streams is None else options.streams)
    columns = normalize(nyusim_channel(_checks.whole("users", users, 1), rx=rx, tx=1, **drop), wideband=wideband)
    return np.moveaxis(columns[..., 0], 0, -1)


def make_channel(options: argparse.Namespace) -> Complexes:
    if options.file is None:
        return _generate(options)
    if options.seed is not None:
        raise ValueError("--seed picks a generated channel, so it cannot go with a FILE")
    reading = {name: getattr(options, name) for name in ("variable", "imaginary", "axes", "antennas", "subcarriers")}
    channel = load_channel(options.file, keep_precision=True, **reading | _band(options))
    return normalize(channel, wideband=is_wideband(options)) if options.normalize else channel


def _band_options(options: argparse.Namespace) -> dict[str, Any]:
    if options.skip_empty_subcarriers and not is_wideband(options):
        raise ValueError("--skip-empty-subcarriers needs a band: an f in --axes, or --subcarriers")
    return {"wideband": is_wideband(options), "skip_empty_subcarriers": options.skip_empty_subcarriers}


def _make_uplink(channel: Complexes, options: argparse.Namespace) -> Link:
    flag = "--beamspace" if options.beamspace else "--uplink"
    if options.hybrid:
        raise ValueError(f"--hybrid and {flag} are different receivers; give one of them")
    if options.adc_input != "physical":
        raise ValueError(f"--adc-input must be physical with {flag}, got {options.adc_input}")
    if options.streams not in (None, channel.shape[-1]):
        raise ValueError(
            f"--streams must be the channel's {channel.shape[-1]} users with {flag}, got {options.streams}"
        )
    return Link.uplink(channel, combiner="dft" if options.beamspace else None, **_band_options(options))


def make_link(channel: Complexes, options: argparse.Namespace) -> Link:
    if not options.hybrid and (options.rf_chains is not None or options.phase_bits is not None):
        raise ValueError("--rf-chains and --phase-bits need --hybrid")
    if is_uplink(options):
        return _make_uplink(channel, options)
    streams = min(_STREAMS, *channel.shape[-2:]) if options.streams is None else options.streams
    common = {"adc_input": options.adc_input, **_band_options(options)}
    if options.hybrid:
        return Link.hybrid(channel, streams, rf_chains=options.rf_chains, phase_bits=options.phase_bits, **common)
    link = Link(channel, streams, **common)
    as_receiver(link, None).spectrum(_checks.workers(options.workers), once=True)
    return link


def describe(link: Link, options: argparse.Namespace) -> str:
    count, (rx, tx) = int(np.prod(link.batch_shape)), link.channel.shape[-2:]
    source = f"NYUSIM drop {options.seed or 0}" if options.file is None else options.file
    band = "" if link.subcarriers is None else f", wideband ({link.subcarriers:,} subcarriers share the bits)"
    if is_uplink(options):
        receiver = f"uplink of {link.streams} users, an ADC on each {'DFT beam' if options.beamspace else 'antenna'}"
    else:
        kind = "hybrid" if options.hybrid else "ideal" if link.subcarriers is None else "band eigenvector"
        receiver = f"{link.streams} streams, {kind} beamformers"
    return (
        f"{source}: {count:,} channel{'s' * (count != 1)} of {rx} × {tx}{band}"
        f"{', normalised' * (options.normalize or options.file is None)}, {receiver}, SNR {options.snr_db:g} dB"
    )
