"""One call in each slot of a simulator: a new channel and a new link, with the same options.

python -m bench.calls
"""

import time
from functools import partial
from typing import Any

import numpy as np

import fastba

from .sides import Sides, users

_SLOTS, _ROUNDS = 32, 30
_DFT = np.fft.fft(np.eye(8), norm="ortho")
_BEAMS, _FRONTHAUL = {"combiner": "dft"}, {"adc": fastba.Adc(range(9)), "total_bits": 128}
# By name: whether the channels are cell-free, the options of their link, and those of the call.
OPTIONS: dict[str, tuple[bool, dict[str, Any], dict[str, Any]]] = {
    "plain": (False, _BEAMS, {}),
    "max-gap": (False, _BEAMS, {"max_gap": 0.01}),
    "weights": (False, _BEAMS, {"weights": np.linspace(1, 2, 8)}),
    "chains-off": (False, _BEAMS, {"adc": fastba.Adc(range(5))}),
    "interferer": (False, _BEAMS | {"interferers": users(_SLOTS + 1, 64, 8)[-1, :, :1]}, {}),
    "planar-beams": (False, {"combiner": np.kron(_DFT, _DFT)}, {}),
    "max-bits": (False, _BEAMS, {"max_bits": [4, 3] * 32}),
    "chain-watts": (False, _BEAMS, {"adc": fastba.Adc(chain_watts=0.043)}),
    "cell-free": (True, {}, _FRONTHAUL),
    "cell-free-noise": (True, {"extra_noise": np.diag(np.linspace(0.5, 2, 64))}, _FRONTHAUL),
    "cell-free-groups": (True, {}, _FRONTHAUL | {"bit_groups": 4}),
}


def _channels(name: str) -> np.ndarray:
    """Each has 64 antennas and 8 users."""
    is_cell_free = OPTIONS[name][0]
    return np.array([fastba.cell_free_channel(seed=k) for k in range(_SLOTS)]) if is_cell_free else users(_SLOTS, 64, 8)


def _call(name: str, channel: np.ndarray) -> fastba.Allocation:
    _, of_link, of_call = OPTIONS[name]
    return fastba.allocate(fastba.Link.uplink(channel, **of_link), objective="sum_rate", workers=1, **of_call)


def against_batch(name: str) -> Sides:
    """A call for each channel against one call for all, whose time is nearly all the search's."""
    channels = _channels(name)
    one_by_one, together = lambda: [_call(name, channel) for channel in channels], partial(_call, name, channels)
    np.testing.assert_array_equal([each.bits for each in one_by_one()], together().bits)
    np.testing.assert_array_less(together().gap, OPTIONS[name][2].get("max_gap", 0) + 1e-12)
    return Sides(one_by_one, together, _SLOTS)


def main() -> None:
    print(f"{'case':18}{'median time (us)':>18}{'evaluations':>13}")
    for name in OPTIONS:
        calls, best = [partial(_call, name, channel) for channel in _channels(name)], np.full(_SLOTS, np.inf)
        for slot, call in [*enumerate(calls)] * _ROUNDS:
            start, _ = time.perf_counter(), call()
            best[slot] = min(best[slot], time.perf_counter() - start)
        print(f"{name:18}{1e6 * np.median(best):18.0f}{np.median([call().work for call in calls]):13.0f}")


if __name__ == "__main__":
    main()
