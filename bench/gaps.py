"""The gaps to expect at the default effort, over converters, users, SNR and objective.

python -m bench.gaps
"""

from itertools import product

import numpy as np

import fastba

from .sides import users

_DRAWS, _ANTENNAS = 5, 64
_CONVERTERS = {
    "1–4 bits": ((1, 2, 3, 4), 2),
    "1 or 8 bits": ((1, 8), 5),
    "Off or 8 bits": ((0, 8), 5),
}  # and the budget
_OBJECTIVES = "capacity", "sum_rate", "min_rate", "lmmse", "mse"


def main() -> None:
    print(f"{'median gaps':32}" + "".join(f"{objective:>10}" for objective in _OBJECTIVES))
    for (name, (bits, budget_bits)), (count, snr_db) in product(_CONVERTERS.items(), [(4, 20), (16, 0), (16, 20)]):
        link, adc = fastba.Link.uplink(users(_DRAWS, _ANTENNAS, count)), fastba.Adc(bits)
        results = (
            fastba.allocate(link, snr_db=snr_db, adc=adc, budget_bits=budget_bits, objective=objective)
            for objective in _OBJECTIVES
        )
        gaps = (np.where(np.isfinite(result.value), result.gap, np.nan) for result in results)
        print(f"{f'{name}, {count} users, {snr_db} dB':32}" + "".join(f"{np.median(gap):10.2%}" for gap in gaps))


if __name__ == "__main__":
    main()
