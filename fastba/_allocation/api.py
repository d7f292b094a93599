"""`allocate`, `evaluate` and `stream_rates`."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from .._model.adc import Adc
from .._model.link import Link
from .._request.request import make_request
from .._types import Floats
from .result import Allocation
from .single import allocate_single
from .solving import assess, find_bits, rates_of


def allocate(
    link_or_channel: Link | ArrayLike,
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
    """The best ADC resolutions within a budget: a proven optimum, or the best found and its gap.

    It finds the bits b that are best for the objective subject to Σ power(b_i) ≤ budget. With A = WᴴHF and
    Φ = Wᴴ(nI + C + G·Gᴴ)W + diag(g(b_i)·l_i), every objective is a function of J = AᴴΦ⁻¹A.

    It optimises and reports the diagonal model, in which the quantisers' errors are uncorrelated. With many
    chains for each stream at high SNR that flatters any bits; `evaluate(..., model="correlated")` has the truth.

    Args:
        link_or_channel: A `Link`, or channels (..., Nr, Nt) to be used with ideal SVD beamformers.
        streams: Ns, for channels; by default min(Nr, Nt).
        snr_db: Each stream has power 1 and the noise 10^(−snr_db/10) per antenna. Broadcasts against the batch.
        budget_bits: The budget as the power of this many bits on every chain. The default is 2.
        budget_watts: The budget for all ADCs together, in place of `budget_bits`.
        objective: "capacity", "mse", "sum_rate", "min_rate", "lmmse", or the paper's "kf".
        method: "auto" (the fastest exact way), "exhaustive" (evaluates every member of B_set), or a
            baseline. "uniform" gives every chain the same bits, "mmsqe" is the closed form rev-MMSQE, and "greedy"
            takes the upgrade that gains most for its cost, from the cheapest bits on, for as long as one fits.
        adc: The converter; by default `Adc()`.
        workers: The most threads to use; by default the available cores, when the work pays for them.
        max_gap: Where the objective couples the chains, "auto" stops once the relative gap is this small.
        effort: It also stops after this many times its default work; `inf` sets no limit. Work is counted and
            not timed, so results repeat.
        progress: Show a progress bar on standard error, if a batch takes more than a moment.
        weights: u ≥ 0, (..., Ns), broadcast against the batch. "sum_rate" is then Σ u·rate, "lmmse" Σ u·error, and
            "min_rate" the least rate/u among the streams with u > 0. The other objectives refuse weights.
        total_bits: The budget as the sum of the resolutions, as on a fronthaul link, in place of the other two.
        budget_groups: Each block of this many consecutive chains has a budget of its own; a sequence gives blocks
            of unequal sizes. The budget is then that of one block: one number, or one for each.
        bit_groups: Each block of this many consecutive chains shares one resolution.
        same_bits: Choose one allocation for the whole batch, SNRs included, by the mean of the objective. For
            "min_rate" that is the least of the streams' mean rates.
        min_bits: One number, or one for each chain. A chain takes only resolutions of at least this many bits.
        max_bits: Likewise, of at most this many. Equal limits pin a chain, and 0 keeps a broken one off.
        start: Bits to start from, (..., chains), broadcast against the batch: the last slot's, or a heuristic's. They
            must fit. The result is never worse, and is these bits where nothing better is found.

    Returns:
        An `Allocation` in the shape of the batch; with `same_bits`, a single one whose figures are the batch's means.

    Raises:
        ValueError: An argument is out of range, the budget is below the cheapest allocation, or the problem is
            past a stated limit.

    Examples:
        >>> link = fastba.Link.uplink([[3, 1j], [1, -2], [0.5, 0.5], [2j, 1]])
        >>> result = fastba.allocate(link, snr_db=10, objective="sum_rate")
        >>> print(result.bits, result.value.round(2), result.optimal)
        [3 2 1 1] 7.21 True
    """
    arguments = locals().copy()  # under a debugger, the original would come to hold itself
    return allocate_single(arguments) or find_bits(make_request(arguments))


def evaluate(
    link_or_channel: Link | ArrayLike,
    bits: ArrayLike,
    *,
    streams: int | None = None,
    snr_db: ArrayLike = 0.0,
    adc: Adc | None = None,
    objective: str = "capacity",
    model: str = "diagonal",
    weights: ArrayLike | None = None,
) -> Allocation:
    """What given bits achieve, and their power. No budget applies.

    Args:
        bits: (..., chains), broadcast against the batch, or one number for every chain. 0 is a chain that is
            off, and `inf` one with no quantiser. With a datasheet `adc`, only its resolutions are known.
        objective: What `value` is to hold.
        model: "diagonal" takes the quantisers' errors to be uncorrelated, as the paper does. "correlated" uses
            their true covariance across chains and time, for Gaussian symbols. `kf` is the paper's under both.

    The other arguments are those of `allocate`.

    Returns:
        An `Allocation` in the shape of the batch, with `optimal` false and `bound` and `gap` NaN.

    Raises:
        ValueError: A resolution is unknown to the converter, or the shapes do not broadcast.

    Examples:
        >>> link = fastba.Link.uplink([[3, 1j], [1, -2], [0.5, 0.5], [2j, 1]])
        >>> print(fastba.evaluate(link, [3, 2, 0, 2], snr_db=10, model="correlated").capacity.round(2))
        7.83
    """
    return assess(make_request(locals()))


def stream_rates(
    link_or_channel: Link | ArrayLike,
    bits: ArrayLike,
    *,
    streams: int | None = None,
    snr_db: ArrayLike = 0.0,
    adc: Adc | None = None,
    model: str = "diagonal",
) -> Floats:
    """Each stream's rate behind a linear MMSE receiver: −log₂ [(I + J)⁻¹]_ss, averaged over the band.

    On an uplink the streams are the users. The arguments are those of `evaluate`.

    Returns:
        (..., Ns), in bit/s/Hz.

    Raises:
        ValueError: As for `evaluate`.

    Examples:
        >>> link = fastba.Link.uplink([[3, 1j], [1, -2], [0.5, 0.5], [2j, 1]])
        >>> print(fastba.stream_rates(link, 2, snr_db=10).round(2))
        [3.89 3.23]
    """
    return rates_of(make_request(locals()))
