"""How often uplinks are proven at the default effort, how fast, and what the optimum gains.

python -m bench.proofs
"""

import time
from itertools import product
from typing import Any

import numpy as np

import fastba

from . import uplink_peers
from .sides import users

_DRAWS = 20
_RECEIVERS = [(64, 8, -10), (64, 8, 0), (64, 8, 10), (256, 16, 10), (1024, 16, 10)]  # antennas, users, SNR in dB


def _row(rx: int, columns: int, snr_db: float, combiner: str | None, objective: str) -> str:
    found: list[list[Any]] = []
    for channel in users(_DRAWS if rx < 1000 else 3, rx, columns):
        start, link = time.perf_counter(), fastba.Link.uplink(channel, combiner=combiner)
        best = fastba.allocate(link, snr_db=snr_db, objective=objective, workers=1)
        seconds = time.perf_counter() - start
        greedy = uplink_peers.greedy(link.combiner.conj().T @ channel[None], snr_db, objective)[0]
        others = [fastba.evaluate(link, bits, snr_db=snr_db, objective=objective).value for bits in (2, greedy)]
        true = [
            fastba.evaluate(link, bits, snr_db=snr_db, objective=objective, model="correlated").value
            for bits in (best.bits, 2)
        ]
        found.append([best.optimal, best.gap, seconds, *(best.value / others - 1), true[0] / true[1] - 1])
    proven, (_, gap, seconds, *gains) = np.mean(found, axis=0)[0], np.median(found, axis=0)
    return f"{proven:7.0%}{gap:8.2%}{1e3 * seconds:9.1f}" + "".join(f"{gain:+12.1%}" for gain in gains)


def main() -> None:
    for objective in "capacity", "mse":  # compiles, and loads the kernels
        _row(32, 2, 0, None, objective)
    print(f"{'medians, on one thread':44} proven     gap       ms  vs uniform   vs greedy  correlated")
    for (rx, columns, snr_db), combiner, objective in product(_RECEIVERS, ("dft", None), ("capacity", "mse")):
        name = f"{rx} × {columns}, {snr_db} dB, {'beamspace' if combiner else 'antennas'}, {objective}"
        print(f"{name:44}{_row(rx, columns, snr_db, combiner, objective)}", flush=True)


if __name__ == "__main__":
    main()
