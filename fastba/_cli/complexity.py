"""Set the paper's operation counts beside those of fastba's kernels, and their run times."""

import argparse
import sys
from itertools import groupby

from .._model.budgets.counting import describe
from .._request.options import options_of
from .._studies.complexity import METHOD_NAMES, Complexity, complexity
from .._tables import table
from . import options as shared
from .delivery import deliver
from .results import Entries

EXAMPLES = "fastba complexity", "fastba complexity --streams 2-10 --bits 1-5 --plot complexity.png"
_LEGEND = """\
paper: its formulas, for μ evaluations of K_f and γ = 10μ of the MSE; c marks complex operations.
counted: real operations in a run of the kernels, for one channel; fn is powers and logarithms.
time: on one thread, without compiling; one call for one channel, and each channel of a batch."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--streams", type=shared.integers, default=[8, 12], metavar="8,12", help="such as 8,12 or 2-16")
    shared.add_converter(parser)
    shared.add_options(parser, options_of(complexity), "the rows", with_file=False)


def _paper(row: Complexity, kind: str) -> str:
    counts = row.paper or {}
    marks = (f"complex_{kind}", "c"), (kind, "")
    return " + ".join(describe(counts[key]) + mark for key, mark in marks if key in counts) or "-"


def _time(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    return f"{seconds * 1e6:.3g} µs" if seconds < 9.99e-4 else f"{seconds * 1e3:,.1f} ms"


def _section(rows: list[Complexity]) -> str:
    cells = [["method", "paper mul", "paper add", "counted mul", "add", "div", "fn", "one call", "in a batch"]]
    for row in rows:
        kinds = "multiplications", "additions", "divisions", "functions"
        counted = [f"{row.counted[kind]:,}" if row.counted else "-" for kind in kinds]
        paper = _paper(row, "multiplications"), _paper(row, "additions")
        cells.append([METHOD_NAMES[row.method], *paper, *counted, _time(row.seconds), _time(row.batch_seconds)])
    first = rows[0]
    implied = f"; the paper's table implies μ = {first.paper_members:,}" if first.paper_members != first.members else ""
    notes = [f"{METHOD_NAMES[row.method]}: {row.note}" for row in rows if row.note]
    notes += [f"the exact allocator scores {row.candidates:,} of them" for row in rows if row.candidates]
    return "\n".join(
        [f"{first.streams} streams: B_set has {describe(first.members)} members{implied}", table(cells), *notes]
    )


def _draw(rows: list[Complexity]) -> object:
    from .._plots.paper import complexity_figure

    return complexity_figure(rows)


def _print(rows: list[Complexity]) -> None:
    print(*(_section(list(group)) for _, group in groupby(rows, lambda row: row.streams)), _LEGEND, sep="\n\n")


def run(options: argparse.Namespace) -> None:
    shared.check_outputs(options)
    rows = complexity(dict.fromkeys(options.streams), **shared.call_arguments(options))
    sys.set_int_max_str_digits(0)  # the size of B_set can have tens of thousands of digits
    fields, settings = Entries({"rows": [vars(row) for row in rows]}, {}), Entries({}, {})
    deliver(
        options, fields, settings=settings, warn=lambda: None, draw=lambda: _draw(rows), print_text=lambda: _print(rows)
    )
