"""Replace the search in an existing NumPy loop. The old one stays here to show that they agree."""

import itertools

import numpy as np

import fastba

rng = np.random.default_rng(0)
candidates = np.array([b for b in itertools.product((1, 2, 3, 4), repeat=6) if sum(2**x for x in b) <= 24])
distortion = np.array([np.nan, 0.3634, 0.1175, 0.03454, 0.009497])[candidates]

allocator = fastba.Allocator(6, budget_bits=2)  # plan once, outside the loop

for _ in range(100):
    channel = rng.normal(size=(8, 6)) + 1j * rng.normal(size=(8, 6))
    sigma = np.linalg.svd(channel, compute_uv=False)

    snr = sigma**2 / (1 + distortion / (1 - distortion) * (sigma**2 + 1))
    old_bits = candidates[np.log2(1 + snr).sum(axis=1).argmax()]

    bits = allocator(sigma, snr_db=0.0)
    assert (bits == old_bits).all()

print("100 channels, the same bits as the old search")
