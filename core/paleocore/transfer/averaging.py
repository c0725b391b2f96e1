"""Weighted averaging (WA), and weighted averaging partial least squares (WA-PLS)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from paleocore.arrays import Array, ratio
from paleocore.transfer.classical import ClassicalMethod, Estimator, proportions
from paleocore.transfer.monotone import monotone_spline

Deshrinking = Literal["inverse", "classical", "monotone"]

_LEAST_TOLERANCE = 0.01  # in the environment's units, as in the R package rioja
_ONE_OCCURRENCE = 1 - 1e-12  # the value of 1 / N2 for a taxon in one sample, less rounding
_NEGLIGIBLE = 1e-20  # of the total sum of squares; a component below it is rounding error


@dataclass(frozen=True, kw_only=True)
class WeightedAveraging(ClassicalMethod):
    """Weighted averaging (WA) regression and calibration (ter Braak and van Dam 1989).

    With y_ij the amount of taxon j in sample i, and x_i the environment,

        optimum_j = sum_i y_ij x_i / sum_i y_ij,    initial_i = sum_j y_ij optimum_j / sum_j y_ij.

    Averaging twice shrinks the range, and `deshrink` names the regression that restores it.
    "inverse" regresses x on the initial estimates, "classical" regresses them on x and inverts that
    line, and "monotone" fits x by a smoothing spline that never falls.

    With `tolerance`, the second average weighs each taxon by one over its squared tolerance too.
    That is the weighted standard deviation of x about the optimum, over sqrt(1 - 1 / N2), where N2
    is the taxon's effective number of occurrences (Hill 1973). As in the R package rioja, the mean
    tolerance replaces any that is undefined or below 0.01.

    `scale` makes y "proportions" or "percentages", or with "counts" leaves the amounts as they are.
    `square_root` applies after it. Errors come from `bootstraps` resamples (Birks et al. 1990).

    `fit(amounts, environment, rng)` takes amounts (sample, taxon) and values (sample,). The
    result's `predict(amounts)` takes the same taxa, and gives `mean` and `sd` (sample,) and normal
    `quantiles(levels)` (sample, level), in the environment's units. They are NaN for a sample
    that has none of the taxa which were present in calibration.
    """

    deshrink: Deshrinking = "inverse"
    tolerance: bool = False

    def estimator(self, amounts: Array, environment: Array) -> Estimator:
        known = amounts[: len(environment)]
        moments = known * environment[:, None]

        def estimate(weights: Array, rows: Array) -> Array:
            totals = weights @ known
            optima = ratio(weights @ moments, totals, 0)
            taxon_weights = (totals > 0).astype(float)
            if self.tolerance:
                variances = ratio(weights @ (moments * environment[:, None]), totals) - optima**2
                inverse_n2 = ratio(weights @ known**2, totals**2)
                taxon_weights /= _tolerances(variances, inverse_n2) ** 2
            initial = _average_optima(amounts, optima, taxon_weights)
            fitted = np.nan_to_num(initial[:, : len(known)])
            return self._deshrunk(fitted, environment, weights, initial[:, rows])

        return estimate

    def _deshrunk(self, fitted: Array, environment: Array, weights: Array, new: Array) -> Array:
        """The initial estimates `new` (fit, row), by a regression on the calibration's `fitted`."""
        if self.deshrink == "monotone":
            fits = zip(fitted, weights, new, strict=True)
            return np.array([monotone_spline(x, environment, w, at) for x, w, at in fits])
        shares = weights / weights.sum(axis=1, keepdims=True)
        observed_mean = shares @ environment
        fitted_mean = np.vecdot(shares, fitted)
        observed = environment - observed_mean[:, None]
        fitted = fitted - fitted_mean[:, None]
        weighted = shares * fitted
        covariance = np.vecdot(weighted, observed)
        if self.deshrink == "inverse":
            slope = ratio(covariance, np.vecdot(weighted, fitted), 0)
        else:
            slope = ratio(np.vecdot(shares * observed, observed), covariance, 0)
        return observed_mean[:, None] + slope[:, None] * (new - fitted_mean[:, None])


@dataclass(frozen=True, kw_only=True)
class WeightedAveragingPLS(ClassicalMethod):
    """Weighted averaging partial least squares (WA-PLS; ter Braak and Juggins 1993).

    With y_ij the amount of taxon j in sample i, and n_i the sample's total, the environment x_i is
    estimated as `sum_j y_ij optimum_j / n_i`. Each of the `components` moves the optima by weighted
    averages of the residuals, to lower

        sum_i n_i (x_i - estimate_i)^2.

    More components fit the calibration set more closely, and in the end give least squares. They
    are computed as conjugate gradient steps, preconditioned by the taxa's totals. That gives the
    estimates of the published algorithm without orthogonalising its components.

    `scale` makes y "proportions" or "percentages", or with "counts" leaves the amounts as they are.
    `square_root` applies after it. Errors come from `bootstraps` resamples (Birks et al. 1990).

    `fit(amounts, environment, rng)` takes amounts (sample, taxon) and values (sample,). The
    result's `predict(amounts)` takes the same taxa, and gives `mean` and `sd` (sample,) and normal
    `quantiles(levels)` (sample, level), in the environment's units. They are NaN for a sample
    that has none of the taxa which were present in calibration.
    """

    components: int = 2

    @property
    def least_samples(self) -> int:
        return self.components + 2

    def estimator(self, amounts: Array, environment: Array) -> Estimator:
        known = amounts[: len(environment)]
        sample_totals = known.sum(axis=1)
        shares = proportions(known)

        def estimate(weights: Array, rows: Array) -> Array:
            taxon_totals = weights @ known
            sample_weights = weights * sample_totals
            mean = (sample_weights @ environment / sample_weights.sum(axis=1))[:, None]
            optima = mean + np.zeros_like(taxon_totals)
            residuals = environment - mean
            negligible = _NEGLIGIBLE * np.vecdot(sample_weights, residuals**2)[:, None]
            direction = np.zeros_like(taxon_totals)
            previous_norm = np.ones_like(mean)
            for _ in range(self.components):
                descent = (sample_weights * residuals) @ shares
                averages = ratio(descent, taxon_totals, 0)  # of the residuals, for each taxon
                norm = np.vecdot(descent, averages)[:, None]  # squared, in the preconditioner
                norm = np.where(norm > negligible, norm, 0)
                direction = averages + ratio(norm, previous_norm, 0) * direction
                scores = direction @ shares.T
                step = ratio(norm, np.vecdot(sample_weights, scores**2)[:, None], 0)
                optima = optima + step * direction
                residuals = residuals - step * scores
                previous_norm = norm
            return _average_optima(amounts[rows], optima, (taxon_totals > 0).astype(float))

        return estimate


def taxon_responses(amounts: Array, environment: Array) -> tuple[Array, Array, Array]:
    """The optima, tolerances and Hill's N2 (taxon,), as `WeightedAveraging` defines them.

    `amounts` (sample, taxon) are taken as they are. A taxon of one sample has no tolerance, and an
    absent one has none of the three; these are NaN.
    """
    weights = ratio(amounts, amounts.sum(axis=0))
    optima = environment @ weights
    inverse_n2 = (weights**2).sum(axis=0)
    variances = (weights * (environment[:, None] - optima) ** 2).sum(axis=0)
    return optima, _corrected_deviations(variances, inverse_n2), 1 / inverse_n2


def _average_optima(amounts: Array, optima: Array, taxon_weights: Array) -> Array:
    """Estimates (fit, sample), which are NaN where all of a sample's taxa have weight zero."""
    return ratio((optima * taxon_weights) @ amounts.T, taxon_weights @ amounts.T)


def _corrected_deviations(variances: Array, inverse_n2: Array) -> Array:
    """Standard deviations, corrected for the effective number of occurrences N2."""
    correction = np.where(inverse_n2 < _ONE_OCCURRENCE, 1 - inverse_n2, 0)
    return np.sqrt(ratio(np.maximum(variances, 0), correction))


def _tolerances(variances: Array, inverse_n2: Array) -> Array:
    """The corrected deviations (fit, taxon), with their mean for those that are undefined or tiny.

    If it is so too, they become one.
    """
    tolerances = _corrected_deviations(variances, inverse_n2)
    mean = ratio(np.nansum(tolerances, axis=1), np.isfinite(tolerances).sum(axis=1))[:, None]
    replacement = np.where(mean >= _LEAST_TOLERANCE, mean, 1)
    return np.where(tolerances >= _LEAST_TOLERANCE, tolerances, replacement)
