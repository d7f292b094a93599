"""The one thing that objectives and solvers are given."""

from dataclasses import dataclass
from functools import cached_property

from .._batches import plain
from .._types import Array, Floats
from .signals import Signals, Thermal


def noise_power(snr_db: Floats) -> Floats:
    return 10.0 ** (snr_db / -10.0)


@dataclass(frozen=True, eq=False)
class Problem:
    """Some *rows*, each a channel with its beamformers at one SNR. Every array starts with an axis of rows."""

    snr_db: Floats
    paper: bool  # whether the ADC input powers follow the paper's rule
    singular_values: Floats | None  # the channel's; None unless chains = streams on one subcarrier
    signals: Signals | None  # None behind ideal beamformers, where A is the diagonal of singular values
    thermal: Thermal | None  # None if every combiner is orthonormal

    @property
    def compact_snr_db(self) -> Floats:
        """The SNRs as kernels take them: one value if the rows share it, and otherwise one a row."""
        return plain(self.snr_db[:1] if self.snr_db.strides == (0,) else self.snr_db)

    def __len__(self) -> int:
        return len(self.snr_db)

    @cached_property
    def noise(self) -> Floats:
        """n, (rows,)."""
        return noise_power(self.snr_db)

    @cached_property
    def power(self) -> Floats:
        """The signal power on each chain, (rows, K, chains)."""
        if self.signals is not None:
            return self.signals.power
        assert self.singular_values is not None
        return self.singular_values[:, None] ** 2

    @cached_property
    def level(self) -> Floats:
        """l, each ADC's input power, (rows, chains)."""
        if self.paper:
            return (self.power[:, 0] if self.signals is None else self.signals.seen) + 1
        return (self.power[:, 0] if self.subcarriers == 1 else self.power.mean(axis=1)) + self.noise[:, None]

    @property
    def subcarriers(self) -> int:
        return self.power.shape[1]

    @property
    def chains(self) -> int:
        return self.power.shape[2]

    def disturbance(self, ratio: Floats) -> Floats:
        """n + g·l, the diagonal of Φ, for noise ratios g that broadcast against (rows, chains)."""
        return self.noise[:, None] + ratio * self.level

    def pick(self, index: Array | slice) -> "Problem":
        """Some of the rows."""
        return Problem(
            snr_db=self.snr_db[index],
            paper=self.paper,
            singular_values=None if self.singular_values is None else self.singular_values[index],
            signals=None if self.signals is None else self.signals.pick(index),
            thermal=None if self.thermal is None else self.thermal.pick(index),
        )
