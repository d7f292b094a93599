"""The allocations that the optimum is compared with."""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache

import numpy as np

from .._batches import plain
from .._kernels.coupled.goals import MOST_SCORE
from .._kernels.separable.mmsqe import Resolutions, round_mmsqe
from .._model.adc import follows_law, lookup, step_watts
from .._model.budgets.budget import Budget
from .._model.budgets.groups import with_parts
from .._model.budgets.ranges import every_uniform, made_to_fit
from .._model.figures.distortion import information_of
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
        if follows_law(adc) and not budget.counts_bits and not adc.chain_watts:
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
    if budget.ranges is None:
        return by_blocks(_round, by_setting(power, budget, np.mean), budget)
    may_be_on = budget.ranges[:, budget.undominated.bits > 0].any(axis=1).repeat(budget.blocks.tied)
    return made_to_fit(by_blocks(_round, by_setting(power * may_be_on, budget, np.mean), budget), power, budget)


def chain_power(problem: Problem) -> Floats:
    """What rev-MMSQE goes by, (allocations, chains)."""
    return problem.over_draws(
        problem.seen if problem.interference is None else problem.seen + problem.interference.load
    )


def mmsqe_bits(problem: Problem, budget: Budget) -> Ints:
    return mmsqe_of_power(chain_power(problem), budget)


@lru_cache(maxsize=64)
def uniform_bits(budget: Budget) -> Ints:
    """The highest resolution that fits on every chain of its block, (chains,)."""
    if budget.ranges is not None:
        return np.asarray(every_uniform(budget)[-1])
    tied, parts = budget.blocks
    return np.repeat([part.uniform_bits for part in parts], [tied * part.costs.chains for part in parts])


def rank(job: Job, bits: Ints) -> Floats:
    """What orders some bits for each allocation, under the plan's model. More is better."""
    problem, plan, adc = job.problem, job.plan, job.plan.budget.adc
    bits = np.broadcast_to(bits, (problem.allocations, problem.chains))
    found = information_of(problem, adc, bits, plan.correlated, plan.objective.shortcuts.by_stream)
    return plan.objective.ranking(problem, found, lookup(adc)[1, bits].sum(axis=1))


def _best_of(job: Job, candidates: Iterable[Ints]) -> Ints:
    """For each allocation, the first of the candidates that rank highest."""
    shape = job.problem.allocations, job.problem.chains
    listed = np.array([np.broadcast_to(bits, shape) for bits in candidates])
    return listed[np.argmax([rank(job, bits) for bits in listed], axis=0), np.arange(shape[0])]


def uniform(job: Job) -> Solution:
    """Where the goal counts power, it is the resolution that suits that goal best."""
    if job.plan.objective.goal == MOST_SCORE:
        bits = np.tile(uniform_bits(job.plan.budget), (job.problem.allocations, 1))
    else:
        bits = _best_of(job, every_uniform(job.plan.budget)[::-1])
    return Solution.without_bound(bits, "uniform", proven=False)


def _falling_budgets(budget: Budget) -> Iterator[Budget]:
    """The budget and shares of it, in steps of half a bit, down to what one chain needs."""
    (tied, parts), share = budget.blocks, 1.0
    least = min((unit for unit in budget.costs.units if unit), default=1)
    while share == 1 or share * max(part.costs.remaining for part in parts) >= least:
        cut = {
            part: part.cut_down(part.costs.chains, min(int(share * part.costs.remaining), part.costs.remaining))
            for part in parts
        }
        yield with_parts(budget.costs.chains, tied, tuple(cut[part] for part in parts))
        share *= 0.5**0.5


def mmsqe(job: Job) -> Solution:
    """For an efficiency, it is rev-MMSQE at the budget that suits it best."""
    budget, power = job.plan.budget, chain_power(job.problem)
    if job.plan.objective.goal == MOST_SCORE:
        bits = mmsqe_of_power(power, budget)
    else:
        bits = _best_of(
            job, (made_to_fit(mmsqe_of_power(power, each), power, budget) for each in _falling_budgets(budget))
        )
    return Solution.without_bound(bits, "mmsqe", proven=False)
