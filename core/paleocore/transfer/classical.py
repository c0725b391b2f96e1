"""What the classical transfer functions share: weighted fits, and errors from the bootstrap.

A fit is a row of weights, one for each sample. Zeros leave a fold out and counts make a bootstrap
sample, so that many fits are one array operation.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array, ratio
from paleocore.transfer.prediction import NormalPrediction, checked_amounts, checked_calibration
from paleocore.validation.splits import Fold

Estimator = Callable[[Array, Array], Array]
"""From weights (fit, calibration sample) and row numbers to estimates (fit, row)."""

Scale = Literal["proportions", "percentages", "counts"]


def proportions(amounts: Array) -> Array:
    """Each row of `amounts` (sample, taxon) over its sum. An empty sample stays empty."""
    return ratio(amounts, amounts.sum(axis=1, keepdims=True), 0)


def scaled(amounts: Array, scale: Scale, square_root: bool) -> Array:
    """`amounts` (sample, taxon) on that `scale`, where "counts" leaves them, or its square root."""
    if scale != "counts":
        amounts = proportions(amounts) * (100 if scale == "percentages" else 1)
    return np.sqrt(amounts) if square_root else amounts


@dataclass(frozen=True, kw_only=True)
class ClassicalMethod(ABC):
    """A method of point estimates, which the bootstrap makes into normal distributions.

    `scale` turns each sample into proportions or percentages, or with "counts" takes the amounts as
    they are. `square_root` applies after it. `bootstraps` is the number of resamples.
    """

    scale: Scale = "proportions"
    square_root: bool = False
    bootstraps: int = 100

    @property
    def least_samples(self) -> int:
        """The size of the smallest calibration set that the method can fit."""
        return 3

    @abstractmethod
    def estimator(self, amounts: Array, environment: Array) -> Estimator:
        """A function from weights (fit, calibration sample) and row numbers to estimates.

        `amounts` (sample, taxon) are already `prepared`. Their first rows are the calibration
        samples, whose values are `environment`, and any others are only predicted. The estimates
        are (fit, row).
        """

    def prepared(self, amounts: Array) -> Array:
        """`amounts` (sample, taxon) after `scale` and `square_root`."""
        return scaled(amounts, self.scale, self.square_root)

    def fit(self, amounts: Array, environment: Array, rng: Generator) -> "Bootstrapped":
        """Calibrate on `amounts` (sample, taxon), as counts or shares, and `environment` (sample,).

        The result's `predict` gives a normal distribution for each new sample, about the estimate
        from the whole calibration set. Its variance is that of the sample's bootstrap estimates,
        plus the mean squared error of the calibration samples' mean out-of-bag estimates (Birks et
        al. 1990). `rng` draws the bootstrap samples.
        """
        amounts, environment = checked_calibration(amounts, environment)
        weights = self._resample(np.arange(len(amounts)), len(amounts), rng)
        return Bootstrapped(self, amounts, environment, weights)

    def cross_predict(
        self, amounts: Array, environment: Array, folds: Iterable[Fold], rng: Generator
    ) -> NormalPrediction:
        """The tested rows of one fold after another, as `fit` and `predict` would give them."""
        amounts, environment = checked_calibration(amounts, environment)
        estimate = self.estimator(self.prepared(amounts), environment)
        count = len(amounts)
        parts = []
        for fold in folds:
            weights = self._resample(fold.training(count), count, rng)
            parts.append(_with_errors(estimate, environment, weights, fold.tested))
        return NormalPrediction(*np.concatenate([(part.mean, part.sd) for part in parts], axis=1))

    def estimates(self, amounts: Array, environment: Array, folds: Iterable[Fold]) -> Array:
        """The point estimates (row,) that `cross_predict` would give, at one fit for each fold."""
        amounts, environment = checked_calibration(amounts, environment)
        estimate = self.estimator(self.prepared(amounts), environment)
        parts = []
        for fold in folds:
            weights = np.ones((1, len(amounts)))
            weights[0, fold.withheld] = 0
            self.require_samples(int(weights.sum()))
            parts.append(estimate(weights, fold.tested)[0])
        return np.concatenate(parts)

    def with_error(self, amounts: Array, environment: Array, rmsep: float) -> "FixedError":
        """As `fit`, but every prediction has the standard deviation `rmsep`."""
        return FixedError(self, *checked_calibration(amounts, environment), rmsep)

    def require_samples(self, count: int) -> None:
        """Raise a ValueError if `count` is below `least_samples`."""
        if count < self.least_samples:
            raise ValueError(
                f"{count} samples are left to fit, and this method needs {self.least_samples}"
            )

    def _resample(self, training: Array, count: int, rng: Generator) -> Array:
        """Weights (fit, sample) of the rows `training` themselves, then of their resamples."""
        self.require_samples(len(training))
        drawn = np.vstack([training, rng.choice(training, (self.bootstraps, len(training)))])
        flat_indices = drawn + count * np.arange(len(drawn))[:, None]
        times_drawn = np.bincount(flat_indices.ravel(), minlength=len(drawn) * count)
        return times_drawn.reshape(-1, count).astype(float)


@dataclass(frozen=True)
class Bootstrapped:
    """A classical method with its calibration set.

    `weights` (fit, sample) has a row of ones, then how often each bootstrap drew each sample.
    """

    method: ClassicalMethod
    amounts: Array
    environment: Array
    weights: Array

    def predict(self, amounts: Array) -> NormalPrediction:
        """For `amounts` (sample, taxon), with the taxa in the order of the calibration set."""
        estimate, rows = _estimator_of_new(self.method, self.amounts, self.environment, amounts)
        return _with_errors(estimate, self.environment, self.weights, rows)


@dataclass(frozen=True)
class FixedError:
    """A classical method with its calibration set, and a root mean squared error of prediction."""

    method: ClassicalMethod
    amounts: Array
    environment: Array
    rmsep: float

    def predict(self, amounts: Array) -> NormalPrediction:
        """For `amounts` (sample, taxon), with the taxa in the order of the calibration set."""
        estimate, rows = _estimator_of_new(self.method, self.amounts, self.environment, amounts)
        (mean,) = estimate(np.ones((1, len(self.amounts))), rows)
        return NormalPrediction(mean, np.where(np.isnan(mean), np.nan, self.rmsep))


def _estimator_of_new(
    method: ClassicalMethod, known: Array, environment: Array, new: Array
) -> tuple[Estimator, Array]:
    """With the row numbers that it gives the `new` samples."""
    together = np.vstack([known, checked_amounts(new, known.shape[1])])
    rows = np.arange(len(known), len(together))
    return method.estimator(method.prepared(together), environment), rows


def _with_errors(
    estimate: Estimator, environment: Array, weights: Array, rows: Array
) -> NormalPrediction:
    """The predictions of `rows`, with the variance that `ClassicalMethod.fit` describes."""
    training = np.flatnonzero(weights[0])
    estimates = estimate(weights, np.concatenate([training, rows]))
    known, new = estimates[1:, : len(training)], estimates[1:, len(training) :]
    is_out_of_bag = weights[1:, training] == 0
    errors = _mean_where(known, is_out_of_bag) - environment[training]
    mean_squared_error = _mean_where(errors**2, True)
    sum_of_squares = np.nansum((new - _mean_where(new, True)) ** 2, axis=0)
    bootstrap_variance = ratio(sum_of_squares, np.isfinite(new).sum(axis=0) - 1, 0)
    mean = estimates[0, len(training) :]
    sd = np.sqrt(bootstrap_variance + mean_squared_error)
    return NormalPrediction(mean, np.where(np.isnan(mean), np.nan, sd))


def _mean_where(values: Array, chosen: Array | bool) -> Array:
    """Along the first axis, of the chosen values that are finite."""
    chosen = chosen & np.isfinite(values)
    return ratio(np.where(chosen, values, 0).sum(axis=0), chosen.sum(axis=0))
