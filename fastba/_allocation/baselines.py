"""The allocations that the optimum is compared with."""

from collections.abc import Callable

import numpy as np

from .._batches import plain
from .._kernels.mmsqe import round_mmsqe
from .._model.budget import Budget
from .._types import Floats, Ints


def uniform_bits(budget: Budget) -> int:
    """The highest resolution that fits on every chain."""
    costs = budget.costs
    return max(b for b, unit in zip(budget.bits, costs.units, strict=True) if unit * costs.chains <= costs.room)


class Mmsqe:
    """rev-MMSQE, planned for one budget."""

    def __init__(self, budget: Budget) -> None:
        costs, adc = budget.costs, budget.adc
        options = list(zip(budget.bits, costs.units, budget.distortion, strict=True))
        ladder = sorted(o for o in options if not any(b > o[0] and unit <= o[1] for b, unit, _ in options))
        bits, units, distortion = zip(*ladder, strict=True)
        if adc._follows_law:
            steps = budget.watts / adc._step_watts
        else:  # the closed form assumes the 2^b law: give it the bits that this power buys on every chain
            on = sorted((watts, b) for watts, b in zip(adc.power_watts, adc.bits, strict=True) if b)
            watts, resolutions = np.transpose(on)
            share = np.log(max(budget.watts / costs.chains, watts[0]))
            steps = costs.chains * 2 ** float(np.interp(share, np.log(watts), resolutions))
        self._layout = (steps, np.array(bits, np.int64), np.array(distortion), np.array(units, np.int64), costs.room)

    def __call__(self, weights: Floats, out: Ints, kernel: Callable[..., None] = round_mmsqe) -> None:
        kernel(plain(weights), *self._layout, out)
