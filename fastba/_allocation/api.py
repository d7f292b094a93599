"""`allocate` and `evaluate`: check the input, go through the batch in blocks, pack the result."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._batches import rows, spans
from .._model.adc import Adc, checked_bits, lookup, lookup_index, resolve_adc
from .._model.budget import make_budget
from .._model.front_end import FrontEnd
from .._model.link import Link, as_link
from .._model.objectives import general_objectives, ideal_objectives, noise_power, stream_snr
from .._solvers.general import allocate_general
from .._solvers.ideal import METHODS, OBJECTIVES, plan_search
from .._types import Array, Bools, Floats
from .allocator import run_search
from .result import Allocation


class _Block(NamedTuple):
    span: tuple[int, int]
    snr_db: Floats
    noise: Floats
    sigma: Floats | None  # None where chains ≠ streams
    front: FrontEnd | None  # None behind ideal beamformers


def _assess(
    link: Link, snr_db: Floats, batch: tuple[int, ...], adc: Adc, dtype: np.dtype, workers: int | None,
    choose: Callable[[_Block, Array], Bools | bool],
) -> Allocation:  # fmt: skip
    """`choose` writes a block's bits and says whether they are proven best."""
    count, chains, (ratios, watts) = math.prod(batch), link.chains, lookup(adc)
    bits, optimal = np.empty((count, chains), dtype), np.empty(count, bool)
    capacity, mse, kf, power = np.empty((4, count))
    spectrum = link._spectrum_rows(batch, workers) if chains == link.streams else None
    for span in spans(count, chains if link._ideal else 4 * chains * max(chains, link.streams)):
        here, snr = slice(*span), rows(snr_db, 0, batch, *span)
        sigma = spectrum(*span) if spectrum else None
        front = None if link._ideal else link._front_end.rows(batch, *span)
        noise = noise_power(snr)
        optimal[here] = choose(_Block(span, snr, noise, sigma, front), bits[here])
        index = lookup_index(bits[here])
        ratio, power[here] = ratios[index], watts[index].sum(axis=1)
        if front is not None:
            capacity[here], mse[here], _ = general_objectives(front, noise, ratio)
            kf[here] = np.nan if sigma is None else stream_snr(sigma**2, front.level(noise), noise, ratio).sum(axis=1)
        elif sigma is not None:
            capacity[here], mse[here], kf[here] = ideal_objectives(sigma, noise, ratio, link.adc_input == "paper")
    fields: list[Any] = [x.reshape(batch)[()] for x in (capacity, mse, kf, power, optimal)]
    return Allocation(bits.reshape(*batch, chains), *fields)


def check_objective(objective: str, link: Link) -> None:
    _checks.one_of("objective", objective, OBJECTIVES)
    if objective == "kf" and link.chains != link.streams:
        raise ValueError(
            f"objective 'kf' needs as many chains as streams, got {link.chains} chains and {link.streams} streams; "
            "use 'capacity' or 'mse'"
        )


def allocate(
    link_or_channel: Link | ArrayLike,
    *,
    streams: int | None = None,
    snr_db: ArrayLike = 0.0,
    budget_bits: float | None = None,
    budget_watts: float | None = None,
    objective: str = "capacity",
    method: str = "auto",
    adc: Adc | None = None,
    workers: int | None = None,
) -> Allocation:
    """The best ADC resolutions within a power budget.

    Args:
        link_or_channel: A `Link`, or channels (..., Nr, Nt) to be used with ideal SVD beamformers.
        streams: Ns, for channels; by default min(Nr, Nt).
        snr_db: Each stream has power 1 and the noise 10^(−snr_db/10) per antenna. Broadcasts against the batch.
        budget_bits: The budget as the power of this many bits on every chain. The default is 2.
        budget_watts: The budget for all ADCs together, in place of `budget_bits`.
        objective: "capacity", "mse", or the paper's "kf".
        method: "auto" (the fastest exact way), "exhaustive" (evaluates every member of B_set), or a
            baseline: "mmsqe" or "uniform". On a coupled problem too large to prove, "auto" returns a
            locally improved allocation with `optimal` false.
        adc: The converter; by default `Adc()`.
        workers: The most threads to use; by default the available cores, when the work pays for them.
    """
    link, snr = as_link(link_or_channel, streams, borrow=True), _checks.snr_db(snr_db)
    budget = make_budget(link.chains, resolve_adc(adc), budget_bits, budget_watts)
    check_objective(objective, link)
    _checks.one_of("method", method, METHODS)
    workers = _checks.workers(workers)
    batch = _checks.common_shape(channel=link.batch_shape, snr_db=snr.shape)
    search = plan_search(budget, objective, method, link.adc_input == "paper") if link._ideal else None

    def choose(block: _Block, bits: Array) -> Bools | bool:
        if block.front is not None:
            bits[:], proven = allocate_general(
                block.front, block.sigma, block.noise, budget, objective, method, workers
            )
            return proven
        assert search is not None and block.sigma is not None
        run_search(search, block.sigma, snr if snr.ndim == 0 else block.snr_db, workers, bits)
        return method in ("auto", "exhaustive")

    return _assess(link, snr, batch, budget.adc, np.dtype(np.int64), workers, choose)


def evaluate(
    link_or_channel: Link | ArrayLike,
    bits: ArrayLike,
    *,
    streams: int | None = None,
    snr_db: ArrayLike = 0.0,
    adc: Adc | None = None,
) -> Allocation:
    """Capacity, MSE, K_f and power of given bits. No budget applies, and `optimal` is false.

    Args:
        bits: (..., chains), broadcast against the batch, or one number for every chain. 0 is a chain that is
            off, and `inf` one with no quantiser. With a datasheet `adc`, only its resolutions are known.

    The other arguments are those of `allocate`.
    """
    link, snr, adc = as_link(link_or_channel, streams, borrow=True), _checks.snr_db(snr_db), resolve_adc(adc)
    given = checked_bits(bits, link.chains, adc)
    batch = _checks.common_shape(channel=link.batch_shape, bits=given.shape[:-1], snr_db=snr.shape)

    def choose(block: _Block, out: Array) -> bool:
        out[:] = rows(given, 1, batch, *block.span)
        return False

    return _assess(link, snr, batch, adc, given.dtype, None, choose)
