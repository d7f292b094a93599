"""The `fastba` command."""

import argparse
import gc
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from .._kernels.runtime.notice import NOTICE
from .._version import __version__
from . import allocate, compile, complexity, frontier, reproduce, sweep
from .output import note

_OPTIONS = (
    "budget_bits|budget_watts|snr_db|rf_chains|phase_bits|other_watts|bandwidth_hz|max_gap|step_joules|sample_rate_hz"
    "|total_bits|budget_groups|bit_groups|same_bits|extra_noise|power_watts|adc_input"
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # Without abbreviations, a later flag cannot break a script that used one.
        super().__init__(allow_abbrev=False, **settings)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # lets -1e1 be a value

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"fastba: error: {message} (see {self.prog} --help)\n")


def _as_flags(message: str) -> str:
    """A library message in the command line's words."""
    message = message.replace('", imaginary="', '" imaginary="')
    message = re.sub(
        r'\b(axes|variable|method|objective|model|imaginary)="([^"]*)"', lambda m: f"--{m[1]} {_quoted(m[2])}", message
    )
    message = message.replace("antennas=(Nr, Nt)", "--antennas NRxNT")
    return " ".join(
        re.sub(rf"(?<![\w/\\.-])({_OPTIONS})(?![\w.])", lambda m: "--" + m[1].replace("_", "-"), message).split()
    )


def _quoted(value: str) -> str:
    return value if re.fullmatch(r"[\w./]+", value) else "'" + value.replace("'", "'\\''") + "'"


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _Parser(prog="fastba", description="Exact ADC bit allocation for mmWave massive-MIMO receivers.")
    parser.add_argument("--version", action="version", version=f"fastba {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in allocate, sweep, frontier, reproduce, complexity, compile:
        command = commands.add_parser(
            module.__name__.rpartition(".")[2],
            help=module.__doc__,
            description=module.__doc__,
            usage="%(prog)s [FILE] [options]" if module in (allocate, sweep, frontier) else None,
            epilog="\n  ".join(["examples:", *module.EXAMPLES]),
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every console has σ and ×
    options = parser.parse_args(arguments)
    wanted_before, NOTICE.wanted = NOTICE.wanted, True
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("always", category=UserWarning, module="fastba")
            warnings.showwarning = lambda message, *_, **__: note(f"warning: {_as_flags(str(message))}")
            options.run(options)
        sys.stdout.flush()
    except KeyboardInterrupt:
        note("interrupted")
        return 130
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        note(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        return 1
    except (ValueError, TypeError, MemoryError) as error:
        note(f"error: {_as_flags(str(error)) or 'out of memory'}")
        return 1
    finally:
        NOTICE.wanted = wanted_before
    return 0


def as_program() -> int:
    """`main` for a process of its own. Collecting Numba's many live objects costs it about a second."""
    gc.set_threshold(200_000)
    status = main()
    gc.freeze()
    return status
