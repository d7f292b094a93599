"""What is still unknown about each chain's signal once all have been quantised, each with some precision.

These are the matrices S and E that `_kernels.coupled.walk_state` defines. Chains are scaled to unit input
power, so that an option is an observation of precision 1/g on any of them.
"""

import numpy as np

from ..._model.linear import hermitian, inverse_cholesky
from ..._model.links.problem import Problem
from ..._types import Complexes, Floats

_NEARLY_OFF = 1e-100  # a precision that stands for 0, and can be divided by


def _after_observing(problem: Problem, signal: Complexes, precision: Floats) -> tuple[Complexes, Complexes]:
    """With N the noise's covariance, (I + N·diag(precision))⁻¹ times N and times the signal."""
    share, identity = problem.own_noise / problem.input_power, np.eye(problem.chains, dtype=np.complex128)
    if not problem.shares_noise.any():
        kept = (1 / (1 + share * precision))[..., None]
        return identity * (kept * share[..., None]), kept * signal
    scale = problem.unit_scales
    shared = problem.noise_covariance()[:, 0] * (scale[:, :, None] * scale[:, None, :])
    thermal = np.where(problem.shares_noise[:, None, None], shared, identity * share[..., None])
    weight = np.sqrt(precision + _NEARLY_OFF)  # scaling by it makes the matrix Hermitian, which is quicker to invert
    root = inverse_cholesky(identity + thermal * (weight[:, None] * weight))
    inverse = hermitian(root) @ root * (weight / weight[:, None])
    return inverse @ thermal, inverse @ signal


def posterior(problem: Problem, precision: Floats, for_mse: bool) -> tuple[Complexes, Complexes]:
    """S and E of narrowband rows, given each chain's 1/g. For the MSE, all rows must have the same rank."""
    signals, scale = problem.signals, problem.unit_scales[..., None]
    if for_mse:  # an orthonormal basis keeps the spread of A's singular values out of the inversions
        rank = int(signals.rank[0, 0])
        basis, values = signals.modes()
        signal, mixing = np.linalg.qr(basis[:, 0, :, :rank] * scale)
    else:
        signal = signals.narrowed()[:, 0] * scale
    unknown_noise, unseen = _after_observing(problem, signal, precision)
    information: Complexes = hermitian(signal * precision[:, None]) @ unseen
    root = inverse_cholesky(information if for_mse else information + np.eye(signal.shape[-1]))
    unknown = root @ hermitian(unseen)
    if not for_mse:
        return unknown_noise, hermitian(unknown) @ unknown
    errors = np.linalg.solve(mixing, hermitian(root) @ unknown) / values[:, 0, :rank, None]
    return unknown_noise + hermitian(unknown) @ unknown, hermitian(errors)
