"""Bits that a user gives, with the link, the SNRs and the model under which they are to be judged."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from numpy.typing import ArrayLike

from ... import _checks
from ..._batches import rows, spans
from ..._types import Array, Floats
from ..adc import Adc, checked_bits, lookup_index, resolve_adc
from ..links.problem import Problem
from ..links.receiver import Receiver
from .distortion import is_correlated, noise_of
from .information import Noise


class GivenBits(NamedTuple):
    receiver: Receiver
    bits: Array
    snr_db: Floats
    adc: Adc
    correlated: bool
    batch: tuple[int, ...]  # the shape to which the link, the bits, the SNRs and the weights broadcast
    weights: Floats | None = None

    def spans(self, least_entries: int = 1) -> Iterator[tuple[int, int]]:
        """Blocks of the flattened batch, for work that holds at least this many numbers for each row."""
        covariances = 4 * self.receiver.subcarriers * self.receiver.chains**2 * self.correlated
        return spans(math.prod(self.batch), max(self.receiver.entries_per_row(), covariances, least_entries))

    def rows(self, span: tuple[int, int]) -> Array:
        return rows(self.bits, 1, self.batch, *span)

    def problem(self, span: tuple[int, int]) -> Problem:
        return self.receiver.problem(self.snr_db, self.batch, span, weights=self.weights)

    def noise(self, problem: Problem, span: tuple[int, int]) -> Noise:
        return noise_of(problem, self.adc, lookup_index(self.rows(span)), self.correlated)


def check_given(
    receiver: Receiver, bits: ArrayLike, snr_db: ArrayLike, adc: Adc | None, model: str, weights: Floats | None = None
) -> GivenBits:
    snr, adc = _checks.snr_db(snr_db), resolve_adc(adc)
    checked, correlated = checked_bits(bits, receiver.chains, adc), is_correlated(model, receiver)
    batch = _checks.common_shape(channel=receiver.batch_shape, bits=checked.shape[:-1], snr_db=snr.shape)
    batch = batch if weights is None else _checks.common_shape(batch=batch, weights=weights.shape[:-1])
    return GivenBits(receiver, checked, snr, adc, correlated, batch, weights)
