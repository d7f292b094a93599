"""One row for each option: its default, its check, its flag, and whether output files save it.

A new option is a row here, an argument of the public functions that offer it, and the code that uses it. The commands
then have its flag and save its value, and calls that differ in it get different plans.
"""

import inspect
import math
import operator
from collections.abc import Callable, Collection
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._limits import MAX_BITS
from .._model.adc import Adc, resolve_adc
from .._model.budgets.groups import Amounts
from .._model.budgets.ranges import Limit
from .._model.figures.distortion import MODELS
from .._objectives import OBJECTIVES
from .._solvers.methods import METHODS
from .._types import Array, Floats

BUDGET, SEARCH, OUTPUT = "the budget and the groups", "the goal and the search", "the output"  # the sections of --help


class Option(NamedTuple):
    default: Any
    check: Callable[[str, Any], Any]  # from the option's name and a user's value; unless `per_row`, to a hashable one
    # Its flag, which has its name with hyphens: the section of --help, what it reads, the value's name, and the help.
    # It reads a number of some type, a list of them (`list[float]`), one of some choices, or as a switch `bool`.
    flag: tuple[str, Any, str | None, str] | None = None
    is_saved: bool = True  # whether output files have it among their settings, under its own name
    per_row: bool = False  # whether it is an array that broadcasts against the batch, and so is no part of a plan


def _amounts(name: str, value: Any) -> float | tuple[float, ...]:
    if not (isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0):
        return _checks.real(name, value)
    if (array := _checks.numeric(name, value)).ndim > 1:
        raise ValueError(f"{name} must be one number or a list of numbers, got shape {array.shape}")
    return tuple(array.astype(float).tolist())


def _block_sizes(name: str, value: Any) -> int | tuple[int, ...]:
    if type(value) is int or _checks.numeric(name, value).ndim == 0:
        return _checks.whole(name, value, 1)
    return tuple(_checks.whole(f"each of {name}", size, 1) for size in value)


def _bit_limits(name: str, value: Any) -> int | tuple[int, ...]:
    if (array := _checks.numeric(name, value)).ndim > 1:
        raise ValueError(f"{name} must be one number, or one for each chain, got shape {array.shape}")
    array = np.where(array == np.inf, MAX_BITS, array) if name == "max_bits" else array
    is_valid = (array >= 0) & (array <= MAX_BITS) & (array == np.floor(array))
    _checks.refuse(name, f"a whole number from 0 to {MAX_BITS}", array, ~is_valid)
    return tuple(array.astype(int).tolist()) if array.ndim else int(array)


def _effort(name: str, value: Any) -> float:
    is_unlimited = isinstance(value, (float, np.floating)) and value == math.inf
    return math.inf if is_unlimited else _checks.real(name, value, above=0)


_row: Callable[..., Any] = Option  # in the table, a row stands for the checked value, and so may have any type
_count, _not_negative = partial(_checks.whole, least=1), partial(_checks.real, least=0)
_objective, _method, _model = (partial(_checks.one_of, choices=each) for each in (OBJECTIVES, METHODS, MODELS))


class CallOptions:
    """The table. An instance has the checked value of every option; `allocate` and `evaluate` say what each means."""

    snr_db: Floats = _row(0.0, lambda _, value: _checks.snr_db(value), per_row=True)
    adc: Adc = _row(None, lambda _, value: resolve_adc(value))
    budget_bits: Amounts = _row(
        None, _amounts, (BUDGET, list[float], "X", "the power of X bits on every chain (default 2)"), is_saved=False
    )
    budget_watts: Amounts = _row(None, _amounts, (BUDGET, list[float], "W", "the power of all ADCs together"))
    total_bits: Amounts = _row(
        None, _amounts, (BUDGET, list[float], "T", "the sum of the resolutions, as on a fronthaul link")
    )
    budget_groups: int | tuple[int, ...] | None = _row(
        None,
        _block_sizes,
        (BUDGET, list[int], "M", "a budget for each block of M chains, or of 4,4,8; give one for all, or a list"),
    )
    bit_groups: int | None = _row(None, _count, (BUDGET, int, "M", "each block of M chains shares one resolution"))
    same_bits: bool = _row(
        False, _checks.flag, (BUDGET, bool, None, "one allocation for the whole batch, as for fixed hardware")
    )
    min_bits: Limit = _row(
        None, _bit_limits, (BUDGET, list[int], "B", "the fewest bits; one for all chains, or a list")
    )
    max_bits: Limit = _row(None, _bit_limits, (BUDGET, list[int], "B", "the most bits, likewise; 0 keeps a chain off"))
    objective: str = _row("capacity", _objective, (SEARCH, OBJECTIVES, None, "default capacity"))
    weights: Floats | None = _row(
        None,
        _checks.weights,
        (SEARCH, list[float], "U,U", "each user's weight in sum_rate, min_rate or lmmse"),
        per_row=True,
    )
    rates: Floats | None = _row(
        None,
        _checks.stream_values,
        (SEARCH, list[float], "R,R", "in place of a budget: the least power for each user's rate"),
        per_row=True,
    )
    other_watts: float | None = _row(
        None,
        _not_negative,
        (SEARCH, float, "W", "find the best rate per watt, if the rest of the receiver draws W; needs no budget"),
    )
    method: str = _row(
        "auto",
        _method,
        (SEARCH, METHODS, None, "auto (the default) and exhaustive are exact; mmsqe is the closed-form rule rev-MMSQE"),
    )
    max_gap: float = _row(0.0, _not_negative, (SEARCH, float, "G", "stop a search at this relative gap (default 0)"))
    effort: float = _row(1.0, _effort, (SEARCH, float, "E", "a multiple of a search's default work, or inf"))
    workers: int | None = _row(None, _count, (SEARCH, int, "N", "the most threads (default: all)"), is_saved=False)
    progress: bool = _row(False, _checks.flag)
    start: Array | None = _row(None, _checks.numeric, per_row=True)
    bits: Array | None = _row(None, _checks.numeric, per_row=True)  # given ones, to be evaluated
    model: str = _row(
        "diagonal",
        _model,
        (OUTPUT, MODELS, None, "the model of the figures shown, and the one under which --rates must be reached"),
    )

    def __init__(self, given: dict[str, Any]) -> None:
        """`given` comes from `check_options`."""
        self.__dict__ = _CHECKED_DEFAULTS | given
        self.given = given


OPTIONS = {name: row for name, row in vars(CallOptions).items() if isinstance(row, Option)}
_DEFAULTS = {name: row.default for name, row in OPTIONS.items()}
_FLOAT_DEFAULTS = {name: value for name, value in _DEFAULTS.items() if type(value) is float}
_CHECKED_DEFAULTS = _DEFAULTS | {name: OPTIONS[name].check(name, _DEFAULTS[name]) for name in ("snr_db", "adc")}
PER_ROW = frozenset(name for name, row in OPTIONS.items() if row.per_row)


def check_options(arguments: dict[str, Any], others: Collection[str] = ()) -> dict[str, Any]:
    """The checked options that differ from their defaults. Every argument is an option or among the `others`."""
    given = {}
    for name in compress(arguments, map(operator.is_not, arguments.values(), map(_DEFAULTS.get, arguments))):
        if name not in others and not (type(value := arguments[name]) is float and _FLOAT_DEFAULTS.get(name) == value):
            given[name] = OPTIONS[name].check(name, value)
    return given


def options_of(*functions: Callable[..., Any]) -> list[str]:
    """The options that some public functions take, in the order of the table."""
    return [name for name in OPTIONS if any(name in inspect.signature(each).parameters for each in functions)]
