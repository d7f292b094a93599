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
from .._request.options import OPTIONS
from .._version import __version__
from . import allocate, compile, complexity, frontier, reproduce, sweep
from .output import EXPECTED_ERRORS, note

# The library's arguments whose flags have hyphens in place of their underscores.
_OPTIONS = "|".join(
    [name for name in OPTIONS if "_" in name]
    + ["rf_chains|phase_bits|chain_watts|bandwidth_hz|step_joules|sample_rate_hz|extra_noise|power_watts|adc_input"]
)
_NAMES = "file", "variable", "imaginary", "extra_noise", "serving", "output", "plot", "out"  # users name these freely
_NUMBERS = re.compile(r"[-+]?\.?\d[-+\d.e:, ]*", re.I)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # Without abbreviations, a later flag cannot break a script that used one.
        super().__init__(allow_abbrev=False, **settings)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # lets -1e1 be a value

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"fastba: error: {message} (see {self.prog} --help)\n")


def _with_lists_joined(arguments: Sequence[str]) -> list[str]:
    """Numbers with spaces between them become one list with commas, so that none of them is taken for the FILE."""
    joined, after_number = list[str](), False
    for argument in arguments:
        flag, equals, value = argument.rpartition("=") if argument.startswith("--") else ("", "", argument)
        value = value.replace("\N{MINUS SIGN}", "-")
        is_number = bool(_NUMBERS.fullmatch(value)) and not os.path.exists(argument)
        if is_number and after_number and not flag:
            joined[-1] = f"{joined[-1].rstrip(',')},{value}"
        else:
            joined.append(flag + equals + value if is_number else argument)
        after_number = is_number
    return joined


def _in_flag_names(text: str, with_bare_names: bool = True) -> str:
    def flag(match: re.Match[str]) -> str:
        if match[1]:
            return f"--{match[1]} {_quoted(match[2])}"
        return "--" + match[3].replace("_", "-") if with_bare_names else match[3]

    text = text.replace('", imaginary="', '" imaginary="').replace("antennas=(Nr, Nt)", "--antennas NRxNT")
    with_value = r'\b(axes|variable|method|objective|model|imaginary)="([^"]*)"'
    return re.sub(r"\s+", " ", re.sub(rf"{with_value}|(?<![\w/\\.'-])({_OPTIONS})(?![\w.'])", flag, text))


def _as_flags(message: str, options: argparse.Namespace) -> str:
    """A library message in the command line's words. The names of the user's files and arrays stay as they are."""
    names = [str(value) for name in _NAMES if (value := getattr(options, name, None))]
    at_risk = "|".join(re.escape(name) for name in sorted(names, key=len, reverse=True) if _in_flag_names(name) != name)
    pieces = re.split(f"({at_risk})", message) if at_risk else [message]
    lists_arrays = message.startswith("cannot read")
    return "".join(each if k % 2 else _in_flag_names(each, not lists_arrays) for k, each in enumerate(pieces)).strip()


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
    options = parser.parse_args(_with_lists_joined(sys.argv[1:] if arguments is None else arguments))
    wanted_before, NOTICE.wanted = NOTICE.wanted, True
    status = 0
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("always", category=UserWarning, module="fastba")
            warnings.showwarning = lambda message, *_, **__: note(f"warning: {_as_flags(str(message), options)}")
            options.run(options)
        sys.stdout.flush()
    except* KeyboardInterrupt:
        note("interrupted")
        status = 130
    except* BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 1
    except* EXPECTED_ERRORS as group:
        for error in group.exceptions:
            is_about_a_file = isinstance(error, OSError) and error.filename
            reason = f"{error.filename}: {error.strerror}" if is_about_a_file else _as_flags(str(error), options)  # type: ignore[union-attr]
            note(f"error: {reason or 'out of memory'}")
        status = 1
    finally:
        NOTICE.wanted = wanted_before
    return status


def as_program() -> int:
    """`main` for a process of its own. Collecting Numba's many live objects costs it about a second."""
    gc.set_threshold(5_000_000)
    status = main()
    gc.freeze()
    return status
