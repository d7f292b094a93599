"""The allocations that the optimum is compared with."""

from collections.abc import Callable

import numpy as np

from .._batches import plain
from .._kernels.separable.mmsqe import Rungs, round_mmsqe
from .._model.adc import follows_law, step_watts
from .._model.budget import Budget
from .._model.problem import Problem
from .._objectives import Objective
from .._types import Floats, Ints
from .solution import Limits, Solution


def uniform_bits(budget: Budget) -> int:
    """The highest resolution that fits on every chain."""
    costs = budget.costs
    return max(b for b, unit in zip(budget.bits, costs.units, strict=True) if unit * costs.chains <= costs.room)


class Mmsqe:
    """rev-MMSQE, planned for one budget."""

    def __init__(self, budget: Budget) -> None:
        costs, adc = budget.costs, budget.adc
        options = list(zip(adc.bits, adc.power_watts, adc.distortion, strict=True))
        ladder = [o for o in options if not any(b > o[0] and watts <= o[1] for b, watts, _ in options)]
        bits, watts, distortion = map(np.array, zip(*ladder, strict=True))
        # Rounding up may reach a resolution that cannot fit, which then counts as over the budget.
        fitting = dict(zip(budget.bits, costs.units, strict=True))
        units = np.array([fitting.get(b, costs.room + 1) for b in bits], np.int64)
        if follows_law(adc):
            steps = budget.watts / step_watts(adc)
        else:  # the closed form assumes the 2^b law: give it the bits that this power buys on every chain
            on = watts > 0
            share = np.log(max(budget.watts / costs.chains, watts[on][0]))
            steps = costs.chains * 2 ** float(np.interp(share, np.log(watts[on]), bits[on]))
        self._rungs = Rungs(float(steps), bits.astype(np.int64), distortion, watts, units, costs.room)

    def __call__(self, gains: Floats, out: Ints, kernel: Callable[..., None] = round_mmsqe) -> None:
        """`gains` are the chains' amplitudes, (rows, chains)."""
        kernel(plain(gains), self._rungs, out)


def uniform(problem: Problem, objective: Objective, budget: Budget, limits: Limits) -> Solution:
    return Solution.without_bound(np.full((len(problem), problem.chains), uniform_bits(budget)), False)


def mmsqe_bits(problem: Problem, budget: Budget, rows: slice) -> Ints:
    """rev-MMSQE's bits for some rows of a problem that has signals."""
    assert problem.signals is not None
    gains = np.sqrt(problem.signals.seen[rows])
    bits = np.empty(gains.shape, np.int64)
    Mmsqe(budget)(gains, bits)
    return bits


def mmsqe(problem: Problem, objective: Objective, budget: Budget, limits: Limits) -> Solution:
    return Solution.without_bound(mmsqe_bits(problem, budget, slice(None)), False)
