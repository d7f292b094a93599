"""`least_power`: the cheapest bits for a rate target on each stream."""

from dataclasses import replace

from numpy.typing import ArrayLike

from .. import _checks
from .._limits import MAX_COUPLED_CHAINS, MAX_RATE_STREAMS
from .._model.adc import Adc, resolve_adc
from .._model.budgets.groups import ample_budget
from .._model.link import Link, as_receiver
from .._objectives.power import POWER
from .._solvers import targets
from .batches import batch_of, check_shared_weights, checked_limits, solve_batch
from .result import Allocation


def least_power(
    link_or_channel: Link | ArrayLike,
    rates: ArrayLike,
    *,
    streams: int | None = None,
    snr_db: ArrayLike = 0.0,
    adc: Adc | None = None,
    bit_groups: int | None = None,
    same_bits: bool = False,
    max_gap: float = 0.0,
    effort: float = 1.0,
    workers: int | None = None,
    progress: bool = False,
) -> Allocation:
    """The bits of least ADC power that give every stream its rate, behind a linear MMSE receiver.

    Args:
        rates: The targets in bit/s/Hz, (..., Ns), broadcast against the batch, or one number for every stream. A
            rate within 1e-9 of its target, relatively, reaches it. With `same_bits` they are for the mean rates.

    The other arguments are those of `allocate`.

    Returns:
        An `Allocation` whose `value` is the power in watts. No allocation under `bound` watts reaches the rates.
        Where even the finest bits fall short it holds those, with `value` and `bound` infinite; their share of a
        batch is the outage.

    Raises:
        ValueError: As for `allocate`, or a rate is negative.

    Examples:
        >>> link = fastba.Link.uplink([[3, 1j], [1, -2], [0.5, 0.5], [2j, 1]])
        >>> result = fastba.least_power(link, [[4, 3], [4, 9]], snr_db=10)
        >>> print((1e3 * result.value).round(2), result.optimal)
        [8.89  inf] [ True  True]
    """
    receiver, snr = as_receiver(link_or_channel, streams, borrow=True), _checks.snr_db(snr_db)
    wanted, limits = _checks.per_stream("rates", rates, receiver.streams), checked_limits(max_gap, effort, workers)
    batch_of(receiver, snr, wanted, "rates")
    if _checks.flag("same_bits", same_bits):
        check_shared_weights("rates", wanted, POWER)
    if not receiver.is_ideal:
        _checks.whole("the number of chains for least_power", receiver.chains, 1, MAX_COUPLED_CHAINS)
        _checks.whole("the number of streams for least_power", receiver.streams, 1, MAX_RATE_STREAMS)
    budget = ample_budget(receiver.chains, resolve_adc(adc), bit_groups)
    budget = replace(budget, groups=budget.blocks)  # only the search of pools takes another room in each trial
    options = {"same_bits": bool(same_bits), "progress": _checks.flag("progress", progress)}
    return solve_batch(receiver, snr, POWER, budget, targets.least_power, limits, weights=wanted, known=None, **options)
