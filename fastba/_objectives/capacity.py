"""The mean of log₂ det(I + J): the rate of all streams together behind the best receiver."""

from .._kernels.coupled import scoring, walk_state
from .._kernels.separable import figures, tables
from .._model.information import Information
from .._types import Floats
from .base import Objective


class Capacity(Objective):
    label = "capacity"
    field = "capacity"
    figure = figures.CAPACITY
    formula = tables.CAPACITY
    criterion = scoring.LOG_DETERMINANT
    walk_mode = walk_state.LOGARITHM

    def value(self, found: Information, kf: Floats) -> Floats:
        return found.capacity()
