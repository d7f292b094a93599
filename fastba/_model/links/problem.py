"""The one thing that objectives and solvers are given."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..._batches import plain
from ..._lazy import lazy
from ..._types import Array, Bools, Complexes, Floats
from .interference import Interference
from .signals import Signals, diagonal_signals
from .thermal import Thermal


def noise_power(snr_db: Floats) -> Floats:
    return 10.0 ** (snr_db / -10.0)


@lru_cache(maxsize=64)
def _noise_of_one_row(snr_db: float) -> Floats:
    return noise_power(np.array([[snr_db]]))


def noise_by_row(snr_db: Floats) -> Floats:
    """(rows, 1)."""
    return _noise_of_one_row(snr_db.item()) if len(snr_db) == 1 else noise_power(snr_db)[:, None]


@dataclass(eq=False)
class Problem:
    """Some *rows*, each a channel with its beamformers at one SNR. Every array starts with an axis of rows.

    That axis is (allocations, draws), flattened: the draws of an allocation share its bits, and count by their mean.
    """

    snr_db: Floats
    paper: bool  # whether the ADC input powers follow the paper's rule
    singular_values: Floats | None  # the channel's; None unless chains = streams on one subcarrier
    analysed: Signals | None = None  # None behind ideal beamformers, where A is the diagonal of singular values
    thermal: Thermal | None = None  # None if every combiner is orthonormal
    interference: Interference | None = None
    weights: Floats | None = None  # (Ns,): the streams' weights
    draws: int = 1
    serving: Bools | None = None  # (chains, Ns): the chains from which each user is decoded

    def __post_init__(self) -> None:
        self.allocations, self.is_ideal = len(self.snr_db) // self.draws, self.analysed is None
        if self.analysed is None:
            assert self.singular_values is not None
            self.subcarriers, self.chains = 1, self.singular_values.shape[1]
            self.streams = self.chains
        else:
            _, self.subcarriers, self.chains, self.streams = self.analysed.effective.shape
            self.signals, self.power = self.analysed, self.analysed.power

    @lazy
    def signals(self) -> Signals:
        """Behind ideal beamformers they hold chains² entries, so fast paths do without them."""
        assert self.singular_values is not None
        return diagonal_signals(self.singular_values)

    @property
    def compact_snr_db(self) -> Floats:
        """The SNRs as kernels take them: one value if the rows share it, and otherwise one a row."""
        return plain(self.snr_db[:1] if self.snr_db.strides == (0,) else self.snr_db)

    def __len__(self) -> int:
        return len(self.snr_db)

    def over_draws(self, figures: Array, reduce: Callable[..., Array] = np.mean) -> Array:
        """Figures for each row, reduced to figures for each allocation."""
        return figures if self.draws == 1 else reduce(figures.reshape(-1, self.draws, *figures.shape[1:]), axis=1)

    def for_each_draw(self, figures: Array) -> Array:
        """Figures for each allocation, repeated for each row."""
        return figures if self.draws == 1 else figures.repeat(self.draws, axis=0)

    @lazy
    def noise(self) -> Floats:
        """n, (rows, 1)."""
        return noise_by_row(self.snr_db)

    @property
    def own_noise(self) -> Floats:
        """n, and the extra noise that no other chain shares. It broadcasts against (rows, chains)."""
        return self.noise if self.interference is None else self.noise + self.interference.floor

    @property
    def background(self) -> Floats:
        """The band's mean of N_ii, which is all that a chain hears but the streams. It broadcasts likewise."""
        return self.noise if self.interference is None else self.noise + self.interference.load

    @property
    def shares_noise(self) -> Bools:
        """Whether N may have entries off its diagonal."""
        correlated = ~self.signals.orthonormal
        return correlated if self.interference is None else correlated | self.interference.is_shared

    def noise_covariance(self) -> Complexes:
        """N, (rows, K or 1, chains, chains)."""
        gram = np.eye(self.chains, dtype=np.complex128)[None] if self.thermal is None else self.thermal.gram
        thermal = (self.noise[..., None] * gram)[:, None]
        return thermal if self.interference is None else thermal + self.interference.covariance()

    @lazy
    def power(self) -> Floats:
        """The signal power on each chain, (rows, K, chains)."""
        assert self.singular_values is not None
        return self.singular_values[:, None] ** 2

    @property
    def seen(self) -> Floats:
        """The band's mean of ‖row i of WᴴH‖², (rows, chains)."""
        return self.power[:, 0] if self.analysed is None else self.analysed.seen

    @lazy
    def input_power(self) -> Floats:
        """l, each ADC's input power, (rows, chains)."""
        if self.paper:
            return self.seen + 1
        return (self.power[:, 0] if self.subcarriers == 1 else self.power.mean(axis=1)) + self.background

    @lazy
    def unit_scales(self) -> Floats:
        """1/√l, which brings each chain to unit input power, (rows, chains)."""
        return self.input_power**-0.5

    def band_mean(self, figures: Floats) -> Floats:
        """The mean of figures (rows, K, ...) over the subcarriers that count in each row."""
        if self.subcarriers == 1:
            return figures[:, 0]
        return np.einsum("rk,rk...->r...", self.signals.band_weights, figures)

    def heard(self) -> Bools:
        """Whether each stream is alive on some subcarrier, in some draw, (allocations, Ns)."""
        if self.analysed is None:
            return self.over_draws(self.power[:, 0] > 0, np.any)
        by_chain = np.asarray(self.analysed.effective.any(axis=1) & (True if self.serving is None else self.serving))
        return self.over_draws(np.asarray(by_chain.any(axis=1)), np.any)

    def disturbance(self, ratio: Floats) -> Floats:
        """`own_noise` + g·l, for noise ratios g that broadcast against (rows, chains)."""
        return self.own_noise + ratio * self.input_power

    def with_weights(self, weights: Floats) -> "Problem":
        changed = object.__new__(Problem)
        changed.__dict__ = vars(self) | {"weights": weights}
        return changed

    def pick(self, index: Array | slice) -> "Problem":
        """Some of the rows, each with bits of its own."""
        return Problem(
            snr_db=self.snr_db[index],
            paper=self.paper,
            singular_values=None if self.singular_values is None else self.singular_values[index],
            analysed=None if self.analysed is None else self.analysed.pick(index),
            thermal=None if self.thermal is None else self.thermal.pick(index),
            interference=None if self.interference is None else self.interference.pick(index),
            weights=None if self.weights is None else self.weights[index],
            serving=None if self.serving is None else self.serving[index],
        )
