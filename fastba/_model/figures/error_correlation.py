"""The correlation of two quantisers' errors, for real unit Gaussians of correlation ρ.

Write Q(x)/(1 − f) = x + e. For ρ > 0 the two inputs are z + σ·n₁ and z + σ·n₂, where z has variance ρ and
σ² = 1 − ρ. So E[e₁e₂] = E[u₁(z)·u₂(z)], where u is the error smoothed by a Gaussian of width σ. Each threshold
touches only the quadrature points within a few σ of it, so the cost does not grow as ρ nears 1, and nothing
cancels at 16 bits. The result is odd in ρ; at one bit it is the arcsine law.

It is tabulated against the angle arccos ρ, in pieces that halve towards 0, and each piece is built when first needed.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ..._batches import plain
from ..._kernels.linalg.chebyshev import evaluate_series
from ..._types import Floats, Ints
from ..quantizer import Quantizer, design_quantizer

_DEGREE = 10  # of each piece; the interpolation error is then below 1e-7 of the distortions
_REACH = 8.0  # standard deviations, beyond which a Gaussian is neglected
_LEAST_ANGLE = 1e-12
_NODES, _WEIGHTS = legendre.leggauss(8)


def _quadrature(thresholds: Floats, spread: float, blur: float) -> tuple[Floats, Floats]:
    """Points above 0, and weights for the mean of an even function of z. Panels are narrow only near thresholds."""
    end, width = _REACH * spread, 2 * blur
    near = np.unique(np.unique(np.floor(thresholds / width))[:, None] + np.arange(-4, 6)) * width
    edges = np.unique(np.concatenate([np.linspace(0, end, 12), near[(near > 0) & (near < end)]]))
    half = np.diff(edges)[:, None] / 2
    points = (edges[:-1, None] + half * (1 + _NODES)).ravel()
    return points, (half * _WEIGHTS).ravel() * np.exp(-0.5 * (points / spread) ** 2) * math.sqrt(2 / math.pi) / spread


def _staircase(quantizer: Quantizer, blur: float) -> tuple[Floats, Floats]:
    """The thresholds and the levels of the quantiser, or of a shorter staircase that is the same once smoothed.

    Where many thresholds share a stretch of one σ, eight steps with the same first eight moments stand for them.
    """
    stretch, place = np.divmod(quantizer.thresholds / blur, 1)
    starts = np.flatnonzero(np.diff(stretch, prepend=-np.inf))
    if 2 * len(_NODES) * len(starts) > len(stretch):
        return quantizer.thresholds, quantizer.levels
    degree = len(_NODES) - 1
    moments = np.add.reduceat(legendre.legvander(2 * place - 1, degree) * np.diff(quantizer.levels)[:, None], starts)
    heights = moments * (np.arange(degree + 1) + 0.5) @ legendre.legvander(_NODES, degree).T * _WEIGHTS
    thresholds = (stretch[starts, None] + (1 + _NODES) / 2) * blur
    return thresholds.ravel(), quantizer.levels[0] + np.r_[0, np.cumsum(heights)]


def _smoothed_error(quantizer: Quantizer, points: Floats, blur: float) -> Floats:
    from scipy.special import ndtr

    thresholds, levels = _staircase(quantizer, blur)
    first, last = (np.searchsorted(points, thresholds + side * _REACH * blur) for side in (-1, 1))
    threshold = np.repeat(np.arange(len(thresholds)), last - first)
    point = np.arange(len(threshold)) + np.repeat(last - np.cumsum(last - first), last - first)
    distance = (points[point] - thresholds[threshold]) / blur
    rounding_off = np.where(distance > 0, -1.0, 1.0) * ndtr(-np.abs(distance)) * np.diff(levels)[threshold]
    smoothed = levels[np.searchsorted(thresholds, points)] + np.bincount(point, rounding_off, len(points))
    return smoothed / (1 - quantizer.distortion) - points


@lru_cache(maxsize=1024)
def _piece(kind: str, resolutions: tuple[int, ...], halvings: int) -> Floats:
    """Chebyshev coefficients, (pair of resolutions, degree), for angles from π/4 to π/2, halved this many times."""
    quantizers = [design_quantizer(kind, bits) for bits in resolutions]
    thresholds = np.concatenate([quantizer.thresholds for quantizer in quantizers])
    nodes, values = chebyshev.chebpts1(_DEGREE + 1), []
    for angle in math.pi / 2 ** (halvings + 3) * (3 + nodes):
        blur = math.sqrt(2) * math.sin(angle / 2)
        points, weights = _quadrature(thresholds, math.sqrt(math.cos(angle)), blur)
        errors = np.array([_smoothed_error(quantizer, points, blur) for quantizer in quantizers])
        values.append((errors * weights @ errors.T).ravel())
    return chebyshev.chebfit(nodes, np.array(values), _DEGREE).T


def error_correlation(kind: str, first_bits: Ints, second_bits: Ints, rho: Floats) -> Floats:
    """E[e₁e₂] for resolutions from 1 to 16 that broadcast against ρ."""
    resolutions = np.union1d(first_bits, second_bits)
    pair = np.searchsorted(resolutions, first_bits) * len(resolutions) + np.searchsorted(resolutions, second_bits)
    share = np.clip(np.arccos(np.minimum(np.abs(rho), 1.0)) * (2 / math.pi), _LEAST_ANGLE, 1 - 1e-16)
    mantissa, exponent = np.frexp(share)
    needed = np.flatnonzero(np.bincount(-exponent.ravel()))
    table = np.zeros((needed[-1] + 1, len(resolutions) ** 2, _DEGREE + 1))
    for halvings in needed.tolist():
        table[halvings] = _piece(kind, tuple(resolutions.tolist()), halvings)
    points, which = plain(4 * mantissa - 3), plain(pair - exponent * len(resolutions) ** 2, np.int64)
    evaluate_series(table.reshape(-1, _DEGREE + 1), which.reshape(-1), points.reshape(-1))
    return np.sign(rho) * points
