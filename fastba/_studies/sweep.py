"""Monte-Carlo sweeps over SNR, on one machine or many."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, as_completed
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._allocation.api import allocate, evaluate
from .._batches import take
from .._channels.nyusim import nyusim_channel
from .._model.adc import Adc, resolve_adc
from .._model.budget import make_budget
from .._model.link import ADC_INPUTS, Link
from .._model.spectrum import normalize
from .._solvers.ideal import OBJECTIVES
from .._types import Array, Bools, Floats

FIXED_BITS = {"1-bit": 1, "2-bit": 2, "unquantized": math.inf}
SEARCHES = {"exact": "auto", "exhaustive": "exhaustive", "kf": "auto", "mmsqe": "mmsqe", "uniform": "uniform"}
USABLE = 1e-3  # a mode is usable above this share of σ₁, as in NYUSIM's own definition of rank
_CHUNK = 8  # drops in a task; fixed, so that the seeds do not depend on who runs them
Source = Callable[..., ArrayLike]
Chunk = tuple[dict[str, Floats], Bools]


@dataclass(frozen=True, eq=False)
class Sweep:
    """An objective against SNR, for each drop and curve.

    Attributes:
        objective: What `values` hold, and what the "exact" and "exhaustive" curves optimise.
        snr_db: (snrs,).
        values: For each curve's name, (drops, snrs).
        usable: (drops,): whether all Ns modes of the drop are above σ₁/1000.
    """

    objective: str
    snr_db: Floats
    values: dict[str, Floats]
    usable: Bools

    def median(self, curve: str) -> Floats:
        """The median over the usable drops. A mean MSE would follow the one worst drop."""
        _checks.one_of("curve", curve, self.values)
        if not self.usable.any():
            raise ValueError(f"none of the {len(self.usable)} drops has all its modes above σ₁/1000; use fewer streams")
        return np.median(self.values[curve][self.usable], axis=0)


@dataclass(frozen=True)
class _Settings:
    snr_db: Floats
    streams: int
    curves: tuple[str, ...]
    objective: str
    hybrid: bool
    adc_input: str
    budget: dict[str, Any]


def _normalized_nyusim(count: int, *, seed: np.random.SeedSequence) -> Array:
    return normalize(nyusim_channel(count, seed=seed))


def is_usable(link: Link) -> Bools:
    return link.singular_values[..., -1] > USABLE * link.singular_values[..., 0]


def _draw(source: Source, count: int, entropy: Any, index: int) -> Array:
    channels = _checks.matrices(
        "channels(count, seed=)", source(count, seed=np.random.SeedSequence(entropy, spawn_key=(index,)))
    )
    if channels.shape[:-2] != (count,):
        raise ValueError(f"channels({count}, seed=) must return shape ({count}, Nr, Nt), got {channels.shape}")
    return channels


def _run_chunk(settings: _Settings, channels: Array | Callable[[], Array], workers: int | None) -> Chunk:
    matrices = (channels() if callable(channels) else channels)[:, None]
    make = Link.hybrid if settings.hybrid else Link
    link, values = make(matrices, settings.streams, adc_input=settings.adc_input), {}
    for curve in settings.curves:
        if curve in FIXED_BITS:
            result = evaluate(link, FIXED_BITS[curve], snr_db=settings.snr_db, adc=settings.budget["adc"])
        else:
            objective = "kf" if curve == "kf" else settings.objective
            result = allocate(
                link,
                snr_db=settings.snr_db,
                objective=objective,
                method=SEARCHES[curve],
                workers=workers,
                **settings.budget,
            )
        values[curve] = getattr(result, settings.objective)
    return values, is_usable(link)[:, 0]


def _run_all(settings: _Settings, jobs: list[Any], executor: Executor | None) -> Iterator[tuple[int, Chunk]]:
    """Each job's index and result, as they come. What a broken executor drops is done here instead."""
    left = dict(enumerate(jobs))
    if executor is not None:
        futures = {}
        try:
            for index, job in left.items():
                futures[executor.submit(_run_chunk, settings, job, 1)] = index
            for future in as_completed(futures):
                error = CancelledError() if future.cancelled() else future.exception()
                if not isinstance(error, BrokenExecutor | CancelledError) and type(error).__name__ != "KilledWorker":
                    yield futures[future], future.result()
                    del left[futures[future]]
        except BrokenExecutor:
            pass
        finally:
            for future in futures:
                future.cancel()
        if left:
            warnings.warn(f"the executor lost {len(left)} of {len(jobs)} tasks; running them here", stacklevel=3)
    for index, job in left.items():
        yield index, _run_chunk(settings, job, None)


def _jobs(channels: ArrayLike | Source | None, count: int | None, seed: int | None) -> list[Any]:
    if channels is None or callable(channels):
        drops = 100 if count is None else _checks.whole("count", count, 1)
        entropy = np.random.SeedSequence(None if seed is None else _checks.whole("seed", seed, 0)).entropy
        sizes = (min(_CHUNK, drops - start) for start in range(0, drops, _CHUNK))
        return [partial(_draw, channels or _normalized_nyusim, size, entropy, k) for k, size in enumerate(sizes)]
    array = _checks.matrices("channels", channels)
    _checks.finite_matrices("channels", array)
    drops = math.prod(array.shape[:-2])
    if count not in (None, drops):
        raise ValueError(f"count must be None or the {drops} channels given, got {count}")
    return [take(array, array.ndim - 2, start, min(start + _CHUNK, drops)) for start in range(0, drops, _CHUNK)]


def sweep(
    channels: ArrayLike | Source | None = None,
    snr_db: ArrayLike = tuple(range(-20, 21, 5)),
    *,
    streams: int = 8,
    objective: str = "capacity",
    curves: Iterable[str] = ("exact", "kf", "mmsqe", "uniform", "unquantized"),
    count: int | None = None,
    seed: int | None = None,
    hybrid: bool = False,
    adc_input: str = "physical",
    budget_bits: float | None = None,
    budget_watts: float | None = None,
    adc: Adc | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> Sweep:
    """Compare ways of allocating bits over many channels and SNRs.

    Args:
        channels: (..., Nr, Nt), used as given; or a function `channels(count, seed=...)` that returns
            (count, Nr, Nt) and is called where the work runs. By default, normalised NYUSIM drops.
        snr_db: A sequence of SNRs.
        curves: Any of "exact", "exhaustive", "kf" (the bits of greatest K_f), "mmsqe", "uniform", "1-bit",
            "2-bit" and "unquantized".
        count: The number of drops to ask a function for; 100 by default.
        seed: An integer, from which each task's seed is spawned.
        hybrid: Use `Link.hybrid` in place of ideal beamformers.
        executor: Any `concurrent.futures` executor, or a Dask client. The result is the same without one.
        progress: Show a progress bar on standard error.

    The other arguments are those of `allocate` and `Link`.
    """
    from tqdm import tqdm

    snr = np.atleast_1d(_checks.snr_db(snr_db)).copy()
    if snr.ndim != 1:
        raise ValueError(f"snr_db must be a sequence of numbers, got shape {snr.shape}")
    names = [curves] if isinstance(curves, str) else curves
    make_budget(_checks.whole("streams", streams, 1), resolve_adc(adc), budget_bits, budget_watts)
    settings = _Settings(
        snr,
        streams,
        tuple(_checks.one_of("curves", curve, SEARCHES | FIXED_BITS) for curve in names),
        _checks.one_of("objective", objective, OBJECTIVES),
        _checks.flag("hybrid", hybrid),
        _checks.one_of("adc_input", adc_input, ADC_INPUTS),
        {"budget_bits": budget_bits, "budget_watts": budget_watts, "adc": adc},
    )
    executor = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor  # type: ignore[union-attr]
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures executor or a Dask client, got {executor!r}")
    jobs = _jobs(channels, count, seed)
    running = _run_all(settings, jobs, executor)
    done = dict(tqdm(running, f"{objective}, {streams} streams", len(jobs), unit="task") if progress else running)
    chunks = [done[index] for index in range(len(jobs))]
    values = {
        curve: np.concatenate([np.empty((0, len(snr))), *(c[0][curve] for c in chunks)]) for curve in settings.curves
    }
    return Sweep(objective, snr, values, np.concatenate([np.empty(0, bool), *(c[1] for c in chunks)]))
