"""The allocations that the optimum is compared with."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .._batches import plain
from .._kernels.separable.mmsqe import Resolutions, round_mmsqe
from .._model.adc import follows_law, step_watts
from .._model.budgets.budget import Budget
from .._model.links.problem import Problem
from .._types import Floats, Ints
from .blocks import by_blocks, by_setting
from .solution import Job, Solution


class Mmsqe:
    """rev-MMSQE, planned for one budget."""

    def __init__(self, budget: Budget) -> None:
        costs, adc = budget.costs, budget.adc
        options = list(zip(adc.bits, map(float, budget.prices), adc.distortion, strict=True))
        rising = [o for o in options if not any(b > o[0] and watts <= o[1] for b, watts, _ in options)]
        bits, watts, distortion = map(np.array, zip(*rising, strict=True))
        # Rounding up may reach a resolution that cannot fit, which then counts as over the budget.
        fitting = dict(zip(budget.bits, costs.units, strict=True))
        units = np.array([fitting.get(b, costs.remaining + 1) for b in bits], np.int64)
        if follows_law(adc) and not budget.counts_bits:
            steps = budget.watts / step_watts(adc)
        else:  # the closed form assumes the 2^b law: give it the bits that the budget buys on every chain
            on = watts > 0
            share = np.log(max(budget.amount / costs.chains, watts[on][0]))
            steps = costs.chains * 2 ** float(np.interp(share, np.log(watts[on]), bits[on]))
        self._resolutions = Resolutions(float(steps), bits.astype(np.int64), distortion, watts, units, costs.remaining)

    def __call__(self, gains: Floats, out: Ints, kernel: Callable[..., None] = round_mmsqe) -> None:
        """`gains` are the chains' amplitudes, (rows, chains)."""
        kernel(plain(gains), self._resolutions[:], out)  # Numba reads the type of a plain tuple faster


_planned = lru_cache(maxsize=64)(Mmsqe)


def _round(power: Floats, budget: Budget) -> Ints:
    bits = np.empty(power.shape, np.int64)
    _planned(budget)(np.sqrt(power), bits)
    return bits


def mmsqe_of_power(power: Floats, budget: Budget) -> Ints:
    """Chains that share a setting count by their mean power, and each block spends its own budget."""
    return by_blocks(_round, by_setting(power, budget, np.mean), budget)


def mmsqe_bits(problem: Problem, budget: Budget) -> Ints:
    power = problem.seen if problem.interference is None else problem.seen + problem.interference.load
    return mmsqe_of_power(problem.over_draws(power), budget)


@lru_cache(maxsize=64)
def uniform_bits(budget: Budget) -> Ints:
    """The highest resolution that fits on every chain of its block, (chains,)."""
    tied, parts = budget.blocks
    return np.repeat([part.uniform_bits for part in parts], [tied * part.costs.chains for part in parts])


def uniform(job: Job) -> Solution:
    bits = np.tile(uniform_bits(job.plan.budget), (job.problem.allocations, 1))
    return Solution.without_bound(bits, "uniform", proven=False)


def mmsqe(job: Job) -> Solution:
    return Solution.without_bound(mmsqe_bits(job.problem, job.plan.budget), "mmsqe", proven=False)
