"""What is still unknown about each chain's signal once all have been quantised.

These are the matrices S and E from which the coupled searches work out the effect of changing one chain.
Chains are scaled to unit input power, so that option b is a look of precision 1/g(b) on any of them.
"""

import numpy as np

from .._types import Complexes, Floats
from .front_end import FrontEnd
from .linear import hermitian


def posterior(front: FrontEnd, noise: Floats, precision: Floats, objective: str) -> tuple[Complexes, Complexes]:
    """S and E, as `_kernels.coupled` defines them. For the MSE, all rows must have the same rank."""
    scale = 1 / np.sqrt(front.level(noise))
    chains, look = scale.shape[1], precision[..., None]
    thermal = front.gram * (noise[:, None, None] * scale[:, :, None] * scale[:, None, :])
    if objective == "capacity":
        signal: Complexes = front.effective * scale[..., None]
    else:  # an orthonormal basis keeps the spread of A's singular values out of the inversions
        rank = int(front.rank[0])
        signal, mixing = np.linalg.qr(front.basis[..., :rank] * scale[..., None])
    left = np.linalg.solve(np.eye(chains) + thermal * precision[..., None, :], np.concatenate([thermal, signal], -1))
    unknown_noise, unseen = left[..., :chains], left[..., chains:]
    information: Complexes = hermitian(signal * look) @ unseen
    if objective == "capacity":
        return unknown_noise, unseen @ np.linalg.solve(information + np.eye(signal.shape[-1]), hermitian(unseen))
    with_symbols = np.linalg.solve(information, hermitian(unseen))
    errors = np.linalg.solve(mixing, with_symbols) / front.values[:, :rank, None]
    return unknown_noise + unseen @ with_symbols, hermitian(errors)
