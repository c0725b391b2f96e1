"""The error that all members of an ensemble share, and that their spread therefore cannot show.

For each variable it is `offset * f + amplitude * pattern * g`. The fields f and g are independent,
of unit variance, and vary only over the scale of the globe. The first term is a bias, and the
second a wrong amplitude of the members' mean pattern. `Dispersion` has the priors of the two sizes.
"""

import numpy as np

from paleocore.arrays import Array
from paleocore.geostat.grid import Grid
from paleocore.geostat.spherical_matern import SphericalMatern
from paleocore.spatial.ensemble import Ensemble
from paleocore.spatial.terms import MaternTerm, Term

RANGE_KM = 8000.0
TYPICAL_AMPLITUDE = 0.2
"""The prior median of the relative error in the amplitude."""


def shared_error_terms(ensemble: Ensemble, grid: Grid, baseline: Array) -> list[Term]:
    """The covariances of f and of `pattern * g`.

    The pattern is the members' mean minus the `baseline` (unknown,) that anomalies are taken from.
    Where that is NaN, the values are absolute, and their zero means nothing. The pattern is then
    the mean's departure from its own average. That is a whole climate's contrast and not a change,
    so it is scaled down until its typical error is no larger than the members' spread.
    """
    mean = ensemble.members.mean(axis=0)
    pattern = mean - baseline
    for variable, spread in enumerate(ensemble.typical_spreads()):
        if (own := (ensemble.variables == variable) & np.isnan(baseline)).any():
            departures = mean[own] - mean[own].mean()
            pattern[own] = departures / max(1, TYPICAL_AMPLITUDE * departures.std() / spread)
    field = SphericalMatern(grid, RANGE_KM)
    return [MaternTerm(field, ensemble, np.ones_like(mean)), MaternTerm(field, ensemble, pattern)]
