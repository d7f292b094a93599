"""Rivals for coupled problems, each written without fastba. All have 1–4 bits within the power of 2 bits each."""

import numpy as np

from .peers import RATIO, Array

_BITS = np.arange(1, 5)
_EXTRA = 2 ** (_BITS - 1) - 1  # each resolution's power beyond that of 1 bit, in units of that


def _precisions(effective: Array, snr_db: float) -> Array:
    """1/(n + g·l), (chains, resolutions), behind an orthonormal combiner."""
    noise = 10 ** (-snr_db / 10)
    return 1 / (noise + np.outer((abs(effective) ** 2).sum(axis=1) + noise, RATIO[_BITS]))


def greedy(effective: Array, snr_db: float, objective: str) -> Array:
    """Take the upgrade that gains most for its power, again and again, with rank-one updates. It proves nothing."""
    precision, (chains, users) = _precisions(effective, snr_db), effective.shape
    options, room = np.zeros(chains, int), chains
    prior = np.eye(users) * (objective == "capacity")
    inverse = np.linalg.inv(prior + effective.conj().T * precision[:, 0] @ effective)
    while True:
        added, cost = precision - precision[range(chains), options, None], _EXTRA - _EXTRA[options, None]
        seen = effective @ inverse
        leverage = (seen * effective.conj()).sum(axis=1, keepdims=True).real
        pivot = 1 + added.clip(0) * leverage
        gain = np.log(pivot) if objective == "capacity" else added * (abs(seen) ** 2).sum(axis=1, keepdims=True) / pivot
        worth = np.where((cost > 0) & (cost <= room), gain / cost.clip(1), 0)
        if not worth.any():
            return _BITS[options]
        i, j = divmod(worth.argmax(), len(_BITS))
        inverse -= np.outer(seen[i].conj(), seen[i]) * (added[i, j] / pivot[i, j])
        options[i], room = j, room - cost[i, j]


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
