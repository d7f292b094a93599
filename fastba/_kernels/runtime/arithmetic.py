"""Constants and elementary functions that kernels of every kind use."""

from .jit import inline
from .simd import LANES, Vector, exponent, fma, power_near

EPS = 2.0**-52
LN2 = 0.6931471805599453


@inline
def padded_width(entries: int) -> int:
    """The length of the fewest whole vectors that hold this many entries."""
    return (entries + LANES - 1) // LANES * LANES


@inline
def log1p_ratio(top: Vector, bottom: Vector) -> Vector:
    """ln(1 + top/bottom) to a few ulp, with one division.

    With 1 + top/bottom = 2^k·(1 + z)/(1 − z) and |z| < 0.21 it is k·ln 2 + 2·atanh z. For small ratios
    k = 0 and z = top/(top + 2·bottom), so nothing is rounded away.
    """
    power = power_near(top + bottom, bottom)
    z = fma(bottom, 1.0 - power, top) / fma(bottom, 1.0 + power, top)
    z2 = z * z
    z4 = z2 * z2
    even = fma(fma(fma(fma(fma(z4, 2 / 21, 2 / 17), z4, 2 / 13), z4, 2 / 9), z4, 2 / 5), z4, 2.0)
    odd = fma(fma(fma(fma(z4, 2 / 19, 2 / 15), z4, 2 / 11), z4, 2 / 7), z4, 2 / 3)
    return fma(exponent(power), LN2, z * fma(odd, z2, even))
