"""Bits behind any beamformers: per-chain tables wherever the objective separates, a search elsewhere."""

import numpy as np

from .._kernels.tables import silence_weakest
from .._model.adc import noise_ratio
from .._model.budget import Budget
from .._model.front_end import FrontEnd
from .._model.linear import squared_rows
from .._types import Bools, Floats, Ints
from . import knapsack
from .baselines import Mmsqe, uniform_bits
from .coupled import plan_coupled
from .exhaustive import plan_exhaustive
from .ideal import most_on
from .schedule import Turn, over_rows, worth_sharing


def separates(front: FrontEnd, objective: str) -> Bools:
    """For each row, whether the objective is a sum over chains."""
    if objective == "capacity":
        return front.uncoupled
    return front.uncoupled | (front.rank == front.signal.shape[1]) | (objective == "kf")


def chain_tables(power: Floats, level: Floats, noise: Floats, ratio: Floats, objective: str) -> Floats:
    """(rows, chains, options) gains of chains that each carry one stream of this power."""
    if objective == "mse":
        weight = np.divide(level, power, out=np.zeros_like(level), where=power > 0)[..., None]
        with np.errstate(invalid="ignore"):
            return np.where(weight > 0, -weight * (ratio - ratio.min()), 0.0)
    q = power[..., None] / (noise[:, None, None] + ratio * level[..., None])
    return q if objective == "kf" else np.log1p(q)


def stream_power(front: FrontEnd, objective: str) -> Floats:
    """For separable capacity or MSE, the signal power that each chain stands for.

    With A of full row rank the MSE is a constant plus Σ g·l·‖column i of A⁺‖², so it is 1/‖column‖².
    """
    if objective == "capacity" or front.uncoupled.all():
        return front.signal.copy()
    inverse = np.divide(1, front.values, out=np.zeros_like(front.values), where=front.values > 0)
    columns = squared_rows(front.basis * inverse[:, None])
    return np.divide(1, columns, out=front.signal.copy(), where=~front.uncoupled[:, None])


def _from_tables(
    power: Floats, level: Floats, noise: Floats, budget: Budget, objective: str, method: str, workers: int | None
) -> Ints:
    costs, ratio = budget.costs, noise_ratio(budget.distortion)
    if objective == "mse" and most_on(budget) < costs.chains:
        power = np.sqrt(power)
        silence_weakest(power, most_on(budget))
        power *= power
    tables, out = chain_tables(power, level, noise, ratio, objective), np.zeros(power.shape, np.int64)
    options = tuple(range(len(ratio)))
    search = plan_exhaustive(costs) if method == "exhaustive" else None

    def task(start: int, end: int, turn: Turn) -> None:
        if search is None:
            knapsack.solve_tables(tables[start:end], costs, options, out[start:end], turn.stop)
        else:
            out[start:end] = search(knapsack.padded(tables[start:end]), turn)

    seconds = search.seconds if search else knapsack.row_seconds(costs, knapsack.graph(costs, options, False))
    over_rows(task, len(out), costs.chains, workers, seconds, search is not None and worth_sharing(seconds))
    return out


def _options(
    front: FrontEnd, noise: Floats, budget: Budget, objective: str, method: str, workers: int | None
) -> tuple[Ints, Bools]:
    """Options in cost order, for capacity or MSE, and whether they are proven best."""
    separable = separates(front, objective)
    if objective == "capacity" and not separable.any():
        return plan_coupled(budget, objective, method == "exhaustive")(front, noise, workers)
    options, proven = np.full(front.signal.shape, -1), np.ones(len(noise), bool)
    finite = front.uncoupled | (front.rank <= most_on(budget)) | (objective == "capacity")
    if (rows := separable & finite).any():
        part = front.pick(rows)
        power, level = stream_power(part, objective), part.level(noise[rows])
        options[rows] = _from_tables(power, level, noise[rows], budget, objective, method, workers)
    options[front.rank == 0] = 0
    coupled = ~separable & finite & (front.rank > 0)
    kinds = front.rank * (objective == "mse")
    for kind in set(kinds[coupled].tolist()):
        rows, search = coupled & (kinds == kind), plan_coupled(budget, objective, method == "exhaustive")
        options[rows], proven[rows] = search(front if rows.all() else front.pick(rows), noise[rows], workers)
    if (rows := options[:, 0] < 0).any():  # every allocation has an infinite MSE, so take most capacity
        options[rows], _ = _options(front.pick(rows), noise[rows], budget, "capacity", method, workers)
    return options, proven


def allocate_general(
    front: FrontEnd, sigma: Floats | None, noise: Floats, budget: Budget, objective: str, method: str,
    workers: int | None,
) -> tuple[Ints, Bools | bool]:  # fmt: skip
    """Bits for flat rows, and whether they are proven best. K_f needs `sigma`, the channel's."""
    if method in ("uniform", "mmsqe"):
        bits = np.full(front.signal.shape, uniform_bits(budget))
        if method == "mmsqe":
            Mmsqe(budget)(front.seen, bits)
        return bits, False
    labels = np.array(budget.bits, np.int64)
    if objective == "kf":
        assert sigma is not None
        return labels[_from_tables(sigma**2, front.level(noise), noise, budget, "kf", method, workers)], True
    options, proven = _options(front, noise, budget, objective, method, workers)
    return labels[options], proven
