"""A channel with its beamformers."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._batches import rows, spans, take
from .._limits import MAX_BITS, MAX_CHAINS
from .._types import Array, Complexes, Floats
from .front_end import FrontEnd, front_end
from .hybrid import factor
from .linear import hermitian
from .spectrum import singular_values, unit_norm

ADC_INPUTS = ("physical", "paper")


def _frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array


def _beamformer(name: str, value: ArrayLike, antennas: int, side: str) -> Complexes:
    array = _checks.matrices(name, value)
    if array.shape[-2] != antennas:
        raise ValueError(f"{name} must have a row for each of the {antennas} {side} antennas, got shape {array.shape}")
    _checks.whole(f"the number of columns of {name}", array.shape[-1], 1, MAX_CHAINS)
    _checks.finite_matrices(name, array)
    return np.array(array, np.complex128, order="C")


class Link:
    """A channel, or a batch of them, decomposed once for many SNRs and objectives.

    Args:
        channel: H, (..., Nr, Nt), used as given: path loss included. It is copied.
        streams: Ns. By default the precoder's columns, or else as many as the matrix and combiner allow.
        precoder: F, (..., Nt, Ns), used as given. By default the right singular vectors.
        combiner: The analog W, (..., Nr, chains); its columns are scaled to unit norm. By default the left
            singular vectors.
        adc_input: The power l_i that sets ADC i's quantisation noise. "physical" is what it really sees,
            ‖row i of WᴴHF‖² + n. "paper" is ‖row i of WᴴH‖² + 1, as printed, which assumes unit noise.

    A link from `Link.hybrid` also has `analog_precoder`, `digital_precoder`, `analog_combiner` and
    `digital_combiner`; on other links they are None. All arrays of a link are read-only.
    """

    analog_precoder: Complexes | None = None
    digital_precoder: Complexes | None = None
    analog_combiner: Complexes | None = None
    digital_combiner: Complexes | None = None

    def __init__(
        self,
        channel: ArrayLike,
        streams: int | None = None,
        *,
        precoder: ArrayLike | None = None,
        combiner: ArrayLike | None = None,
        adc_input: str = "physical",
    ) -> None:
        array = _checks.matrices("channel", channel)
        self._set_up(array, streams, precoder, combiner, adc_input)
        _checks.finite_matrices("channel", array)
        self._channel = np.array(array, np.complex128, order="C")
        self._borrowed = False

    def _set_up(
        self, channel: Array, streams: int | None, precoder: ArrayLike | None, combiner: ArrayLike | None, rule: str
    ) -> None:
        rx, tx = channel.shape[-2:]
        self._channel, self._adc_input = channel, _checks.one_of("adc_input", rule, ADC_INPUTS)
        self._precoder = None if precoder is None else _beamformer("precoder", precoder, tx, "transmit")
        self._combiner = None if combiner is None else _beamformer("combiner", combiner, rx, "receive")
        if self._combiner is not None:
            if (empty := ~self._combiner.any(axis=-2)).any():
                raise ValueError(f"combiner must have no all-zero column, got one at {np.argwhere(empty)[0].tolist()}")
            self._combiner = unit_norm(self._combiner, -2)
        if streams is not None:
            streams = _checks.whole("streams", streams, 1)
        if self._precoder is not None:
            if streams not in (None, self._precoder.shape[-1]):
                raise ValueError(f"streams must equal the precoder's {self._precoder.shape[-1]} columns, got {streams}")
            streams = self._precoder.shape[-1]
        elif streams is None:
            streams = min(rx, tx, rx if self._combiner is None else self._combiner.shape[-1])
        if streams > min(rx, tx) and (self._precoder is None or self._combiner is None):
            raise ValueError(f"streams must be at most {min(rx, tx)} for a {rx} × {tx} channel, got {streams}")
        self._streams = streams
        self._batch_shape = _checks.common_shape(
            channel=channel.shape[:-2],
            precoder=() if self._precoder is None else self._precoder.shape[:-2],
            combiner=() if self._combiner is None else self._combiner.shape[:-2],
        )

    @classmethod
    def hybrid(
        cls,
        channel: ArrayLike,
        streams: int,
        *,
        rf_chains: int | None = None,
        phase_bits: int | None = None,
        adc_input: str = "physical",
    ) -> Self:
        """A link whose singular vectors are approximated by phase shifters and a digital stage.

        V ≈ analog_precoder @ digital_precoder, with squared norm Ns, and U ≈ analog_combiner @
        digital_combiner. The ADCs sit behind `analog_combiner`; `unbiased_combiner` gives the digital
        stage for a particular allocation.

        Args:
            rf_chains: At each end, from Ns (the default) to min(Nr, Nt).
            phase_bits: The phase shifters' resolution; by default they are continuous.
        """
        link = cls(channel, _checks.whole("streams", streams, 1), adc_input=adc_input)
        most = min(link._channel.shape[-2:])
        chains = link.streams if rf_chains is None else _checks.whole("rf_chains", rf_chains, link.streams, most)
        if phase_bits is not None:
            phase_bits = _checks.whole("phase_bits", phase_bits, 1, MAX_BITS)
        link.analog_precoder, link.digital_precoder = map(_frozen, factor(link.precoder, chains, phase_bits))
        link.analog_combiner, link.digital_combiner = map(_frozen, factor(link.combiner, chains, phase_bits))
        link._precoder, link._combiner = link.analog_precoder @ link.digital_precoder, link.analog_combiner
        del link._vectors
        return link

    @property
    def channel(self) -> Complexes:
        return _frozen(self._channel.view())

    @property
    def streams(self) -> int:
        return self._streams

    @property
    def chains(self) -> int:
        """The number of receive RF chains, each with an ADC."""
        return self._streams if self._combiner is None else self._combiner.shape[-1]

    @property
    def adc_input(self) -> str:
        return self._adc_input

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return self._batch_shape

    @property
    def singular_values(self) -> Floats:
        """The channel's Ns largest, (..., Ns), descending; a dead stream's is 0."""
        return _frozen(self._spectrum(None).view())

    @property
    def precoder(self) -> Complexes:
        return _frozen((self._vectors[1] if self._precoder is None else self._precoder).view())

    @property
    def combiner(self) -> Complexes:
        return _frozen((self._vectors[0] if self._combiner is None else self._combiner).view())

    def __repr__(self) -> str:
        return (
            f"<Link: channel {self._channel.shape}, {self.streams} streams, {self.chains} chains, "
            f"adc_input={self.adc_input!r}>"
        )

    @property
    def _ideal(self) -> bool:
        return self._precoder is None and self._combiner is None

    _values: Floats | None = None

    def _spectrum(self, workers: int | None) -> Floats:
        if self._values is None:
            batch = self._channel.shape[:-2]
            values = singular_values(self._channel, self._streams, 0, math.prod(batch), workers)
            self._values = values.reshape(*batch, self._streams)
        return self._values

    def _spectrum_rows(self, batch: tuple[int, ...], workers: int | None) -> Callable[[int, int], Floats]:
        """A reader of singular values for spans of a broadcast batch. A borrowed channel's are not kept."""
        if self._borrowed and batch == self._batch_shape:
            return lambda start, stop: singular_values(self._channel, self._streams, start, stop, workers)
        values = self._spectrum(workers)
        return lambda start, stop: rows(values, 1, batch, start, stop)

    @cached_property
    def _vectors(self) -> tuple[Complexes, Complexes]:
        *batch, rx, tx = self._channel.shape
        count, streams = math.prod(batch), self._streams
        left, right = (np.empty((count, size, streams), np.complex128) for size in (rx, tx))
        for start, stop in spans(count, rx * tx):
            u, _, vh = np.linalg.svd(take(self._channel, len(batch), start, stop), full_matrices=False)
            left[start:stop], right[start:stop] = u[..., :streams], hermitian(vh[:, :streams])
        return left.reshape(*batch, rx, streams), right.reshape(*batch, tx, streams)

    @cached_property
    def _front_end(self) -> FrontEnd:
        return front_end(self._channel, self.precoder, self.combiner, self._batch_shape, self._adc_input == "paper")


def as_link(link_or_channel: Link | ArrayLike, streams: int | None, *, borrow: bool = False) -> Link:
    """The link itself, or one with ideal beamformers.

    A borrowed channel is neither copied nor scanned; bad entries are refused when it is decomposed.
    """
    if isinstance(link_or_channel, Link):
        if streams is not None and _checks.whole("streams", streams, 1) != link_or_channel.streams:
            raise ValueError(f"streams must be None or the link's {link_or_channel.streams}, got {streams}")
        return link_or_channel
    if not borrow:
        return Link(link_or_channel, streams)
    link = Link.__new__(Link)
    link._set_up(_checks.matrices("channel", link_or_channel), streams, None, None, "physical")
    link._borrowed = True
    return link
