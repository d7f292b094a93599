"""The gaps to expect at the default effort, over converters, users, SNR and objective.

Beside each open gap stands the mean lead of the bits over those of simulated annealing that is given the same time.

python -m bench.gaps
"""

import time
from itertools import product

import numpy as np

import fastba

from .annealer import anneal
from .peers import Array
from .sides import users

_DRAWS, _ANTENNAS, _TIMED_STEPS = 8, 64, 10_000
# The resolutions, and the budget as the power of so many bits on every chain.
_CONVERTERS = {"1–4 bits": ((1, 2, 3, 4), 2), "1 or 8 bits": ((1, 8), 5), "Off or 8 bits": ((0, 8), 5)}
_OBJECTIVES = "capacity", "sum_rate", "min_rate", "lmmse", "mse"


def race(channel: Array, bits: tuple[int, ...], budget_bits: int, snr_db: float, objective: str) -> tuple[float, float]:
    """fastba's gap, and its relative lead over the annealer. Both are NaN if the MSE is infinite."""
    link, adc, start = fastba.Link.uplink(channel), fastba.Adc(bits), time.perf_counter()
    ours = fastba.allocate(link, snr_db=snr_db, adc=adc, budget_bits=budget_bits, objective=objective, workers=1)
    end = time.perf_counter()
    if np.isinf(ours.value):
        return np.nan, np.nan
    anneal(channel, bits, budget_bits, snr_db, objective, _TIMED_STEPS)
    steps = int(_TIMED_STEPS * (end - start) / (time.perf_counter() - end))
    found = anneal(channel, bits, budget_bits, snr_db, objective, steps)
    theirs, sign = (
        fastba.evaluate(link, found, snr_db=snr_db, objective=objective).value,
        -1 if "mse" in objective else 1,
    )
    assert sign * theirs <= sign * ours.bound * (1 + sign * 1e-9), "the annealer beats the bound"
    return float(ours.gap), float((ours.value / theirs) ** sign - 1)


def main() -> None:
    fastba.compile_kernels()
    anneal(users(1, 4, 2)[0], (1, 2), 2, 0.0, "capacity", 1)
    print(f"{'median gap (mean lead)':32}" + "".join(f"{objective:>19}" for objective in _OBJECTIVES))
    for (name, converter), (count, snr_db) in product(_CONVERTERS.items(), [(4, 20.0), (16, 0.0), (16, 20.0)]):
        cells = []
        for objective in _OBJECTIVES:
            found = np.array([race(h, *converter, snr_db, objective) for h in users(_DRAWS, _ANTENNAS, count)])
            cells.append(f"{np.median(found[:, 0]):.2%} ({found[:, 1].mean():+.1%})")
        print(f"{f'{name}, {count} users, {snr_db:g} dB':32}" + "".join(f"{cell:>19}" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
