"""Deployed receivers by the definitions, for every allocation at once. It uses fastba only to hold links."""

import itertools

import numpy as np

from . import naive
from .naive import hermitian


def figures(link, draw, bits, snr_db, weights=None, ratio=naive.G, skip_empty=False):
    """Every objective and the rates of one draw of a link with one batch axis, for each row of `bits`."""
    weights = np.ones(link.streams) if weights is None else weights
    found = _from_all_chains(link, draw, bits, snr_db, ratio, skip_empty)
    if link.serving is not None:  # each user is decoded as if the chains outside its cluster were off
        serving = np.broadcast_to(link.serving, (*link.batch_shape, *link.serving.shape[-2:]))[draw]
        for user, cluster in enumerate(serving.repeat(link.chains // len(serving), axis=0).T):
            own = _from_all_chains(link, draw, np.where(cluster, bits, -1), snr_db, np.r_[ratio, np.inf], skip_empty)
            found["rates"][:, user], found["errors"][:, user] = own["rates"][:, user], own["errors"][:, user]
    return found | {
        "lmmse": found["errors"] @ weights,
        "sum_rate": found["rates"] @ weights,
        "min_rate": (found["rates"][:, weights > 0] / weights[weights > 0]).min(axis=1),
    }


def _from_all_chains(link, draw, bits, snr_db, ratio, skip_empty):
    def own(array, core_axes):
        core_axes += link.subcarriers is not None and core_axes > 0
        return np.broadcast_to(array, (*link.batch_shape, *array.shape[-abs(core_axes) :]))[draw]

    w, channel = own(link.combiner, -2), own(link.channel, 2)
    at_antennas = 10 ** (-snr_db / 10) * np.eye(len(w))[None]
    if link.extra_noise is not None:
        at_antennas = at_antennas + own(link.extra_noise, -2)
    if link.interferers is not None:
        at_antennas = at_antennas + own(link.interferers, 2) @ hermitian(own(link.interferers, 2))
    seen = hermitian(w) @ channel.reshape(-1, *channel.shape[-2:])
    a = seen @ own(link.precoder, 2)
    noise = hermitian(w) @ at_antennas @ w
    level = (a @ hermitian(a) + noise).diagonal(0, -2, -1).real.mean(axis=0)
    if link.adc_input == "paper":
        level = (abs(seen) ** 2).sum(axis=-1).mean(axis=0) + 1
    root = (ratio[bits] * level)[:, None] ** -0.5  # 0 for a chain that is off
    scale = root[..., :, None] * root[..., None, :]
    j = hermitian(a) @ (scale * np.linalg.inv(np.eye(len(level)) + scale * noise)) @ a
    rank = np.linalg.matrix_rank(a, tol=1e-11)
    if skip_empty and rank.any():
        j, rank = j[:, rank > 0], rank[rank > 0]
    gains, live = np.linalg.eigvalsh(j)[..., ::-1], np.arange(link.streams) < rank[:, None]
    errors = np.linalg.inv(j + np.eye(link.streams)).diagonal(0, -2, -1).real
    with np.errstate(divide="ignore"):
        inverse = np.where(live, 1 / np.where(gains > 1e-12 * gains[..., :1].clip(1e-3), gains, 0), 0)
    return {
        "capacity": np.log2(1 + gains).sum(axis=-1).mean(axis=1),
        "mse": inverse.sum(axis=-1).mean(axis=1),
        "errors": errors.mean(axis=1),
        "rates": -np.log2(errors).mean(axis=1),
    }


def over_draws(each, weights):
    means = {name: np.mean([found[name] for found in each], axis=0) for name in each[0]}
    weights = np.ones(means["rates"].shape[1]) if weights is None else weights
    return means | {"min_rate": (means["rates"][:, weights > 0] / weights[weights > 0]).min(axis=1)}


def allocations(chains, resolutions, tied=1):
    return np.array(list(itertools.product(resolutions, repeat=chains // tied))).repeat(tied, axis=1)


def covariance(rng, size, kind):
    if kind == "diagonal":
        return np.diag(rng.integers(3, size=size) * rng.exponential(1, size))
    root = naive.gaussian(rng, size, 1 if kind == "low rank" else size)
    if kind == "blocks":
        root *= np.kron(np.eye(size // 2), np.ones((2, 2)))
    return root @ hermitian(root)
