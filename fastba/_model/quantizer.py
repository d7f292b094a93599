"""The Lloyd-Max and the optimal uniform quantiser of a unit Gaussian."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from .. import _checks
from .._limits import MAX_BITS
from .._types import Floats

_FAR = 12.0  # stands for infinity: the density there is 1e-32


@dataclass(frozen=True, eq=False)
class Quantizer:
    """Ascending `levels` and the `thresholds` between them; `distortion` is the mean squared error.

    Examples:
        >>> quantizer = fastba.lloyd_max(2)
        >>> print(quantizer.levels[np.searchsorted(quantizer.thresholds, [-0.1, 2.0])].round(2))
        [-0.45  1.51]
    """

    levels: Floats
    thresholds: Floats
    distortion: float


def _density(x: Floats) -> Floats:
    return np.exp(-x * x / 2) / math.sqrt(2 * math.pi)


def _cells(levels: Floats) -> tuple[Floats, Floats, Floats]:
    """For positive levels: the edges of their cells, and quadrature points and weights within each."""
    edges = np.concatenate([[0.0], (levels[1:] + levels[:-1]) / 2, [_FAR]])
    nodes, weights = np.polynomial.legendre.leggauss(48)
    half = np.diff(edges)[:, None] / 2
    points = edges[:-1, None] + half * (1 + nodes)
    return edges, points, half * weights * _density(points)


def _lloyd_max_levels(bits: int) -> Floats:
    """Newton's method on "each level is its cell's centroid"; Lloyd's iteration would need about 4^b steps."""
    from scipy.linalg import solve_banded
    from scipy.special import ndtri

    count = 2 ** (bits - 1)
    levels = math.sqrt(3) * ndtri(0.5 + (np.arange(count) + 0.5) / (2 * count))  # the high-resolution optimum
    for _ in range(10):
        edges, points, weights = _cells(levels)
        mass = weights.sum(axis=1)
        offset = (weights * (points - levels[:, None])).sum(axis=1) / mass
        inner, centroid = edges[1:-1], levels + offset
        by_upper = _density(inner) * (inner - centroid[:-1]) / (2 * mass[:-1])
        by_lower = _density(inner) * (centroid[1:] - inner) / (2 * mass[1:])
        diagonal = 1 - np.r_[by_upper, 0] - np.r_[0, by_lower]
        levels = levels + solve_banded((1, 1), [np.r_[0, -by_upper], diagonal, np.r_[-by_lower, 0]], offset)
    return levels


def _uniform_levels(bits: int) -> Floats:
    """Equally spaced levels, at the step where the error is uncorrelated with the output and so is least."""
    from scipy.optimize import brentq
    from scipy.special import ndtr

    count = 2 ** (bits - 1)
    ramp = np.arange(count) + 0.5

    def error_times_output(step: float) -> float:
        edges = np.r_[step * np.arange(count), np.inf]
        return float(ramp @ (step * ramp * np.diff(ndtr(-edges)) - np.diff(_density(edges))))

    return ramp * brentq(error_times_output, 1 / count, 8 / count, xtol=1e-18)


QUANTIZERS = {"lloyd-max": _lloyd_max_levels, "uniform": _uniform_levels}


@cache
def design_quantizer(kind: str, bits: int) -> Quantizer:
    levels = QUANTIZERS[kind](bits)
    edges, points, weights = _cells(levels)
    both, thresholds = np.r_[-levels[::-1], levels], np.r_[-edges[-2:0:-1], edges[:-1]]
    both.flags.writeable = thresholds.flags.writeable = False
    return Quantizer(both, thresholds, float(2 * (weights * (points - levels[:, None]) ** 2).sum()))


def lloyd_max(bits: int) -> Quantizer:
    """The quantiser of 1 to 16 bits with least mean squared error on a real Gaussian of unit variance.

    Returns:
        A `Quantizer` of 2^bits levels, whose `distortion` is E[(Q(x) − x)²].

    Raises:
        ValueError: `bits` is out of range.

    Examples:
        >>> print(round(fastba.lloyd_max(1).distortion, 4))
        0.3634
    """
    return design_quantizer("lloyd-max", _checks.whole("bits", bits, 1, MAX_BITS))
