"""Arguments that several commands share, and what they build."""

import argparse
import re

import numpy as np

from .._channels.load import load_channel
from .._channels.nyusim import nyusim_channel
from .._model.adc import Adc
from .._model.link import ADC_INPUTS, Link
from .._model.spectrum import normalize
from .._solvers.ideal import OBJECTIVES
from .._types import Complexes
from .output import note

_STREAMS = 8
_BURIED_DB = -30.0  # a stream this far under the noise carries under 0.002 bit/s/Hz


def integers(text: str) -> list[int]:
    """Whole numbers written as 1-4, as 1,2,4, or as both."""
    if not re.fullmatch(r"\d{1,5}(-\d{1,5})?(,\d{1,5}(-\d{1,5})?)*", text):
        raise argparse.ArgumentTypeError(f"must be whole numbers such as 1-4 or 0,2,4, got {text!r}")
    ranges = [[int(end) for end in part.split("-")] for part in text.split(",")]
    if any(ends[0] > ends[-1] for ends in ranges):
        raise argparse.ArgumentTypeError(f"a range must rise, got {text!r}")
    return [number for ends in ranges for number in range(ends[0], ends[-1] + 1)]


def _antennas(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d+) *[xX×,] *(\d+)", text)):
        raise argparse.ArgumentTypeError(f"must be receive x transmit, such as 64x32, got {text!r}")
    return int(match[1]), int(match[2])


def add_bits(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--bits", type=integers, default=[1, 2, 3, 4], metavar="1-4", help="the resolutions; 0 is off")


def add_budget(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--budget-bits", type=float, metavar="X", help="the power of X bits on every chain (default 2)")
    parser.add_argument("--budget-watts", type=float, metavar="W", help="the power of all ADCs together")


def add_link(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE", help="channels; without it, a seeded, normalised NYUSIM drop")
    add("--streams", type=int, metavar="N", help=f"default {_STREAMS}, or as many as a smaller matrix has")
    add("--snr-db", type=float, default=0.0, metavar="DB", help="stream power over noise per antenna (default 0)")
    add_bits(parser)
    add("--objective", choices=OBJECTIVES, default="capacity", help="default capacity")
    add("--normalize", action="store_true", help="remove path loss: scale each matrix to mean |entry|² = 1")
    add("--hybrid", action="store_true", help="phase-shifter beamformers in place of ideal ones")
    add("--rf-chains", type=int, metavar="N", help="with --hybrid: chains at each end (default: the streams)")
    add("--phase-bits", type=int, metavar="B", help="with --hybrid: the phase shifters' resolution")
    add("--adc-input", choices=ADC_INPUTS, default="physical", help="the rule for each ADC's input power")
    add("--variable", metavar="NAME", help="which array of the file, such as H or 'results.H{2}'")
    add("--axes", metavar="rtb", help="a letter for each axis: r receive, t transmit, b batch, c real/imaginary")
    add("--antennas", type=_antennas, metavar="64x32", help="the arrays of a path list, flattened matrix or drop")
    add("--seed", type=int, metavar="S", help="without FILE: which drop (default 0)")


def make_channel(options: argparse.Namespace) -> Complexes:
    if options.file is None:
        if options.variable is not None or options.axes is not None:
            raise ValueError("--variable and --axes describe a FILE, and none was given")
        rx, tx = options.antennas or (64, 32)
        return normalize(nyusim_channel(seed=options.seed or 0, rx=rx, tx=tx))
    if options.seed is not None:
        raise ValueError("--seed picks a generated channel, so it cannot go with a FILE")
    channel = load_channel(options.file, variable=options.variable, axes=options.axes, antennas=options.antennas)
    return normalize(channel) if options.normalize else channel


def make_link(channel: Complexes, options: argparse.Namespace) -> Link:
    streams = min(_STREAMS, *channel.shape[-2:]) if options.streams is None else options.streams
    if options.hybrid:
        return Link.hybrid(
            channel, streams, rf_chains=options.rf_chains, phase_bits=options.phase_bits, adc_input=options.adc_input
        )
    if options.rf_chains is not None or options.phase_bits is not None:
        raise ValueError("--rf-chains and --phase-bits need --hybrid")
    return Link(channel, streams, adc_input=options.adc_input)


def make_adc(options: argparse.Namespace) -> Adc:
    return Adc(options.bits)


def warn_if_buried(link: Link, options: argparse.Namespace) -> None:
    if options.file is None or options.normalize:
        return
    strongest = link.singular_values[..., 0].ravel()
    weak = strongest[strongest > 0]
    levels_db = 20 * np.log10(weak[weak < 1]) + options.snr_db
    if len(buried := levels_db[levels_db < _BURIED_DB]) > len(weak) / 2:
        which = "" if len(buried) == len(strongest) else f" in {len(buried):,} of {len(strongest):,} channels"
        note(
            f"warning: every stream is at least {-buried.max():.0f} dB below the noise{which}; the file probably "
            "includes path loss, so use --normalize or raise --snr-db"
        )


def describe(link: Link, options: argparse.Namespace) -> str:
    count, (rx, tx) = int(np.prod(link.batch_shape)), link.channel.shape[-2:]
    source = f"NYUSIM drop {options.seed or 0}" if options.file is None else options.file
    return (
        f"{source}: {count:,} channel{'s' * (count != 1)} of {rx} × {tx}"
        f"{', normalised' * (options.normalize or options.file is None)}, {link.streams} streams, "
        f"{'hybrid' if options.hybrid else 'ideal'} beamformers, SNR {options.snr_db:g} dB"
    )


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
        "step_joules": adc.step_joules,
        "sample_rate_hz": adc.sample_rate_hz,
    }
