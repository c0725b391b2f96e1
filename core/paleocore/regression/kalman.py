"""The offline ensemble Kalman filter, which gives every year the same prior."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from paleocore.arrays import Array
from paleocore.regression.ensemble import Analysis
from paleocore.regression.problem import (
    EnsembleMethod,
    Reconstruction,
    RegressionProblem,
    Standardised,
    nests,
)
from paleocore.regression.proxy_models import ProxyModels

_LEAST_ERROR_VARIANCE = 1e-10  # so that noise-free proxies cannot make the gain zero over zero


@dataclass(frozen=True)
class OfflineKalman(EnsembleMethod):
    """The offline ensemble Kalman filter (Steiger et al. 2014).

    The prior ensemble of every year is the problem's `prior`, or else the field in the calibration
    years, so nothing passes from one year to the next. Each proxy is `y = a + b x + noise`, for the
    value x of its own cell, in its own season if the problem has a `proxy_climate`. The line and
    the noise's variance r are fitted by least squares over the calibration years.

    The proxies that a year has are assimilated one by one, with the square-root update of Whitaker
    and Hamill (2002). With the ensemble's moments, and `s = var(b x) + r`, the Kalman gain is
    `K = cov(field, b x) / s`. The mean moves by K times the innovation `y - a - b mean(x)`. A
    member's anomaly moves by `-K b x / (1 + sqrt(r / s))`, for its own anomaly x in that cell. The
    reconstruction is the final mean, and `chosen` is empty.

    With `localisation_km`, the gain is tapered by the function of Gaspari and Cohn (1999), and is
    zero from that distance to the proxy's cell onwards. Li and Smerdon (2012) do not use this
    method.
    """

    localisation_km: float | None = None

    def analyses(self, problem: RegressionProblem, years: int | None = None) -> Iterator[Analysis]:
        """The posterior of each nest, the years that have the same proxies, in the field's units.

        Its `errors` (member, cell) are the updated anomalies over `sqrt(members - 1)`.
        """
        standardised = Standardised.of(problem)
        for own in self._analyses(standardised.problem, years):
            mean = standardised.means + standardised.anomalies(own.mean)
            yield Analysis(own.years, mean, standardised.anomalies(own.errors))

    def _reconstruct(self, problem: RegressionProblem) -> Reconstruction:
        return Reconstruction(self.mean(problem), {})

    def _analyses(self, problem: RegressionProblem, count: int | None) -> Iterator[Analysis]:
        calibration, prior, columns = _states(problem)
        cells = problem.field.shape[1]
        models = ProxyModels.fit(problem.proxies[problem.calibration], calibration[:, columns])
        observations = problem.proxies[:count] - models.intercept
        error_variances = np.fmax(models.error_variance, _LEAST_ERROR_VARIANCE)
        tapers = self._tapers(problem)
        prior_errors = (prior - prior.mean(axis=0)) / np.sqrt(len(prior) - 1)
        # The gains depend only on which proxies there are, so a nest's years share them.
        for years, present in nests(np.isfinite(observations)):
            # BLAS updates these in place, several times as fast as NumPy's outer product does.
            errors = prior_errors.copy(order="F")
            mean = np.tile(prior.mean(axis=0), (len(years), 1)).copy(order="F")
            observed = observations[years]
            for proxy in np.flatnonzero(present).tolist():
                slope, column = models.slope[proxy], columns[proxy]
                predicted = slope * errors[:, column]
                total_variance = predicted @ predicted + error_variances[proxy]
                gain = tapers[proxy] * (predicted @ errors) / total_variance
                innovations = observed[:, proxy] - slope * mean[:, column]
                mean = blas.dger(1, innovations, gain, a=mean, overwrite_a=True)
                reduction = 1 / (1 + np.sqrt(error_variances[proxy] / total_variance))
                errors = blas.dger(-reduction, predicted, gain, a=errors, overwrite_a=True)
            yield Analysis(years, mean[:, :cells], errors[:, :cells])

    def _tapers(self, problem: RegressionProblem) -> Array:
        """The factors (proxy, column of the state) of each proxy's gain."""
        if not self.localisation_km:
            return np.ones((len(problem.proxy_cells), 1))
        tapers = gaspari_cohn(problem.sites.distances(problem.proxy_cells) / self.localisation_km)
        if problem.proxy_climate is None:
            return tapers
        return np.hstack([tapers, tapers[:, problem.proxy_cells]])


def _states(problem: RegressionProblem) -> tuple[Array, Array, Array]:
    """The state (year, column) in the calibration and in the prior, and each proxy's column.

    It holds anomalies of the field, and then of any seasonal climate that the proxies respond to.
    """
    prior = problem.prior
    if problem.proxy_climate is None:
        return problem.field, prior.field if prior else problem.field, problem.proxy_cells
    seasonal = problem.proxy_climate - np.nanmean(problem.proxy_climate, axis=0)
    calibration = np.hstack([problem.field, seasonal])
    columns = problem.field.shape[1] + np.arange(seasonal.shape[1])
    if prior is None:
        return calibration, np.nan_to_num(calibration), columns
    if prior.proxy_climate is None:
        raise ValueError("the problem has a proxy_climate, so its prior needs one too")
    return calibration, np.nan_to_num(np.hstack([prior.field, prior.proxy_climate])), columns


def gaspari_cohn(scaled_distances: Array) -> Array:
    """The fifth-order taper of Gaspari and Cohn (1999), at distances over its cut-off.

    It resembles a Gaussian curve, but falls from one at zero to exactly zero at one.
    """
    r = np.minimum(2 * scaled_distances, 2)
    near = 1 + r**2 * (-5 / 3 + r * (5 / 8 + r * (1 / 2 - r / 4)))
    far = (2 - r) ** 4 * (r**2 + 2 * r - 0.5) / (12 * np.maximum(r, 1))
    return np.where(r <= 1, near, far)
