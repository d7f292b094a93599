"""What is known about a call before the values of its channel are."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from .._kernels.coupled.goals import MOST_SCORE
from .._model.budgets.budget import Budget
from .._model.links.receiver import LinkShape
from .._objectives import Objective
from .._threads import NEVER
from .._types import Ints


class Limits(NamedTuple):
    """How far a search goes, and on how many threads. See `allocate`."""

    max_gap: float = 0.0
    effort: float = 1.0
    workers: int | None = None
    work_scale: float = 1.0  # scales the work like `effort`, but keeps the proofs that small sets are promised
    stop: Ints = NEVER  # the caller's stop flag, if it is already off the main thread


@dataclass(frozen=True, eq=False)
class Plan:
    """Calls with the same options and the same shape of link share one plan, which never changes.

    It holds none of a link's arrays, so it cannot go stale when a user changes those.
    """

    link: LinkShape
    objective: Objective
    budget: Budget
    limits: Limits = field(default_factory=Limits)
    method: str = "auto"
    draws: int = 1  # how many rows share each allocation
    noise_in_blocks: bool = False  # whether the engine is to treat the extra noise one diagonal block at a time
    correlated: bool = False  # whether rate targets must be reached under the correlated model

    @property
    def may_lose_streams(self) -> bool:
        """Whether switching chains off can lose a stream that the objective cannot do without."""
        return self.objective.needs_every_stream and self.budget.can_switch_off

    @property
    def needs_pools(self) -> bool:
        """Whether the search is that of `_kernels.pooled`."""
        return self.budget.groups is not None or self.draws > 1 or self.noise_in_blocks or self.link.largest_cluster > 0

    @property
    def is_plain(self) -> bool:
        """Whether each chain is free to take any option, and the objective alone counts. Most shortcuts need that."""
        return not self.needs_pools and self.budget.ranges is None and self.objective.goal == MOST_SCORE


# A function of a plan with this decorator is worked out once for each plan. Nothing may write to its result.
planned = lru_cache(maxsize=256)
