"""Terms of a prior covariance that are never formed as matrices of all the unknowns.

Conditioning needs only a term's entries among the observed unknowns, draws from it, and its product
with vectors that are zero elsewhere.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array
from paleocore.geostat.spherical_matern import SphericalMatern
from paleocore.spatial.ensemble import Ensemble


class Term(Protocol):
    """A covariance C (unknown, unknown). The `unknowns` that its methods take may repeat."""

    @property
    def variances(self) -> Array:
        """The diagonal of C."""

    def among(self, unknowns: Array) -> Array:
        """`C[unknowns][:, unknowns]`."""

    def times(self, weights: Array, unknowns: Array) -> Array:
        """`weights @ C[unknowns]`, which is (draw, unknown)."""

    def draw(self, count: int, rng: Generator) -> Array:
        """Fields (count, unknown) of mean zero."""


@dataclass(frozen=True)
class LowRankTerm:
    """C = F'F, for the `factor` F (rank, unknown). It may link different variables."""

    factor: Array

    @property
    def variances(self) -> Array:
        return np.sum(self.factor**2, axis=0)

    def among(self, unknowns: Array) -> Array:
        return self.factor[:, unknowns].T @ self.factor[:, unknowns]

    def times(self, weights: Array, unknowns: Array) -> Array:
        return weights @ self.factor[:, unknowns].T @ self.factor

    def draw(self, count: int, rng: Generator) -> Array:
        return rng.standard_normal((count, len(self.factor))) @ self.factor


class MaternTerm:
    """That of `amplitudes` (unknown,) times a copy of the `field` for each variable.

    The copies are independent, and `ensemble` says which variable and cell each unknown is.
    """

    def __init__(self, field: SphericalMatern, ensemble: Ensemble, amplitudes: Array) -> None:
        self._field = field
        self._amplitudes = amplitudes
        self._variable_count = len(ensemble.present)
        self._cell_count = ensemble.present[0].size
        self._places = np.flatnonzero(ensemble.present)  # among all variables' cells

    @property
    def variances(self) -> Array:
        return self._amplitudes**2

    def among(self, unknowns: Array) -> Array:
        variables, cells = np.divmod(self._places[unknowns], self._cell_count)
        amplitudes = self._amplitudes[unknowns]
        correlation = self._field.correlation(cells) * (variables == variables[:, None])
        return correlation * amplitudes * amplitudes[:, None]

    def times(self, weights: Array, unknowns: Array) -> Array:
        placed = np.zeros((len(weights), self._variable_count * self._cell_count))
        np.add.at(placed.T, self._places[unknowns], (weights * self._amplitudes[unknowns]).T)
        return self._at_unknowns(self._field.correlate(placed.reshape(-1, self._cell_count)))

    def draw(self, count: int, rng: Generator) -> Array:
        return self._at_unknowns(self._field.sample(count * self._variable_count, rng))

    def _at_unknowns(self, fields: Array) -> Array:
        by_draw = fields.reshape(-1, self._variable_count * self._cell_count)
        return by_draw.take(self._places, axis=1) * self._amplitudes


class TermsAtProxies:
    """The terms' entries among some `unknowns`, packed so that they are summed in one pass.

    The sum is rebuilt at every move of a chain, and would otherwise cost more than its Cholesky
    factor. `variables` gives the variable of each of the `unknowns`.
    """

    def __init__(self, terms: list[Term], unknowns: Array, variables: Array) -> None:
        rows, columns = np.triu_indices(len(unknowns) if terms else 0)
        entries = np.array([term.among(unknowns)[rows, columns] for term in terms])
        self._blocks = []
        for first in np.unique(variables[rows]):
            for second in np.unique(variables[columns]):
                chosen = (variables[rows] == first) & (variables[columns] == second)
                places = rows[chosen] * len(unknowns) + columns[chosen]
                self._blocks.append((first, second, places, entries.compress(chosen, axis=1)))

    def add_to(self, matrix: Array, deviations: Array) -> None:
        """Add the terms to the upper triangle of a C-ordered `matrix`.

        Each term's fields are first multiplied by its `deviations` (term, variable).
        """
        flat = matrix.reshape(-1)
        for first, second, places, entries in self._blocks:
            flat[places] += (deviations[:, first] * deviations[:, second]) @ entries
