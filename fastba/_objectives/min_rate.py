"""The least of the streams' rates behind a linear MMSE receiver.

A stream that reaches no chain makes it 0 for any bits. The search then raises the least of the other rates.
"""

import numpy as np

from .._kernels.coupled import scoring
from .._kernels.runtime.arithmetic import LN2
from .._kernels.separable import tables
from .._model.information import Information
from .._model.problem import Problem
from .._model.signals import Signals
from .._types import Bools, Floats
from .base import Objective, Terms, plain_terms, unit_input


class MinRate(Objective):
    label = "least rate"
    formula = tables.KF  # a stream's rate rises with its SNR
    criterion = scoring.LEAST_RATE
    additive = False
    by_stream = True

    def value(self, found: Information, kf: Floats) -> Floats:
        return found.stream_rates().min(axis=1)

    def separates(self, signals: Signals) -> Bools:
        # On a band, a chain may carry another stream on each subcarrier.
        return signals.has_own_chains() & (signals.rank.shape[-1] == 1)

    def terms(self, problem: Problem, row: int) -> Terms:
        signal = unit_input(problem, row)
        heard = np.any(signal, axis=(0, 1))
        return plain_terms(signal[..., heard], 1 / LN2 if heard.all() else 0.0)
