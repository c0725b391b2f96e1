"""Gaussian process regression of the environment on the assemblage."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.random import Generator
from scipy import linalg, optimize

from paleocore.arrays import Array, row_chunks
from paleocore.geostat.variogram import matern_correlation
from paleocore.transfer.classical import scaled
from paleocore.transfer.prediction import (
    NormalPrediction,
    Prediction,
    checked_amounts,
    checked_calibration,
)
from paleocore.transfer.protocols import cross_predict
from paleocore.validation.splits import Fold

Lengths = Literal["one", "per-taxon"]

_LENGTH_BOUNDS = (0.01, 100.0)  # chord distances are at most sqrt(2)
_NOISE_BOUNDS = (1e-5, 1e3)  # the lower keeps the covariance of duplicate samples definite
_FIRST_NOISE = 0.1
_MOST_ITERATIONS = 100


@dataclass(frozen=True, kw_only=True)
class GaussianProcess:
    """Gaussian process regression (Rasmussen and Williams 2006) on square-root proportions.

    About its mean in the calibration set, the environment of two samples has the covariance

        variance * ((1 + s) exp(-s) + noise * [they are one sample]),

    where s is the Euclidean distance between their square-root proportions, each over its taxon's
    length. That is the Matérn function of smoothness 3/2. With `lengths="one"` all taxa share a
    length, so that s is a multiple of the chord distance, and with "per-taxon" each has its own.

    The lengths, the noise and the variance maximise the marginal likelihood of at most
    `tuning_samples` calibration samples, drawn at random. Predictions use all of them, which takes
    memory in the square of their number, and time in its cube.

    `fit(amounts, environment, rng)` takes amounts (sample, taxon) and values (sample,). The
    result's `predict(amounts)` takes the same taxa, and gives `mean` and `sd` (sample,) and normal
    `quantiles(levels)` (sample, level), in the environment's units. An empty sample gets NaN.
    """

    lengths: Lengths = "one"
    tuning_samples: int = 800

    @property
    def least_samples(self) -> int:
        return 5

    def fit(self, amounts: Array, environment: Array, rng: Generator) -> "FittedProcess":
        """Calibrate on `amounts` (sample, taxon), as counts or shares, and `environment`."""
        amounts, environment = checked_calibration(amounts, environment)
        rows = np.sort(rng.permutation(len(amounts))[: self.tuning_samples])
        tuning = _roots(amounts[rows]), environment[rows] - environment.mean()
        best = _likeliest(*tuning, np.log([1.0, _FIRST_NOISE]))
        if self.lengths == "per-taxon":
            best = _likeliest(*tuning, np.repeat(best, [amounts.shape[1], 1]))
        variance = profile_deviance(best, *tuning)[2]
        return FittedProcess(amounts, environment, np.exp(best[:-1]), np.exp(best[-1]), variance)

    def inner_prediction(
        self, fit: "FittedProcess", folds: Sequence[Fold], rng: Generator
    ) -> Prediction:
        """With one length the folds keep the fit's covariance, which hardly flatters it.

        A length for each taxon would, so those are chosen anew in each fold.
        """
        if self.lengths == "one":
            return fit.refitted(fit.amounts, fit.environment, folds, rng)
        return cross_predict(self, fit.amounts, fit.environment, folds, rng)


@dataclass(frozen=True)
class FittedProcess:
    """A calibration set with its covariance, as `GaussianProcess` names the parts.

    `lengths` is (taxon,), or (1,) if the taxa share one. It implements `Refitting`.
    """

    amounts: Array
    environment: Array
    lengths: Array
    noise: float
    variance: float

    def predict(self, amounts: Array) -> NormalPrediction:
        """For `amounts` (sample, taxon), with the taxa in the order of the calibration set."""
        amounts = checked_amounts(amounts, self.amounts.shape[1])
        cross = _correlations(self._points(self.amounts), self._points(amounts))
        centre = self.environment.mean()
        kriging_weights = self._own_precision @ cross
        mean = centre + (self.environment - centre) @ kriging_weights
        explained = np.minimum(np.vecdot(cross.T, kriging_weights.T), 1)
        sd = np.sqrt(self.variance * (1 + self.noise - explained))
        return NormalPrediction(*np.where(amounts.any(axis=1), [mean, sd], np.nan))

    def refitted(
        self, amounts: Array, environment: Array, folds: Sequence[Fold], rng: Generator
    ) -> NormalPrediction:
        """Each fold's tested rows from its own training rows, under this covariance.

        One inverse P of the correlation matrix serves all folds. Given the residuals r of the
        training rows T, those of the withheld rows W have the precision `P_WW / variance` and the
        mean `-inv(P_WW) P_WT r`.
        """
        is_own = np.array_equal(amounts, self.amounts)
        precision = self._own_precision if is_own else self._precision(amounts)
        parts = []
        for fold in folds:
            training = fold.training(len(amounts))
            centre = environment[training].mean()
            residuals = np.zeros(len(amounts))
            residuals[training] = environment[training] - centre
            of_withheld = precision[fold.withheld]
            is_tested = fold.withheld[:, None] == fold.tested
            factor = linalg.cho_factor(of_withheld[:, fold.withheld])
            covariances = linalg.cho_solve(factor, is_tested.astype(float))  # (withheld, tested)
            mean = centre - (of_withheld @ residuals) @ covariances
            parts.append([mean, np.sqrt(self.variance * (covariances * is_tested).sum(axis=0))])
        return NormalPrediction(*np.concatenate(parts, axis=1))

    @cached_property
    def _own_precision(self) -> Array:
        return self._precision(self.amounts)

    def _precision(self, amounts: Array) -> Array:
        points = self._points(amounts)
        return _inverse(_correlations(points, points), self.noise)[0]

    def _points(self, amounts: Array) -> Array:
        return _roots(amounts) / self.lengths


def profile_deviance(position: Array, roots: Array, residuals: Array) -> tuple[float, Array, float]:
    """Twice the negative log marginal likelihood less a constant, its gradient, and the variance.

    `position` holds the logarithms of the lengths and then of the noise. With C the correlations
    plus the noise, r the n `residuals` and a = inv(C) r, the likeliest variance is v = r'a / n. The
    deviance there is `n log v + log det C`, whose derivative is `sum(M * dC)` for
    `M = inv(C) - a a' / v` (Rasmussen and Williams 2006, eq. 5.9). In the log length of taxon j,
    `dC = exp(-s) d_j^2`, where d_j is that taxon's scaled difference.
    """
    points, noise = roots / np.exp(position[:-1]), np.exp(position[-1])
    distances = _distances(points, points)
    decay = np.exp(-distances)
    precision, log_determinant = _inverse((1 + distances) * decay, noise)
    solved = precision @ residuals
    variance = max(residuals @ solved / len(residuals), np.finfo(float).tiny)
    sensitivity = precision - np.outer(solved, solved / variance)
    d_noise = noise * np.trace(sensitivity)
    sensitivity *= decay
    by_taxon = sensitivity.sum(axis=1) @ points**2 - (points * (sensitivity @ points)).sum(axis=0)
    d_lengths = 2 * (by_taxon if len(position) > 2 else by_taxon.sum())
    deviance = len(residuals) * np.log(variance) + log_determinant
    return deviance, np.append(d_lengths, d_noise), variance


def _likeliest(roots: Array, residuals: Array, start: Array) -> Array:
    """The residuals are standardised, so that the optimiser's path does not depend on units."""
    standardised = residuals / (residuals.std() or 1.0)

    def for_each_sample(position: Array) -> tuple[float, Array]:
        deviance, gradient, _ = profile_deviance(position, roots, standardised)
        return deviance / len(roots), gradient / len(roots)

    bounds = np.log([_LENGTH_BOUNDS] * (len(start) - 1) + [_NOISE_BOUNDS])
    options = {"maxiter": _MOST_ITERATIONS, "ftol": 1e-7}
    return optimize.minimize(
        for_each_sample, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    ).x


def _roots(amounts: Array) -> Array:
    return scaled(amounts, "proportions", square_root=True)


def _distances(first: Array, second: Array) -> Array:
    squares = np.vecdot(first, first)[:, None] + np.vecdot(second, second) - 2 * first @ second.T
    return np.sqrt(np.maximum(squares, 0))


def _correlations(first: Array, second: Array) -> Array:
    correlations = np.empty((len(first), len(second)))
    for rows in row_chunks(*correlations.shape):
        correlations[rows] = matern_correlation(_distances(first[rows], second), 1.5)
    return correlations


def _inverse(correlations: Array, noise: float) -> tuple[Array, float]:
    """The inverse and the log determinant of `correlations + noise I`, which it overwrites."""
    np.fill_diagonal(correlations, 1 + noise)
    factor = linalg.cholesky(correlations.T, lower=True, overwrite_a=True, check_finite=False)
    log_determinant = 2 * np.log(factor.diagonal()).sum()
    inverse = linalg.lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    inverse += np.tril(inverse, -1).T
    return inverse.T, log_determinant
