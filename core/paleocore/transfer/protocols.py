"""What a transfer function implements. Callers choose their way by these protocols alone.

`TransferFunction` is enough for every use. `CrossPredicting`, `Refitting` and `InnerPredicting` are
faster ways through many folds, and `Sampled` lets a sweep run and store the chains of a Bayesian
method.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array
from paleocore.mcmc.kernel import Kernel
from paleocore.transfer.prediction import JoinedPrediction, Prediction
from paleocore.validation.splits import Fold

_LEAST_SAMPLES = 3


class Fitted(Protocol):
    """A transfer function after calibration."""

    def predict(self, amounts: Array) -> Prediction:
        """`amounts` is (sample, taxon), with the taxa in the order of the calibration set."""


class TransferFunction(Protocol):
    """A method that infers one environmental variable from assemblages (Birks et al. 1990).

    It may also have the attribute `least_samples`, the smallest calibration set that it can fit.
    """

    def fit(self, amounts: Array, environment: Array, rng: Generator) -> Fitted:
        """Calibrate on `amounts` (sample, taxon), as counts or shares, and `environment` (sample,).

        Predictions are in the units of `environment`. All randomness must come from `rng`.
        """


@runtime_checkable
class CrossPredicting(TransferFunction, Protocol):
    """A method whose folds are cheaper together than fitted one by one."""

    def cross_predict(
        self, amounts: Array, environment: Array, folds: Iterable[Fold], rng: Generator
    ) -> Prediction:
        """The tested rows of one fold after another, as `fit` and `predict` would give them."""


@runtime_checkable
class Refitting(Fitted, Protocol):
    """A fit whose chosen settings, such as a covariance or weights, can serve other fits."""

    def refitted(
        self, amounts: Array, environment: Array, folds: Sequence[Fold], rng: Generator
    ) -> Prediction:
        """The tested rows of one fold after another, each fitted anew with those settings.

        That is cross-validation only if the settings came from rows that no fold withholds.
        """


@runtime_checkable
class InnerPredicting(TransferFunction, Protocol):
    """A method with a cheaper way through inner folds, in which it errs nearly as it would."""

    def inner_prediction(self, fit: Any, folds: Sequence[Fold], rng: Generator) -> Prediction:
        """The tested rows of the calibration set of its own `fit`, one fold after another."""


@runtime_checkable
class Sampled(TransferFunction, Protocol):
    """A Bayesian model of counts, whose `fit` can be split into chains and the use of them."""

    @property
    def temper(self) -> bool:
        """Whether inner folds choose a power for the likelihood of the samples to predict."""

    def kernel(self, counts: Array, environment: Array, shown: Array, warmup: int) -> Kernel:
        """The sampler for `counts` (sample, taxon), which tunes itself for `warmup` steps.

        It records the response curves at the environmental values `shown`.
        """

    def fitted(self, kernel: Kernel, posterior: Mapping[str, Array], rng: Generator) -> "Tempering":
        """The fit from that kernel's variables, each (chain, draw, ...)."""


@runtime_checkable
class Tempering(Fitted, Protocol):
    """A Bayesian fit, which can predict its own calibration samples without sampling anew."""

    @property
    def power(self) -> float:
        """That to which the likelihood of a sample to predict is raised."""

    def tempered(self, folds: Sequence[Fold], powers: Array = ...) -> tuple[Self, Prediction]:
        """The fit at the best of `powers`, with its predictions of the folds' tested rows."""


@runtime_checkable
class FollowingFolds(Fitted, Protocol):
    """A fit that may take the width of its intervals from inner folds of its calibration set."""

    def following(self, folds: Callable[[], Sequence[Fold]]) -> Self:
        """The same fit, with the inner folds that `folds` gives if it is asked."""

    def inner_prediction(self) -> Prediction:
        """The tested rows of one inner fold after another, each from a fit without that fold."""


def least_samples(method: TransferFunction) -> int:
    """The smallest calibration set that a method can fit."""
    return getattr(method, "least_samples", _LEAST_SAMPLES)


def cross_predict(
    method: TransferFunction,
    amounts: Array,
    environment: Array,
    folds: Iterable[Fold],
    rng: Generator,
) -> Prediction:
    """Any method's predictions of each fold's tested rows, from the rows that it does not withhold.

    `amounts` is (sample, taxon) and `environment` (sample,).
    """
    if isinstance(method, CrossPredicting):
        return method.cross_predict(amounts, environment, folds, rng)
    amounts, environment = np.asarray(amounts), np.asarray(environment)
    parts = []
    for fold in folds:
        rows = fold.training(len(amounts))
        fitted = method.fit(amounts[rows], environment[rows], rng)
        parts.append(fitted.predict(amounts[fold.tested]))
    return JoinedPrediction(parts)


def refitted(
    method: TransferFunction,
    fit: Fitted,
    amounts: Array,
    environment: Array,
    folds: Sequence[Fold],
    rng: Generator,
) -> Prediction:
    """As `cross_predict`, but with the settings that the method's `fit` chose, if it has any."""
    if isinstance(fit, Refitting):
        return fit.refitted(amounts, environment, folds, rng)
    return cross_predict(method, amounts, environment, folds, rng)
