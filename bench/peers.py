"""What users would otherwise pick, each written without fastba.

A solver takes a `Problem`, does once whatever does not depend on the channel, and returns a function from
(channels, chains) singular values to bits. All work at 0 dB, behind ideal beamformers.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse

Array = NDArray[Any]
Solver = Callable[[Array], Array]
_DISTORTION = np.array([1, 0.3634, 0.1175, 0.03454, 0.009497, 0.002499, *(np.pi * 3**0.5 / 2 / 4 ** np.arange(6, 9))])
RATIO = np.r_[np.inf, _DISTORTION[1:] / (1 - _DISTORTION[1:])]


@dataclass(frozen=True)
class Problem:
    """Resolutions from 1 to `top` bits, within the power of `budget_bits` on every chain."""

    chains: int
    objective: str = "capacity"
    top: int = 4
    budget_bits: float = 2

    @property
    def extra(self) -> Array:
        """Each resolution's power beyond that of 1 bit, in units of that."""
        return 2 ** np.arange(self.top) - 1

    @property
    def room(self) -> int:
        return int(self.chains * (2 ** (self.budget_bits - 1) - 1))

    def gain(self, sigma: Array, bits: Array) -> Array:
        power = sigma * sigma
        q = power / (1 + RATIO[bits] * (power + 1))
        return q if self.objective == "kf" else -1 / q if self.objective == "mse" else np.log1p(q)

    def tables(self, sigma: Array) -> Array:
        """(channels, chains, resolutions)."""
        return self.gain(sigma[..., None], np.arange(1, self.top + 1))

    def members(self) -> Array:
        """B_set, as bits − 1."""
        rows = np.zeros((1, 0), np.intp)
        for _ in range(self.chains):
            parent, option = np.nonzero(self.extra[rows].sum(axis=1, keepdims=True) + self.extra <= self.room)
            rows = np.column_stack([rows[parent], option])
        return rows


def gather(problem: Problem) -> Solver:
    """Algorithm 1 as printed: look up every chain of every member of a ready-made B_set."""
    members = problem.members()
    entries = members + problem.top * np.arange(problem.chains)
    return lambda sigma: 1 + members[[table.take(entries).sum(axis=1).argmax() for table in problem.tables(sigma)]]


def matrix_enumeration(problem: Problem) -> Solver:
    """The same sums as one BLAS product with B_set in one-hot form."""
    members = problem.members()
    one_hot = np.eye(problem.top)[members].reshape(len(members), -1).T.copy()
    return lambda sigma: 1 + members[(problem.tables(sigma).reshape(len(sigma), -1) @ one_hot).argmax(axis=1)]


def textbook_dp(problem: Problem) -> Solver:
    """The dynamic programme over the budget as it is usually vectorised: stack the options, take the argmax."""
    extra, room = problem.extra, problem.room

    def solve(sigma: Array) -> Array:
        value, decisions = np.zeros((len(sigma), room + 1)), []
        for table in problem.tables(sigma).swapaxes(0, 1):
            stack = np.full((len(extra), *value.shape), -np.inf)
            for option in np.flatnonzero(extra <= room):
                stack[option, :, extra[option] :] = value[:, : room + 1 - extra[option]] + table[:, [option]]
            value = stack.max(axis=0)
            decisions.append(stack.argmax(axis=0))
        left, options = np.full(len(sigma), room), []
        for decision in reversed(decisions):
            options.append(decision[np.arange(len(sigma)), left])
            left = left - extra[options[-1]]
        return 1 + np.column_stack(options[::-1])

    return solve


def tuned_dp(problem: Problem) -> Solver:
    """The same with channels innermost, maxima in place, no decisions stored, and its buffers kept."""
    extra, room, chains = problem.extra, problem.room, problem.chains
    buffers: dict[int, Array] = {}

    def solve(sigma: Array) -> Array:
        count, tables = len(sigma), problem.gain(sigma.T[:, None], np.arange(1, problem.top + 1)[:, None])
        if count not in buffers:
            buffers[count] = np.zeros((chains + 2, room + 1, count))
        *value, tried = buffers[count]
        for i in range(chains):
            np.add(value[i], tables[i, 0], out=value[i + 1])
            for option in np.flatnonzero(extra <= room)[1:]:
                cost = extra[option]
                np.add(value[i][:-cost], tables[i, option], out=tried[cost:])
                np.maximum(value[i + 1][cost:], tried[cost:], out=value[i + 1][cost:])
        left, bits, channel = np.full(count, room), np.empty((count, chains), int), np.arange(count)
        for i in reversed(range(chains)):
            before = left - extra[:, None]
            option = np.where(before >= 0, value[i][before.clip(0), channel] + tables[i], -np.inf).argmax(axis=0)
            bits[:, i], left = option + 1, left - extra[option]
        return bits

    return solve


def highs(problem: Problem) -> Solver:
    """`scipy.optimize.milp`, with sparse constraints built once and no optimality gap."""
    chains, top = problem.chains, problem.top
    constraints = [
        optimize.LinearConstraint(sparse.kron(sparse.eye(chains), np.ones(top), format="csc"), 1, 1),
        optimize.LinearConstraint(np.tile(problem.extra, chains), ub=problem.room),
    ]

    def one(table: Array) -> Array:
        found = optimize.milp(
            -1e4 * table.ravel(),  # scaled so that the absolute gap does not end it early
            constraints=constraints,
            integrality=1,
            bounds=(0, 1),
            options={"mip_rel_gap": 0, "presolve": False},
        )
        return 1 + found.x.reshape(chains, top).argmax(axis=1)

    return lambda sigma: np.array([one(table) for table in problem.tables(sigma)])


def cp_sat(problem: Problem) -> Solver:
    """OR-Tools CP-SAT on one thread with its full linear relaxation; only the objective is rebuilt."""
    from ortools.sat.python import cp_model

    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.linearization_level = 1, 2
    solver.parameters.cp_model_presolve = False
    picks = [model.new_bool_var("") for _ in range(problem.chains * problem.top)]
    for start in range(0, len(picks), problem.top):
        model.add_exactly_one(picks[start : start + problem.top])
    model.add(cp_model.LinearExpr.weighted_sum(picks, np.tile(problem.extra, problem.chains).tolist()) <= problem.room)

    def one(table: Array) -> Array:
        model.maximize(cp_model.LinearExpr.weighted_sum(picks, (1e10 * table).round().astype(int).ravel().tolist()))
        solver.solve(model)
        return 1 + np.reshape(list(solver.response_proto.solution), table.shape).argmax(axis=1)

    return lambda sigma: np.array([one(table) for table in problem.tables(sigma)])
