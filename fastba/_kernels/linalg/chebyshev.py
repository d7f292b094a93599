"""Many Chebyshev series, each at one point."""

from ..._types import Floats, Ints
from ..runtime.jit import kernel, unsigned


@kernel
def evaluate_series(coefficients: Floats, which: Ints, points: Floats) -> None:
    """Replace each point by the value there of row `which` of the coefficients, by Clenshaw's recurrence."""
    for k in range(unsigned(len(points))):
        row, twice, last, before = unsigned(which[k]), 2.0 * points[k], 0.0, 0.0
        for degree in range(coefficients.shape[1] - 1, 0, -1):
            last, before = twice * last + (coefficients[row, unsigned(degree)] - before), last
        points[k] = points[k] * last + (coefficients[row, 0] - before)
