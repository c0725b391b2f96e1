"""A transfer function from any routine that fits and predicts, with intervals if it gives none.

Where the routine gives only points, the prediction is normal about each. Its standard deviation is
the root mean squared error of prediction (RMSEP) in inner folds of the calibration set.
"""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array
from paleocore.transfer.classical import ClassicalMethod, Estimator, Scale, scaled
from paleocore.transfer.prediction import (
    JoinedPrediction,
    NormalPrediction,
    Prediction,
    checked_amounts,
    checked_calibration,
)
from paleocore.validation.splits import Fold, inner_folds

SHARED_ERRORS = 12
"""About how many estimates of RMSEP serve all the folds of leave-one-out."""

Predictor = Callable[[Array], Array | Prediction]
"""From amounts (sample, taxon) to points (sample,), or to a distribution."""

Routine = Callable[[Array, Array, Generator], Predictor]
"""From a calibration set's amounts (sample, taxon) and environment (sample,) to its predictor."""


@dataclass(frozen=True)
class BlackBox:
    """A `routine` as a `TransferFunction`.

    The routine gets amounts after `scale` and `square_root`, as `ClassicalMethod` describes them.
    It is never asked about an empty sample, whose prediction is NaN.
    """

    routine: Routine
    scale: Scale = "proportions"
    square_root: bool = False
    least_samples: int = 3

    def fit(self, amounts: Array, environment: Array, rng: Generator) -> "FittedBox":
        """Calibrate on `amounts` (sample, taxon) and `environment` (sample,).

        The inner folds are random, unless the result is told others by `following`.
        """
        amounts, environment = checked_calibration(amounts, environment)
        fit_rng, folds_rng, inner_rng = rng.spawn(3)
        folds = partial(inner_folds, np.arange(len(amounts)), folds_rng)
        return FittedBox(_InnerFolds(self, amounts, environment, folds, inner_rng), fit_rng)

    def predictor(self, amounts: Array, environment: Array, rng: Generator) -> Predictor:
        """One fit of the routine, without intervals of ours."""
        predict = self.routine(scaled(amounts, self.scale, self.square_root), environment, rng)

        def predict_filled(new: Array) -> Array | Prediction:
            filled = np.asarray(new.any(axis=1))
            if not filled.any():
                return np.full(len(new), np.nan)
            output = predict(scaled(new[filled], self.scale, self.square_root))
            if isinstance(output, np.ndarray):
                return _with_gaps(output, filled)
            return _PredictionWithGaps(output, filled)

        return predict_filled

    def outputs(
        self, amounts: Array, environment: Array, folds: Sequence[Fold], rng: Generator
    ) -> list[Array | Prediction]:
        """What the routine makes of each fold's tested rows, from that fold's training rows."""
        return [
            _predict_fold(self, amounts, environment, fold, fold_rng)
            for fold, fold_rng in zip(folds, rng.spawn(len(folds)), strict=True)
        ]

    def predict_folds(
        self,
        amounts: Array,
        environment: Array,
        folds: Sequence[Fold],
        folds_within: Callable[[Array], Sequence[Fold]],
        rng: Generator,
    ) -> Prediction:
        """The tested rows of one fold after another, each from a fit to its own training rows.

        `folds_within` takes row numbers, and gives inner folds that are numbered among them.

        Folds that withhold nearly the same few rows share one RMSEP, which comes only from the rows
        that none of them withholds. So leave-one-out takes about n + 150 fits, and not 13 n.
        """
        amounts, environment = checked_calibration(amounts, environment)
        parts: dict[int, Prediction] = {}
        for numbers, rows in _sharing_an_error(folds, len(amounts), 2 * self.least_samples):
            inner_rng, *fit_rngs = rng.spawn(1 + len(numbers))
            within = partial(folds_within, rows)
            inner = _InnerFolds(self, amounts[rows], environment[rows], within, inner_rng)
            for number, fit_rng in zip(numbers, fit_rngs, strict=True):
                output = _predict_fold(self, amounts, environment, folds[number], fit_rng)
                parts[number] = inner.as_distribution(output)
        return JoinedPrediction([parts[number] for number in range(len(folds))])


@dataclass(frozen=True)
class _InnerFolds:
    """Cross-validation within a calibration set, which runs once, and only if it is needed."""

    method: BlackBox
    amounts: Array
    environment: Array
    folds: Callable[[], Sequence[Fold]]
    rng: Generator

    @cached_property
    def outputs(self) -> list[tuple[Fold, Array | Prediction]]:
        folds = self.folds()
        outputs = self.method.outputs(self.amounts, self.environment, folds, self.rng)
        return list(zip(folds, outputs, strict=True))

    @cached_property
    def rmsep(self) -> float:
        errors = [
            points_of(output) - self.environment[fold.tested] for fold, output in self.outputs
        ]
        return float(np.sqrt(np.mean(np.concatenate(errors) ** 2)))

    def as_distribution(self, output: Array | Prediction) -> Prediction:
        if not isinstance(output, np.ndarray):
            return output
        return NormalPrediction(output, np.where(np.isnan(output), np.nan, self.rmsep))


@dataclass(frozen=True)
class FittedBox:
    """A `BlackBox` with its calibration set. It implements `FollowingFolds` and `Refitting`.

    The routine is fitted just before it predicts. One that keeps its fit in a global variable would
    otherwise predict from whichever inner fold came last.
    """

    inner: _InnerFolds
    rng: Generator

    def predict(self, amounts: Array) -> Prediction:
        """For `amounts` (sample, taxon), with the taxa in the order of the calibration set."""
        inner = self.inner
        amounts = checked_amounts(amounts, inner.amounts.shape[1])
        predictor = inner.method.predictor(inner.amounts, inner.environment, deepcopy(self.rng))
        return inner.as_distribution(predictor(amounts))

    def following(self, folds: Callable[[], Sequence[Fold]]) -> "FittedBox":
        """The same fit, with the inner folds that `folds` gives if it is asked."""
        return replace(self, inner=replace(self.inner, folds=folds))

    def inner_prediction(self) -> Prediction:
        """The tested rows of one inner fold after another.

        The errors of these very points give their width, so no folds are nested within these.
        """
        return JoinedPrediction([self.inner.as_distribution(o) for _, o in self.inner.outputs])

    def refitted(
        self, amounts: Array, environment: Array, folds: Sequence[Fold], rng: Generator
    ) -> Prediction:
        """Each fold's tested rows from its own training rows. Points get this fit's width."""
        outputs = self.inner.method.outputs(amounts, environment, folds, rng)
        return JoinedPrediction([self.inner.as_distribution(output) for output in outputs])


@dataclass(frozen=True, kw_only=True)
class Refitted(ClassicalMethod):
    """The points of a black box, for `h_block`. It is fitted anew for each row of weights.

    `scale` and `square_root` only describe `method`, which applies its own. `rng` seeds the fits.
    """

    method: BlackBox
    rng: Generator

    @property
    def least_samples(self) -> int:
        return self.method.least_samples

    def prepared(self, amounts: Array) -> Array:
        return amounts

    def estimator(self, amounts: Array, environment: Array) -> Estimator:
        def refit(times_drawn: Array, rows: Array) -> Array:
            training = np.repeat(np.arange(len(environment)), times_drawn.astype(int))
            (rng,) = self.rng.spawn(1)
            predictor = self.method.predictor(amounts[training], environment[training], rng)
            return points_of(predictor(amounts[rows]))

        return lambda weights, rows: np.array([refit(fit, rows) for fit in weights])


@dataclass(frozen=True)
class _PredictionWithGaps:
    """The `prediction` of the samples that are `filled`, and NaN for the others."""

    prediction: Prediction
    filled: Array

    @property
    def mean(self) -> Array:
        return _with_gaps(self.prediction.mean, self.filled)

    @property
    def sd(self) -> Array:
        return _with_gaps(self.prediction.sd, self.filled)

    def quantiles(self, levels: Array) -> Array:
        return _with_gaps(self.prediction.quantiles(levels), self.filled)


def _with_gaps(values: Array, filled: Array) -> Array:
    whole = np.full((len(filled), *values.shape[1:]), np.nan)
    whole[filled] = values
    return whole


def points_of(output: Array | Prediction) -> Array:
    """The points (sample,) that a predictor gave, or the means of its distribution."""
    return output if isinstance(output, np.ndarray) else output.mean


def _predict_fold(
    method: BlackBox, amounts: Array, environment: Array, fold: Fold, rng: Generator
) -> Array | Prediction:
    rows = fold.training(len(amounts))
    return method.predictor(amounts[rows], environment[rows], rng)(amounts[fold.tested])


def _sharing_an_error(
    folds: Sequence[Fold], count: int, least_rows: int
) -> list[tuple[list[int], Array]]:
    """Sets of the folds' numbers, each with the rows that none of its folds withholds.

    A fold joins the first set in which no fold then loses more than a further twelfth of the
    `count` rows, and which keeps `least_rows`.
    """
    sets: list[tuple[list[int], Array]] = []
    for number, fold in enumerate(folds):
        for place, (numbers, rows) in enumerate(sets):
            left = np.setdiff1d(rows, fold.withheld)
            most_training = count - min(len(folds[k].withheld) for k in (*numbers, number))
            if len(left) >= max(most_training - count // SHARED_ERRORS, least_rows):
                sets[place] = [*numbers, number], left
                break
        else:
            sets.append(([number], fold.training(count)))
    return sets
