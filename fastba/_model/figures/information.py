"""J = AᴴΦ⁻¹A for given bits, and the figures of merit that follow from it. `ratio` is g(b), (rows, chains)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._kernels.linalg import gram
from ..._kernels.runtime.arithmetic import EPS, LN2
from ..._lazy import lazy
from ..._types import Bools, Complexes, Floats, Ints
from ..linear import NO_INTERFERERS, Extremes, gram_table, hermitian, inverse_cholesky
from ..links.interference import Interference
from ..links.problem import Problem
from ..links.signals import Signals

_MOST_FULL_BASIS = 1024  # streams; with more, a basis of the modes that no chain sees would be too large


class _Nulling(NamedTuple):
    """(I + X·Xᴴ)^(−½), for block-diagonal columns X of unit-power noise. Forming X·Xᴴ would lose digits."""

    basis: Complexes  # each block's left singular vectors, (rows, K or 1, blocks, chains in a block, modes)
    removed: Floats  # the share of each mode that is taken away, (rows, K or 1, blocks, modes, 1)

    @classmethod
    def of(cls, blocks: Complexes) -> "_Nulling":
        basis, values, _ = np.linalg.svd(blocks, full_matrices=False)
        return cls(basis, 1 - 1 / np.hypot(1, values[..., None]))

    def apply(self, matrix: Complexes) -> Complexes:
        blocks = matrix.reshape(*matrix.shape[:2], *self.basis.shape[2:4], matrix.shape[-1])
        return (blocks - self.basis @ (self.removed * (hermitian(self.basis) @ blocks))).reshape(matrix.shape)


class Whitener(NamedTuple):
    """T with TᴴT = Φ⁻¹ on the chains that are on, and zero columns for the others. Its parts apply in this order."""

    scale: Floats  # (rows, 1, chains, 1)
    mixing: Complexes | None  # (rows, 1 or K, chains, chains); None stands for I
    nullings: tuple[_Nulling, ...] = ()

    def apply(self, matrix: Complexes) -> Complexes:
        matrix = self.scale * matrix if self.mixing is None else self.mixing @ (self.scale * matrix)
        for nulling in self.nullings:
            matrix = nulling.apply(matrix)
        return matrix

    def apply_adjoint(self, matrix: Complexes) -> Complexes:
        for nulling in self.nullings[::-1]:
            matrix = nulling.apply(matrix)
        return self.scale * (matrix if self.mixing is None else hermitian(self.mixing) @ matrix)


@dataclass(eq=False)
class Noise:
    """Φ for some bits, under one of the models of `distortion`."""

    problem: Problem
    ratio: Floats
    correlated: Whitener | None = None  # None if the quantisers' errors are uncorrelated

    @lazy
    def whitener(self) -> Whitener:
        problem = self.problem
        return self.correlated or _with_interference(_thermal_whitener(problem, self.ratio), problem.interference)


def inverse_root(correlation: Complexes, well_conditioned: bool) -> Complexes:
    """T with TᴴT the inverse of matrices whose diagonal is near 1, or their pseudo-inverse if they are singular."""
    if well_conditioned:
        return inverse_cholesky(correlation)
    values, vectors = np.linalg.eigh(correlation)
    live = values > 16 * correlation.shape[-1] * EPS * values[..., -1:]
    return hermitian(vectors) * (live / np.sqrt(np.where(live, values, 1.0)))[..., None]


def _thermal_whitener(problem: Problem, ratio: Floats) -> Whitener:
    """Φ is singular where unquantised chains repeat each other; its pseudo-inverse is then the right one."""
    chains, scale = ratio.shape[1], problem.disturbance(ratio) ** -0.5
    if problem.thermal is None:
        return Whitener(scale[:, None, :, None], None)
    share = scale * np.sqrt(problem.noise)  # of thermal noise in each chain, as an amplitude
    phi = np.multiply(problem.thermal.gram, share[:, :, None] * share[:, None, :], order="C")
    phi.reshape(len(phi), chains * chains)[:, :: chains + 1] = 1.0
    mixing = inverse_root(phi, bool(share.max() < 1 - 1e-11 or problem.thermal.floor.min() > 1e-6))
    return Whitener(scale[:, None, :, None], mixing[:, None])


def _with_interference(white: Whitener, interference: Interference | None) -> Whitener:
    """From a whitener that knows only the `floor` of the interference, one that knows all of it."""
    if interference is None:
        return white
    if (blocks := interference.blocks).size and white.mixing is None:
        white = white._replace(nullings=(_Nulling.of((blocks * white.scale.reshape(*blocks.shape[:3], 1))[:, None]),))
    elif blocks.size:
        white = white._replace(nullings=(_Nulling.of(white.apply(interference.mixing()[:, None])[:, :, None]),))
    if interference.interferers.size:
        nulling = _Nulling.of(white.apply(interference.interferers)[:, :, None])
        white = white._replace(nullings=(*white.nullings, nulling))
    return white


def rank_on(signals: Signals, ratio: Floats) -> Ints:
    """The rank of A without the chains that are off, (rows, K)."""
    off = np.isinf(ratio)
    if not off.any():
        return signals.rank
    values = np.linalg.svd(signals.effective * ~off[:, None, :, None], compute_uv=False)
    return np.minimum(np.count_nonzero(values > signals.dead_level[..., None], axis=-1), signals.rank)


class Information(NamedTuple):
    """The figures of J for each row, as means over the band. E is (I + J)⁻¹."""

    capacity: Floats
    mse: Floats  # tr J⁻¹
    live_mse: Floats  # the same over the modes that A itself passes: infinite just if chains that are off lose one
    lmmse: Floats  # tr E
    errors: Floats  # E_ss, (rows, Ns)
    rates: Floats  # −log₂ E_ss, (rows, Ns)
    kf: Floats
    weights: Floats | None = None  # the problem's, (rows, Ns)


def _table_of_modes(gains: Floats, live: Bools, streams: int) -> Floats:
    """The rows of `gram_table` from J's eigenvalues, without the streams' own figures. Missing eigenvalues are 0."""
    table = np.full((len(gains), gram.FIGURES + 2 * streams), np.nan)
    with np.errstate(divide="ignore", over="ignore"):
        table[:, gram.LIVE_MSE] = np.where(live, 1 / gains, 0.0).sum(axis=1)
    table[:, gram.MSE] = np.where(live.sum(axis=1) < streams, np.inf, table[:, gram.LIVE_MSE])
    table[:, gram.CAPACITY] = np.log1p(gains).sum(axis=1) / LN2
    table[:, gram.LMMSE] = (1 / (1 + gains)).sum(axis=1) + (streams - gains.shape[1])
    return table


def _table_by_svd(whitened: Complexes, rank: Ints, rank_kept: Ints, by_stream: bool) -> Floats:
    """For matrices of any condition. `rank` is that of A, and `rank_kept` that of its chains that are on."""
    chains, streams = whitened.shape[1:]
    if by_stream:
        _, values, vh = np.linalg.svd(whitened, full_matrices=chains < streams <= _MOST_FULL_BASIS)
    else:
        values = np.linalg.svd(whitened, compute_uv=False)
    modes = np.arange(values.shape[1])
    gains = values**2 * (modes < rank_kept[:, None])
    table = _table_of_modes(gains, modes < rank[:, None], streams)
    if by_stream:  # E_ss and 1 − E_ss are summed apart, so that neither cancels
        shares, rest = np.split(np.abs(vh) ** 2, [gains.shape[1]], axis=1)
        unseen = rest.sum(axis=1) if vh.shape[1] == streams else np.maximum(1 - shares.sum(axis=1), 0.0)
        errors, known = (np.einsum("nm,nms->ns", each / (1 + gains), shares) for each in (1, gains))
        errors, known = errors + unseen, known * whitened.any(axis=1)
        table[:, gram.FIGURES :] = np.hstack([errors, np.log1p(known / errors) / LN2])
    return table


def is_sure(extremes: Extremes, dead_level: float) -> bool:
    """Whether all figures of a `gram_table` in white noise are reliable, and the chains that are on lose no stream."""
    return extremes.inverse_weakest < np.inf and extremes.inverse_weakest * dead_level**2 < 0.25


def _table_by_gram(noise: Noise) -> tuple[Floats, bool]:
    """The figures on each subcarrier, and whether they are sure."""
    problem, signals, heard = noise.problem, noise.problem.signals, noise.problem.interference
    if noise.correlated or problem.thermal or (heard and heard.blocks.size):
        return gram_table(noise.whitener.apply(signals.effective))[0], False
    interferers = heard.interferers if heard else NO_INTERFERERS
    table, _, extremes = gram_table(signals.effective, problem.disturbance(noise.ratio), interferers)
    return table, is_sure(extremes, signals.highest_dead_level)


def information(noise: Noise, by_stream: bool = True) -> Information:
    """Without `by_stream`, `errors` and `rates` may be NaN, which saves time where A is ill-conditioned."""
    problem, ratio = noise.problem, noise.ratio
    if problem.is_ideal:
        gains = problem.power[:, 0] / problem.disturbance(ratio)
        table = _table_of_modes(gains, problem.power[:, 0] > 0, problem.chains)
        table[:, gram.FIGURES :] = np.hstack([1 / (1 + gains), np.log1p(gains) / LN2])
    else:
        (table, are_sure), signals = _table_by_gram(noise), problem.signals
        if not are_sure:
            rank_kept = rank_on(signals, ratio)
            if (hard := np.isnan(table[..., gram.MSE]) | (rank_kept < problem.streams)).any():
                whitened = noise.whitener.apply(signals.effective)[hard]
                table[hard] = _table_by_svd(whitened, signals.rank[hard], rank_kept[hard], by_stream)
                table[signals.band_weights == 0] = 0
        table = problem.band_mean(table)
    return read_figures(table, paper_kf(problem, ratio), problem.weights)


def read_figures(table: Floats, kf: Floats, weights: Floats | None) -> Information:
    """`table` has the figures of `gram_table` in each row."""
    first_rate, columns = (table.shape[1] + gram.FIGURES) // 2, table.T
    figures = columns[gram.CAPACITY], columns[gram.MSE], columns[gram.LIVE_MSE], columns[gram.LMMSE]
    by_streams = table[:, gram.FIGURES : first_rate], table[:, first_rate:]
    return Information(*figures, *by_streams, kf, weights)


def paper_kf(problem: Problem, ratio: Floats) -> Floats:
    """K_f = Σ σ²/(n + g·l) with the channel's σ; NaN where it is not defined."""
    if problem.singular_values is None:
        return problem.snr_db * np.nan
    return np.einsum("rc->r", problem.singular_values**2 / problem.disturbance(ratio))
