"""The experiments behind the paper's four figures."""

import numpy as np

from .._channels.nyusim import nyusim_channel
from .._model.link import as_receiver
from .._model.links.spectrum import normalize
from .._types import Complexes
from .sweep import sweep
from .sweep_result import Sweep
from .sweep_sources import is_usable

CURVES = ("1-bit", "2-bit", "exhaustive", "unquantized", "kf", "mmsqe", "exact")
STREAMS, OBJECTIVES = (8, 12), ("mse", "capacity")
_MOST_KEPT = 4000  # drops, at 32 kB each
SNR_DB = np.arange(-30.0, 31.0, 5.0)


def _usable_drops(streams: int, count: int, seed: np.random.SeedSequence) -> Complexes:
    """Normalised drops in the paper's set-up, drawn until `count` have `streams` usable modes."""
    rng, kept = np.random.default_rng(seed), list[Complexes]()
    while len(kept) < count:  # the drops do not depend on how many are drawn at a time
        drops = normalize(nyusim_channel(count - len(kept) + 1, seed=rng, lobes=2))
        kept.extend(drops[is_usable(as_receiver(drops, streams, borrow=True))])
    return np.array(kept[:count])


class Experiment:
    """The sweeps at one number of streams. The objectives share their drops, unless those are too many to keep."""

    def __init__(self, streams: int, count: int, seed: int, hybrid: bool) -> None:
        self._streams, self._count, self._seed, self._hybrid = streams, count, seed, hybrid
        self._kept: dict[tuple[int, ...], Complexes] = {}

    def _drops(self, count: int, *, seed: np.random.SeedSequence) -> Complexes:
        if seed.spawn_key in self._kept:
            return self._kept[seed.spawn_key]
        drops = _usable_drops(self._streams, count, seed)
        if self._count <= _MOST_KEPT:
            self._kept[seed.spawn_key] = drops
        return drops

    def run(self, objective: str) -> Sweep:
        return sweep(
            self._drops,
            SNR_DB,
            streams=self._streams,
            objective=objective,
            curves=CURVES,
            count=self._count,
            seed=self._seed,
            hybrid=self._hybrid,
            adc_input="paper",
            progress=True,
        )
