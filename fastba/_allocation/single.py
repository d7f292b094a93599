"""A short path for `allocate` on one plain matrix, where the general path would be nearly all of the time."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from .._kernels.separable.figures import FIGURES, ideal_figures
from .._model.adc import Adc, lookup, resolve_adc
from .._model.budgets.budget import make_budget
from .._model.links.spectrum import as_reals, spectrum_kernel
from .._objectives import OBJECTIVES
from .._solvers.methods import find_fast_path
from .._types import Array
from .result import Allocation

_ZERO: Any = np.float64(0)
_TRUE: Any = np.True_
_SEARCH: tuple[Any, Any] = np.str_("separable"), np.int64(0)


@lru_cache(maxsize=128, typed=True)
def _plan(
    shape: tuple[int, int], streams: int | None, objective: str, adc: Adc | None, *budget: float | None
) -> Callable[[Array, float], Allocation | None] | None:
    rx, tx = shape
    chains, goal, kernel = min(shape) if streams is None else streams, OBJECTIVES[objective], spectrum_kernel(rx, tx)
    if kernel is None or (figure := goal.shortcuts.figure) is None or not 0 < chains <= min(shape):
        return None
    path = find_fast_path(make_budget(chains, resolve_adc(adc), *budget), goal, "auto", False)
    if path is None or not path.keeps_all:
        return None
    converter, solve_one = lookup(resolve_adc(adc)), path.for_one()

    def run(channel: Array, snr_db: float) -> Allocation | None:
        sigma, bits, out = np.empty((1, chains)), np.empty((1, chains), np.int64), np.empty((FIGURES, 1))
        if kernel(as_reals(channel), rx, tx, True, sigma) or not solve_one(sigma[0], snr_db, bits[0]):
            return None
        ideal_figures(sigma, np.array([snr_db]), False, converter, bits, out)
        found: Any = out[:, 0]
        value = found[figure]
        return Allocation(bits[0], found[0], found[1], found[2], found[3], _TRUE, value, value, _ZERO, *_SEARCH)

    return run


def allocate_single(channel: Array, snr_db: float, *settings: Any) -> Allocation | None:
    """The optimum for a matrix, or None if anything is unusual; the general path then solves it or says what is wrong.

    `settings` are the streams, the objective, the converter and the budget in bits and in watts.
    """
    try:
        run = _plan(channel.shape, *settings)
    except (TypeError, ValueError, KeyError):
        return None
    return run(channel, snr_db) if run else None
