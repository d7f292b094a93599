"""Plans and runs the searches for objectives that couple the chains."""

from functools import lru_cache

import numpy as np

from .._batches import plain
from .._kernels import coupled as kernels
from .._limits import COUPLED_ALWAYS_EXACT, COUPLED_WORK, MAX_COUPLED_CHAINS, MAX_COUPLED_SEARCHED
from .._model.adc import noise_ratio
from .._model.budget import Budget
from .._model.counting import count_up_to, count_within
from .._model.front_end import FrontEnd
from .._model.posterior import posterior
from .._types import Bools, Complexes, Floats, Ints
from .local import LocalSearch
from .schedule import Turn, over_rows, worth_sharing

_NO_BOUNDS = np.empty((0, 0))
_UNLIMITED = 2**62
_MOST_BOUNDED_CHAINS = 128  # with more, branch and bound cannot finish a B_set that needs it
_STACK_ENTRIES = 2**27
_State = tuple[Complexes, Complexes, int]  # S, E and how many chains may go off


class Coupled:
    """Finds options, in cost order, for capacity or for the MSE."""

    def __init__(self, budget: Budget, objective: str, exhaustive: bool) -> None:
        costs, ratio = budget.costs, noise_ratio(budget.distortion)
        chains = costs.chains
        if chains > MAX_COUPLED_CHAINS:
            raise ValueError(
                f"a coupled objective takes at most {MAX_COUPLED_CHAINS:,} chains, got {chains:,}; use a "
                'separable objective or method="mmsqe"'
            )
        self._budget, self._objective, self._exhaustive = budget, objective, exhaustive
        # The MSE is infinite with every chain off, so its base is the cheapest option that is on.
        self._base = base = int(objective == "mse" and budget.bits[0] == 0)
        useful = [j for j in range(len(ratio)) if exhaustive or ratio[j] < ratio[:j].min(initial=np.inf) or j < base]
        moves = [j for j in useful if j != base and (j > base or costs.units[base] > 0)]
        self._options = np.array([*moves, base])  # a move of −1 is the base
        self._precision = 1 / ratio[base]
        with np.errstate(divide="ignore"):
            self._noise = np.minimum(1 / (1 / ratio[moves] - self._precision), 1e100)
        coarser = max((chains * costs.units[base]).bit_length() - 61, 0)  # keeps the refunds within int64
        units = np.array(costs.units, np.int64) >> coarser
        self._more, self._room = (units[moves] - units[base], (costs.room >> coarser) - chains * int(units[base]))
        step = int(self._more[0]) if moves else 0
        self._depth = max(min(chains, self._room // step), 1) if step > 0 else chains
        overflows = self._depth * np.log2(1 + 1 / ratio.min()) > 800
        self._mode = kernels.MSE if objective == "mse" else kernels.LOGARITHM if overflows else kernels.PRODUCT
        members: int | None
        if exhaustive:
            way_out = 'method="auto" bounds the search'
            members = count_within(costs, MAX_COUPLED_SEARCHED, "a coupled exhaustive search", way_out)
        else:
            members = count_up_to(costs, COUPLED_ALWAYS_EXACT)
        walkable = self._depth * chains**2 <= _STACK_ENTRIES
        if exhaustive and not walkable:
            raise ValueError(
                f"a coupled exhaustive search needs {self._depth * chains**2:,} matrix entries for {chains:,} "
                f'chains, over the limit of {_STACK_ENTRIES:,}; use method="auto"'
            )
        self._members = members if walkable and members and (exhaustive or members <= COUPLED_ALWAYS_EXACT) else 0
        self._walk_seconds = self._members * (2e-8 + 1e-9 * chains) * (chains if base else 1)
        self._base_value = 0.0 if self._room >= 0 else -np.inf

    def __call__(self, front: FrontEnd, noise: Floats, workers: int | None) -> tuple[Ints, Bools]:
        """Options and whether each row's are proven best. Rows that the MSE cannot serve get −1."""
        count, chains = front.signal.shape
        options, proven = np.full((count, chains), self._base), np.ones(count, bool)
        if len(self._more) == 0:
            return options, proven
        first, second = posterior(front, noise, np.full(chains, self._precision), self._objective)
        floors = np.empty((count, 0, 0)) if self._exhaustive else self._floors(front, noise, first)

        def task(start: int, end: int, turn: Turn) -> None:
            for row in range(start, end):
                state = plain(first[row], complex), plain(second[row], complex), chains - int(front.rank[row])
                if self._members:
                    options[row] = self._exact(state, floors[row], turn)
                elif not turn.stop[0]:
                    local = LocalSearch(front.pick(slice(row, row + 1)), noise[row], self._budget, self._objective)
                    options[row], proven[row] = self._limited(state, floors[row], local, turn)

        # A search with a work limit is over within a second, so one of them may keep the calling thread.
        seconds = 2e-5 + self._walk_seconds if self._members else 0.05
        over_rows(task, count, chains, workers, seconds, worth_sharing(self._walk_seconds))
        return options, proven

    def _floors(self, front: FrontEnd, noise: Floats, first: Complexes) -> Floats:
        """The two lower bounds on S that `_kernels.coupled._bound` describes."""
        thermal = (front.gram_floor * noise)[:, None, None] / front.level(noise)[:, None]
        floors = (thermal / (1 + thermal * self._precision)).repeat(2, axis=1)
        finest = self._noise.min()
        if self._objective == "capacity" and finest > 1e-12 * first.real.max():
            factor = np.linalg.cholesky(first + finest * np.eye(first.shape[1]))
            np.maximum(floors[:, 1], factor.diagonal(0, 1, 2).real ** 2 * (1 - 1e-14) - finest, out=floors[:, 1])
        return floors

    def _bounded(self, state: _State, floors: Floats, best: float, work: int, stop: Ints) -> tuple[float, Ints, bool]:
        """Branch and bound: the best value, its options, and whether the search finished."""
        first, second, spare = state
        moves, mode = np.full(len(first), -1), kernels.MSE if self._objective == "mse" else kernels.LOGARITHM
        value, _, finished = kernels.search_coupled(
            first, second, mode, self._noise, self._more, self._room, spare, self._depth, floors, best, work,
            0, np.zeros(1, np.int64), stop, moves,
        )  # fmt: skip
        return value, self._picked(moves, value), finished

    def _picked(self, moves: Ints, value: float) -> Ints:
        return self._options[moves] if value > -np.inf else np.full(len(moves), -1)

    def _exact(self, state: _State, floors: Floats, turn: Turn) -> Ints:
        """Branch and bound, and the plain walk where the bounds cut too little to pay."""
        if not self._exhaustive:
            _, options, finished = self._bounded(state, floors, self._base_value, 10**4 + self._members, turn.stop)
            if finished:
                return options
        first, second, spare = state

        def walk(split: int, tickets: Ints, stop: Ints) -> tuple[float, int, Ints]:
            moves = np.full(len(first), -1)
            value, ticket, _ = kernels.search_coupled(
                first, second, self._mode, self._noise, self._more, self._room, spare, self._depth, _NO_BOUNDS,
                self._base_value, _UNLIMITED, split, tickets, stop, moves,
            )  # fmt: skip
            return value, ticket, moves

        value, moves = turn.share(walk, self._walk_seconds)
        return self._picked(moves, value)

    def _limited(self, state: _State, floors: Floats, local: LocalSearch, turn: Turn) -> tuple[Ints, bool]:
        """A short branch and bound; failing that, local search and a longer one that starts from its result."""
        chains = len(state[0])
        if chains > _MOST_BOUNDED_CHAINS:
            return local.improve([], turn.stop), False
        value, options, finished = self._bounded(state, floors, self._base_value, COUPLED_WORK // 50, turn.stop)
        if finished:
            return options, True
        best = local.improve([options] if value > -np.inf else [], turn.stop)
        score, base = local.scores([best, np.full(chains, self._base)])
        target = score - base - 1e-12 * (abs(score) + abs(base)) if score > -np.inf else score
        value, options, finished = self._bounded(state, floors, target, COUPLED_WORK, turn.stop)
        if value > target and local.scores([options])[0] > score:
            best = options if finished else local.improve([options], turn.stop)
        return best, finished


plan_coupled = lru_cache(maxsize=32)(Coupled)
