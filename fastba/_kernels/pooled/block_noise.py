"""Takes block-diagonal noise out of a signal, in time that is linear in the chains.

These are the first steps of the Gram-Schmidt process of `scoring`, in which a column of B touches only its own block.
Here the lanes hold eight blocks: chain i of block j is entry i·width + j. Each column's appended row follows the chains
in the same way, as one more chain of precision 1. What is left of the signal is then evaluated as if in white noise.
"""

from ..._types import Floats
from ..runtime.jit import helper
from ..runtime.simd import LANES, Vector, fma, largest, load, load_flat, maximum, splat, store, store_flat


@helper
def _project_out(
    column: Floats, others: Floats, weights: Floats, entries: tuple[int, int, int], inverse: Vector
) -> None:
    """`entries` is the range of the vectors that the column reaches, and `inverse` is 1/pivot."""
    for row in range(0, len(others), 2):
        x, y = splat(0.0), splat(0.0)
        for k in range(*entries):
            a, b = load(column, 0, k) * load_flat(weights, k), load(column, 1, k) * load_flat(weights, k)
            c, d = load(others, row, k), load(others, row + 1, k)
            x, y = x + fma(a, c, b * d), y + fma(a, d, -b * c)
        x, y = x * inverse, y * inverse
        for k in range(*entries):
            a, b = load(column, 0, k), load(column, 1, k)
            store(others, row, k, fma(b, y, fma(a, -x, load(others, row, k))))
            store(others, row + 1, k, fma(b, -x, fma(a, -y, load(others, row + 1, k))))


@helper
def remove_noise(noise: Floats, signal: Floats, weights: Floats, width: int, leverage: Floats) -> float:
    """Overwrite both sets of columns, and write the noise's leverage. Returns the largest pivot."""
    entries, growth = noise.shape[1], splat(1.0)
    for k in range(0, entries, LANES):
        store_flat(leverage, k, splat(0.0))
    for first in range(0, width, LANES):
        for row in range(0, len(noise), 2):
            column, pivot = noise[row : row + 2], splat(0.0)
            reach = first, entries - (len(noise) - row - 2) // 2 * width, width
            for k in range(*reach):
                a, b = load(column, 0, k), load(column, 1, k)
                pivot = fma(fma(a, a, b * b), load_flat(weights, k), pivot)
            inverse, growth = 1.0 / pivot, maximum(pivot, growth)
            for k in range(*reach):
                a, b = load(column, 0, k), load(column, 1, k)
                store_flat(leverage, k, fma(fma(a, a, b * b), inverse, load_flat(leverage, k)))
            _project_out(column, noise[row + 2 :], weights, reach, inverse)
            _project_out(column, signal, weights, reach, inverse)
    return largest(growth)
