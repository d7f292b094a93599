"""Picks a solver for each row of a problem. A new method is a new file and a line in `METHODS`."""

from functools import partial

import numpy as np

from .._limits import MAX_COUPLED_CHAINS
from .._model.budget import Budget
from .._model.problem import Problem
from .._model.receiver import Receiver
from .._model.signals import Signals
from .._objectives import OBJECTIVES, Objective
from .._types import Bools
from . import baselines
from .coupled import stages
from .separable import gains, ideal
from .solution import Limits, Solution, Solver, Stages


def _always_infinite(signals: Signals, objective: Objective, budget: Budget) -> Bools | None:
    """The rows on which the budget cannot keep every live stream on, if there can be any and the objective minds.

    Independent chains are not among them: they can keep as many of the strongest streams as fit.
    """
    if not objective.needs_every_stream or budget.most_on == budget.costs.chains:
        return None
    return np.asarray((signals.rank.max(axis=-1) > budget.most_on) & ~signals.uncoupled.all(axis=-1))


def _separates(signals: Signals, objective: Objective) -> Bools:
    """Besides the rows that the objective names, those with no signal at all."""
    return np.asarray(objective.separates(signals) | ~signals.rank.any(axis=-1))


def _exact(
    by_tables: Solver, by_search: Solver, problem: Problem, objective: Objective, budget: Budget, limits: Limits
) -> Solution:
    def most_capacity(part: Problem, *_: object) -> Solution:
        """Where every allocation is infinitely bad any is optimal, so take a useful one."""
        useful = _exact(by_tables, by_search, part, OBJECTIVES["capacity"], budget, limits)
        return Solution.without_bound(useful.bits, True)

    if problem.signals is None:
        return by_tables(problem, objective, budget, limits)
    stages = Stages(problem, objective, budget, limits)
    if (infinite := _always_infinite(problem.signals, objective, budget)) is not None:
        stages.run(most_capacity, infinite)
    stages.run(by_tables, _separates(problem.signals, objective))
    stages.run(by_search)
    return stages.solution


METHODS: dict[str, Solver] = {
    "auto": partial(_exact, gains.solve, stages.solve),
    "exhaustive": partial(_exact, gains.enumerate_members, stages.enumerate_members),
    "mmsqe": baselines.mmsqe,
    "uniform": baselines.uniform,
}


def find_solver(method: str, receiver: Receiver, objective: Objective, budget: Budget) -> Solver:
    """The solver for all problems of this receiver. Too many coupled chains are refused here, before the work."""
    if receiver.is_ideal:
        return partial(ideal.solve, ideal.plan_search(budget, objective, method, receiver.paper))
    if receiver.chains > MAX_COUPLED_CHAINS and method in ideal.EXACT_METHODS:
        infinite = _always_infinite(receiver.signals, objective, budget)
        if not _separates(receiver.signals, objective).all() or (infinite is not None and infinite.any()):
            raise ValueError(
                f"a coupled objective takes at most {MAX_COUPLED_CHAINS:,} chains, got {receiver.chains:,}; use a "
                'separable objective or method="mmsqe"'
            )
    return METHODS[method]
