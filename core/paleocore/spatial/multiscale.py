"""The ensemble's deviations, with a mixture of its own correlation and Matérn ones."""

from collections.abc import Sequence

from paleocore.arrays import Array
from paleocore.geostat.grid import Grid
from paleocore.geostat.spherical_matern import SphericalMatern
from paleocore.spatial.ensemble import Ensemble
from paleocore.spatial.terms import LowRankTerm, MaternTerm, Term

RANGES_KM = (100.0, 300.0, 1000.0, 3000.0, 8000.0)
"""The long ones let proxies move the mean of a hemisphere or the globe. Without the short ones, a
dense network of proxies would seem to leave no doubt about the cells between them."""


def multiscale_components(
    ensemble: Ensemble, grid: Grid, deviations: Array, ranges_km: Sequence[float] = RANGES_KM
) -> list[Term]:
    """The covariances `D R D` and `D M D`, of which the prior's is a weighted mean.

    D is diagonal and holds the `deviations` (unknown,). R is the ensemble's sample correlation,
    and comes first. There is one Matérn correlation M on the sphere for each of `ranges_km`.
    """
    fields = [SphericalMatern(grid, range_km) for range_km in ranges_km]
    sample = LowRankTerm(ensemble.scaled_anomalies() * deviations)
    return [sample, *(MaternTerm(field, ensemble, deviations) for field in fields)]
