"""The value of given bits: capacity, MSE and K_f. `ratio` is g(b) for each row and chain."""

import numpy as np

from .._kernels.tables import EPS, LN2
from .._types import Complexes, Floats, Ints
from .front_end import FrontEnd
from .linear import hermitian


def noise_power(snr_db: Floats) -> Floats:
    return 10.0 ** (snr_db / -10.0)


def stream_snr(power: Floats, level: Floats, noise: Floats, ratio: Floats) -> Floats:
    """q = σ²/(n + g·l)."""
    return power / (noise[:, None] + ratio * level)


def ideal_objectives(sigma: Floats, noise: Floats, ratio: Floats, paper: bool) -> tuple[Floats, Floats, Floats]:
    """Capacity, MSE and K_f behind the singular vectors."""
    power, ones = sigma * sigma, np.ones(sigma.shape[1])
    q = stream_snr(power, power + (1.0 if paper else noise[:, None]), noise, ratio)
    with np.errstate(divide="ignore", over="ignore"):
        terms = np.log1p(q) / LN2, 1 / q, q
    capacity, mse, kf = (np.einsum("rc,c->r", term, ones) for term in terms)  # 5× faster than sum on short rows
    return capacity, mse, kf


def whitener(front: FrontEnd, noise: Floats, ratio: Floats) -> Complexes:
    """A matrix T with TᴴT = Φ⁻¹ on the chains that are on, and zero columns for the others.

    Φ is singular where unquantised chains repeat each other; its pseudo-inverse is then the right one.
    """
    chains, scale = ratio.shape[1], (noise[:, None] + ratio * front.level(noise)) ** -0.5
    share = scale * np.sqrt(noise)[:, None]  # of thermal noise in each chain, as an amplitude
    phi = np.multiply(front.gram, share[:, :, None] * share[:, None, :], order="C")
    phi.reshape(len(phi), chains * chains)[:, :: chains + 1] = 1.0
    if front.gram_floor.min() > 1e-6 or share.max() < 1 - 1e-11:
        return np.linalg.inv(np.linalg.cholesky(phi)) * scale[:, None, :]
    values, vectors = np.linalg.eigh(phi)
    live = values > 4 * max(front.size, chains) * EPS * values[:, -1:]
    return hermitian(vectors) * (live / np.sqrt(np.where(live, values, 1.0)))[..., None] * scale[:, None, :]


def rank_on(front: FrontEnd, ratio: Floats) -> Ints:
    """The rank of A without the chains that are off."""
    off = np.isinf(ratio)
    if not off.any():
        return front.rank
    values = np.linalg.svd(front.effective * ~off[..., None], compute_uv=False)
    return np.asarray(np.count_nonzero(values > front.size * EPS * front.values[:, :1], axis=1))


def general_objectives(front: FrontEnd, noise: Floats, ratio: Floats) -> tuple[Floats, Floats, Floats]:
    """Capacity, MSE, and the MSE over the live streams (infinite if chains that are off lose one)."""
    gains = np.linalg.svd(whitener(front, noise, ratio) @ front.effective, compute_uv=False) ** 2
    rank = rank_on(front, ratio)
    if rank.min() == front.effective.shape[2] and gains.min() > 1e-300:
        mse = (1 / gains).sum(axis=1)
        return np.log1p(gains).sum(axis=1) / LN2, mse, mse
    live = np.arange(gains.shape[1]) < rank[:, None]
    with np.errstate(divide="ignore", over="ignore"):
        live_mse = np.where(rank >= front.rank, np.where(live, 1 / gains, 0.0).sum(axis=1), np.inf)
    capacity = (np.log1p(gains) * live).sum(axis=1) / LN2
    return capacity, np.where(rank == front.effective.shape[2], live_mse, np.inf), live_mse
