"""One row for each option: its default, its check, its flag, and its name in saved files.

A new option is a row here, an argument of the public functions that offer it, and the code that uses it. The commands
then have its flag and save its value, and calls that differ in it get different plans.
"""

import inspect
import math
from collections.abc import Callable, Collection
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._model.adc import Adc, resolve_adc
from .._model.budgets.groups import Amounts
from .._model.figures.distortion import MODELS
from .._objectives import OBJECTIVES
from .._solvers.methods import METHODS
from .._types import Array, Floats

BUDGET, SEARCH, OUTPUT = "the budget and the groups", "the goal and the search", "the output"  # the sections of --help


class Flag(NamedTuple):
    """How a command reads an option. The flag's name is the option's, with hyphens."""

    section: str
    kind: type | Collection[str]  # `bool` for a switch, the type of a number, or the choices
    metavar: str | None
    help: str
    takes_list: bool = False


class Option(NamedTuple):
    default: Any
    check: Callable[[str, Any], Any]  # from the option's name and a user's value; unless `per_row`, to a hashable one
    flag: Flag | None = None
    saved_as: str | None = None  # its key among the settings of an output file
    per_row: bool = False  # whether it is an array that broadcasts against the batch, and so is no part of a plan


def _option(*fields: Any, **named: Any) -> Any:
    return Option(*fields, **named)


def _amounts(name: str, value: Any) -> float | tuple[float, ...]:
    if not (isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0):
        return _checks.real(name, value)
    if (array := _checks.numeric(name, value)).ndim > 1:
        raise ValueError(f"{name} must be one number, or one for each block of budget_groups, got shape {array.shape}")
    return tuple(array.astype(float).tolist())


def _block_sizes(name: str, value: Any) -> int | tuple[int, ...]:
    if type(value) is int or _checks.numeric(name, value).ndim == 0:
        return _checks.whole(name, value, 1)
    return tuple(_checks.whole(f"each of {name}", size, 1) for size in value)


def _effort(name: str, value: Any) -> float:
    is_unlimited = isinstance(value, float | np.floating) and value == math.inf
    return math.inf if is_unlimited else _checks.real(name, value, above=0)


_count = partial(_checks.whole, least=1)


class Options:
    """The table. An instance has the checked value of every option; `allocate` and `evaluate` say what each means."""

    snr_db: Floats = _option(0.0, lambda _, value: _checks.snr_db(value), saved_as="snr_db", per_row=True)
    adc: Adc = _option(None, lambda _, value: resolve_adc(value))
    budget_bits: Amounts = _option(
        None, _amounts, Flag(BUDGET, float, "X", "the power of X bits on every chain (default 2)", True)
    )
    budget_watts: Amounts = _option(None, _amounts, Flag(BUDGET, float, "W", "the power of all ADCs together", True))
    total_bits: Amounts = _option(
        None,
        _amounts,
        Flag(BUDGET, float, "T", "the sum of the resolutions, as on a fronthaul link", True),
        "total_bits",
    )
    budget_groups: int | tuple[int, ...] | None = _option(
        None,
        _block_sizes,
        Flag(BUDGET, int, "M", "each block of M chains, or of 4,4,8, has the budget, or its entry of a list", True),
        "budget_groups",
    )
    bit_groups: int | None = _option(
        None, _count, Flag(BUDGET, int, "M", "each block of M chains shares one resolution"), "bit_groups"
    )
    same_bits: bool = _option(
        False,
        _checks.flag,
        Flag(BUDGET, bool, None, "one allocation for the whole batch, as for fixed hardware"),
        "same_bits",
    )
    objective: str = _option(
        "capacity",
        partial(_checks.one_of, choices=OBJECTIVES),
        Flag(SEARCH, OBJECTIVES, None, "default capacity"),
        "objective",
    )
    weights: Floats | None = _option(
        None,
        _checks.weights,
        Flag(SEARCH, float, "U,U", "each user's weight in sum_rate, min_rate or lmmse", True),
        "weights",
        per_row=True,
    )
    rates: Floats | None = _option(
        None,
        _checks.stream_values,
        Flag(SEARCH, float, "R,R", "in place of a budget: the least power for each user's rate", True),
        "rates",
        per_row=True,
    )
    method: str = _option(
        "auto",
        partial(_checks.one_of, choices=METHODS),
        Flag(SEARCH, METHODS, None, "default auto, the fastest exact way"),
        "method",
    )
    max_gap: float = _option(
        0.0,
        partial(_checks.real, least=0),
        Flag(SEARCH, float, "G", "stop a search at this relative gap (default 0)"),
        "max_gap",
    )
    effort: float = _option(
        1.0, _effort, Flag(SEARCH, float, "E", "a multiple of a search's default work, or inf"), "effort"
    )
    workers: int | None = _option(None, _count, Flag(SEARCH, int, "N", "the most threads to use (default: all cores)"))
    progress: bool = _option(False, _checks.flag)
    bits: Array | None = _option(None, _checks.numeric, per_row=True)  # given ones, to be evaluated
    model: str = _option(
        "diagonal",
        partial(_checks.one_of, choices=MODELS),
        Flag(OUTPUT, MODELS, None, "the model of the figures shown; the bits are always chosen under the diagonal one"),
        "model",
    )

    def __init__(self, given: dict[str, Any]) -> None:
        """`given` comes from `check_options`."""
        self.__dict__ = _CHECKED_DEFAULTS | given
        self.given = given


OPTIONS = {name: row for name, row in vars(Options).items() if isinstance(row, Option)}
_DEFAULTS = {name: row.default for name, row in OPTIONS.items()}
_CHECKED_DEFAULTS = _DEFAULTS | {name: OPTIONS[name].check(name, _DEFAULTS[name]) for name in ("snr_db", "adc")}
PER_ROW = frozenset(name for name, row in OPTIONS.items() if row.per_row)


def check_options(arguments: dict[str, Any], others: Collection[str] = ()) -> dict[str, Any]:
    """The checked options that are not at their default. Every argument must be an option or among the `others`."""
    given = {}
    for name, value in arguments.items():
        if name in others or value is (default := _DEFAULTS[name]):
            continue
        if not (type(value) is type(default) is float and value == default):
            given[name] = OPTIONS[name].check(name, value)
    return given


def options_of(*functions: Callable[..., Any]) -> list[str]:
    """The options that some public functions take, in the order of the table."""
    return [name for name in OPTIONS if any(name in inspect.signature(each).parameters for each in functions)]
