"""Monte-Carlo sweeps over SNR, on one machine or many."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby, islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._allocation.batches import assess, checked_limits, find_bits, rates_of
from .._allocation.result import Allocation
from .._batches import rows_per_block, take
from .._channels.nyusim import nyusim_channel
from .._model.adc import Adc, resolve_adc
from .._model.budgets.groups import Hardware
from .._model.figures.given import check_given
from .._model.link import ADC_INPUTS, Link, as_receiver
from .._model.links.joining import join
from .._model.links.receiver import Receiver
from .._model.links.spectrum import normalize
from .._objectives import OBJECTIVES, find_objective
from .._objectives.min_rate import least_live_rate
from .._progress import with_progress
from .._solvers.solution import Limits
from .._types import Array, Bools, Floats
from .executors import checked_executor, run_jobs
from .sweep_result import Sweep, join_sweeps

FIXED_BITS = {"1-bit": 1, "2-bit": 2, "unquantized": math.inf}
SEARCHES = {"exact": "auto", "exhaustive": "exhaustive", "kf": "auto", "mmsqe": "mmsqe", "uniform": "uniform"}
USABLE = 1e-3  # a mode is usable above this share of σ₁, as in NYUSIM's own definition of rank
_CHUNK = 8  # drops in a job; fixed, so that the seeds do not depend on who runs them
_JOBS_AT_ONCE = 32  # jobs in a task, where they are quick and run in this process
_DEFAULT_CURVES = ("exact", "kf", "mmsqe", "uniform", "unquantized")
_DEFAULT_STREAMS = 8
_DEFAULT_SUBCARRIERS = 64
Source = Callable[..., Link | ArrayLike]


@dataclass(frozen=True)
class _Settings:
    snr_db: Floats
    streams: int
    curves: tuple[str, ...]
    kf_is_optional: bool  # whether links that have no K_f go without that curve
    objective: str
    hybrid: bool
    adc_input: str
    wideband: bool
    adc: Adc
    hardware: Hardware
    weights: ArrayLike | None
    same_bits: bool
    max_gap: float
    effort: float
    progress: bool = False  # within a task


def _normalized_nyusim(wideband: bool, count: int, *, seed: np.random.SeedSequence) -> Array:
    subcarriers = _DEFAULT_SUBCARRIERS if wideband else None
    return normalize(nyusim_channel(count, seed=seed, subcarriers=subcarriers), wideband=wideband)


def is_usable(receiver: Receiver) -> Bools:
    """An uplink's streams are its users, who are there however far away they are, so all its drops count."""
    if receiver.is_uplink:
        return np.ones(receiver.batch_shape, bool)
    power = (receiver.spectrum() ** 2).mean(axis=-2)
    return np.broadcast_to(power[..., -1] > USABLE**2 * power[..., 0], receiver.batch_shape)


def _own_receiver(link: Link, settings: _Settings) -> Receiver:
    """The inside of a user's link, which the settings for making links must not contradict."""
    if settings.hybrid:
        raise ValueError("hybrid must be False when channels gives a Link, got True; make the link with Link.hybrid")
    if settings.adc_input not in ("physical", link.adc_input):
        raise ValueError(f"adc_input must be the link's {link.adc_input!r}, got {settings.adc_input!r}")
    if settings.wideband and link.subcarriers is None:
        raise ValueError("wideband must be False when channels gives a narrowband Link, got True")
    return as_receiver(link, None if settings.streams == _DEFAULT_STREAMS else settings.streams)


def _draw(source: Source, settings: _Settings, count: int, seed: np.random.SeedSequence) -> Receiver | Array:
    drawn = source(count, seed=seed)
    if isinstance(drawn, Link):
        if drawn.batch_shape != (count,):
            raise ValueError(f"channels({count}, seed=) must return a batch of shape ({count},), got {drawn!r}")
        return _own_receiver(drawn, settings)
    channels = _checks.matrices("channels(count, seed=)", drawn)
    if channels.shape[: channels.ndim - 2 - settings.wideband] != (count,):
        wanted = f"({count}, {'K, ' * settings.wideband}Nr, Nt)"
        raise ValueError(f"channels({count}, seed=) must return shape {wanted}, got {channels.shape}")
    return channels


def _make_receiver(channels: Array, settings: _Settings) -> Receiver:
    if settings.hybrid or settings.wideband:
        make = Link.hybrid if settings.hybrid else Link
        return as_receiver(
            make(channels, settings.streams, adc_input=settings.adc_input, wideband=settings.wideband), None
        )
    return replace(as_receiver(channels, settings.streams, borrow=True), paper=settings.adc_input == "paper")  # no copy


def _receivers(jobs: list[Any], settings: _Settings) -> Iterator[Receiver]:
    """The jobs' channels in order. Neighbours of one shape are joined, so that they share the cost of each call."""
    made = (job() if callable(job) else job for job in jobs)
    for shape, alike in groupby(made, lambda each: None if isinstance(each, Receiver) else each.shape[1:]):
        if shape is None:
            yield from alike
            continue
        while arrays := list(islice(alike, rows_per_block(_CHUNK * math.prod(shape)))):
            yield _make_receiver(np.concatenate(arrays), settings)


def _run_task(settings: _Settings, jobs: list[Any], workers: int | None) -> list[Sweep]:
    receivers = _receivers(jobs, settings)
    if settings.same_bits:
        first, *others = receivers
        receivers = iter([join([first, *others]) if others else first])
    return [_run_chunk(settings, receiver, workers) for receiver in receivers]


def _run_chunk(settings: _Settings, receiver: Receiver, workers: int | None) -> Sweep:
    weights, snr = _checks.weights(settings.weights, receiver.streams), settings.snr_db[:, None]
    objective = find_objective(settings.objective, receiver, weights is not None)
    budget = settings.hardware.budget(receiver.chains, settings.adc)
    limits = Limits(settings.max_gap, settings.effort, workers)
    values, live, gap = dict[str, Floats](), dict[str, Floats](), None
    heard = receiver.heard() if settings.objective == "min_rate" else np.ones(1, bool)

    def achieved(bits: ArrayLike) -> Allocation:
        return assess(check_given(receiver, bits, snr, settings.adc, "diagonal", weights), objective)

    for curve in settings.curves:
        if curve == "kf" and settings.kf_is_optional and OBJECTIVES["kf"].why_undefined(receiver):
            continue
        if curve in FIXED_BITS:
            result = achieved(FIXED_BITS[curve])
        else:
            goal, own = (find_objective("kf", receiver), None) if curve == "kf" else (objective, weights)
            options = {"weights": own, "same_bits": settings.same_bits, "progress": settings.progress}
            result = find_bits(receiver, snr, goal, budget, SEARCHES[curve], limits, **options)
            if curve == "exact":
                gap = np.broadcast_to(result.gap.T, (*receiver.batch_shape, len(snr)))
            if settings.same_bits or (goal is not objective and objective.field == "value"):
                result = achieved(result.bits)
        values[curve] = getattr(result, objective.field).T
        if not heard.all():
            rates = rates_of(check_given(receiver, result.bits, snr, settings.adc, "diagonal"))
            live[curve] = least_live_rate(rates, heard, weights).T
    flags = weights is not None, settings.same_bits
    return Sweep(settings.objective, settings.snr_db, values, is_usable(receiver), gap, *flags, live or None)


def _jobs(
    channels: Link | ArrayLike | Source | None, settings: _Settings, count: int | None, seed: int | None
) -> list[Any]:
    if channels is None or callable(channels):
        drops = 100 if count is None else _checks.whole("count", count, 1)
        entropy = np.random.SeedSequence(None if seed is None else _checks.whole("seed", seed, 0)).entropy
        draw = partial(_draw, channels or partial(_normalized_nyusim, settings.wideband), settings)
        sizes = (min(_CHUNK, drops - start) for start in range(0, drops, _CHUNK))
        return [partial(draw, size, np.random.SeedSequence(entropy, spawn_key=(k,))) for k, size in enumerate(sizes)]
    part: Callable[[int, int], Receiver | Array]
    if isinstance(channels, Link):
        batch, part = channels.batch_shape, _own_receiver(channels, settings).part
    else:
        array = _checks.channel("channels", channels, settings.wideband)
        _checks.finite_matrices("channels", array)
        batch = array.shape[: array.ndim - 2 - settings.wideband]
        part = partial(take, array, len(batch))
    drops = math.prod(batch)
    if count not in (None, drops):
        raise ValueError(f"count must be None or the {drops} channels given, got {count}")
    step = max(drops, 1) if settings.same_bits else _CHUNK
    return [part(start, min(start + step, drops)) for start in range(0, drops, step)]


def sweep(
    channels: Link | ArrayLike | Source | None = None,
    snr_db: ArrayLike = tuple(range(-20, 21, 5)),
    *,
    streams: int = _DEFAULT_STREAMS,
    objective: str = "capacity",
    curves: Iterable[str] = _DEFAULT_CURVES,
    count: int | None = None,
    seed: int | None = None,
    hybrid: bool = False,
    adc_input: str = "physical",
    budget_bits: ArrayLike | None = None,
    budget_watts: ArrayLike | None = None,
    adc: Adc | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    wideband: bool = False,
    max_gap: float = 0.0,
    effort: float = 1.0,
    weights: ArrayLike | None = None,
    total_bits: ArrayLike | None = None,
    budget_groups: int | Sequence[int] | None = None,
    bit_groups: int | None = None,
    same_bits: bool = False,
    workers: int | None = None,
) -> Sweep:
    """Compare ways of allocating bits over many channels and SNRs.

    Args:
        channels: (..., Nr, Nt), used as given; or a `Link`, such as an uplink, which brings its own streams and
            beamformers; or a function `channels(count, seed=...)` that returns `count` of either and is called
            where the work runs. By default, normalised NYUSIM drops, of 64 subcarriers if `wideband`.
        snr_db: A sequence of SNRs.
        streams: Ns.
        objective: As for `allocate`.
        curves: Any of "exact", "exhaustive", "kf" (the bits of greatest K_f), "mmsqe", "uniform", "1-bit",
            "2-bit" and "unquantized". By default "kf" is left out on links that have no K_f.
        count: The number of drops to ask a function for; 100 by default.
        seed: An integer, from which each task's seed is spawned.
        hybrid: Use `Link.hybrid` in place of ideal beamformers.
        adc_input: As for `Link`.
        budget_bits: As for `allocate`.
        budget_watts: As for `allocate`.
        adc: As for `allocate`.
        executor: Any `concurrent.futures` executor, or a Dask client. The result is the same without one.
        progress: Show a progress bar on standard error, if the sweep takes more than a moment.
        wideband: Arrays of channels are (..., K, Nr, Nt).
        max_gap: As for `allocate`.
        effort: As for `allocate`.
        weights: As for `allocate`, but one set for all drops.
        total_bits: As for `allocate`.
        budget_groups: As for `allocate`.
        bit_groups: As for `allocate`.
        same_bits: Each curve shows one allocation, chosen for all drops and SNRs together, in a single task.
        workers: As for `allocate`. Each task of an executor has one thread.

    Returns:
        A `Sweep`.

    Raises:
        ValueError: An argument is out of range, or a curve does not exist on these links.

    Examples:
        >>> swept = fastba.sweep(snr_db=[-20, 20], count=16, seed=0)
        >>> print((swept.median("exact") >= swept.median("kf")).all())
        True
    """
    snr, limits = np.atleast_1d(_checks.snr_db(snr_db)).copy(), checked_limits(max_gap, effort, workers)
    if snr.ndim != 1:
        raise ValueError(f"snr_db must be a sequence of numbers, got shape {snr.shape}")
    if weights is not None and _checks.numeric("weights", weights).ndim > 1:
        raise ValueError(f"weights must be one set for the whole sweep, got shape {np.shape(weights)}")
    names = [curves] if isinstance(curves, str) else curves
    settings = _Settings(
        snr_db=snr,
        streams=_checks.whole("streams", streams, 1),
        curves=tuple(_checks.one_of("curves", curve, SEARCHES | FIXED_BITS) for curve in names),
        kf_is_optional=curves is _DEFAULT_CURVES,
        objective=_checks.one_of("objective", objective, OBJECTIVES),
        hybrid=_checks.flag("hybrid", hybrid),
        adc_input=_checks.one_of("adc_input", adc_input, ADC_INPUTS),
        wideband=_checks.flag("wideband", wideband),
        adc=resolve_adc(adc),
        hardware=Hardware(budget_bits, budget_watts, total_bits, budget_groups, bit_groups),
        weights=weights,
        same_bits=_checks.flag("same_bits", same_bits),
        max_gap=limits.max_gap,
        effort=limits.effort,
    )
    executor, jobs = checked_executor(executor), _jobs(channels, settings, count, seed)
    per_task = 1 if executor is not None or wideband or isinstance(channels, Link) else _JOBS_AT_ONCE
    per_task = max(len(jobs), 1) if same_bits else per_task
    tasks = [jobs[start : start + per_task] for start in range(0, len(jobs), per_task)]
    settings = replace(settings, progress=bool(progress) and len(tasks) == 1 and executor is None)
    running = run_jobs(partial(_run_task, settings), tasks, executor, limits.workers)
    if progress:
        running = with_progress(running, len(tasks), "task")
    chunks = [chunk for _, task in sorted(running, key=lambda done: done[0]) for chunk in task]
    if chunks:
        return join_sweeps(chunks)
    values: dict[str, Floats] = {curve: np.empty((0, len(snr))) for curve in settings.curves}
    return Sweep(
        objective, snr, values, np.empty(0, bool), values.get("exact"), weights is not None, settings.same_bits
    )
