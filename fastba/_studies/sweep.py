"""Monte-Carlo sweeps over SNR, on one machine or many."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._allocation.solving import answer_baseline, assess_bits, live_value
from .._model.adc import Adc
from .._model.link import ADC_INPUTS, Link
from .._model.links.joining import join
from .._progress import with_progress
from .._request.baselines import BASELINES, default_curves
from .._request.options import CallOptions, check_options
from .._request.request import Request
from .._types import Array, Floats
from .executors import checked_executor, run_jobs
from .sweep_result import Sweep, join_sweeps
from .sweep_sources import DEFAULT_STREAMS, LinkSettings, Source, is_usable, make_jobs, receivers_of

_JOBS_AT_ONCE = 32  # jobs in a task, where they are quick and run in this process
_DEFAULT_CURVES = ("exact", "kf", "mmsqe", "uniform", "unquantized")
# The arguments of `sweep` that are not in the table of options.
_OWN_ARGUMENTS = "channels", "curves", "count", "seed", "executor", "progress", *LinkSettings._fields


def _sweep_request(request: Request, curves: Sequence[str] | None) -> Sweep:
    """The request's rows are (SNRs, drops). Without `curves`, it has the default ones that its link allows."""
    each_row, gap = request.replace(same_bits=False), None
    values, live, bits, watts = (dict[str, Array]() for _ in range(4))
    heard = request.receiver.heard() if request.objective == "min_rate" else np.ones(1, bool)
    for curve in default_curves(request) if curves is None else curves:
        result = answer_baseline(each_row if "bits" in BASELINES[curve].changes else request, curve)
        if curve == "exact":
            gap = np.broadcast_to(result.gap, request.batch).T
        if result.value.shape != request.batch:  # the bits are shared, and the curve shows what each row gets from them
            result = assess_bits(each_row, result.bits)
        values[curve], watts[curve] = getattr(result, request.goal.field).T, result.power_watts.T
        bits[curve] = result.bits.swapaxes(0, 1).astype(np.float32 if curve == "unquantized" else np.int32)
        if not heard.all():
            live[curve] = live_value(each_row, result, heard).T
    flags, usable = (request.weights is not None, request.same_bits), is_usable(request.receiver)
    snr_db = request.snr_db[:, 0]
    return Sweep(request.objective, snr_db, values, usable, gap, *flags, live or None, request.other_watts, bits, watts)


def _run_task(
    settings: LinkSettings, given: dict[str, Any], curves: Sequence[str] | None, jobs: list[Any], workers: int | None
) -> list[Sweep]:
    receivers = receivers_of(jobs, settings)
    if given.get("same_bits"):
        first, *others = receivers
        receivers = iter([join([first, *others]) if others else first])
    return [_sweep_request(Request(receiver, given).replace(workers=workers), curves) for receiver in receivers]


def sweep(
    channels: Link | ArrayLike | Source | None = None,
    snr_db: ArrayLike = tuple(range(-20, 21, 5)),
    *,
    streams: int = DEFAULT_STREAMS,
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
    other_watts: float | None = None,
    min_bits: ArrayLike | None = None,
    max_bits: ArrayLike | None = None,
) -> Sweep:
    """Compare ways of allocating bits over many channels and SNRs.

    Args:
        channels: (..., Nr, Nt), used as given; or a `Link`, such as an uplink, which brings its own streams and
            beamformers; or a function `channels(count, seed=...)` that returns `count` of either and is called
            where the work runs. By default, normalised NYUSIM drops, of 64 subcarriers if `wideband`.
        snr_db: A sequence of SNRs.
        streams: Ns.
        curves: Any of "exact", "exhaustive", "kf" (the bits of greatest K_f), "mmsqe", "uniform", "greedy",
            "1-bit", "2-bit" and "unquantized". By default "kf" is left out on links that have no K_f.
        count: The number of drops to ask a function for; 100 by default.
        seed: An integer, from which each task's seed is spawned.
        hybrid: Use `Link.hybrid` in place of ideal beamformers.
        adc_input: As for `Link`.
        executor: Any `concurrent.futures` executor, or a Dask client. The result is the same without one.
        progress: Show a progress bar on standard error, if the sweep takes more than a moment.
        wideband: Arrays of channels are (..., K, Nr, Nt).
        weights: As for `allocate`, but one set for all drops.
        same_bits: Each curve shows one allocation, chosen for all drops and SNRs together, in a single task.
        workers: As for `allocate`. Each task of an executor has one thread.
        other_watts: Compare energy efficiencies: each curve is then that of `most_efficient`, with its method. There
            is no budget unless one is given, and by default no "kf" or "unquantized" curve.

    The other arguments are those of `allocate`.

    Returns:
        A `Sweep`.

    Raises:
        ValueError: An argument is out of range, or a curve does not exist on these links.

    Examples:
        >>> swept = fastba.sweep(snr_db=[-20, 20], count=16, seed=0)
        >>> print((swept.median("exact") >= swept.median("kf")).all())
        True
    """
    options, progress = CallOptions(check_options(locals(), _OWN_ARGUMENTS)), bool(progress)
    if (snr := np.atleast_1d(options.snr_db).copy()).ndim != 1:
        raise ValueError(f"snr_db must be a sequence of numbers, got shape {snr.shape}")
    if options.weights is not None and options.weights.ndim > 1:
        raise ValueError(f"weights must be one set for the whole sweep, got shape {options.weights.shape}")
    names = [_checks.one_of("curves", curve, BASELINES) for curve in ([curves] if isinstance(curves, str) else curves)]
    settings = LinkSettings(
        _checks.whole("streams", streams, 1),
        _checks.flag("hybrid", hybrid),
        _checks.one_of("adc_input", adc_input, ADC_INPUTS),
        _checks.flag("wideband", wideband),
    )
    executor = checked_executor(executor)
    jobs = make_jobs(channels, settings, count, seed, options.same_bits, is_local=executor is None)
    if not jobs:
        values: dict[str, Floats] = {curve: np.empty((0, len(snr))) for curve in names}
        empty = Sweep(objective, snr, values, np.empty(0, bool), values.get("exact"), weights is not None, same_bits)
        bits: dict[str, Array] = {curve: np.empty((0, len(snr), 0), np.int32) for curve in names}
        return replace(empty, other_watts=options.other_watts, bits=bits, power_watts=values.copy())
    per_task = 1 if executor is not None or wideband or isinstance(channels, Link) else _JOBS_AT_ONCE
    per_task = len(jobs) if same_bits else per_task
    tasks = [jobs[start : start + per_task] for start in range(0, len(jobs), per_task)]
    given = options.given | {"snr_db": snr[:, None], "progress": progress and len(tasks) == 1 and executor is None}
    run = partial(_run_task, settings, given, None if curves is _DEFAULT_CURVES else names)
    running = run_jobs(run, tasks, executor, options.workers)
    running = with_progress(running, len(tasks), "task") if progress else running
    return join_sweeps([part for _, task in sorted(running, key=lambda done: done[0]) for part in task])
