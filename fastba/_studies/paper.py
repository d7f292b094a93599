"""The experiments behind the paper's four figures."""

from functools import partial

import numpy as np

from .._channels.nyusim import nyusim_channel
from .._model.link import as_receiver
from .._model.spectrum import normalize
from .._types import Complexes
from .sweep import Sweep, is_usable, sweep

CURVES = ("1-bit", "2-bit", "exhaustive", "unquantized", "kf", "mmsqe", "exact")
FIGURES = [(objective, streams) for objective in ("mse", "capacity") for streams in (8, 12)]
SNR_DB = np.arange(-30.0, 31.0, 5.0)


def usable_drops(streams: int, count: int, *, seed: np.random.SeedSequence) -> Complexes:
    """Normalised drops in the paper's set-up, drawn until `count` have `streams` usable modes."""
    rng, kept = np.random.default_rng(seed), list[Complexes]()
    while len(kept) < count:
        drops = normalize(nyusim_channel(count, seed=rng, lobes=2))
        kept.extend(drops[is_usable(as_receiver(drops, streams, borrow=True))])
    return np.array(kept[:count])


def run_figure(objective: str, streams: int, count: int, seed: int, hybrid: bool, progress: bool) -> Sweep:
    return sweep(
        partial(usable_drops, streams),
        SNR_DB,
        streams=streams,
        objective=objective,
        curves=CURVES,
        count=count,
        seed=seed,
        hybrid=hybrid,
        adc_input="paper",
        progress=progress,
    )
