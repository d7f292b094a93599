"""The best objective at every power budget, and the design questions that follow from it."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._batches import spans
from .._limits import MAX_FRONTIER_CHAINS
from .._model.adc import Adc
from .._model.budgets.groups import ample_watts
from .._model.figures.distortion import information_of
from .._model.link import Link
from .._objectives import OBJECTIVES
from .._request.request import Request, Span, make_request
from .._solvers import pareto
from .._solvers.separable.gains import setting_gains
from .._solvers.solution import Solution, make_job
from .._types import Array, Floats, Ints
from .packing import Achieved, achieved, pack
from .result import UNSET, Allocation, fill_unset

_ROUNDING = 1e-12  # a target this close, relatively, to a point's value is met


@dataclass(frozen=True, eq=False)
class Frontier:
    """The best allocation at each budget, by rising power and improving objective. Index it for an `Allocation`.

    `bits` is (points, chains), and the other arrays are (points,). They mean what they do in `Allocation`; a
    point's `bound` and `gap` are for a budget of its own power.

    Examples:
        >>> curve = fastba.frontier(np.diag([20, 12, 8, 5, 3, 2, 1, 0.5]))
        >>> print(len(curve), curve[3].bits, curve.least_power(20).bits)
        50 [2 2 2 1 1 1 1 1] [3 3 3 2 2 1 1 1]
    """

    objective: str
    bits: Ints
    power_watts: Floats
    capacity: Floats
    mse: Floats
    kf: Floats
    value: Floats = UNSET
    bound: Floats = UNSET
    gap: Floats = UNSET
    search: Array = UNSET
    work: Array = UNSET

    def __post_init__(self) -> None:
        value = getattr(self, self.objective, np.nan)
        fill_unset(self, value=value, bound=value, gap=0.0, search="given", work=0)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def __len__(self) -> int:
        return len(self.bits)

    def __getitem__(self, point: int) -> Allocation:
        values = {field.name: getattr(self, field.name)[point].copy() for field in fields(self)[1:]}
        return Allocation(**values, optimal=values["gap"] == 0)

    def least_power(self, target: float) -> Allocation:
        """The allocation of least power whose objective reaches the target (for an error, falls to it)."""
        target, goal = _checks.real("target", target), OBJECTIVES[self.objective]
        values, sign = getattr(self, goal.field), goal.sign
        if np.isinf(values).all():
            raise ValueError(
                f"no allocation reaches target={target:g}, because a dead stream makes every MSE infinite; use fewer "
                'streams, or objective="lmmse"'
            )
        if not values.any() and target > 0:
            raise ValueError(
                f"no allocation reaches target={target:g}, because a dead stream makes the {goal.label} 0; leave that "
                "stream out"
            )
        reached = sign * values >= sign * target - _ROUNDING * abs(target)
        if not reached.any():
            raise ValueError(
                f"target must be at {'least' if sign < 0 else 'most'} {values[-1]:.6g}, the best {self.objective} "
                f"that these ADCs reach, got {target:g}"
            )
        return self[int(reached.argmax())]

    def bits_per_joule(self, other_watts: float, bandwidth_hz: float) -> Floats:
        """bandwidth · rate / (ADC power + the rest of the receiver's power), at each point.

        The rate is the sum rate, with its weights, on a frontier of that objective, and the capacity on any other.
        """
        total = self.power_watts + _checks.real("other_watts", other_watts, least=0)
        rate = (self.value if self.objective == "sum_rate" else self.capacity) * _checks.real(
            "bandwidth_hz", bandwidth_hz, above=0
        )
        return np.divide(rate, total, out=np.zeros_like(rate), where=total > 0)

    def most_efficient(self, other_watts: float) -> Allocation:
        """The allocation with most bits per joule, given the rest of the receiver's power."""
        if self.objective not in ("capacity", "sum_rate"):
            raise ValueError(
                "most_efficient needs a frontier with objective='sum_rate' or objective='capacity', "
                f"got {self.objective!r}"
            )
        return self[int(self.bits_per_joule(other_watts, 1.0).argmax())]


def _undominated(power: Floats, merit: Floats) -> Ints:
    """Among candidates by rising power, those that are better than all before them and cheaper than all after."""
    kept = np.flatnonzero(merit > np.r_[-np.inf, np.maximum.accumulate(merit)[:-1]])
    if len(kept) == 0:
        return np.zeros(1, np.int64)
    power = power[kept]
    return kept[np.r_[power[1:] > power[:-1] * (1 + _ROUNDING), True]]


def _pack_points(request: Request, found: Solution, with_merit: bool) -> tuple[Allocation, Floats]:
    """The figures of each candidate point, and its merit if that is asked for."""
    receiver, goal, count, draws = request.receiver, request.goal, len(found.bits), request.draws
    merit = np.empty(count)

    def of_block(span: Span) -> Achieved:
        own_rows, part = (span[0] * draws, span[1] * draws), found.pick(slice(*span))
        problem = receiver.problem(
            request.snr_db, (count, *request.batch), own_rows, weights=request.stream_weights, draws=draws
        )
        if with_merit:
            figures = information_of(problem, request.adc, part.bits, False, goal.shortcuts.by_stream)
            merit[slice(*span)] = goal.over_draws(problem, figures, lambda each: goal.merit(problem, each))
        return achieved(problem, part, goal, request.adc)

    blocks = spans(count, draws * receiver.entries_per_row())
    return pack(of_block, blocks, (count,), receiver.chains, np.int64), merit


def find_frontier(request: Request) -> Frontier:
    if request.shape:
        raise ValueError(
            f"frontier takes one channel, got a batch of shape {request.shape}; same_bits=True takes them all"
        )
    chains = _checks.whole("the number of chains of a frontier", request.receiver.chains, 1, MAX_FRONTIER_CHAINS)
    plan, (span,) = request.replace(budget_watts=ample_watts(chains, request.adc)).plan, request.spans()
    job, (tied, (whole,)) = make_job(request.problem(span), plan), plan.budget.blocks
    by_gains = plan.objective.additive and bool(np.all(plan.objective.separates(job.problem)))
    with request.receiver.blas_threads(request.batch):
        if by_gains:
            options = pareto.from_gains(setting_gains(job)[0], whole.costs)
            found = Solution.without_bound(np.array(plan.budget.bits)[options].repeat(tied, axis=1), "separable")
        else:
            found = pareto.from_searches(job)
        points, merit = _pack_points(request, found, with_merit=not by_gains)
    kept = slice(None) if by_gains else _undominated(points.power_watts, merit)
    return Frontier(request.objective, **{name: each[kept] for name, each in vars(points).items() if name != "optimal"})


def frontier(
    link_or_channel: Link | ArrayLike,
    *,
    streams: int | None = None,
    snr_db: float = 0.0,
    objective: str = "capacity",
    adc: Adc | None = None,
    max_gap: float = 0.0,
    effort: float = 1.0,
    workers: int | None = None,
    weights: ArrayLike | None = None,
    bit_groups: int | None = None,
    same_bits: bool = False,
) -> Frontier:
    """The trade-off between an objective and ADC power, at one SNR, for one channel or with `same_bits` for a batch.

    It is exact where the objective separates. Where it couples the chains, each budget has a search of its own
    and each point a gap; the searches share the work of 64 calls to `allocate`. For the MSE, no point switches a
    live stream off. The arguments are those of `allocate`.

    Returns:
        A `Frontier`.

    Raises:
        ValueError: The link is a batch without `same_bits`, or the frontier is past a stated limit.

    Examples:
        >>> link = fastba.Link.uplink([[3, 1j], [1, -2], [0.5, 0.5], [2j, 1]])
        >>> curve = fastba.frontier(link, snr_db=10, objective="min_rate")
        >>> print(curve.least_power(4).bits, curve.gap.max())
        [2 3 1 3] 0.0
    """
    snr_db = _checks.real("snr_db", snr_db)
    return find_frontier(make_request(locals(), borrow=False))
