"""The offline ensemble Kalman filter, which gives every year the same prior."""

from collections.abc import Iterator
from dataclasses import dataclass

import numba
import numpy as np

from paleocore.arrays import Array
from paleocore.regression.ensemble import Analysis, mean_field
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
        shape = len(problem.proxies), problem.field.shape[1]
        return Reconstruction(mean_field(self._analyses(problem, None), shape), {})

    def _analyses(self, problem: RegressionProblem, count: int | None) -> Iterator[Analysis]:
        calibration, prior, columns = _states(problem)
        cells = problem.field.shape[1]
        models = ProxyModels.fit(problem.proxies[problem.calibration], calibration[:, columns])
        error_variances = np.fmax(models.error_variance, _LEAST_ERROR_VARIANCE)
        observations = problem.proxies[:count] - models.intercept
        tapers = np.ones((len(columns), prior.shape[1]))
        if self.localisation_km:
            distances = problem.sites.distances(problem.proxy_cells)
            homes = np.append(np.arange(cells), problem.proxy_cells)[: prior.shape[1]]
            tapers *= gaspari_cohn(distances / self.localisation_km)[:, homes]
        prior_mean = prior.mean(axis=0)
        prior_errors = (prior - prior_mean).T / np.sqrt(len(prior) - 1)
        # The gains depend only on which proxies there are, so a nest's years share them.
        for years, _ in nests(np.isfinite(observations)):
            mean = np.repeat(prior_mean[:, None], len(years), axis=1)
            errors = prior_errors.copy()
            observed = observations[years].T.copy()
            _assimilate(mean, errors, observed, models.slope, error_variances, columns, tapers)
            yield Analysis(years, mean[:cells].T, errors[:cells].T)


@numba.njit(cache=True, fastmath={"reassoc", "contract"})
def _assimilate(
    mean: Array, errors: Array, observed: Array, slopes: Array, error_variances: Array,
    columns: Array, tapers: Array,
) -> None:  # fmt: skip
    """Update `mean` (column, year) and `errors` (column, member) in place, proxy by proxy.

    `observed` (proxy, year) lacks the intercepts, and `tapers` is (proxy, column). A column's gain
    needs only its own errors, so each update is one pass over the state.
    """
    years, members = mean.shape[1], errors.shape[1]
    predicted = np.empty(members)
    innovations = np.empty(years)
    for proxy in range(len(observed)):
        if not np.isfinite(observed[proxy, 0]):
            continue
        total_variance = error_variances[proxy]
        for member in range(members):
            predicted[member] = slopes[proxy] * errors[columns[proxy], member]
            total_variance += predicted[member] * predicted[member]
        for year in range(years):
            innovations[year] = observed[proxy, year] - slopes[proxy] * mean[columns[proxy], year]
        reduction = 1 / (1 + np.sqrt(error_variances[proxy] / total_variance))
        for column in range(len(errors)):
            covariance = 0.0
            for member in range(members):
                covariance += predicted[member] * errors[column, member]
            gain = tapers[proxy, column] * covariance / total_variance
            for year in range(years):
                mean[column, year] += gain * innovations[year]
            for member in range(members):
                errors[column, member] -= reduction * gain * predicted[member]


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
