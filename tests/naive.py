"""Slow, obviously right twins of the model and of every kernel. Nothing here imports fastba."""

import itertools
import math

import numpy as np
from scipy.integrate import quad

STEP_WATTS = 494e-15 * 1e9
TABLE = {0: 1.0, 1: 0.3634, 2: 0.1175, 3: 0.03454, 4: 0.009497, 5: 0.002499}
F = np.array([TABLE.get(b, math.pi * math.sqrt(3) / 2 / 4**b) for b in range(17)])
G = np.array([math.inf, *(f / (1 - f) for f in F[1:])])
STEPS = np.array([0, *(2**b for b in range(1, 17))])


def members(chains, cost, budget):
    """Every row of option indices within the budget, in lexicographic order."""
    rows = np.array(list(itertools.product(range(len(cost)), repeat=chains)))
    return rows[np.asarray(cost)[rows].sum(axis=1) <= budget * (1 + 1e-9)]


def b_set(chains, bits, budget_steps):
    bits = np.array(bits)
    return bits[members(chains, STEPS[bits], budget_steps)]


def terms(sigma, bits, snr_db, objective, rule="physical"):
    """Each chain's share of an objective, signed so that more is better; a dead stream's is 0."""
    sigma, noise = np.asarray(sigma, float), 10 ** (-snr_db / 10)
    q = sigma**2 / (noise + G[bits] * (sigma**2 + (noise if rule == "physical" else 1)))
    if objective == "mse":
        with np.errstate(divide="ignore"):
            return np.where(sigma > 0, -1 / q, 0.0)
    return q if objective == "kf" else np.log1p(q) / math.log(2)


def value(*arguments):
    return terms(*arguments).sum(axis=-1)


def knapsack(table, cost, budget):
    """The best total gain: keep every partial sum that no other beats in both cost and gain."""
    cost = np.asarray(cost, float)
    room = budget * (1 + 1e-9) - len(table) * cost.min()
    spent, gained = np.zeros(1), np.zeros(1)
    for row in table:
        spent, gained = np.add.outer(spent, cost - cost.min()).ravel(), np.add.outer(gained, row).ravel()
        order = np.lexsort((-gained, spent.round(11)))
        order = order[spent[order] <= room]
        order = order[np.r_[True, gained[order][1:] > np.maximum.accumulate(gained[order])[:-1]]]
        spent, gained = spent[order], gained[order]
    return gained[-1]


def information(channel, precoder, combiner, bits, snr_db, rule="physical"):
    """J = Aᴴ Φ⁻¹ A, without the chains that are off."""
    bits, noise = np.asarray(bits), 10 ** (-snr_db / 10)
    w = (combiner / np.linalg.norm(combiner, axis=0))[:, bits > 0]
    seen = w.conj().T @ channel
    a = seen @ precoder
    level = (abs(a) ** 2).sum(axis=1) + noise if rule == "physical" else (abs(seen) ** 2).sum(axis=1) + 1
    return a.conj().T @ np.linalg.solve(noise * w.conj().T @ w + np.diag(G[bits[bits > 0]] * level), a)


def general(channel, precoder, combiner, bits, snr_db, rule="physical", rank=None):
    """Capacity, and the MSE over `rank` live streams."""
    gains = np.linalg.eigvalsh(information(channel, precoder, combiner, bits, snr_db, rule))[::-1][:rank]
    seen = gains.min() > 1e-12 * gains.max()
    return np.log1p(gains[gains > 1e-14 * gains.max()]).sum() / math.log(2), (1 / gains).sum() if seen else math.inf


def mmsqe(weights, bits, budget_steps):
    """rev-MMSQE for consecutive resolutions, one step at a time."""
    low, high = min(bits), max(bits)
    with np.errstate(divide="ignore"):
        x = np.log2(budget_steps * np.cbrt(weights) / np.cbrt(weights).sum())
    chosen = np.clip(np.ceil(x), low, high).astype(int)
    for i in sorted((i for i in range(len(x)) if low < x[i] < chosen[i]), key=lambda i: x[i] % 1):
        if STEPS[chosen].sum() > budget_steps:
            chosen[i] -= 1
    while STEPS[chosen].sum() > budget_steps:
        harm = [
            w * (F[b - 1] - F[b]) / (STEPS[b] - STEPS[b - 1]) if b > low else math.inf
            for w, b in zip(weights, chosen, strict=True)
        ]
        chosen[np.argmin(harm)] -= 1
    return chosen


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / math.sqrt(2)


def with_singular_values(rng, sigma, rx, tx):
    u, v = (np.linalg.qr(gaussian(rng, size, len(sigma)))[0] for size in (rx, tx))
    return (u * sigma) @ v.conj().T


def clustered(rng, clusters, rx=64, tx=32, rays=10):
    """A normalised channel of clusters of rays."""
    angles = rng.uniform(-1.2, 1.2, (2, clusters, 1)) + rng.normal(0, 0.15, (2, clusters, rays))
    a, b = (np.exp(1j * np.pi * np.outer(range(n), np.sin(angle))) for n, angle in zip((rx, tx), angles, strict=True))
    h = (a * gaussian(rng, clusters * rays)) @ b.conj().T
    return h * math.sqrt(rx * tx) / np.linalg.norm(h)


SIGN = {"capacity": 1, "mse": -1, "sum_rate": 1, "min_rate": 1, "lmmse": -1}  # 1 where more is better


def hermitian(matrix):
    return matrix.conj().swapaxes(-1, -2)


def band_front_end(channel, precoder, combiner, snr_db, rule="physical"):
    """A (K, chains, Ns), the unit-norm combiner, the noise power and each ADC's input power."""
    noise, w = 10 ** (-snr_db / 10), combiner / np.linalg.norm(combiner, axis=0)
    seen = hermitian(w) @ np.reshape(channel, (-1, *np.shape(channel)[-2:]))
    a = seen @ precoder
    level = (abs(a) ** 2).sum(-1).mean(0) + noise if rule == "physical" else (abs(seen) ** 2).sum(-1).mean(0) + 1
    return a, w, noise, level


def figures(whitened, rank):
    """Every objective and each stream's rate, from Φ^(−½)·A. The MSE is over the `rank` live modes of A."""
    subcarriers, _, streams = whitened.shape
    padded = np.concatenate([whitened, np.zeros((subcarriers, streams, streams))], axis=1)
    _, values, vh = np.linalg.svd(padded, full_matrices=False)
    gains, live = values**2, np.arange(streams) < np.reshape(rank, (-1, 1))
    errors = (abs(vh) ** 2 / (1 + gains[..., None])).sum(axis=1)
    rates = -np.log2(errors).mean(axis=0)
    lost = (live & (values <= 1e-12 * values[:, :1])).any()
    return {
        "capacity": np.log1p(gains).sum(1).mean() / math.log(2),
        "mse": math.inf if lost else (1 / gains[np.broadcast_to(live, gains.shape)]).sum() / subcarriers,
        "lmmse": errors.sum(1).mean(),
        "sum_rate": rates.sum(),
        "min_rate": rates.min(),
        "rates": rates,
    }


def receiver(channel, precoder, combiner, bits, snr_db, rule="physical", ratio=G):
    """`figures` of one allocation, on one subcarrier or on a band, under the diagonal model."""
    a, w, noise, level = band_front_end(channel, precoder, combiner, snr_db, rule)
    on = np.asarray(bits) > 0
    # Φ = RᴴR, from the QR factor of its two square roots, so that 16 bits lose no digits.
    roots = np.vstack([math.sqrt(noise) * w[:, on], np.diag(np.sqrt(ratio[np.asarray(bits)[on]] * level[on]))])
    whitened = np.linalg.solve(hermitian(np.linalg.qr(roots, "r")), a[:, on])
    return figures(whitened, np.linalg.matrix_rank(a, rtol=1e-12))


def multipath(rng, rx, tx, subcarriers, paths=12):
    """A band (K, rx, tx) of mean |entry|² 1."""
    a, b = (np.exp(1j * np.pi * np.outer(range(n), rng.uniform(-1, 1, paths))) for n in (rx, tx))
    gain = gaussian(rng, paths) * np.exp(-2j * np.pi * np.outer(range(subcarriers), rng.uniform(0, 0.15, paths)))
    h = (a * gain[:, None]) @ hermitian(b)
    return h / np.sqrt((abs(h) ** 2).mean())


def uplink(rng, rx, users, subcarriers=1):
    return np.concatenate([multipath(rng, rx, 1, subcarriers) for _ in range(users)], axis=-1)


def hybrid_factors(target, chains, phase_bits=None):
    """Coordinate descent on ‖target − analog·digital‖: 30 sweeps over the analog columns."""

    def phases(wanted):
        step = 2 * np.pi / 2 ** (phase_bits or 60)
        return np.exp(1j * step * np.round(np.angle(wanted) / step))

    analog = phases(target)
    while analog.shape[1] < chains:
        analog = np.hstack([analog, phases(target - analog @ np.linalg.lstsq(analog, target)[0])])[:, :chains]
    for _ in range(30):
        digital = np.linalg.lstsq(analog, target)[0]
        for k in range(chains):
            others = np.delete(analog, k, axis=1) @ np.delete(digital, k, axis=0)
            analog[:, k] = phases((target - others) @ digital[k].conj())
    whole = analog @ np.linalg.lstsq(analog, target)[0]
    return analog / math.sqrt(len(target)), whole * math.sqrt(target.shape[1]) / np.linalg.norm(whole)


def error_correlation(first, second, rho):
    """E[e₁e₂] of two quantisers (thresholds, levels, distortion), by integrating Price's theorem."""
    (s, p, f), (t, q, g) = first, second

    def slope(angle):
        exponent = (np.subtract.outer(s, t) ** 2 + 2 * np.outer(s, t) * (1 - math.sin(angle))) / math.cos(angle) ** 2
        return np.diff(p) @ np.exp(-exponent / 2) @ np.diff(q) / (2 * math.pi * (1 - f) * (1 - g))

    return (
        math.copysign(1, rho) * quad(slope, 0, math.asin(min(abs(rho), 1)), epsabs=1e-13, epsrel=1e-13, limit=500)[0]
        - rho
    )


def by_hand(rng, rx, tx):
    """A matrix such as people write: sparse, whole-numbered, permuted, in blocks, with repeats or equal modes."""
    kind = rng.integers(7)
    h = rng.integers(-2, 4, (rx, tx)) * (rng.random((rx, tx)) < rng.choice([1.5 / max(rx, tx), 0.3, 0.6, 1]))
    if kind == 1:
        h = h * rng.choice([1, 1j, -1j, 1 + 1j], h.shape)
    elif kind == 2:  # a weighted permutation
        h = np.eye(rx, tx) * rng.integers(4, size=tx)
    elif kind == 3:  # one small block, repeated
        block = rng.integers(3, size=rng.integers(1, 4, 2))
        h = np.kron(np.eye(max(rx, tx)), block)[:rx, :tx]
    elif kind == 4:
        h = h[rng.integers(max(rx // 2, 1), size=rx)]
    elif kind == 5:  # orthogonal columns of few lengths
        h = np.fft.fft(np.eye(max(rx, tx)))[:rx, :tx] * rng.integers(3, size=tx)
    elif kind == 6:
        h = np.eye(rx, tx) * rng.integers(3, size=tx) + np.eye(rx, tx, 1) * rng.integers(3, size=tx)
    return np.array(h[rng.permutation(rx)][:, rng.permutation(tx)] if rng.integers(2) else h, complex)
