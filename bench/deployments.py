"""Cell-free networks under a fronthaul budget: what each kind of hardware gains, and how fast it is found.

python -m bench.deployments
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import block_diag

import fastba

from .sides import Sides

_ADC, _NETWORKS, _GROWING = fastba.Adc(range(9)), 40, 4
HARDWARE: dict[str, dict[str, Any]] = {
    "one-budget": {"total_bits": 128},
    "bit-groups": {"total_bits": 128, "bit_groups": 4},
    "budget-groups": {"total_bits": 8, "budget_groups": 4},
}


def _networks(count: int, draws: int | None = None) -> list[fastba.Link]:
    return [fastba.Link.uplink(fastba.cell_free_channel(draws, seed=seed)) for seed in range(count)]


def _large_network(seed: int) -> fastba.Link:
    """100 access points and 40 users. Each access point has extra noise as strong as its thermal noise."""
    roots = np.random.default_rng(seed).normal(0, 0.25, (100, 4, 16)).view(complex)
    channel = fastba.cell_free_channel(access_points=100, users=40, side_m=1000, seed=seed)
    return fastba.Link.uplink(channel, extra_noise=block_diag(*roots @ roots.conj().mT))


def _allocate(link: fastba.Link, objective: str = "sum_rate", **hardware: Any) -> fastba.Allocation:
    return fastba.allocate(link, adc=_ADC, objective=objective, workers=1, **hardware)


def groups(kind: str, objective: str) -> Sides:
    """One call for each network, against the same with one budget. Nine in ten must end within a gap of 0.1%."""
    links = _networks(_NETWORKS)

    def run(name: str) -> list[fastba.Allocation]:
        return [_allocate(link, objective, **HARDWARE[name]) for link in links]

    for name in kind, "one-budget":
        assert np.mean([result.gap <= 1e-3 for result in run(name)]) >= 0.9
    return Sides(partial(run, kind), partial(run, "one-budget"), _NETWORKS)


def of_draws(draws: int, networks: int = 1) -> Callable[[], object]:
    batches = [fastba.cell_free_channel(draws, seed=seed) for seed in range(networks)]
    return lambda: [_allocate(fastba.Link.uplink(batch), total_bits=128, same_bits=True) for batch in batches]


def tenfold_draws() -> Sides:
    """1,000 draws against 100, over several networks, since an early proof can end any one search."""
    of_draws(2)()
    return Sides(of_draws(1000, _GROWING), of_draws(100, _GROWING), _GROWING)


def _row(
    links: list[fastba.Link], solve: Callable[[fastba.Link], fastba.Allocation], uniform: Callable[[fastba.Link], Any]
) -> str:
    found: list[list[Any]] = []
    for link in links:
        start, result = time.perf_counter(), solve(link)
        found.append([result.optimal, result.gap, time.perf_counter() - start, result.value / uniform(link) - 1])
    (_, gap, seconds, gain), (proven, *_) = np.median(found, axis=0), np.mean(found, axis=0)
    return f"{proven:7.0%}{gap:8.2%}{1e3 * seconds:9.1f}{gain:+12.0%}"


def _true_gain(link: fastba.Link) -> Any:
    best, uniform = (
        fastba.stream_rates(link, bits, model="correlated") for bits in (_allocate(link, total_bits=128).bits, 2)
    )
    return best.sum() / uniform.sum() - 1


def main() -> None:
    def two_bits(link: fastba.Link) -> Any:
        return fastba.evaluate(link, 2, objective="sum_rate").value.mean()

    cases = {name: (_networks(_NETWORKS), hardware) for name, hardware in HARDWARE.items()}
    cases["same bits, 100 draws"] = _networks(10, 100), {"total_bits": 128, "same_bits": True}
    cases["same bits, 1,000 draws"] = _networks(3, 1000), {"total_bits": 128, "same_bits": True}
    cases["400 × 40, extra noise"] = [_large_network(seed) for seed in range(3)], {"total_bits": 800}
    for hardware in HARDWARE.values():  # compiles, and loads the kernels
        _allocate(_networks(1)[0], **hardware)
    print(f"{'medians, on one thread':36} proven     gap       ms  vs uniform")
    for name, (links, hardware) in cases.items():
        print(f"{name:36}{_row(links, partial(_allocate, **hardware), two_bits)}", flush=True)
    for name, share, tied in (
        ("90% of 3 bits' rates", 0.9, 1),
        ("the same, bit groups", 0.9, 4),
        ("30% of 3 bits' rates", 0.3, 1),
    ):

        def cheapest(link: fastba.Link, tied: int, share: float = share) -> fastba.Allocation:
            return fastba.least_power(link, share * fastba.stream_rates(link, 3), adc=_ADC, bit_groups=tied, workers=1)

        row = _row(_networks(10), partial(cheapest, tied=tied), lambda link: cheapest(link, link.chains).value)
        print(f"{'least power, ' + name:36}{row}", flush=True)
    gain = np.median([_true_gain(link) for link in _networks(_NETWORKS)])
    print(f"one-budget gains {gain:+.0%} under the correlated model")


if __name__ == "__main__":
    main()
