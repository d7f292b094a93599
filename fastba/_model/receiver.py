"""The inside of a `Link`: checked arrays, their decompositions, and the problems made from them."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

from .._batches import rows
from .._kernels.runtime.arithmetic import EPS
from .._types import Array, Complexes, Floats
from .beamformers import Combiner, SquareCombiner, band_modes, combine, singular_vectors
from .precision import zero_dead_values
from .problem import Problem
from .signals import Signals, Thermal, analyse, thermal_noise
from .spectrum import singular_values


@dataclass(frozen=True, eq=False)
class Receiver:
    """Channels with their beamformers. Decompositions are made when first needed, and kept.

    The channel and the precoder always have a subcarrier axis; a narrowband link's has length 1.
    """

    channel: Array  # (..., K, Nr, Nt)
    streams: int
    batch_shape: tuple[int, ...]
    given_precoder: Complexes | None = None  # (..., K or 1, Nt, Ns)
    given_combiner: Combiner | None = None  # (..., Nr, chains), with columns of unit norm
    paper: bool = False  # whether the ADC input powers follow the paper's rule
    wideband: bool = False  # whether users see the subcarrier axis
    eps: float = EPS  # the relative rounding of the arrays as they were given
    borrowed: bool = False  # the channel is the caller's own array: not copied, not yet checked, and used once
    stages: dict[str, Complexes] = field(default_factory=dict)  # a hybrid link's factors, by their names in `Link`
    _spectra: list[Floats] = field(default_factory=list)  # holds the channel's once known; shared with copies

    @property
    def subcarriers(self) -> int:
        return self.channel.shape[-3]

    @property
    def chains(self) -> int:
        return self.streams if self.given_combiner is None else self.given_combiner.shape[-1]

    @property
    def is_ideal(self) -> bool:
        """Whether the beamformers are the singular vectors of one matrix, which makes A diagonal."""
        return self.given_precoder is None and self.given_combiner is None and self.subcarriers == 1

    @property
    def has_kf(self) -> bool:
        return self.chains == self.streams and self.subcarriers == 1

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

    @cached_property
    def _singular_vectors(self) -> tuple[Complexes, Complexes]:
        return singular_vectors(self.channel, self.streams)

    @cached_property
    def combiner(self) -> Combiner:
        if self.given_combiner is not None:
            return self.given_combiner
        if self.subcarriers == 1:
            return self._singular_vectors[0][..., 0, :, :]
        return band_modes(self.channel, self.streams)

    @property
    def combiner_matrix(self) -> Complexes:
        return self.combiner.matrix() if isinstance(self.combiner, SquareCombiner) else self.combiner

    @cached_property
    def precoder(self) -> Complexes:
        if self.given_precoder is not None:
            return self.given_precoder
        if self.subcarriers == 1:
            return self._singular_vectors[1]
        return singular_vectors(combine(self.combiner, self.channel), self.streams)[1]

    @cached_property
    def signals(self) -> Signals:
        return analyse(self.channel, self.precoder, self.combiner, self.batch_shape, self.eps)

    @cached_property
    def _thermal(self) -> Thermal | None:
        return None if self.signals.orthonormal.all() else thermal_noise(self.combiner_matrix)

    def entries_per_row(self) -> int:
        """About how many numbers the work on one row of a problem holds."""
        if self.is_ideal:
            return self.chains
        square = self.streams if self.signals.orthonormal.all() else self.chains
        return 4 * max(self.chains, self.streams) * max(self.subcarriers * self.streams, square)

    def problem(
        self, snr_db: Floats, batch: tuple[int, ...], span: tuple[int, int], workers: int | None = None
    ) -> Problem:
        """A span of the rows of `batch`, to which the link and the SNRs broadcast."""
        if not self.has_kf:
            values = None
        elif self.borrowed and batch == self.batch_shape:  # each value is needed once, so none is kept
            values = self._without_rounding(singular_values(self.channel[..., 0, :, :], self.streams, span, workers))
        else:
            values = rows(self.spectrum(workers)[..., 0, :], 1, batch, *span)
        matrices = (None, None) if self.is_ideal else self._matrices(batch, span)
        return Problem(rows(snr_db, 0, batch, *span), self.paper, values, *matrices)

    def problem_with_matrices(self, snr_db: Floats, batch: tuple[int, ...], span: tuple[int, int]) -> Problem:
        """Like `problem`, but with A even behind ideal beamformers, and without the channel's singular values."""
        return Problem(rows(snr_db, 0, batch, *span), self.paper, None, *self._matrices(batch, span))

    def _matrices(self, batch: tuple[int, ...], span: tuple[int, int]) -> tuple[Signals, Thermal | None]:
        return self.signals.rows(batch, *span), None if self._thermal is None else self._thermal.rows(batch, *span)

    def part(self, start: int, stop: int) -> "Receiver":
        """A span of the flattened batch, as a receiver of its own."""
        batch, precoder, combiner = self.batch_shape, self.given_precoder, self.given_combiner
        if precoder is not None and precoder.ndim > 3:
            precoder = rows(precoder, 3, batch, start, stop)
        if combiner is not None and not isinstance(combiner, SquareCombiner) and combiner.ndim > 2:
            combiner = rows(combiner, 2, batch, start, stop)
        channel = rows(self.channel, 3, batch, start, stop)
        return replace(
            self,
            channel=channel,
            batch_shape=(stop - start,),
            given_precoder=precoder,
            given_combiner=combiner,
            stages={},
            _spectra=[],
        )
