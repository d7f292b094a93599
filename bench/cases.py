"""The benchmark cases and their targets, by `case/rival`."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from itertools import product
from typing import Any, NamedTuple

from . import calls, deployments, peers, sides
from .peers import Problem
from .sides import Sides, against

_BATCH = 16_384


class Case(NamedTuple):
    """The ratio is the rival's time over fastba's; `least` is its target, if it has one."""

    make: Callable[[], Sides]
    least: float | None = None


CASES: dict[str, Case] = {}


def _add(name: str, least: float | None, make: Callable[..., Sides], *arguments: Any, **options: Any) -> None:
    CASES[name] = Case(partial(make, *arguments, **options), least)


def _from_singular_values() -> None:
    for objective in "capacity", "mse", "kf":
        for chains, least in (8, 90), (12, 120), (32, 200):
            problem = Problem(chains, objective)
            _add(
                f"batch-{chains}-{objective}/textbook-dp",
                least,
                against,
                peers.textbook_dp,
                problem,
                count=_BATCH,
                block=2048,
            )
        _add(f"large-1024-{objective}/textbook-dp", 1500, against, peers.textbook_dp, Problem(1024, objective, 8, 4))
    _add("large-1024-equal-gains/textbook-dp", 100, against, peers.textbook_dp, Problem(1024, "kf", 8, 3.5), equal=True)
    for chains in 8, 32:
        _add(
            f"batch-{chains}-capacity/tuned-dp",
            None,
            against,
            peers.tuned_dp,
            Problem(chains),
            count=_BATCH,
            block=1024,
        )
    _add(
        "batch-8-capacity/matrix-enumeration",
        None,
        against,
        peers.matrix_enumeration,
        Problem(8),
        count=_BATCH,
        block=64,
    )
    _add("one-8-kf/gather", 35, against, peers.gather, Problem(8, "kf"))
    _add("one-32-capacity/one-8", 0.6, sides.one_call_growth, 32)
    for objective in "kf", "mse":
        _add(
            f"enumerate-12-{objective}/gather", 100, against, peers.gather, Problem(12, objective), method="exhaustive"
        )
    solvers = {"tuned-dp": peers.tuned_dp, "highs": peers.highs, "cp-sat": peers.cp_sat}
    for name, peer in solvers.items():
        if name != "cp-sat" or find_spec("ortools"):
            _add(f"one-12-capacity/{name}", None, against, peer, Problem(12))
            _add(f"large-1024-capacity/{name}", None, against, peer, Problem(1024, "capacity", 8, 4))


def _from_matrices() -> None:
    for rx, tx, count, least in (4, 4, 20_000, 6), (8, 8, 10_000, 5), (64, 32, 1000, 5):
        _add(f"matrices-{rx}x{tx}/svd", least, sides.from_matrices, count, rx, tx, 1)
    _add("matrices-64x32-all-cores/svd", 8, sides.from_matrices, 1000, 64, 32, None)
    _add("matrices-64x32-nyusim/svd", None, sides.from_matrices, 1000, 64, 32, 1, nyusim=True)
    _add("matrix-8x8/svd", 0.7, sides.from_matrices, 1, 8, 8, None)
    _add("matrix-64x32/svd", 1.5, sides.from_matrices, 1, 64, 32, None)
    _add("hybrid-batch/svd-vectors", 1.2, sides.hybrid, 200)
    _add("hybrid-one/svd-vectors", 0.3, sides.hybrid, 1)


def _coupled() -> None:
    _add("coupled-12-auto/determinants", 1000, sides.coupled, "auto", None)
    _add("coupled-12-exhaustive/determinants", 250, sides.coupled, "exhaustive", None)
    _add("wideband-64/determinants", 60, sides.wideband, 64)
    for objective in "capacity", "mse":
        _add(f"uplink-64x8-{objective}/greedy", None, sides.uplinks, "greedy", 64, 64, 8, 0, objective)
    if find_spec("pyscipopt"):
        _add("uplink-16x4-mse/scip", None, sides.uplinks, "scip", 2, 16, 4, 0, "mse")


def _deployments() -> None:
    for kind, objective in product(("bit-groups", "budget-groups"), ("capacity", "sum_rate")):
        _add(f"{kind}-{objective}/one-budget", 1 / 5, deployments.groups, kind, objective)
    _add("same-bits-1000-draws/100-draws", 1 / 15, deployments.tenfold_draws)
    for objective, snr_db in ("capacity", 0), ("sum_rate", 10):
        _add(f"efficiency-{objective}/allocate", 1 / 4, deployments.efficiency, objective, snr_db)
    _add("clusters-16x4/all-chains", None, deployments.clusters)
    _add("warm-start/full-search", 10, deployments.warm_start)


def _calls() -> None:
    """A call may take twice as long as its share of a batch, or five times if `max_gap` makes the search very short."""
    for name in calls.OPTIONS:
        _add(f"call-{name}/batch", 1 / 5 if name == "max-gap" else 1 / 2, calls.against_batch, name)


def _growth() -> None:
    _add("workers-enumerate-20/one-worker", 1.6, sides.two_workers, Problem(20, "mse"), "exhaustive", 1)
    _add("workers-batch-8/one-worker", None, sides.two_workers, Problem(8), "auto", 10**6)
    _add("workers-uplinks-64x8/one-worker", 1.6, sides.two_workers_on_uplinks, 512)
    _add("growth-10240-chains/ten-tenths", 2 / 3, sides.tenfold, sides.of_chains, 10_240)
    _add("growth-million-channels/ten-tenths", 2 / 3, sides.tenfold, sides.of_channels, 10**6)
    _add("growth-3300-subcarriers/ten-tenths", 2 / 3, sides.tenfold, sides.of_subcarriers, 3300)
    _add("start-up/bare-numba", 1 / 2, sides.start_up)


for _group in _from_singular_values, _from_matrices, _coupled, _deployments, _calls, _growth:
    _group()
