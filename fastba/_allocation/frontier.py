"""`frontier`: the best objective at every power budget, or at each of a list of budgets."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._batches import spans
from .._limits import MAX_FRONTIER_CHAINS, MAX_FRONTIER_SEARCHES
from .._model.adc import Adc, lookup
from .._model.budgets.budget import named_budget
from .._model.budgets.groups import ample_watts
from .._model.link import Link
from .._model.links.problem import Problem
from .._request.request import Request, Span, make_request
from .._solvers import pareto
from .._solvers.baselines import rank
from .._solvers.methods import find_solver
from .._solvers.plan import Plan
from .._solvers.separable.gains import setting_gains, within
from .._solvers.solution import Job, Solution, make_job
from .._types import Floats, Ints
from .frontier_result import POINT_FIELDS, ROUNDING, Frontier
from .packing import Achieved, achieved, pack


def _undominated(power: Floats, merit: Floats) -> Ints:
    """Among candidates by rising power, those that are better than all before them and cheaper than all after."""
    kept = np.flatnonzero(merit > np.r_[-np.inf, np.maximum.accumulate(merit)[:-1]])
    if len(kept) == 0:
        return np.zeros(1, np.int64)
    power = power[kept]
    return kept[np.r_[power[1:] > power[:-1] * (1 + ROUNDING), True]]


def _point_spans(request: Request, count: int) -> Iterable[Span]:
    return spans(count, request.draws * request.receiver.entries_per_row())


def _repeated(request: Request, span: Span) -> Problem:
    """The request's problem, once for each of a span of points."""
    batch, rows = (span[1], *request.batch), (span[0] * request.draws, span[1] * request.draws)
    return request.receiver.problem(request.snr_db, batch, rows, weights=request.stream_weights, draws=request.draws)


def _merits(request: Request, plan: Plan, bits: Ints) -> Floats:
    each = [rank(Job(_repeated(request, span), plan), bits[slice(*span)]) for span in _point_spans(request, len(bits))]
    return np.concatenate(each)


def _with_figures(request: Request, found: Solution, **budgets: Any) -> Frontier:
    def of_block(span: Span) -> Achieved:
        return achieved(_repeated(request, span), found.pick(slice(*span)), request.goal, request.adc)

    count, chains = found.bits.shape
    points = pack(of_block, _point_spans(request, count), (count,), chains, np.int64)
    return Frontier(request.objective, **{name: getattr(points, name) for name in POINT_FIELDS}, **budgets)


def _at_every_budget(request: Request) -> Frontier:
    if request.budget_groups is not None:
        raise ValueError(
            "budget_groups needs a list of budgets for its blocks, in budget_watts or total_bits; got only "
            f"budget_groups={request.budget_groups}"
        )
    plan = request.replace(budget_watts=ample_watts(request.receiver.chains, request.adc)).plan
    job, (tied, (whole,)) = make_job(request.problem((0, 1)), plan), plan.budget.blocks
    if plan.objective.additive and np.all(plan.objective.separates(job.problem)):
        options = pareto.from_gains(within(setting_gains(job), whole)[0], whole.costs)
        bits = np.array(plan.budget.bits)[options].repeat(tied, axis=1)
        return _with_figures(request, Solution.without_bound(bits, "separable"))
    found = pareto.at_every_budget(job, request.progress)
    power = lookup(request.adc)[1, found.bits].sum(axis=1)
    return _with_figures(request, found.pick(_undominated(power, _merits(request, plan, found.bits))))


def _at_listed_budgets(request: Request, name: str, listed: float | tuple[float, ...]) -> Frontier:
    amounts = np.unique(listed)
    _checks.whole(f"the number of budgets in {name}", len(amounts), 1, MAX_FRONTIER_SEARCHES)
    plans = [request.replace(**{name: amount}).plan for amount in amounts.tolist()]
    find_solver(plans[-1], request.receiver)  # it refuses a problem that is too large to search
    job = make_job(request.problem((0, 1)), plans[-1])
    found = pareto.at_budgets(job, [plan.budget for plan in plans], request.progress)
    # Bits fit every higher budget too, so they take the place of worse ones that an unfinished search found there.
    merit = _merits(request, plans[-1], found.bits)
    is_own = (merit >= np.maximum.accumulate(merit)) | found.proven
    found = found._replace(bits=found.bits[np.maximum.accumulate(np.where(is_own, np.arange(len(merit)), 0))])
    budgets = dict.fromkeys(("budget_watts", "total_bits"), np.full(len(amounts), np.nan))
    return _with_figures(request, found, **budgets | {name: amounts})


def find_frontier(request: Request) -> Frontier:
    if request.shape:
        raise ValueError(
            f"frontier takes one channel, got a batch of shape {request.shape}; same_bits=True takes them all"
        )
    _checks.whole("the number of chains of a frontier", request.receiver.chains, 1, MAX_FRONTIER_CHAINS)
    request.spans()  # it refuses too many draws
    name, listed = named_budget(None, request.budget_watts, request.total_bits)
    with request.receiver.blas_threads(request.batch):
        return _at_every_budget(request) if listed is None else _at_listed_budgets(request, name, listed)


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
    budget_watts: ArrayLike | None = None,
    total_bits: ArrayLike | None = None,
    budget_groups: int | Sequence[int] | None = None,
    min_bits: ArrayLike | None = None,
    max_bits: ArrayLike | None = None,
    progress: bool = False,
) -> Frontier:
    """The trade-off between an objective and ADC power, at one SNR, for one channel or with `same_bits` for a batch.

    It is exact where the objective separates. Where it couples the chains, each budget has a search of its own
    and each point a gap; the searches share the work of up to 64 calls to `allocate`. For the MSE, no point switches
    a live stream off.

    Args:
        budget_watts: A list of budgets, in place of every budget. There is then one point for each, in rising order,
            and each gets the work of a call to `allocate`.
        total_bits: The same in bits, which gives the curve of rate against fronthaul.
        budget_groups: With a list of budgets, each block of chains has the listed budget.

    The other arguments are those of `allocate`.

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
