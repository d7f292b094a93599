"""The engine for every coupled problem: branch and bound on the concave relaxation, in turns with local search.

Work is counted in *measurements* of the score. The kernels return after each brief turn, which is how Ctrl-C is
seen and when the tree may grow.
"""

import math

import numpy as np

from ..._kernels.coupled import exchange, incumbent, relaxation, tree
from ..._kernels.coupled.incumbent import BEST, DISCARDED, WORK
from ..._model.budget import Budget
from ..._model.problem import Problem
from ..._objectives import Objective
from ..._threads import BRIEF_SECONDS
from ..._types import Array, Ints
from ..schedule import Placement, over_rows
from ..solution import Limits, Solution
from .design import lay_out, longest_measurement_seconds, measurement_seconds, zeros
from .starts import can_switch_off, mmsqe_start, spanning_start, uniform_start

_TIE = 1e-11  # allocations whose values are this close, relatively, are equally good
_TURN_SECONDS = BRIEF_SECONDS / 5
_FIRST_CLIMB, _FIRST_TURN = 4, 60  # measurements; easy problems end within them
_CLIMBING_SHARE = 0.3  # of each turn of branch and bound
# Local search can stay stuck near an allocation that is a few per cent off. So it restarts from rev-MMSQE after this
# share of the default work, and from uniform bits after twice as much.
_RESTART_SHARE = 0.3
_MOST_OPEN_ENTRIES = 2**22  # nodes × chains, at 16 bytes each


def _default_work(each_seconds: float, subcarriers: int, least_seconds: float) -> float:
    """The measurements of `effort=1`: about `least_seconds` of them, and more, up to 3 s, on large links and bands."""
    seconds = max(min(least_seconds * math.sqrt(subcarriers), 3.0), min(3000 * each_seconds, 0.8))
    return max(seconds / each_seconds, 20.0)


class _RowSearch:
    """The search of one row."""

    def __init__(self, problem: Problem, row: int, objective: Objective, budget: Budget, stop: Ints) -> None:
        self._problem, self._row, self._budget, self._stop = problem, row, budget, stop
        self.terms, self._design, self._search = lay_out(problem, row, objective, budget)
        self.ledger, self.best = self._search.ledger, self._search.best
        (options, width), chains, parts = self._search.precision.shape, problem.chains, len(self._design.parts)
        self._relaxation = relaxation.Relaxation(
            allowed=np.zeros(chains, np.int64),
            prepared=np.full(chains, -1),
            cheapest=np.zeros(chains, np.int64),
            barred=zeros(options, width),
            rows=zeros(relaxation.SEGMENTS + 3 * (options - 1), width),
            shares=np.zeros((relaxation.SHARE_ROWS, parts)),
        )
        self._tree, self._size = self._root(parts), 1
        self._current, self._random_state = self.best.copy(), np.array([20_201])

    def _root(self, parts: int) -> tree.Tree:
        """The root starts from the mixture of the cheapest and the dearest option that spends the budget."""
        search, chains = self._search, self._problem.chains
        # A chain that has no signal, and tells nothing about the others' noise, keeps the cheapest option.
        useful = self.terms.signal.any(axis=(0, 2)) | bool(len(self._design.mixing))
        allowed = np.where(useful, 2 ** len(search.units) - 1, 1)
        cheapest, dearest = search.precision[0, :chains], search.precision[-1, :chains]
        share = min(search.room / max(chains * int(search.units[-1]), 1), 1.0)
        start = np.concatenate([cheapest + share * (dearest - cheapest), np.full(parts, 1 / parts)])
        most_open = _MOST_OPEN_ENTRIES // chains
        return tree.Tree(allowed[None], start[None], np.array([np.inf]), np.zeros(1), np.zeros(1, np.int64), most_open)

    def _make_room(self, nodes: int) -> None:
        old, used = self._tree, len(self._tree.slots)
        if used < self._size + nodes:
            capacity = max(self._size + nodes, used + used // 2)
            grown: list[Array] = [np.empty((capacity, *array.shape[1:]), array.dtype) for array in old[:4]]
            for new, array in zip(grown, old[:4], strict=True):
                new[:used] = array
            slots = np.concatenate([old.slots, np.arange(used, capacity)])
            self._tree = old._replace(allowed=grown[0], starts=grown[1], bounds=grown[2], keys=grown[3], slots=slots)

    def _offer(self, options: Ints) -> None:
        incumbent.offer_all(self._design, self._search, np.array(options[None], np.int32), self._stop)

    def _mmsqe_start(self) -> Ints:
        return mmsqe_start(self._problem, self._row, self._budget)

    def _climb(self, work: float, start: Ints | None) -> None:
        """Search locally from `start`, or else from where the last climb ended."""
        if start is not None:
            self._current[:] = start
        until = float(min(self.ledger[WORK] + work, self.ledger[incumbent.WORK_LIMIT]))
        exchange.improve(self._design, self._search, self._current, self._random_state, until, self._stop)

    def highest_score(self) -> float:
        """A score that no allocation beats."""
        open_bounds = self._tree.bounds[self._tree.slots[: self._size]]
        return float(max(open_bounds.max(initial=0.0), self.ledger[DISCARDED], self.ledger[BEST]))

    def run(self, effort: float, least_seconds: float, cutoff: tuple[float, float]) -> bool:
        """Search until no bound is above the cutoff or the work is done; returns whether it was the former."""
        ledger, each = self.ledger, measurement_seconds(self.terms, self._design)
        default_work = _default_work(each, self._problem.subcarriers, least_seconds)
        work, longest = effort * default_work, max(_TURN_SECONDS / each, 1.0)
        ledger[[incumbent.WORK_LIMIT, incumbent.GAP_FACTOR, incumbent.GAP_OFFSET]] = work, *cutoff
        self._offer(uniform_start(self._budget))
        if ledger[BEST] <= 0 and can_switch_off(self._budget):
            self._offer(spanning_start(self.terms, self._budget))
        self._climb(_FIRST_CLIMB, self.best)
        length, diving, restarts = min(float(_FIRST_TURN), longest), True, 0
        while not self._stop[0]:
            self._make_room(int(length) + 2)
            before, until = ledger[BEST], max(min(ledger[WORK] + length, work), ledger[WORK] + 1)
            turn = tree.Turn(self._size, float(until), diving)
            self._size = tree.explore(self._design, self._search, self._relaxation, self._tree, turn, self._stop)
            if self._size == 0 or ledger[WORK] >= work:
                break
            start = self.best if ledger[BEST] > before else None
            if restarts < 2 and ledger[WORK] >= (restarts + 1) * _RESTART_SHARE * default_work:
                start = self._mmsqe_start() if restarts == 0 else uniform_start(self._budget)
                restarts += 1
            self._climb(_CLIMBING_SHARE * length + 2, start)
            length, diving = min(2 * length, longest), not diving
        if self._size or cutoff[0] > 1 + 2 * _TIE:  # an unproven result must not lose to the baseline
            self._offer(self._mmsqe_start())
        return self.highest_score() <= ledger[BEST] * cutoff[0] + cutoff[1]


def solve(
    problem: Problem, objective: Objective, budget: Budget, limits: Limits, *, least_seconds: float = 0.15
) -> Solution:
    solution = Solution.blank(problem)
    # The gap is measured again from the reported value, so it is aimed at a little below `max_gap`.
    cutoff = objective.cutoff(limits.max_gap * (1 - 1e-6) - 1e-9) if limits.max_gap > 1e-8 else (1 + _TIE, 0.0)

    def task(start: int, end: int, placement: Placement) -> None:
        for row in range(start, end):
            search = _RowSearch(problem, row, objective, budget, placement.stop)
            solution.finished[row] = search.run(limits.effort * limits.share, least_seconds, cutoff)
            highest = search.highest_score()
            solution.bits[row] = budget.ladder.bits[search.best]
            solution.bound[row] = objective.from_score(highest, search.terms)
            solution.proven[row] = highest <= search.ledger[BEST] * (1 + _TIE)

    # The root of the tree is bounded in one turn, which on a large problem must not keep the calling thread.
    longest_turn = max(_TURN_SECONDS, 30 * longest_measurement_seconds(problem))
    over_rows(task, len(problem), problem.chains, limits, longest_turn, False)
    return solution
