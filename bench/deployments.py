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
from fastba._channels.cell_free import strongest_points

from .sides import Sides, users

_ADC, _NETWORKS, _GROWING = fastba.Adc(range(9)), 40, 4
_WITH_CHAINS = fastba.Adc(range(9), chain_watts=0.043)
HARDWARE: dict[str, dict[str, Any]] = {
    "one-budget": {"total_bits": 128},
    "bit-groups": {"total_bits": 128, "bit_groups": 4},
    "budget-groups": {"total_bits": 8, "budget_groups": 4},
}


def _networks(count: int, draws: int | None = None, **network: Any) -> list[fastba.Link]:
    return [fastba.Link.uplink(fastba.cell_free_channel(draws, seed=seed, **network)) for seed in range(count)]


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


def efficiency(objective: str, snr_db: float) -> Sides:
    """`most_efficient` on beamspace uplinks, against `allocate` at the powers that it finds."""
    links = [fastba.Link.uplink(channel, combiner="dft") for channel in users(8, 64, 8)]
    settings: dict[str, Any] = {"adc": _WITH_CHAINS, "objective": objective, "snr_db": snr_db, "workers": 1}

    def ours() -> list[fastba.Allocation]:
        return [fastba.most_efficient(link, 1.6, **settings) for link in links]

    def at_those_powers() -> list[fastba.Allocation]:
        return [
            fastba.allocate(link, budget_watts=watts, **settings) for link, watts in zip(links, powers, strict=True)
        ]

    powers = [result.power_watts for result in ours()]
    for best, own in zip(ours(), at_those_powers(), strict=True):
        assert own.value / (1.6 + own.power_watts) <= best.bound * (1 + 1e-9)
    return Sides(ours, at_those_powers, len(links))


def clusters() -> Sides:
    """Clusters of 4 access points, against decoding from all of them, which no cluster can beat."""
    links = _networks(8)
    clustered = [_clustered(link) for link in links]

    def run(each: list[fastba.Link]) -> list[fastba.Allocation]:
        return [_allocate(link, total_bits=128) for link in each]

    assert all(own.value <= whole.bound for own, whole in zip(run(clustered), run(links), strict=True))
    return Sides(partial(run, clustered), partial(run, links), len(links))


def warm_start() -> Sides:
    """A slot that starts from the last one's bits with a hundredth of the work, against a full search."""
    before, innovation = users(2, 64, 8)
    settings: dict[str, Any] = {"snr_db": 10, "objective": "sum_rate", "workers": 1}
    link, bits = (
        fastba.Link.uplink(0.999 * before + 0.045 * innovation),
        fastba.allocate(fastba.Link.uplink(before), **settings).bits,
    )
    quick, full = (
        partial(fastba.allocate, link, start=bits, effort=0.01, **settings),
        partial(fastba.allocate, link, **settings),
    )
    assert quick().value > 0.998 * full().value
    return Sides(quick, full)


def _clustered(link: fastba.Link, size: int = 4) -> fastba.Link:
    """Each user is decoded from its strongest access points."""
    return fastba.Link.uplink(link.channel, serving=strongest_points(link.channel, link.chains // 4, size))


def _row(
    links: list[fastba.Link], solve: Callable[..., fastba.Allocation], rivals: list[Callable[[fastba.Link], Any]]
) -> str:
    """The share that is proven, and the medians of the gap, the time and the gain over each rival's value."""
    found: list[list[Any]] = []
    for link in links:
        start, result = time.perf_counter(), solve(link)
        seconds = time.perf_counter() - start
        found.append([result.optimal, result.gap, seconds, *(result.value / rival(link) - 1 for rival in rivals)])
    (_, gap, seconds, *gains), (proven, *_) = np.median(found, axis=0), np.mean(found, axis=0)
    return f"{proven:7.0%}{gap:8.2%}{1e3 * seconds:9.1f}" + "".join(f"{gain:+12.1%}" for gain in gains)


def _allocations() -> None:
    def value(link: fastba.Link, method: str, hardware: dict[str, Any]) -> Any:
        return _allocate(link, method=method, **hardware).value

    fronthaul, equal_power = HARDWARE["one-budget"], dict[str, Any](budget_bits=2)
    shared, cases = fronthaul | {"same_bits": True}, {"equal ADC power": (_networks(_NETWORKS), equal_power)}
    cases |= {name: (_networks(_NETWORKS), hardware) for name, hardware in HARDWARE.items()}
    cases["clusters of 4"] = [_clustered(link) for link in _networks(_NETWORKS)], fronthaul
    cases["same bits, 100 draws"] = _networks(10, 100), shared
    cases["same bits, 1,000 draws"] = _networks(3, 1000), shared
    cases["same bits, 50 draws, moving users"] = _networks(10, 50, moving_users=True), shared
    cases["400 × 40, extra noise"] = [_large_network(seed) for seed in range(3)], {"total_bits": 800}
    print(f"{'medians, on one thread':36} proven     gap       ms  vs uniform   vs greedy")
    for name, (links, hardware) in cases.items():
        methods = ("uniform", "greedy")[: 1 + (links[0].chains < 100)]
        rivals: list[Any] = [partial(value, method=method, hardware=hardware) for method in methods]
        print(f"{name:36}{_row(links, partial(_allocate, **hardware), rivals)}", flush=True)
    for name, hardware in ("equal ADC power", equal_power), ("one-budget", fronthaul):
        gains, powers = [], []
        for link in _networks(_NETWORKS):
            best = _allocate(link, **hardware)
            true, uniform = (fastba.stream_rates(link, bits, model="correlated").sum() for bits in (best.bits, 2))
            gains.append(true / uniform - 1)
            powers.append(best.power_watts / fastba.evaluate(link, 2).power_watts)
        print(f"{name} gains {np.median(gains):+.0%} under the correlated model, at {np.median(powers):.1f}× the power")


def _targets() -> None:
    def cheapest(link: fastba.Link, share: float, **options: Any) -> fastba.Allocation:
        return fastba.least_power(link, share * fastba.stream_rates(link, 3), adc=_ADC, workers=1, **options)

    def power(link: fastba.Link, share: float, **options: Any) -> Any:
        return cheapest(link, share, **options).value

    print(f"\n{'least power, at a share of the rates with 3 bits':60}  vs uniform vs diagonal")
    for name, share, options in (
        ("90%", 0.9, {}),
        ("90%, bit groups", 0.9, {"bit_groups": 4}),
        ("30%", 0.3, {}),
        ("90%, correlated model", 0.9, {"model": "correlated"}),
    ):
        rivals: list[Any] = [partial(power, share=share, **options | {"bit_groups": 64})]
        rivals += [partial(power, share=share)] * ("model" in options)
        print(f"{name:36}{_row(_networks(20), partial(cheapest, share=share, **options), rivals)}", flush=True)


def _efficiencies() -> None:
    def best(link: fastba.Link, snr_db: float, method: str = "auto") -> fastba.Allocation:
        return fastba.most_efficient(
            link, 1.6, snr_db=snr_db, adc=_WITH_CHAINS, objective="sum_rate", method=method, workers=1
        )

    def value(link: fastba.Link, snr_db: float, method: str) -> Any:
        return best(link, snr_db, method).value

    print(f"\n{'sum rate per watt, in beamspace':60}  vs uniform   vs greedy")
    links = [fastba.Link.uplink(channel, combiner="dft") for channel in users(20, 64, 8)]
    for snr_db in -10, 0, 10, 20:
        rivals: list[Any] = [partial(value, snr_db=snr_db, method=method) for method in ("uniform", "greedy")]
        print(f"{f'{snr_db} dB':36}{_row(links, partial(best, snr_db=snr_db), rivals)}", flush=True)


def main() -> None:
    fastba.compile_kernels()
    for table in _allocations, _targets, _efficiencies:
        table()


if __name__ == "__main__":
    main()
