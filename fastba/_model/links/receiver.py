"""The inside of a `Link`: checked arrays, their decompositions, and the problems made from them."""

import math
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..._batches import all_true, rows
from ..._blas import blas_threads_for
from ..._kernels.runtime.arithmetic import EPS
from ..._lazy import lazy
from ..._types import Array, Bools, Complexes, Floats, Ints
from .beamformers import Beamformer, Unitary, band_modes, combine, is_orthonormal, singular_vectors
from .interference import Interference, analyse_interference
from .precision import zero_dead_values
from .problem import Problem
from .signals import Signals, analyse
from .spectrum import singular_values
from .thermal import Combiners, Thermal, analyse_combiners

# The fields that may have batch axes, each with the number of its other axes.
CORE_AXES = {"channel": 3, "given_precoder": 3, "given_combiner": 2, "interferers": 3, "extra_noise": 2, "serving": 2}


def _places(own: tuple[int, ...], batch: tuple[int, ...], span: tuple[int, int]) -> Ints:
    """Where a span of the rows of `batch` lies in a flattened batch of shape `own`, which broadcasts to it."""
    return rows(np.arange(math.prod(own)).reshape(own), 0, batch, *span)


class LinkShape(NamedTuple):
    """All that a plan may know about a link. None of it depends on the values of the channel."""

    chains: int
    streams: int
    subcarriers: int
    is_ideal: bool  # whether the beamformers are the singular vectors of one matrix in white noise
    paper: bool  # whether the ADC input powers follow the paper's rule
    has_interference: bool = False
    largest_cluster: int = 0  # in chains; it is at least 1 if there are clusters


@dataclass(eq=False)
class Receiver:
    """Channels with their beamformers. Decompositions are made when first needed, and kept.

    The channel and the precoder always have a subcarrier axis; a narrowband link's has length 1.
    """

    channel: Array  # (..., K, Nr, Nt)
    streams: int
    batch_shape: tuple[int, ...]
    given_precoder: Beamformer | None = None  # (..., K or 1, Nt, Ns)
    given_combiner: Beamformer | None = None  # (..., Nr, chains), with columns of unit norm
    paper: bool = False  # whether the ADC input powers follow the paper's rule
    wideband: bool = False  # whether users see the subcarrier axis
    eps: float = EPS  # the relative rounding of the arrays as they were given
    skip_empty: bool = False  # whether the band's means leave out the subcarriers that carry nothing
    interferers: Complexes | None = None  # (..., K or 1, Nr, Ni)
    extra_noise: Complexes | None = None  # (..., Nr, Nr)
    serving: Bools | None = None  # (..., chains, Ns): the chains from which each user is decoded
    borrowed: bool = False  # the channel is the caller's own array: not copied, not yet checked, and used once
    stages: dict[str, Complexes] = field(default_factory=dict)  # a hybrid link's factors, by their names in `Link`
    _spectra: list[Floats] = field(default_factory=list)  # holds the channel's once known; shared with copies
    _signals: list[Signals] = field(default_factory=list, init=False)  # likewise, but not shared

    def __post_init__(self) -> None:
        precoder, combiner, self.subcarriers = self.given_precoder, self.given_combiner, self.channel.shape[-3]
        self.chains = self.streams if combiner is None else combiner.shape[-1]
        self.has_interference = self.interferers is not None or self.extra_noise is not None
        is_one_white_matrix = self.subcarriers == 1 and not self.has_interference
        self.is_ideal = is_one_white_matrix and precoder is None and combiner is None  # J is then diagonal
        self.has_kf = is_one_white_matrix and self.chains == self.streams
        self.is_uplink = isinstance(precoder, Unitary)  # each column of the channel is then a stream
        cluster = 0 if self.serving is None else int(self.serving.sum(axis=-2).max(initial=1))
        self.shape = LinkShape(
            self.chains, self.streams, self.subcarriers, self.is_ideal, self.paper, self.has_interference, cluster
        )
        if not self.has_interference:
            self.interference = None
        if isinstance(combiner, Unitary) and precoder is not None:  # these need no working out
            self.precoder, self.combiner, self._combiners = precoder, combiner, None

    @property
    def kind(self) -> str:
        """In words, for a `repr` or a title."""
        combiner = self.given_combiner
        if self.is_uplink:
            return "beamspace uplink" if isinstance(combiner, Unitary) and combiner.is_dft else "uplink"
        is_default = combiner is None and self.given_precoder is None
        return f"{'hybrid' if self.stages else 'singular-vector' if is_default else 'given'} beamformers"

    def as_users_see(self, array: Array, core_axes: int) -> Array:
        """An array without its subcarrier axis, which stands before `core_axes` others, unless the link is wideband."""
        return array if self.wideband else array.squeeze(-1 - core_axes)

    def _without_rounding(self, values: Floats) -> Floats:
        return zero_dead_values(values, self.eps, max(self.channel.shape[-2:]))

    def spectrum(self, workers: int | None = None, once: bool = False) -> Floats:
        """The channel's Ns largest singular values, (..., K, Ns). The first call's settings are those used."""
        if not self._spectra:
            shape = self.channel.shape[:-2]
            values = singular_values(
                self.as_users_see(self.channel, 2), self.streams, (0, math.prod(shape)), workers, once
            )
            self._spectra.append(self._without_rounding(values).reshape(*shape, self.streams))
        return self._spectra[0]

    @lazy
    def _singular_vectors(self) -> tuple[Complexes, Complexes]:
        return singular_vectors(self.channel, self.streams)

    @lazy
    def combiner(self) -> Beamformer:
        if self.given_combiner is not None:
            return self.given_combiner
        if self.subcarriers == 1:
            return self._singular_vectors[0][..., 0, :, :]
        return band_modes(self.channel, self.streams)

    @lazy
    def precoder(self) -> Beamformer:
        if self.given_precoder is not None:
            return self.given_precoder
        if self.subcarriers == 1:
            return self._singular_vectors[1]
        return singular_vectors(combine(self.combiner, self.channel), self.streams)[1]

    def signals(self, workers: int | None = None) -> Signals:
        """The signals of the flattened batch."""
        if not self._signals:
            size = self.channel.size + (self.combiner.size // 4 if isinstance(self.combiner, np.ndarray) else 0)
            with blas_threads_for(min(self.streams, self.chains), size):
                found = analyse(self.channel, self.precoder, self.combiner, self.batch_shape, self.eps, workers)
            if self.skip_empty and not found.is_ordinary:
                used = (found.rank > 0) | ~found.rank.any(axis=1, keepdims=True)
                found = found.with_(band_weights=used / used.sum(axis=1, keepdims=True))
            if not found.is_ordinary and self.interference is not None:
                found = found.with_(uncoupled=found.uncoupled & ~self.interference.is_shared[:, None])
            self._signals.append(found)
        return self._signals[0]

    @lazy
    def interference(self) -> Interference | None:
        """That of the flattened batch; None if the chains hear only the streams and thermal noise."""
        return analyse_interference(self.interferers, self.extra_noise, self.combiner, self.batch_shape)

    def heard(self) -> Bools:
        """Whether each stream is alive on some subcarrier, for the flattened batch."""
        return self.problem(np.array(0.0), self.batch_shape, (0, math.prod(self.batch_shape))).heard()

    @lazy
    def _combiners(self) -> Combiners | None:
        if isinstance(self.combiner, Unitary) or all_true(is_orthonormal(self.combiner, self.eps).ravel()):
            return None
        return analyse_combiners(self.combiner)

    @property
    def has_white_uplinks(self) -> bool:
        """Whether these are narrowband uplinks behind one unitary combiner, with no shared noise but interferers."""
        combiner = self.given_combiner
        if not self.is_uplink or self.subcarriers > 1 or self.paper or combiner is None or self.serving is not None:
            return False
        is_unitary = isinstance(combiner, Unitary) or (combiner.shape == (self.chains,) * 2 and self._combiners is None)
        return is_unitary and not (self.interference and self.interference.blocks.size)

    def blas_threads(self, batch: tuple[int, ...], with_covariances: bool = False) -> AbstractContextManager[None]:
        """The context for work on a batch of this receiver's rows, perhaps with a matrix of chains × chains each."""
        if self.is_ideal:
            return blas_threads_for(0, 0)
        shares_noise = self._combiners is not None or (self.interference is not None and self.interference.blocks.size)
        side = self.chains if shares_noise or with_covariances else min(self.streams, self.chains)
        return blas_threads_for(side, math.prod(batch) * self.subcarriers * self.chains * side)

    def entries_per_row(self) -> int:
        """About how many numbers the work on one row of a problem holds."""
        if self.is_ideal:
            return self.chains
        columns, shared = self.streams, 0 if self._combiners is None else 2 * self.chains
        if self.interference is not None:
            columns += self.interference.interferers.shape[-1]
            shared += self.interference.blocks.shape[-1]
        in_clusters = self.streams * self.shape.largest_cluster
        return 2 * max(self.chains, in_clusters) * max(self.subcarriers * columns, shared)

    def problem(
        self, snr_db: Floats, batch: tuple[int, ...], span: tuple[int, int], workers: int | None = None,
        *, weights: Floats | None = None, draws: int = 1,
    ) -> Problem:  # fmt: skip
        """A span of the rows of `batch`, to which the link, the SNRs and the weights broadcast."""
        if not self.has_kf:
            values = None
        elif self.borrowed and batch == self.batch_shape:  # each value is needed once, so none is kept
            values = self._without_rounding(singular_values(self.channel[..., 0, :, :], self.streams, span, workers))
        else:
            values = rows(self.spectrum(workers)[..., 0, :], 1, batch, *span)
        signals, thermal, interference = (None, None, None) if self.is_ideal else self._matrices(batch, span, workers)
        weights = None if weights is None else rows(weights, 1, batch, *span)
        serving = None if self.serving is None else rows(self.serving, 2, batch, *span)
        return Problem(
            rows(snr_db, 0, batch, *span), self.paper, values, signals, thermal, interference, weights, draws, serving
        )

    def problem_with_matrices(self, snr_db: Floats, batch: tuple[int, ...], span: tuple[int, int]) -> Problem:
        """Like `problem`, but with A even behind ideal beamformers, and without the channel's singular values."""
        if self.serving is not None:
            raise ValueError(
                "the link must have no clusters, because the unbiased combiner, its Cramér-Rao bound and the "
                "simulation decode all users from all chains; got one with serving. Use stream_rates or evaluate, or "
                "make the link without serving"
            )
        return Problem(rows(snr_db, 0, batch, *span), self.paper, None, *self._matrices(batch, span))

    def _matrices(
        self, batch: tuple[int, ...], span: tuple[int, int], workers: int | None = None
    ) -> tuple[Signals, Thermal | None, Interference | None]:
        signals, interference = self.signals(workers), self.interference
        if batch != self.batch_shape or span != (0, len(signals.power)):
            places = slice(*span) if batch == self.batch_shape else _places(self.batch_shape, batch, span)
            signals, interference = signals.pick(places), interference and interference.pick(places)
        if self._combiners is None:
            return signals, None, interference
        return signals, Thermal(self._combiners, _places(self.combiner.shape[:-2], batch, span)), interference

    def part(self, start: int, stop: int) -> "Receiver":
        """A span of the flattened batch, as a receiver of its own."""
        cut = dict[str, Any]()
        for name, core in CORE_AXES.items():
            if isinstance(array := getattr(self, name), np.ndarray) and (array.ndim > core or name == "channel"):
                cut[name] = rows(array, core, self.batch_shape, start, stop)
        return replace(self, batch_shape=(stop - start,), stages={}, _spectra=[], **cut)
