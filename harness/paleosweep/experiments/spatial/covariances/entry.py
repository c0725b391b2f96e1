"""What an entry in the registry of spatial covariances implements."""

from abc import abstractmethod

from paleocore.arrays import Array
from paleocore.geostat.grid import Grid
from paleocore.spatial.ensemble import Ensemble
from paleocore.spatial.terms import Term
from paleosweep.engine.protocol.experiment import Shared, SharedStep
from paleosweep.settings.choices import RegistryEntry


class CovarianceEntry(RegistryEntry):
    """An estimate of the prior covariance from an ensemble. Its fields are its keys under `model`.

    An unknown is one variable in one cell. `ensemble.members` is (member, unknown), and
    `ensemble.variables` and `ensemble.cells` say which each unknown is. `grid.centres()` gives each
    cell's latitude and longitude. `bandwidth` must multiply the ensemble's covariance, in a step or
    after it: it is Silverman's factor for the kernel process, and one for the others.
    """

    @abstractmethod
    def covariances(
        self, ensemble: Ensemble, grid: Grid, bandwidth: float, shared: Shared
    ) -> list[Array]:
        """Equally likely matrices (unknown, unknown), in the squared units of the field.

        Each must be symmetric and positive definite, but for a row and column of zeros where all
        members agree. It may link different variables. `shared` has the results of `steps`. This
        runs for every trial, so costly fits belong there.
        """

    def count(self, members: int) -> int:
        """How many matrices `covariances` gives for so many members."""
        return 1

    def component_names(self) -> list[str]:
        """Those of `components`."""
        return []

    def components(self, ensemble: Ensemble, grid: Grid, deviations: Array) -> list[Term]:
        """For a covariance that gives no matrices: terms, of which it is a weighted mean.

        Each has the standard `deviations` (unknown,), which include the bandwidth. The sampler
        infers the weights.
        """
        return []

    def least_members(self) -> int:
        return 2

    def check(self, ensemble: Ensemble) -> None:
        """Warn, or raise `InputError`, if the entry's keys do not suit the ensemble."""

    def steps(self, ensemble: Ensemble, grid: Grid, bandwidth: float) -> dict[str, SharedStep]:
        """Costly fits, by the names under which `shared` has their results.

        A step's function returns a dictionary of arrays. They are kept in the store by the hash of
        the step's arguments and of its own `name`, which outlasts any move of the function.
        """
        return {}
