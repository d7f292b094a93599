"""Fading links whose bits are chosen again in every slot, inside the user's own compiled, parallel loop."""

from typing import Any

import numba
import numpy as np

import fastba


@numba.njit(parallel=True)
def track(plan: Any, kicks: np.ndarray, strength: np.ndarray, snr_db: float) -> tuple[np.ndarray, np.ndarray]:
    links, slots, chains = kicks.shape
    gains, bits = np.empty(kicks.shape), np.full(kicks.shape, -1)
    for link in numba.prange(links):
        fading = np.ones(chains, np.complex128)
        for slot in range(slots):
            for i in range(chains):
                fading[i] = 0.99 * fading[i] + 0.1 * kicks[link, slot, i]
                gains[link, slot, i] = strength[i] * abs(fading[i])
            bits[link, slot] = fastba.allocate_jit(plan, gains[link, slot], snr_db)
    return gains, bits


allocator = fastba.Allocator(8)
kicks = np.random.default_rng(0).normal(size=(16, 1000, 16)).view(complex)
gains, bits = track(allocator.plan, kicks, np.geomspace(20, 0.5, 8), 0.0)

assert (bits == allocator(gains, 0.0)).all()
print(f"the bits changed in {np.diff(bits, axis=1).any(axis=2).mean():.0%} of the slots")
