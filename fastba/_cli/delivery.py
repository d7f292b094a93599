"""Handing a command's result over: to a file, as a picture, and on standard output."""

import argparse
from collections.abc import Callable
from typing import Any

from . import results
from .output import to_json, write_picture


def deliver(
    options: argparse.Namespace,
    fields: results.Entries,
    *,
    settings: results.Entries,
    warn: Callable[[], object],
    draw: Callable[[], Any],
    print_text: Callable[[], None],
    also_printed: dict[str, Any] | None = None,
) -> None:
    """Make each output that the options ask for. If some fail, the others are still made, and then all is reported."""
    steps: list[tuple[object, Callable[[], object]]] = [
        (getattr(options, "output", None), lambda: results.save(options.output, fields, settings)),
        (True, warn),
        (options.plot, lambda: write_picture(options.plot, draw())),
        (options.json, lambda: print(to_json(fields.all | (also_printed or {})))),
        (not options.json, print_text),
    ]
    errors = []
    for is_wanted, step in steps:
        try:
            if is_wanted:
                step()
        except Exception as error:
            errors.append(error)
    if errors:
        raise ExceptionGroup("some outputs could not be made", errors)
