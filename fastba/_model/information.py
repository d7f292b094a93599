"""J = AᴴΦ⁻¹A for given bits, and the figures of merit that follow from it. `ratio` is g(b), (rows, chains)."""

from typing import NamedTuple

import numpy as np

from .._kernels.runtime.arithmetic import EPS, LN2
from .._types import Bools, Complexes, Floats, Ints
from .linear import hermitian, inverse_cholesky
from .problem import Problem
from .signals import Signals
from .spectrum import all_singular_values


class Whitener(NamedTuple):
    """T = mixing·diag(scale), with TᴴT = Φ⁻¹ on the chains that are on, and zero columns for the others."""

    scale: Floats  # (rows, 1, chains, 1)
    mixing: Complexes | None  # (rows, 1 or K, chains, chains); None stands for I

    def apply(self, matrix: Complexes) -> Complexes:
        return self.scale * matrix if self.mixing is None else self.mixing @ (self.scale * matrix)

    def apply_adjoint(self, matrix: Complexes) -> Complexes:
        return self.scale * (matrix if self.mixing is None else hermitian(self.mixing) @ matrix)


class Noise(NamedTuple):
    """Φ for some bits, under one of the models of `distortion`."""

    problem: Problem
    ratio: Floats
    correlated: Whitener | None = None  # None if the quantisers' errors are uncorrelated

    def whitener(self) -> Whitener:
        return self.correlated or _diagonal_whitener(self.problem, self.ratio)


def inverse_root(correlation: Complexes, well_conditioned: bool) -> Complexes:
    """T with TᴴT the inverse of matrices whose diagonal is near 1, or their pseudo-inverse if they are singular."""
    if well_conditioned:
        return inverse_cholesky(correlation)
    values, vectors = np.linalg.eigh(correlation)
    live = values > 16 * correlation.shape[-1] * EPS * values[..., -1:]
    return hermitian(vectors) * (live / np.sqrt(np.where(live, values, 1.0)))[..., None]


def _diagonal_whitener(problem: Problem, ratio: Floats) -> Whitener:
    """Φ is singular where unquantised chains repeat each other; its pseudo-inverse is then the right one."""
    chains, scale = ratio.shape[1], problem.disturbance(ratio) ** -0.5
    if problem.thermal is None:
        return Whitener(scale[:, None, :, None], None)
    share = scale * np.sqrt(problem.noise)[:, None]  # of thermal noise in each chain, as an amplitude
    phi = np.multiply(problem.thermal.gram, share[:, :, None] * share[:, None, :], order="C")
    phi.reshape(len(phi), chains * chains)[:, :: chains + 1] = 1.0
    mixing = inverse_root(phi, bool(problem.thermal.floor.min() > 1e-6 or share.max() < 1 - 1e-11))
    return Whitener(scale[:, None, :, None], mixing[:, None])


def rank_on(signals: Signals, ratio: Floats) -> Ints:
    """The rank of A without the chains that are off, (rows, K)."""
    off = np.isinf(ratio)
    if not off.any():
        return signals.rank
    values = np.linalg.svd(signals.effective * ~off[:, None, :, None], compute_uv=False)
    return np.minimum(np.count_nonzero(values > signals.dead_level[..., None], axis=-1), signals.rank)


def _band_total(terms: Floats) -> Floats:
    """The sum over the streams of the mean over the band. On short rows einsum is 5× faster than sum."""
    return np.einsum("rks->r", terms) / terms.shape[1]


class Information(NamedTuple):
    """The eigenvalues of J, (rows, K, Ns), with what is needed to tell the streams apart."""

    gains: Floats  # 0 for a mode that is dead or switched off
    live: Bools  # the modes that A itself passes
    mixture: Floats | None  # |eigenvector|² as [row, k, stream, mode]; None where J is diagonal or it was not asked for

    def capacity(self) -> Floats:
        return _band_total(np.log1p(self.gains)) / LN2

    def mse(self, live_only: bool = False) -> Floats:
        """The mean of tr J⁻¹. Over the live modes only, it is infinite just if chains that are off lose one."""
        with np.errstate(divide="ignore", over="ignore"):
            return _band_total(np.where(self.live, 1 / self.gains, 0.0) if live_only else 1 / self.gains)

    def lmmse(self) -> Floats:
        return _band_total(1 / (1 + self.gains))

    def stream_rates(self) -> Floats:
        """The mean of −log₂ E_ss, (rows, Ns). E_ss and 1 − E_ss are summed apart, so that neither cancels."""
        if self.mixture is None:
            return np.log1p(self.gains).mean(axis=1) / LN2
        error = 1 / (1 + self.gains[..., None])
        return np.log1p((self.mixture @ (self.gains[..., None] * error)) / (self.mixture @ error))[..., 0].mean(1) / LN2


def information(noise: Noise, by_stream: bool = False) -> Information:
    """`by_stream` asks for what `stream_rates` needs."""
    problem, ratio, _ = noise
    if problem.signals is None:
        return Information(problem.power / problem.disturbance(ratio)[:, None], problem.power > 0, None)
    whitened, mixture = noise.whitener().apply(problem.signals.effective), None
    chains, streams = whitened.shape[-2:]
    if by_stream:
        _, values, vh = np.linalg.svd(whitened, full_matrices=chains < streams)
        mixture = np.abs(vh.swapaxes(-1, -2)) ** 2
    else:
        values = all_singular_values(whitened)
    gains, modes = np.zeros((*values.shape[:-1], streams)), np.arange(streams)
    gains[..., : values.shape[-1]] = values**2
    gains *= modes < rank_on(problem.signals, ratio)[..., None]
    return Information(gains, modes < problem.signals.rank[..., None], mixture)


def paper_kf(problem: Problem, ratio: Floats) -> Floats:
    """K_f = Σ σ²/(n + g·l) with the channel's σ; NaN where it is not defined."""
    if problem.singular_values is None:
        return np.full(len(problem), np.nan)
    return np.einsum("rc->r", problem.singular_values**2 / problem.disturbance(ratio))
