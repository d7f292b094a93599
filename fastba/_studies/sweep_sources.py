"""The links of a sweep, cut into jobs that can be sent to other processes. A job is channels, or a way to draw them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._batches import rows_per_block, take
from .._channels.nyusim import nyusim_channel
from .._model.link import Link, as_receiver
from .._model.links.receiver import Receiver
from .._model.links.spectrum import normalize
from .._types import Array, Bools

USABLE = 1e-3  # a mode is usable above this share of σ₁, as in NYUSIM's own definition of rank
DEFAULT_STREAMS = 8
_CHUNK = 8  # drops in a job; fixed, so that the seeds do not depend on who runs them
_IDEAL_CHUNK = 256  # the same for a given link with the SVD combiner, which is quick, if there is no executor
_DEFAULT_SUBCARRIERS = 64
Source = Callable[..., Link | ArrayLike]


class LinkSettings(NamedTuple):
    """How bare channels become links. The fields are arguments of `sweep`."""

    streams: int
    hybrid: bool
    adc_input: str
    wideband: bool


def _normalized_nyusim(wideband: bool, count: int, *, seed: np.random.SeedSequence) -> Array:
    subcarriers = _DEFAULT_SUBCARRIERS if wideband else None
    return normalize(nyusim_channel(count, seed=seed, subcarriers=subcarriers), wideband=wideband)


def is_usable(receiver: Receiver) -> Bools:
    """An uplink's streams are its users, who are there however far away they are, so all its drops count."""
    if receiver.is_uplink:
        return np.ones(receiver.batch_shape, bool)
    power = (receiver.spectrum() ** 2).mean(axis=-2)
    return np.broadcast_to(power[..., -1] > USABLE**2 * power[..., 0], receiver.batch_shape)


def _own_receiver(link: Link, settings: LinkSettings) -> Receiver:
    """The inside of a user's link, which the settings for making links must not contradict."""
    if settings.hybrid:
        raise ValueError("hybrid must be False when channels gives a Link, got True; make the link with Link.hybrid")
    if settings.adc_input not in ("physical", link.adc_input):
        raise ValueError(f"adc_input must be the link's {link.adc_input!r}, got {settings.adc_input!r}")
    if settings.wideband and link.subcarriers is None:
        raise ValueError("wideband must be False when channels gives a narrowband Link, got True")
    return as_receiver(link, None if settings.streams == DEFAULT_STREAMS else settings.streams)


def _draw(source: Source, settings: LinkSettings, count: int, seed: np.random.SeedSequence) -> Receiver | Array:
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


def _make_receiver(channels: Array, settings: LinkSettings) -> Receiver:
    if settings.hybrid or settings.wideband:
        make = Link.hybrid if settings.hybrid else Link
        return as_receiver(
            make(channels, settings.streams, adc_input=settings.adc_input, wideband=settings.wideband), None
        )
    return replace(as_receiver(channels, settings.streams, borrow=True), paper=settings.adc_input == "paper")  # no copy


def receivers_of(jobs: list[Any], settings: LinkSettings) -> Iterator[Receiver]:
    """The jobs' channels in order. Neighbours of one shape are joined, so that they share the cost of each call."""
    made = (job() if callable(job) else job for job in jobs)
    for shape, alike in groupby(made, lambda each: None if isinstance(each, Receiver) else each.shape[1:]):
        if shape is None:
            yield from alike
            continue
        while arrays := list(islice(alike, rows_per_block(_CHUNK * math.prod(shape)))):
            yield _make_receiver(np.concatenate(arrays), settings)


def make_jobs(
    channels: Link | ArrayLike | Source | None,
    settings: LinkSettings,
    count: int | None,
    seed: int | None,
    same_bits: bool,
    is_local: bool,
) -> list[Any]:
    """In this process, a link with ideal beamformers goes in large jobs, because each of its drops is so quick."""
    if channels is None or callable(channels):
        drops = 100 if count is None else _checks.whole("count", count, 1)
        entropy = np.random.SeedSequence(None if seed is None else _checks.whole("seed", seed, 0)).entropy
        draw = partial(_draw, channels or partial(_normalized_nyusim, settings.wideband), settings)
        sizes = (min(_CHUNK, drops - start) for start in range(0, drops, _CHUNK))
        return [partial(draw, size, np.random.SeedSequence(entropy, spawn_key=(k,))) for k, size in enumerate(sizes)]
    part: Callable[[int, int], Receiver | Array]
    step = _CHUNK
    if isinstance(channels, Link):
        receiver = _own_receiver(channels, settings)
        batch, part = receiver.batch_shape, receiver.part
        if is_local and receiver.is_ideal:
            step = _IDEAL_CHUNK
    else:
        array = _checks.channel("channels", channels, settings.wideband)
        _checks.finite_matrices("channels", array)
        batch = array.shape[: array.ndim - 2 - settings.wideband]
        part = partial(take, array, len(batch))
    drops = math.prod(batch)
    if count not in (None, drops):
        raise ValueError(f"count must be None or the {drops} channels given, got {count}")
    step = max(drops, 1) if same_bits else step
    return [part(start, min(start + step, drops)) for start in range(0, drops, step)]
