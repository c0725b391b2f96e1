"""A reconstruction's scores in the verification years."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from paleocore.arrays import Array
from paleocore.regression.ensemble import Summary
from paleocore.regression.skill import area_weighted, skill
from paleocore.validation.scores import score_draws, score_normal
from paleosweep.experiments.regression.observations import Observations
from paleosweep.experiments.regression.reconstruction.regional import RegionWeights, score_name

_OF_MEANS = ("rmse", "bias", "correlation", "re", "ce", "crps", "width_90", "coverage_90")


@dataclass(frozen=True)
class Verification:
    """A `summary` of all years beside the withheld target, which lies in its `rows`.

    `weights` are those of the summary's regions. `years` is a mask of the withheld ones.
    """

    summary: Summary
    observed: Observations
    rows: slice
    weights: RegionWeights

    def scores(self, years: Array | slice = slice(None)) -> dict[str, float]:
        """Those of the field, as means by area, and those of each region's mean."""
        scores = area_weighted(self.by_cell(years), self.observed.network.areas)
        weights = self.weights.matrix
        means = skill(
            self.summary.mean[self.rows][years] @ weights,
            self.observed.withheld[years] @ weights,
            self.observed.network.field.mean(axis=0) @ weights,
        ) | _spread(self._of_means, years)
        for k, region in enumerate(self.weights.names):
            scores |= {score_name(region, name): float(means[name][k]) for name in _OF_MEANS}
        return scores

    def by_cell(self, years: Array | slice = slice(None)) -> dict[str, Array]:
        usual = self.observed.network.field.mean(axis=0)
        found = skill(self.summary.mean[self.rows][years], self.observed.withheld[years], usual)
        return found | _spread(self._of_field, years)

    def by_year(self) -> dict[str, Array]:
        """The field's `crps` and `rmse`."""
        areas = self.weights.of_globe
        squares = self._of_field["bias"] ** 2
        return {"crps": self._of_field["crps"] @ areas, "rmse": np.sqrt(squares @ areas)}

    @cached_property
    def _of_field(self) -> dict[str, Array]:
        mean, sd = self.summary.mean[self.rows], self.summary.sd[self.rows]
        return score_normal(mean, sd, self.observed.withheld)

    @cached_property
    def _of_means(self) -> dict[str, Array]:
        truth = self.observed.withheld @ self.weights.matrix
        return score_draws(self.summary.means[:, self.rows], truth)


def _spread(scores: Mapping[str, Array], years: Array | slice) -> dict[str, Array]:
    """The means over the years of the scores that judge a spread."""
    names = [name for name in scores if name not in ("bias", "absolute_error")]
    return {name: scores[name][years].mean(axis=0) for name in names}
