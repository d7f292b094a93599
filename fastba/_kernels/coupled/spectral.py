"""A concave function above the score that knows how few eigenvalues a few high-resolution chains can lift.

The relaxation lets every chain take a share of a high-resolution ADC, which spreads precision over all the streams.
This bound charges for that. Leave out any noise that chains share, which can only raise the score. Let M₀ = L·Lᴴ be
prior + J with each chain at its cheapest allowed option, zᵢ = aᵢ·L⁻ᴴ, and δᵢ the precision that chain i has above that
option. Then prior + J = L·K·Lᴴ with K = I + Σ δᵢ·zᵢᴴzᵢ.

Take a concave h with h(1) = 0, and a *threshold* τ ≥ 1. Split h(λ) = ψ(λ) + S(λ − 1), where ψ has the curvature of h
below τ and is flat above it, and S has the rest: it is concave, with S(0) = 0. The eigenvalues of K − I majorise the
numbers δᵢ·‖zᵢ‖² (Schur and Horn), and so

    tr h(K)  ≤  tr ψ(K) + Σ S(δᵢ·‖zᵢ‖²).

The first term is concave in the precisions, so its tangents bound it. The second is a *bonus* for each option of each
chain, which goes into the tangent's knapsack as it is. τ = ∞ is the plain relaxation, and τ = 1 is Hadamard's bound.

- Capacity is ln det M₀ + tr h(K) with h = ln. The sum rate is at most that, and the least rate at most its mean.
- An error is tr Q·K⁻¹, with Q = L⁻¹·diag(importance)·L⁻ᴴ. Take a *cap* θ, and split Q into Q₊ = (Q − θ)₊ and
  Q − Q₊ ⪯ θ·I. As I − K⁻¹ ⪰ 0, the error is at least tr Q₊·K⁻¹ + tr (Q − Q₊) − θ·tr h(K), with h = 1 − 1/λ, and
  the first term is convex. θ = 0 is the plain relaxation. Otherwise no chain is credited with removing more than θ
  of the part Q − Q₊, however high its resolution.

On a band this holds for each subcarrier. The function is in the objective's own terms: nats, or minus the error.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._types import Complexes, Floats
from ..linalg.cholesky import invert_factor
from ..runtime.arithmetic import EPS
from ..runtime.jit import allocating, helper
from ..runtime.simd import scratch, zeros
from .incumbent import Search
from .relaxation import LOWEST, POINT, Node
from .scoring import GRADIENT, INVERSE_ERROR, KNOWN_TO_ERROR, LEAST_RATE, LEVERAGE, NOISE_LEVERAGE, NOTES, Design

# Entries of `Spectral.figures`. The first two are chosen at the root, and the next three are what whitening finds.
THRESHOLD, CAP, _CONSTANT, _ROUNDING, SIZE, WHITENING_WORK, STEP_WORK, CURVATURE = range(8)
# The function's gradient nearly vanishes at its peak, so steps are sized by that of the score, which takes this row.
PLAIN_GRADIENT = NOISE_LEVERAGE


class SpectralPlan(NamedTuple):
    whitening_work: float  # in seconds, as `State` counts them
    step_work: float
    to_beat: Floats  # (rows, 2): at the root this bound must get below a·(the best score) + b


class Spectral(NamedTuple):
    """The whitened problem of the current node."""

    figures: Floats
    to_beat: Floats
    whitened: Complexes  # z, (K, chains, streams); for an error, in the eigenvectors of Q
    weights: Floats  # (K, streams): for an error, the eigenvalues of Q; for a rate, the subcarrier's weight
    base: Floats  # the precisions of M₀
    start: Floats  # the point at which the node was entered
    bonus: Floats  # [option, chain]


@allocating
def make_spectral(design: Design, search: Search, subcarriers: int, plan: SpectralPlan, row: int) -> Spectral:
    (options, width), chains = search.precision.shape, search.choices.shape[1]
    streams, floats = len(design.importance) // len(design.priors), zeros(options + 3, width)
    figures, whitened = floats[options], np.empty((subcarriers, chains, streams), np.complex128)
    figures[WHITENING_WORK], figures[STEP_WORK], figures[CURVATURE] = plan.whitening_work, plan.step_work, 2.0
    base, start, weights = floats[options + 1], floats[options + 2], scratch(subcarriers, streams)
    return Spectral(figures, plan.to_beat[row], whitened, weights, base, start, floats[:options])


@helper
def _split_part(excess: float, threshold: float, is_error: bool) -> tuple[float, float]:
    """ψ(1 + excess) and S(excess)."""
    below = excess if excess < threshold - 1.0 else threshold - 1.0
    if is_error:
        linear = below / (threshold * threshold)
        return below / (1.0 + below) - linear, linear + (excess - below) / ((1.0 + below) * (1.0 + excess))
    return math.log1p(below) - below / threshold, below / threshold + math.log1p((excess - below) / (1.0 + below))


@helper
def _read_subcarrier(design: Design, k: int, matrix: Complexes, prior: Floats, importance: Floats) -> float:
    """Copy one subcarrier out of the lanes. Returns the most that a nat of its capacity can add to a rate's score."""
    (chains, streams), group, lane = matrix.shape, k // design.stride, k % design.stride
    most, inverse_sum, heard = 0.0, 0.0, len(design.signal) // (2 * len(design.priors))
    for stream in range(streams):
        row, column = group * heard + heard - streams + stream, len(design.notes) // NOTES - streams + stream
        for chain in range(chains):
            entry = chain * design.stride + lane
            matrix[chain, stream] = complex(design.signal[2 * row, entry], design.signal[2 * row + 1, entry])
        prior[stream] = design.priors[group, column * design.stride + lane]
        importance[stream] = weight = design.importance[group * streams + stream, lane]
        most, inverse_sum = weight if weight > most else most, inverse_sum + 1.0 / weight
    return 1.0 / inverse_sum if design.criterion == LEAST_RATE else most


@allocating
def _gram(matrix: Complexes, weights: Floats) -> Complexes:
    """Xᴴ·diag(weights)·X."""
    adjoint = np.empty((matrix.shape[1], len(matrix)), np.complex128)
    for row in range(len(matrix)):
        for column in range(matrix.shape[1]):
            adjoint[column, row] = matrix[row, column].conjugate() * weights[row]
    return np.dot(adjoint, matrix)


@helper
def _squared_norm(vector: Complexes) -> float:
    squares = 0.0
    for entry in vector:
        squares += entry.real * entry.real + entry.imag * entry.imag
    return squares


@helper
def _copy(source: Complexes, target: Complexes) -> None:
    for row in range(len(source)):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]


@allocating
def whiten(design: Design, node: Node, spectral: Spectral) -> bool:
    """Take the node's cheapest options as the base. Returns False if M₀ is too near to singular."""
    _, chains, streams = spectral.whitened.shape
    figures = spectral.figures
    is_error = design.criterion >= INVERSE_ERROR
    matrix, transform = np.empty((chains, streams), np.complex128), np.empty((streams, streams), np.complex128)
    prior, importance, excess = np.empty(streams), np.empty(streams), np.empty(streams)
    for chain in range(chains):
        spectral.base[chain] = node.rows[LOWEST, chain]
    figures[_CONSTANT], figures[_ROUNDING], figures[SIZE] = 0.0, 0.0, 0.0
    for k in range(len(spectral.whitened)):
        weight = _read_subcarrier(design, k, matrix, prior, importance)
        gram, condition, shift = _gram(matrix, spectral.base), 0.0, 0.0 if is_error else 1.0
        for stream in range(streams):
            gram[stream, stream] += prior[stream] - shift
        inverse = np.zeros((streams, streams), np.complex128)
        if not invert_factor(gram, shift, inverse, excess):
            return False
        for row in range(streams):  # the transform is L⁻ᴴ
            for column in range(streams):
                transform[row, column] = inverse[column, row].conjugate()
            condition += (gram[row, row].real + shift) * _squared_norm(transform[row])
        if not condition < 1e11:
            return False
        values = importance
        if is_error:
            values, vectors = np.linalg.eigh(_gram(transform, importance))
            _copy(np.dot(transform, vectors), transform)
        for stream in range(streams):
            spectral.weights[k, stream] = values[stream] if is_error else weight
            figures[_CONSTANT] += 0.0 if is_error else weight * math.log1p(excess[stream])
            figures[SIZE] += abs(spectral.weights[k, stream])
        _copy(np.dot(matrix, transform), spectral.whitened[k])
        figures[_ROUNDING] = condition if condition > figures[_ROUNDING] else figures[_ROUNDING]
    return True


@helper
def _factor(spectral: Spectral, k: int, is_error: bool) -> float:
    """What multiplies tr h(K) on one subcarrier. No more of the cap is needed than Q's largest eigenvalue."""
    largest = spectral.weights[k, spectral.weights.shape[1] - 1]
    return spectral.figures[CAP] if is_error and spectral.figures[CAP] < largest else largest


@helper
def set_bonus(design: Design, search: Search, spectral: Spectral) -> None:
    bonus, is_error = spectral.bonus, design.criterion >= INVERSE_ERROR
    for k in range(len(spectral.whitened)):
        for chain in range(spectral.whitened.shape[1]):
            norm2 = _squared_norm(spectral.whitened[k, chain])
            for option in range(len(bonus)):
                added, gain = search.precision[option, chain] - spectral.base[chain], 0.0
                if added > 0.0:
                    gain = (
                        _factor(spectral, k, is_error)
                        * _split_part(added * norm2, spectral.figures[THRESHOLD], is_error)[1]
                    )
                bonus[option, chain] = bonus[option, chain] + gain if k else gain


@allocating
def _add_subcarrier(spectral: Spectral, k: int, added: Floats, is_error: bool, slopes: Floats) -> tuple[float, float]:
    """Add to the slopes. Returns the concave part's value, and K's largest eigenvalue."""
    z = spectral.whitened[k]
    weights = spectral.weights[k]
    threshold = spectral.figures[THRESHOLD]
    factor = _factor(spectral, k, is_error)
    (chains, streams), value = z.shape, 0.0
    excess, vectors = np.linalg.eigh(_gram(z, added))
    rotated, inverse, slope = np.dot(z, vectors), np.empty(streams), np.empty(streams)
    for mode in range(streams):
        lifted = excess[mode] if excess[mode] > 0.0 else 0.0
        inverse[mode], value = 1.0 / (1.0 + lifted), value + factor * _split_part(lifted, threshold, is_error)[0]
        rise = inverse[mode] ** 2 - threshold**-2 if is_error else inverse[mode] - 1.0 / threshold
        slope[mode] = factor * rise if rise > 0.0 else 0.0
    for chain in range(chains):
        for mode in range(streams):
            square = rotated[chain, mode].real ** 2 + rotated[chain, mode].imag ** 2
            slopes[GRADIENT, chain] += square * slope[mode]
            slopes[PLAIN_GRADIENT, chain] += square * factor * inverse[mode] * (inverse[mode] if is_error else 1.0)
            slopes[LEVERAGE, chain] += square * inverse[mode] / len(spectral.whitened)
    if is_error:
        heavy = np.empty((streams, streams), np.complex128)  # Λ⁻¹·Vᴴ·√Q₊
        for stream in range(streams):
            above = weights[stream] - factor if weights[stream] > factor else 0.0
            value -= weights[stream] - above
            for mode in range(streams):
                heavy[mode, stream] = vectors[stream, mode].conjugate() * (inverse[mode] * math.sqrt(above))
                value -= above * inverse[mode] * (vectors[stream, mode].real ** 2 + vectors[stream, mode].imag ** 2)
        seen = np.dot(rotated, heavy)
        for chain in range(chains):
            slopes[GRADIENT, chain] += _squared_norm(seen[chain])
            slopes[PLAIN_GRADIENT, chain] += _squared_norm(seen[chain])
    return value, 1.0 / inverse[streams - 1]


@allocating
def evaluate_spectral(design: Design, search: Search, node: Node, spectral: Spectral) -> tuple[float, float]:
    """The concave part at the node's point, and its relative rounding. It writes the design's first slopes.

    Cholesky factors and eigenvalues are right to eps times a condition number, relative to the weights.
    """
    figures, is_error, chains = spectral.figures, design.criterion >= INVERSE_ERROR, spectral.whitened.shape[1]
    value, largest, added = figures[_CONSTANT], 1.0, search.point
    for chain in range(chains):
        design.slopes[GRADIENT, chain] = design.slopes[LEVERAGE, chain] = design.slopes[PLAIN_GRADIENT, chain] = 0.0
        added[chain] = node.rows[POINT, chain] - spectral.base[chain]
    for k in range(len(spectral.whitened)):
        if (
            figures[THRESHOLD] == 1.0
            and _factor(spectral, k, is_error) == spectral.weights[k, spectral.weights.shape[1] - 1]
        ):
            for stream in range(spectral.weights.shape[1] if is_error else 0):  # ψ and Q₊ vanish
                value -= spectral.weights[k, stream]
            continue
        part, top = _add_subcarrier(spectral, k, added, is_error, design.slopes)
        value, largest = value + part, top if top > largest else largest
    return value, 64.0 * EPS * (figures[_ROUNDING] + largest + chains)


@helper
def _error_offset(design: Design) -> tuple[float, float]:
    """(a, b) such that the score of an error is a/error − b."""
    if design.criterion != KNOWN_TO_ERROR:
        return 1.0, 0.0
    total = 0.0
    for row in range(len(design.importance)):
        for lane in range(design.stride):
            total += design.importance[row, lane]
    return total, 1.0


@helper
def to_score(design: Design, value: float) -> float:
    if design.criterion < INVERSE_ERROR or value == -np.inf:
        return value
    total, offset = _error_offset(design)
    return total / -value * (1.0 + 8.0 * EPS) - offset if value < 0.0 else np.inf


@helper
def from_score(design: Design, score: float) -> float:
    total, offset = _error_offset(design)
    return score if design.criterion < INVERSE_ERROR else -total / (score + offset) * (1.0 + 8.0 * EPS)
