"""User-centric clusters, as pools.

A user's rate from its cluster is its rate on a link that has only the cluster's chains, and on which the other users
are interferers. So each user of each draw becomes a row of its own, and the rows of an allocation share its bits.
"""

from typing import NamedTuple

import numpy as np

from ..._batches import COMPLEX, plain
from ..._kernels.coupled.layout import NOISE, STREAM, Rows
from ..._kernels.coupled.scoring import INVERSE_ERROR, LEAST_RATE
from ..._model.linear import hermitian, reciprocal
from ..._types import Array, Bools, Floats, Ints
from .layout import lane_stride

NO_CHAIN = -1  # pads a cluster to the size of the largest


class PoolRows(NamedTuple):
    """The rows of one allocation after another. The last two fields have one row if that stands for all."""

    rows: Rows
    shares: Floats  # (allocations or 1, rows of each): each row's weight in the score
    chains: Ints  # (rows, chains of a row): which of the link's chains each is
    first_part: Ints  # (rows,): for the least rate, the part of the score to which the row's first stream adds


def by_cluster(pooled: PoolRows, serving: Bools, size: int) -> PoolRows:
    """From a row for each draw, one for each user of each draw, with `size` chains."""
    rows, (count, _, users), draws = pooled.rows, serving.shape, pooled.shares.shape[1]
    chains = np.argsort(~serving, axis=1, kind="stable")[:, :size].swapaxes(1, 2).reshape(-1, size)
    row, user = np.divmod(np.arange(count * users), users)
    is_member = serving[row[:, None], chains, user[:, None]]

    def of_cluster(matrices: Array) -> Array:
        """From (rows, K, chains, columns)."""
        picked = matrices[row[:, None], :, chains] * is_member[..., None, None]
        return plain(picked.swapaxes(1, 2), COMPLEX)

    mixing, shared = rows.mixing, rows.shared
    if mixing.size:  # a cluster's noise needs no more columns than it has chains
        is_used = np.arange(mixing.shape[2]) < shared[:, None, None]
        own = of_cluster((mixing * is_used)[:, None])[:, 0]
        mixing = plain(hermitian(np.linalg.qr(hermitian(own)).R) if own.shape[2] > size else own, COMPLEX)
        shared = np.array([mixing.shape[2]])

    importance = np.broadcast_to(rows.importance, (count, rows.importance.shape[1], users))[row, :, user]
    weights = importance.sum(axis=1).reshape(-1, draws, users)  # a row's own importance then sums to 1 over the band
    shares = pooled.shares[..., None] * weights
    if rows.criterion >= INVERSE_ERROR:
        shares /= shares.sum(axis=(1, 2), keepdims=True)
    parts = np.maximum(np.cumsum(weights.any(axis=1, keepdims=True), axis=2) - 1, 0) * (rows.criterion == LEAST_RATE)
    by_user = rows._replace(
        stride=lane_stride(rows.signal.shape[1], size),
        signal=of_cluster(rows.signal),
        scales=plain(rows.scales[row[:, None], chains]),
        importance=plain((importance * reciprocal(weights.reshape(-1, 1)))[..., None]),
        roles=np.where(np.eye(users), STREAM, NOISE),
        own_noise=plain(rows.own_noise[row[:, None], chains]),
        mixing=mixing,
        shared=shared,
        interferers=of_cluster(rows.interferers) if rows.interferers.size else rows.interferers,
        noise_scales=plain(rows.noise_scales[row[:, None], chains]),
    )
    first_part = plain(np.broadcast_to(parts, weights.shape).ravel(), np.int64)
    return PoolRows(by_user, plain(shares.reshape(len(weights), -1)), np.where(is_member, chains, NO_CHAIN), first_part)
