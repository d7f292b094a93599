"""The noise that the chains share behind a combiner that is not orthonormal."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._blas import blas_threads_for
from ..._kernels.runtime.arithmetic import EPS
from ..._lazy import lazy
from ..._types import Array, Complexes, Floats, Ints
from ..linear import hermitian
from .remembering import remembering
from .spectrum import all_singular_values

_LEAST_FLOOR = 1e-14  # of thermal noise, taken to be each chain's own; with none, the engine's pivots can vanish


class Split(NamedTuple):
    """WᴴW = own·I + B·Bᴴ."""

    own: Floats
    mixing: Complexes  # B, in the first `columns` of a square matrix
    columns: Ints


@dataclass(eq=False)
class Combiners:
    """A flat batch of combiners, each analysed once however many rows use it."""

    gram: Complexes  # WᴴW

    @lazy
    def floor(self) -> Floats:
        """A lower bound on the eigenvalues of each WᴴW."""
        values = all_singular_values(self.gram)
        return np.maximum(values[:, -1] - EPS * (values.shape[1] + 16 * values[:, 0]), 0.0)

    @lazy
    def split(self) -> Split:
        values, vectors = (array[..., ::-1] for array in np.linalg.eigh(self.gram))
        own = np.maximum(values[:, -1:], _LEAST_FLOOR)
        shared = values - own > 4 * values.shape[1] ** 0.5 * EPS * values[:, :1]
        return Split(own[:, 0], vectors * np.sqrt((values - own) * shared)[:, None], shared.sum(axis=1))


@remembering
def analyse_combiners(combiner: Complexes) -> Combiners:
    with blas_threads_for(combiner.shape[-1], combiner.size):
        return Combiners((hermitian(combiner) @ combiner).reshape(-1, combiner.shape[-1], combiner.shape[-1]))


class Thermal(NamedTuple):
    """The covariance of the chains' thermal noise at unit noise power, for some rows."""

    combiners: Combiners
    places: Ints  # each row's place among them

    @property
    def gram(self) -> Complexes:
        """(rows, chains, chains), or with one row if all have the same combiner."""
        return self.combiners.gram if len(self.combiners.gram) == 1 else self.combiners.gram[self.places]

    @property
    def floor(self) -> Floats:
        return self.combiners.floor[self.places]

    def pick(self, rows: Array | slice) -> "Thermal":
        return Thermal(self.combiners, self.places[rows])
