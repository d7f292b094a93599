"""The result of allocating or evaluating bits."""

from dataclasses import dataclass

from .._types import Array, Bools, Floats


@dataclass(frozen=True, eq=False)
class Allocation:
    """Bits and what they achieve. For one channel, every field but `bits` is a NumPy scalar.

    Attributes:
        bits: (..., chains), int64; float64 if `evaluate` was given infinite bits.
        capacity: log₂ det(I + J), in bit/s/Hz.
        mse: tr J⁻¹; infinite if a stream is dead or switched off.
        kf: The paper's K_f; NaN where chains ≠ streams.
        power_watts: The power of all ADCs together.
        optimal: True only where the bits are proven best for the objective.
    """

    bits: Array
    capacity: Floats
    mse: Floats
    kf: Floats
    power_watts: Floats
    optimal: Bools
