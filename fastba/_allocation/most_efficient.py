"""`most_efficient`: the bits that carry the most for each joule."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from .._model.adc import Adc
from .._model.link import Link
from .._request.request import make_request
from .result import Allocation
from .solving import find_bits


def most_efficient(
    link_or_channel: Link | ArrayLike,
    other_watts: float,
    *,
    streams: int | None = None,
    snr_db: ArrayLike = 0.0,
    budget_bits: ArrayLike | None = None,
    budget_watts: ArrayLike | None = None,
    objective: str = "capacity",
    method: str = "auto",
    adc: Adc | None = None,
    workers: int | None = None,
    max_gap: float = 0.0,
    effort: float = 1.0,
    progress: bool = False,
    weights: ArrayLike | None = None,
    total_bits: ArrayLike | None = None,
    budget_groups: int | Sequence[int] | None = None,
    bit_groups: int | None = None,
    same_bits: bool = False,
    min_bits: ArrayLike | None = None,
    max_bits: ArrayLike | None = None,
    start: ArrayLike | None = None,
) -> Allocation:
    """The bits with the highest energy efficiency: the objective over `other_watts` + the chains' power.

    There is no budget unless one is given.

    Args:
        other_watts: What the receiver draws whatever its bits are. What a chain draws only while it is on, for its
            amplifier and mixer, belongs in `Adc(chain_watts=)`.
        objective: The rate: "capacity", "sum_rate" or "min_rate". With `same_bits`, that of the whole batch.
        method: As for `allocate`. "uniform" takes its most efficient resolution, "mmsqe" its most efficient budget in
            steps of half a bit, and "greedy" the most efficient allocation on its way.

    The other arguments are those of `allocate`.

    Returns:
        An `Allocation` whose `value` and `bound` are in bit/s/Hz per watt. Times the bandwidth, that is bits per joule.

    Raises:
        ValueError: As for `allocate`, or the receiver could draw no power at all.

    Examples:
        >>> link = fastba.Link.uplink([[3, 1j], [1, -2], [0.5, 0.5], [2j, 1]])
        >>> adc = fastba.Adc(range(5), chain_watts=0.02)
        >>> result = fastba.most_efficient(link, 0.01, snr_db=10, objective="sum_rate", adc=adc)
        >>> print(result.bits, result.value.round(1), result.optimal)
        [4 4 0 0] 152.1 True
    """
    return find_bits(make_request(locals()))
