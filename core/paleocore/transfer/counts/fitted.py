"""Predictions from the posterior of a model of counts, and the choice of a tempering power."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array
from paleocore.transfer.counts.inversion import GriddedPrediction, grid_around, invert
from paleocore.transfer.counts.responses import Parameters, Responses
from paleocore.transfer.prediction import checked_amounts
from paleocore.validation.splits import Fold, tested_rows

POWERS = 2.0 ** (-np.arange(17) / 4)
"""The powers of the likelihood that tempering tries, from 1 down to 1/16."""

_PREDICTION_DRAWS = 256
_INNER_FOLD_DRAWS = 64


@dataclass(frozen=True)
class FittedCounts:
    """A calibrated `Bummer`, `AdditiveModel` or `MultivariateProcess`.

    `posterior` holds every variable as (chain, draw, ...), and `converged` tells whether the chains
    passed their checks. Predictions use the random subset `draws` (draw, ...), with the errors
    `overdispersion` (draw, replicate, taxon), and raise a new sample's likelihood to `power`.
    """

    responses: Responses
    posterior: Mapping[str, Array]
    draws: Parameters
    overdispersion: Array
    converged: bool = True
    power: float = 1.0

    @classmethod
    def of(
        cls,
        responses: Responses,
        posterior: Mapping[str, Array],
        rng: Generator,
        converged: bool = True,
    ) -> "FittedCounts":
        """From a kernel and its draws, of which at most 256 are chosen for predictions."""
        shape = posterior["log_alpha"].shape[:2]
        chosen = np.unravel_index(rng.permutation(np.prod(shape))[:_PREDICTION_DRAWS], shape)
        draws = {name: values[chosen].astype(float) for name, values in posterior.items()}
        overdispersion = responses.draw_overdispersion(draws, rng)
        return cls(responses, posterior, draws, overdispersion, converged)

    @property
    def departures(self) -> Array:
        """Another name for `overdispersion`."""
        return self.overdispersion

    def predict(self, amounts: Array) -> GriddedPrediction:
        """The posterior of the environment for each row of the counts `amounts` (sample, taxon)."""
        counts = checked_amounts(amounts, self.responses.counts.shape[1])
        grid = self._grid
        curves = self.responses.curves(self.draws, grid)
        masses = invert(curves, self.overdispersion, grid, counts, np.array([self.power]))
        return self._gridded(masses[0])

    def tempered(
        self, folds: Sequence[Fold], powers: Array = POWERS
    ) -> tuple["FittedCounts", GriddedPrediction]:
        """The fit at the best of `powers`, with its predictions of the folds' tested samples.

        The best gives the true values of those calibration samples the highest log density. No fold
        is sampled anew: its curves are this posterior's, shifted as the mode shifts without the
        fold. Tempering is an addition to Tipton et al. (2019).
        """
        responses = self.responses
        grid = self._grid
        rows = np.arange(len(responses.counts))
        weights = [np.ones(len(rows)), *(1.0 - np.isin(rows, fold.withheld) for fold in folds)]
        full_mode, *fold_modes = responses.likeliest_curves(self.draws, np.array(weights), grid)
        draws = {name: values[:_INNER_FOLD_DRAWS] for name, values in self.draws.items()}
        deviations = responses.curves(draws, grid) - full_mode
        overdispersion = self.overdispersion[:_INNER_FOLD_DRAWS]
        parts = [
            invert(mode + deviations, overdispersion, grid, responses.counts[fold.tested], powers)
            for mode, fold in zip(fold_modes, folds, strict=True)
        ]
        truth = responses.environment[tested_rows(folds)]
        by_power = [self._gridded(masses) for masses in np.concatenate(parts, axis=1)]
        best = int(np.argmax([prediction.log_density(truth).sum() for prediction in by_power]))
        return replace(self, power=float(powers[best])), by_power[best]

    @property
    def _grid(self) -> Array:
        return grid_around(self.responses.x)

    def _gridded(self, masses: Array) -> GriddedPrediction:
        return GriddedPrediction(self.responses.centre + self.responses.scale * self._grid, masses)
