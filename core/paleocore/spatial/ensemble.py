"""An ensemble of simulated climates on one grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from paleocore.arrays import Array


@dataclass(frozen=True)
class Ensemble:
    """The members' fields as vectors, with the map from those back to the grid.

    An unknown is one variable in one grid cell. `members` is (member, unknown), in each variable's
    own units. The mask `present` (variable, lat, lon) marks the unknowns, which are numbered in the
    order of its true entries.
    """

    members: Array
    present: Array

    @classmethod
    def from_fields(cls, fields: Array) -> "Ensemble":
        """From fields (member, variable, lat, lon). A cell that any member lacks is left out."""
        present = np.asarray(np.isfinite(fields).all(axis=0))
        return cls(np.ascontiguousarray(fields[:, present]), present)

    @property
    def grid_shape(self) -> tuple[int, int]:
        return self.present.shape[1], self.present.shape[2]

    @property
    def variables(self) -> Array:
        """The variable of each unknown."""
        return np.nonzero(self.present)[0]

    @property
    def cells(self) -> Array:
        """The grid cell of each unknown."""
        return np.flatnonzero(self.present) % self.present[0].size

    def unknowns(self, variables: Array | int, cells: Array) -> Array:
        """The unknown of each variable and cell, or -1 where there is none."""
        present = self.present.reshape(len(self.present), -1)
        numbers = np.where(present, present.cumsum().reshape(present.shape) - 1, -1)
        return np.where(cells >= 0, numbers[variables, cells], -1)

    def select(self, members: Sequence[int]) -> "Ensemble":
        return replace(self, members=self.members[list(members)])

    def restrict(self, variables: Sequence[int]) -> "Ensemble":
        """The ensemble of these variables alone, whose numbers must be in ascending order."""
        members = self.members[:, np.isin(self.variables, variables)]
        return Ensemble(np.ascontiguousarray(members), self.present[list(variables)])

    def without(self, member: int) -> "Ensemble":
        return replace(self, members=np.delete(self.members, member, axis=0))

    def spread(self) -> Array:
        """Each unknown's sample standard deviation, exactly zero where all members agree."""
        return np.where(np.ptp(self.members, axis=0) > 0, self.members.std(axis=0, ddof=1), 0.0)

    def typical_spreads(self) -> Array:
        """The root mean square (variable,) of the spread, over each variable's cells."""
        return np.sqrt(self.mean_by_variable(self.spread() ** 2))

    def mean_by_variable(self, values: Array) -> Array:
        """The unweighted means (variable,) of `values` (unknown,)."""
        return np.bincount(self.variables, values) / np.bincount(self.variables)

    def scaled_anomalies(self) -> Array:
        """The anomalies A (member, unknown), scaled so that A'A is the sample correlation.

        They are zero where all members agree.
        """
        spread = self.spread()
        divisor = np.where(spread > 0, spread, np.inf)
        standardised = (self.members - self.members.mean(axis=0)) / divisor
        return standardised / np.sqrt(len(self.members) - 1)

    def to_fields(self, values: Array) -> Array:
        """From (..., unknown) to (..., variable, lat, lon), with NaN in the cells left out."""
        shape = (*values.shape[:-1], *self.present.shape)
        if self.present.all():
            return values.reshape(shape)
        fields = np.full(shape, np.nan, dtype=np.result_type(values, np.float32))
        fields[..., self.present] = values
        return fields
