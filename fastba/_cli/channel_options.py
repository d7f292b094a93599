"""The arguments that describe a link, and what they build."""

import argparse
import re
from typing import Any

import numpy as np

from .. import _checks
from .._model.link import ADC_INPUTS, Link, as_receiver
from .._request.request import check_draws
from .._tables import counted
from .channel_source import Arrays, count_generated, first_generated, is_normalized, make_arrays
from .generated import STREAMS, is_uplink


def _antennas(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d+) *[xX×,] *(\d+)", text)):
        raise argparse.ArgumentTypeError(f"must be receive x transmit, such as 64x32, got {text!r}")
    return int(match[1]), int(match[2])


def add_arguments(parser: argparse.ArgumentParser, with_snr: bool = True) -> None:
    add = parser.add_argument_group("the channel").add_argument
    add("file", nargs="?", metavar="FILE", help="channels; without it, a seeded, normalised NYUSIM drop")
    add("--antennas", type=_antennas, metavar="64x32", help="the arrays of a path list, flattened matrix or drop")
    add("--subcarriers", type=int, metavar="K", help="make a drop or a path list wideband, with K subcarriers")
    add("--band-hz", type=float, metavar="B", help="with --subcarriers: the width of the band (default 800e6)")
    add("--skip-empty-subcarriers", action="store_true", help="leave guard tones out of the band's means")
    add("--normalize", action="store_true", help="remove path loss: scale each channel to mean |entry|² = 1")
    add = parser.add_argument_group("reading a FILE").add_argument
    add("--variable", metavar="NAME", help="which array of the file, such as H or 'results.H{2}'")
    add("--imaginary", metavar="NAME", help="the array of imaginary parts, if --variable holds only the real ones")
    add(
        "--axes",
        metavar="rtb",
        help="a letter for each axis: r receive, t transmit, f subcarrier, b batch, c real/imaginary",
    )
    add = parser.add_argument_group("generating channels, without a FILE").add_argument
    add("--seed", type=int, metavar="S", help="which drops or network (default 0)")
    add("--channels", type=int, metavar="N", help="a batch of N drops, or of N draws of the network's fading")
    add("--cell-free", action="store_true", help="an uplink to access points of 4 antennas, in units of the noise")
    add("--access-points", type=int, metavar="N", help="with --cell-free: how many (default 16)")
    add("--moving-users", action="store_true", help="with --cell-free: the users have new places in every draw")
    add = parser.add_argument_group("noise and interference").add_argument
    if with_snr:
        add("--snr-db", type=float, default=0.0, metavar="DB", help="stream power over noise per antenna (default 0)")
    add("--interferers", type=int, metavar="N", help="the channel's last N columns are heard and not decoded")
    add("--extra-noise", metavar="NAME", help="a covariance, as of estimation error: an array of FILE, or a file")
    add = parser.add_argument_group("the receiver (by default, ideal beamformers)").add_argument
    add("--streams", type=int, metavar="N", help=f"default {STREAMS}, or as many as a smaller matrix has")
    add("--uplink", action="store_true", help="each column is a user, and each antenna has an ADC")
    add("--beamspace", action="store_true", help="an uplink with an ADC on each beam of a DFT")
    add("--serving", metavar="NAME", help="clusters, as 0 or 1 for access points × users: an array of FILE, or a file")
    add(
        "--clusters",
        type=int,
        metavar="N",
        help="with --cell-free: decode each user from its N strongest access points",
    )
    add("--hybrid", action="store_true", help="phase-shifter beamformers")
    add("--rf-chains", type=int, metavar="N", help="with --hybrid: chains at each end (default: the streams)")
    add("--phase-bits", type=int, metavar="B", help="with --hybrid: the phase shifters' resolution")
    add("--adc-input", choices=ADC_INPUTS, default="physical", help="the rule for each ADC's input power")


def _link_options(arrays: Arrays, options: argparse.Namespace) -> dict[str, Any]:
    if options.skip_empty_subcarriers and not arrays.wideband:
        raise ValueError("--skip-empty-subcarriers needs a band: an f in --axes, or --subcarriers")
    heard = {"interferers": arrays.interferers, "extra_noise": arrays.extra_noise}
    return {"wideband": arrays.wideband, "skip_empty_subcarriers": options.skip_empty_subcarriers, **heard}


def _make_uplink(arrays: Arrays, options: argparse.Namespace) -> Link:
    flag = "--beamspace" if options.beamspace else "--uplink" if options.uplink else "--cell-free"
    users = arrays.channel.shape[-1]
    if options.hybrid:
        raise ValueError(f"--hybrid and {flag} are different receivers; give one of them")
    if options.cell_free and options.beamspace:
        raise ValueError(
            "--beamspace needs one array, and the access points of --cell-free lie apart; give one of them"
        )
    if options.adc_input != "physical":
        raise ValueError(f"--adc-input must be physical with {flag}, got {options.adc_input}")
    if options.streams not in (None, users):
        raise ValueError(f"--streams must be the channel's {users} users with {flag}, got {options.streams}")
    combiner = "dft" if options.beamspace else None
    return Link.uplink(arrays.channel, combiner=combiner, serving=arrays.serving, **_link_options(arrays, options))


def make_link(arrays: Arrays, options: argparse.Namespace) -> Link:
    if not options.hybrid and (options.rf_chains is not None or options.phase_bits is not None):
        raise ValueError("--rf-chains and --phase-bits need --hybrid")
    if is_uplink(options):
        return _make_uplink(arrays, options)
    channel, common = arrays.channel, {"adc_input": options.adc_input, **_link_options(arrays, options)}
    streams = min(STREAMS, *channel.shape[-2:]) if options.streams is None else options.streams
    if options.hybrid:
        return Link.hybrid(channel, streams, rf_chains=options.rf_chains, phase_bits=options.phase_bits, **common)
    link = Link(channel, streams, **common)
    as_receiver(link, None).spectrum(_checks.workers(options.workers), once=True)
    return link


def checked_arrays(options: argparse.Namespace) -> Arrays:
    """`make_arrays`, but too many draws for --same-bits are refused before they are generated."""
    if options.same_bits and (count := count_generated(options)):
        first = as_receiver(make_link(first_generated(options), options), None)
        check_draws(count * np.size(options.snr_db), first.entries_per_row())
    return make_arrays(options)


def describe(link: Link, options: argparse.Namespace, count: int | None = None) -> str:
    """What was read, and the receiver. It names the SNR if there is just one. `count` is for a link that is a chunk."""
    count, (rx, tx) = count or int(np.prod(link.batch_shape)), link.channel.shape[-2:]
    generator = "cell-free network" if options.cell_free else "NYUSIM drop" if count == 1 else "NYUSIM drops of seed"
    source = f"{generator} {options.seed or 0}" if options.file is None else options.file
    band = "" if link.subcarriers is None else f", wideband ({link.subcarriers:,} subcarriers share the bits)"
    if is_uplink(options):
        receiver = f"uplink of {link.streams} users, an ADC on each {'DFT beam' if options.beamspace else 'antenna'}"
    else:
        kind = "hybrid" if options.hybrid else "ideal" if link.subcarriers is None else "band eigenvector"
        receiver = f"{link.streams} streams, {kind} beamformers"
    heard = f", {options.interferers} interferer{'s' * (options.interferers != 1)}" * bool(options.interferers)
    heard += f", extra noise {options.extra_noise}" * (options.extra_noise is not None)
    heard += ", moving users" * options.moving_users + f", clusters {options.serving}" * (options.serving is not None)
    heard += f", clusters of {counted(options.clusters, 'access point')}" if options.clusters else ""
    snr = f", SNR {options.snr_db:g} dB" if np.ndim(options.snr_db) == 0 else ""
    return (
        f"{source}: {count:,} channel{'s' * (count != 1)} of {rx} × {tx}{band}"
        f"{', normalised' * is_normalized(options)}, {receiver}{heard}{snr}"
    )
