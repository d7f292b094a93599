"""Numba kernels: arrays in, arrays out. They are serial, release the GIL and compile on first use."""

from .runtime import simd_lowering as simd_lowering  # must be registered before any kernel compiles
