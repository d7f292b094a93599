"""Rivals for coupled problems, each written without fastba. All have 1–4 bits within the power of 2 bits each."""

import numba
import numpy as np

from .peers import RATIO, Array

_BITS = np.arange(1, 5)
_EXTRA = 2 ** (_BITS - 1) - 1  # each resolution's power beyond that of 1 bit, in units of that


def _precisions(effective: Array, snr_db: float) -> Array:
    """1/(n + g·l), (..., chains, resolutions), behind an orthonormal combiner."""
    noise = 10 ** (-snr_db / 10)
    return 1 / (noise + ((abs(effective) ** 2).sum(axis=-1, keepdims=True) + noise) * RATIO[_BITS])


@numba.njit(fastmath=True, error_model="numpy")
def _upgrade_greedily(effective: Array, seen: Array, precision: Array, for_capacity: bool, options: Array) -> None:
    """`effective` is Aᵀ and `seen` is (A·M⁻¹)ᵀ, so that the inner loops run along the chains."""
    users, chains = effective.shape
    leverage, spread, overlap, remaining = np.empty(chains), np.empty(chains), np.empty(chains, np.complex128), chains
    for chain in range(chains):
        leverage[chain] = (seen[:, chain] * effective[:, chain].conj()).sum().real
    while True:
        spread[:] = 0.0
        for user in range(0 if for_capacity else users):
            for chain in range(chains):
                spread[chain] += seen[user, chain].real ** 2 + seen[user, chain].imag ** 2
        best, raised, to = 0.0, -1, 0
        for chain in range(chains):
            for option in range(options[chain] + 1, len(_EXTRA)):
                cost = _EXTRA[option] - _EXTRA[options[chain]]
                added = precision[chain, option] - precision[chain, options[chain]]
                lift = added * leverage[chain]
                gain = lift if for_capacity else added * spread[chain] / (1 + lift)
                if (
                    cost <= remaining and gain > best * cost
                ):  # ln(1 + lift) is below lift, so most logarithms are spared
                    worth = (np.log1p(lift) if for_capacity else gain) / cost
                    if worth > best:
                        best, raised, to = worth, chain, option
        if raised < 0:
            return
        added = precision[raised, to] - precision[raised, options[raised]]
        factor, overlap[:] = added / (1 + added * leverage[raised]), 0.0
        for user in range(users):
            entry = effective[user, raised].conjugate()
            for chain in range(chains):
                overlap[chain] += seen[user, chain] * entry
        for user in range(users):
            entry = seen[user, raised] * factor
            for chain in range(chains):
                seen[user, chain] -= overlap[chain] * entry
        for chain in range(chains):
            leverage[chain] -= factor * (overlap[chain].real ** 2 + overlap[chain].imag ** 2)
        remaining, options[raised] = remaining - (_EXTRA[to] - _EXTRA[options[raised]]), to


def greedy(effective: Array, snr_db: float, objective: str) -> Array:
    """Take the upgrade that gains most for its power, again and again, with rank-one updates. It proves nothing.

    `effective` is a batch, (count, chains, users).
    """
    precision, for_capacity = _precisions(effective, snr_db), objective == "capacity"
    information = np.eye(effective.shape[-1]) * for_capacity + (effective.conj() * precision[..., :1]).mT @ effective
    columns, seen = effective.mT.copy(), (effective @ np.linalg.inv(information)).mT.copy()
    options = np.zeros(effective.shape[:-1], np.int64)
    for row in range(len(effective)):
        _upgrade_greedily(columns[row], seen[row], precision[row], for_capacity, options[row])
    return _BITS[options]


def scip(effective: Array, snr_db: float) -> Array:
    """The least MSE as a mixed-integer second-order cone programme, on one thread and with no gap.

    tr J⁻¹ is the least Σ‖y_i‖²/w_i over the estimators Y with YᴴA = I.
    """
    from pyscipopt import Model, quicksum

    precision, (chains, users) = _precisions(effective, snr_db), effective.shape
    real_form, model = np.block([[effective.real, -effective.imag], [effective.imag, effective.real]]), Model()
    model.hideOutput()
    picks = [[model.addVar(vtype="B") for _ in _BITS] for _ in range(chains)]
    estimator = [[model.addVar(lb=None) for _ in range(users)] for _ in range(2 * chains)]
    errors = [model.addVar() for _ in range(chains)]
    for i, own in enumerate(picks):
        weight = model.addVar()
        model.addCons(quicksum(own) == 1)
        model.addCons(weight == quicksum(w * pick for w, pick in zip(precision[i], own, strict=True)))
        model.addCons(quicksum(y * y for y in estimator[i] + estimator[chains + i]) <= errors[i] * weight)
    for row, user in np.ndindex(2 * users, users):
        model.addCons(
            quicksum(a * y[user] for a, y in zip(real_form[:, row], estimator, strict=True)) == int(row == user)
        )
    model.addCons(quicksum(int(c) * pick for own in picks for c, pick in zip(_EXTRA, own, strict=True)) <= chains)
    model.setObjective(quicksum(errors))
    model.optimize()
    return _BITS[np.argmax([[model.getVal(pick) for pick in own] for own in picks], axis=1)]


def capacities(effective: Array, combiner: Array, bits: Array) -> Array:
    """The band's capacity at 0 dB for each row of bits, from batched determinants. `effective` is (K, chains, Ns)."""
    noise = combiner.conj().T @ combiner
    received = noise + effective @ effective.conj().mT
    quantisation = np.einsum("mi,ij->mij", RATIO[bits], np.diag(received.mean(axis=0).diagonal().real))
    with_signal = np.mean([np.linalg.slogdet(matrix + quantisation).logabsdet for matrix in received], axis=0)
    return (with_signal - np.linalg.slogdet(noise + quantisation).logabsdet) / np.log(2)
