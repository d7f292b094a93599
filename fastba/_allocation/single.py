"""A short path for `allocate` on one plain matrix, where the general path would be nearly all of the time."""

from collections.abc import Callable
from functools import lru_cache
from operator import itemgetter
from typing import Any

import numpy as np

from .._kernels.separable.figures import FIGURES, ideal_figures
from .._model.adc import Adc, lookup
from .._model.links.spectrum import as_reals, spectrum_kernel
from .._request.request import make_request
from .._solvers.methods import find_fast_path
from .._types import Array
from .result import Allocation, make_allocation

_IMMUTABLE = frozenset((type(None), bool, int, float, str, Adc))
_NO_GAP, _SEARCH, _NO_WORK = (np.float64(0),), np.str_("separable"), np.int64(0)


@lru_cache(maxsize=128, typed=True)
def _plan(shape: tuple[int, int], **arguments: Any) -> Callable[[Array, float], Allocation | None] | None:
    """It asks the general path's own plan, so an option that changes that plan cannot be missed here."""
    rx, tx = shape
    if 0 in shape or (kernel := spectrum_kernel(rx, tx)) is None:
        return None
    plan = make_request(arguments | {"link_or_channel": np.zeros(shape)}).plan
    if plan.method != "auto" or (figure := plan.objective.shortcuts.figure) is None:
        return None
    if (path := find_fast_path(plan)) is None or not path.keeps_all:
        return None
    converter, solve_one, chains = lookup(plan.budget.adc), path.for_one(), plan.link.chains
    read_figures = itemgetter(0, 1, 2, 3, figure, figure)

    def run(channel: Array, snr_db: float) -> Allocation | None:
        sigma, bits, out = np.empty((1, chains)), np.empty((1, chains), np.int64), np.empty((FIGURES, 1))
        if kernel(as_reals(channel), rx, tx, True, sigma) or not solve_one(sigma[0], snr_db, bits[0]):
            return None
        ideal_figures(sigma, np.array([snr_db]), False, converter, bits, out)
        return make_allocation(bits[0], read_figures(out[:, 0]) + _NO_GAP, _SEARCH, _NO_WORK)

    return run


def allocate_single(arguments: dict[str, Any]) -> Allocation | None:
    """The optimum for a matrix. If anything is unusual it returns None, and leaves the call to the general path."""
    channel = arguments["link_or_channel"]
    if type(channel) is not np.ndarray or channel.ndim != 2 or channel.dtype.char not in "dD":
        return None
    others = arguments.copy()
    snr_db, _ = others.pop("snr_db"), others.pop("link_or_channel")
    if not (isinstance(snr_db, float) or type(snr_db) is int) or not _IMMUTABLE.issuperset(map(type, others.values())):
        return None
    run = _plan(channel.shape, **others)
    return run(channel, float(snr_db)) if run else None
