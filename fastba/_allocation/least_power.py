"""`least_power`: the cheapest bits for a rate target on each stream."""

from numpy.typing import ArrayLike

from .._model.adc import Adc
from .._model.link import Link
from .._request.request import make_request
from .result import Allocation
from .solving import find_bits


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
    min_bits: ArrayLike | None = None,
    max_bits: ArrayLike | None = None,
    start: ArrayLike | None = None,
    model: str = "diagonal",
) -> Allocation:
    """The bits of least ADC power that give every stream its rate, behind a linear MMSE receiver.

    Args:
        rates: The targets in bit/s/Hz, (..., Ns), broadcast against the batch, or one number for every stream. A
            rate within 1e-9 of its target, relatively, reaches it. With `same_bits` they are for the mean rates.
        start: As for `allocate`. It need not reach the rates.
        model: Under "diagonal", about half of the answers miss a target with real quantisers. With "correlated" none
            does, and the figures are the true ones. That takes a few searches, and proves nothing: `optimal` is false,
            and `bound` and `gap` are NaN.

    The other arguments are those of `allocate`.

    Returns:
        An `Allocation` whose `value` is the power in watts. No allocation under `bound` watts reaches the rates.
        A channel on which even the highest resolution falls short gets that resolution, with `value` and `bound`
        infinite. The share of such channels in a batch is the outage.

    Raises:
        ValueError: As for `allocate`, or a rate is negative.

    Examples:
        >>> link = fastba.Link.uplink([[3, 1j], [1, -2], [0.5, 0.5], [2j, 1]])
        >>> result = fastba.least_power(link, [[4, 3], [4, 9]], snr_db=10)
        >>> print((1e3 * result.value).round(2), result.optimal)
        [8.89  inf] [ True  True]
    """
    return find_bits(make_request(locals()))
