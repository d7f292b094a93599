"""The most efficient bits, where the rate follows from one gain for each chain."""

from collections.abc import Callable

import numpy as np

from ..._batches import spans
from ..._model.adc import lookup
from ..._model.budgets.budget import Budget
from ..._types import Floats, Ints
from ..solution import Job, Solution


def _by_dinkelbach(solve: Callable[[Job, Floats], Solution], job: Job, gains: Floats, watts: Floats) -> Solution:
    """Charge the gains for their power at the best efficiency so far, and maximise what is left.

    Bits with anything left are more efficient, so this ends at the optimum, and within a few rounds.
    """
    budget, best, option_of = job.plan.budget, np.zeros(len(gains)), np.zeros(max(job.plan.budget.bits) + 1, np.int64)
    option_of[budget.bits], bits, work = range(len(watts)), None, np.zeros(len(gains))
    while True:
        found = solve(job, gains - best[:, None, None] * watts)
        options = option_of[found.bits[:, :: budget.blocks.tied]]
        rate = np.take_along_axis(gains, options[..., None], -1).sum(axis=(1, 2))
        efficiency = rate / (job.plan.objective.other_watts + watts[options].sum(axis=1))
        is_better, work = efficiency > best * (1 + 1e-14), work + found.work
        bits = found.bits if bits is None else np.where(is_better[:, None], found.bits, bits)
        if not is_better.any():
            return found._replace(bits=bits, work=work)
        best = np.maximum(efficiency, best)


def _by_thresholds(gains: Floats, watts: Floats, budget: Budget, other_watts: float) -> Ints:
    """For the least rate of one allocation: try each gain as that rate, with the cheapest options that reach it."""
    is_allowed = ~np.isnan(gains)
    gains = np.where(is_allowed, np.where((gains > 0).any(axis=1, keepdims=True), gains, np.inf), -np.inf)
    thresholds = np.unique(gains[is_allowed & (gains <= gains.max(axis=1).min())])
    best, best_bits = -1.0, np.zeros(0, np.int64)
    for start, stop in spans(len(thresholds), gains.size):
        options = (gains >= thresholds[start:stop, None, None]).argmax(axis=-1)
        bits = np.array(budget.bits)[options].repeat(budget.blocks.tied, axis=1)
        efficiency = np.where(
            budget.fits(bits), thresholds[start:stop] / (other_watts + watts[options].sum(axis=1)), -1
        )
        if efficiency.max() > best:
            best, best_bits = efficiency.max(), bits[efficiency.argmax()]
    return best_bits


def most_efficient(solve: Callable[[Job, Floats], Solution], job: Job, gains: Floats) -> Solution:
    """`solve` finds the bits with the greatest sum of some gains."""
    budget, objective = job.plan.budget, job.plan.objective
    watts = budget.blocks.tied * lookup(budget.adc)[1, budget.bits]
    if objective.additive:
        return _by_dinkelbach(solve, job, gains, watts)
    bits = np.array([_by_thresholds(each, watts, budget, objective.other_watts) for each in gains])
    return Solution.without_bound(bits, "separable")
