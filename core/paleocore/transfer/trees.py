"""Extremely randomised trees."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array
from paleocore.transfer.classical import scaled
from paleocore.transfer.prediction import (
    NormalPrediction,
    Prediction,
    checked_amounts,
    checked_calibration,
)
from paleocore.transfer.protocols import cross_predict
from paleocore.validation.splits import Fold

_INNER_TREES = 50  # their mean adds a fiftieth of the variance among trees to an inner error


@dataclass(frozen=True, kw_only=True)
class RandomisedTrees:
    """Extremely randomised trees (Geurts et al. 2006) on square-root proportions.

    Each of the `trees` is grown in full on the whole calibration set, by scikit-learn. At each
    split, the share `taxa_share` of the taxa each get a random threshold, and the one that lowers
    the environment's variance most is taken. The prediction is normal, with the mean and the
    standard deviation among the trees. That deviation ranks samples by their difficulty, but is no
    error of prediction until a `Stack` has calibrated it, for which one member is enough. Like
    modern analogues, trees never predict beyond the calibration set's range.

    `fit(amounts, environment, rng)` takes amounts (sample, taxon) and values (sample,). The
    result's `predict(amounts)` takes the same taxa, and gives `mean` and `sd` (sample,) and normal
    `quantiles(levels)` (sample, level), in the environment's units. An empty sample gets NaN.
    """

    trees: int = 200
    taxa_share: float = 1 / 3

    @property
    def least_samples(self) -> int:
        return 5

    def fit(self, amounts: Array, environment: Array, rng: Generator) -> "Forest":
        """Calibrate on `amounts` (sample, taxon), as counts or shares, and `environment`."""
        return Forest(self, *checked_calibration(amounts, environment), int(rng.integers(2**32)))

    def inner_prediction(self, fit: "Forest", folds: Sequence[Fold], rng: Generator) -> Prediction:
        """From at most 50 trees in each fold, which is enough to choose a weight and a width."""
        fewer = replace(self, trees=min(self.trees, _INNER_TREES))
        return cross_predict(fewer, fit.amounts, fit.environment, folds, rng)


@dataclass(frozen=True)
class Forest:
    """A calibration set, whose trees grow from `seed` when they are first asked to predict."""

    method: RandomisedTrees
    amounts: Array
    environment: Array
    seed: int

    def predict(self, amounts: Array) -> NormalPrediction:
        """For `amounts` (sample, taxon), with the taxa in the order of the calibration set."""
        amounts = checked_amounts(amounts, self.amounts.shape[1])
        features = _features(amounts)
        each = np.array([tree.predict(features, check_input=False) for tree in self._trees])
        mean = self.environment.mean() + self.environment.std() * each.mean(axis=0)
        sd = self.environment.std() * each.std(axis=0, ddof=1)
        return NormalPrediction(*np.where(amounts.any(axis=1), [mean, sd], np.nan))

    @cached_property
    def _trees(self) -> list[Any]:
        """One by one, since scikit-learn's forest checks a small tree for longer than it grows."""
        from sklearn import config_context
        from sklearn.tree import ExtraTreeRegressor

        features = np.asfortranarray(_features(self.amounts))
        # A node with a variance below 2e-16 is never split, whatever the units are.
        values = (self.environment - self.environment.mean()) / self.environment.std()
        keys = {"max_features": float(self.method.taxa_share)}
        state = np.random.RandomState(self.seed)
        with config_context(skip_parameter_validation=True):
            return [
                ExtraTreeRegressor(random_state=state, **keys).fit(
                    features, values, check_input=False
                )
                for _ in range(self.method.trees)
            ]


def _features(amounts: Array) -> Array:
    return scaled(amounts, "proportions", square_root=True).astype(np.float32)
