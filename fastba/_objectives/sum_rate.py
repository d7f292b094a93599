"""The sum of the streams' rates behind a linear MMSE receiver."""

from .._kernels.coupled import scoring
from .._kernels.separable import figures, tables
from .._model.information import Information
from .._model.signals import Signals
from .._types import Bools, Floats
from .base import Objective


class SumRate(Objective):
    label = "sum rate"
    figure = figures.CAPACITY
    formula = tables.CAPACITY  # streams that do not interfere lose nothing to a linear receiver
    criterion = scoring.RATE_SUM
    by_stream = True

    def value(self, found: Information, kf: Floats) -> Floats:
        return found.stream_rates().sum(axis=1)

    def separates(self, signals: Signals) -> Bools:
        return signals.has_own_chains()
