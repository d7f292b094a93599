"""Plans and runs the searches for objectives that couple the chains."""

from functools import lru_cache

import numpy as np

from .._batches import plain
from .._kernels import coupled as kernels
from .._kernels.simd import LANES
from .._limits import COUPLED_ALWAYS_EXACT, COUPLED_WORK, MAX_COUPLED_CHAINS, MAX_COUPLED_SEARCHED
from .._model.adc import noise_ratio
from .._model.budget import Budget
from .._model.front_end import FrontEnd
from .._model.posterior import posterior
from .._types import Bools, Complexes, Floats, Ints
from .counting import count_up_to, count_within
from .local import LocalSearch
from .schedule import Turn, over_rows, partition

_NO_BOUNDS = np.empty((0, 0))
_UNLIMITED = 2**62
_MOST_BOUNDED_CHAINS = 128  # with more, branch and bound cannot finish a B_set that needs it
_STACK_ENTRIES = 2**27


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
            self._noise = 1 / (1 / ratio[moves] - self._precision)
        coarser = max((chains * costs.units[base]).bit_length() - 61, 0)  # keeps the refunds within int64
        units = np.array(costs.units, np.int64) >> coarser
        self._more, self._room = units[moves] - units[base], (costs.room >> coarser) - chains * int(units[base])
        step = int(self._more[0]) if moves else 0
        self._depth = max(min(chains, self._room // step), 1) if step > 0 else chains
        overflows = self._depth * np.log2(1 + 1 / ratio.min()) > 800
        self._mode = kernels.MSE if objective == "mse" else kernels.LOGARITHM if overflows else kernels.PRODUCT
        self._bounded_mode = kernels.MSE if objective == "mse" else kernels.LOGARITHM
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
        self._parts, self._split = partition(self._walk_seconds)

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
        over_rows(task, count, chains, workers, seconds, self._parts)
        return options, proven

    def _floors(self, front: FrontEnd, noise: Floats, first: Complexes) -> Floats:
        """The two lower bounds on S that `_kernels.coupled._bound` describes."""
        count, chains = front.signal.shape
        floors = np.zeros((count, 2, chains + LANES))
        thermal = (front.gram_floor * noise)[:, None] / front.level(noise)
        floors[:, :, :chains] = (thermal / (1 + thermal * self._precision))[:, None]
        if self._objective == "capacity":
            finest = self._noise.min() + 1e-12 * first.real.max(axis=(1, 2))[:, None]
            pivots = np.linalg.cholesky(first + finest[..., None] * np.eye(chains)).diagonal(0, 1, 2).real ** 2
            sharp = np.where(finest < 1.001 * self._noise.min(), pivots * (1 - 1e-14) - finest, 0.0)
            floors[:, 1, :chains] = np.maximum(floors[:, 0, :chains], sharp * (self._noise.min() / finest))
        return floors

    def _walk(
        self, state: tuple[Complexes, Complexes, int], floors: Floats, best: float, work: int,
        part: tuple[int, int, int], stop: Ints, moves: Ints,
    ) -> tuple[float, bool]:  # fmt: skip
        first, second, spare = state
        mode = self._bounded_mode if len(floors) else self._mode
        return kernels.search_coupled(
            first, second, mode, self._noise, self._more, self._room, spare, self._depth, floors, best, work,
            *part, stop, moves,
        )  # fmt: skip

    def _picked(self, moves: Ints, value: float) -> Ints:
        return self._options[moves] if value > -np.inf else np.full(len(moves), -1)

    @property
    def _base_value(self) -> float:
        return 0.0 if self._room >= 0 else -np.inf

    def _exact(self, state: tuple[Complexes, Complexes, int], floors: Floats, turn: Turn) -> Ints:
        """Branch and bound, and the plain walk where the bounds cut too little to pay."""
        moves = np.full((self._parts, len(state[0])), -1)
        if not self._exhaustive:
            work = 10**4 + 2 * self._members
            value, finished = self._walk(state, floors, self._base_value, work, (0, 1, 0), turn.stop, moves[0])
            if finished:
                return self._picked(moves[0], value)
            moves[0] = -1
        values = np.full(self._parts, self._base_value)

        def some_parts(first: int, last: int, stop: Ints) -> None:
            for part in range(first, last):
                share = part, self._parts, self._split
                values[part], _ = self._walk(state, _NO_BOUNDS, values[part], _UNLIMITED, share, stop, moves[part])

        turn.run_parts(some_parts, self._parts, self._walk_seconds)
        return self._picked(moves[values.argmax()], values.max())

    def _limited(
        self, state: tuple[Complexes, Complexes, int], floors: Floats, local: LocalSearch, turn: Turn
    ) -> tuple[Ints, bool]:
        """A short branch and bound; failing that, local search and a longer one that starts from its result."""
        chains, whole = len(state[0]), (0, 1, 0)
        if chains > _MOST_BOUNDED_CHAINS:
            return local.improve([], turn.stop), False
        moves = np.full(chains, -1)
        value, finished = self._walk(state, floors, self._base_value, COUPLED_WORK // 50, whole, turn.stop, moves)
        if finished:
            return self._picked(moves, value), True
        best = local.improve([self._options[moves]] if value > -np.inf else [], turn.stop)
        score, base = local.scores([best, np.full(chains, self._base)])
        target = score - base - 1e-12 * (abs(score) + abs(base)) if score > -np.inf else score
        value, finished = self._walk(state, floors, target, COUPLED_WORK, whole, turn.stop, moves)
        if value > target and local.scores([self._options[moves]])[0] > score:
            best = self._options[moves] if finished else local.improve([self._options[moves]], turn.stop)
        return best, finished


plan_coupled = lru_cache(maxsize=32)(Coupled)
