"""`field-reconstruction`: the climate field from real proxies."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from pydantic import Field

from paleocore.arrays import Array
from paleocore.spatial.summaries import area_mean, homogeneity, significance
from paleosweep.engine.protocol.experiment import Draws, FinishedTrial, Result, Trial, pool_trials
from paleosweep.engine.protocol.presentation import Headline, Picture, PointResults
from paleosweep.experiments.common.field_inputs import sample_counts
from paleosweep.experiments.common.figures import first_replicate
from paleosweep.experiments.common.pooling import is_rmse, require_like_spread, stack_replicates
from paleosweep.experiments.spatial.base import PRIOR_DRAWS, FieldExperiment, FieldInputs
from paleosweep.experiments.spatial.fields import ClimateVariable
from paleosweep.experiments.spatial.figures import reconstruction_maps

_ENDS_90 = (0.05, 0.95)
_LONG_NAMES = {
    "mean": "posterior mean",
    "sd": "posterior standard deviation",
    "lower_90": "lower end of the central 90% interval",
    "upper_90": "upper end of the central 90% interval",
    "prior_mean": "prior mean",
    "anomaly": "posterior mean minus the reference",
    "probability_above": "probability of exceeding the reference",
    "significance": "sign of the anomaly where its probability is at least 0.95, else 0",
    "uncertainty_reduction": "one minus the ratio of the posterior to the prior 90% width",
}
_RATIOS = ("probability_above", "significance", "uncertainty_reduction")


class FieldReconstruction(FieldExperiment):
    """The climate field, with its uncertainty, from real proxies."""

    network_fraction: float = Field(1, gt=0, le=1)
    """Each replicate uses this share of the records, drawn at random."""

    def observed_rows(self, trial: Trial) -> Array:
        network = trial.inputs.network
        records = trial.rng("network").permutation(np.unique(network.records))
        kept = records[: math.ceil(self.network_fraction * len(records))]
        return np.flatnonzero(np.isin(network.records, kept))

    def score(self, trial: Trial, posterior: Draws) -> Result:
        fields, ensemble = trial.inputs.fields, trial.inputs.fields.ensemble
        draws = ensemble.to_fields(self.field_draws(trial, posterior))
        prior = self.prior_marginals(trial, PRIOR_DRAWS, trial.rng("prior"))
        prior = ensemble.to_fields(fields.bounded(prior))
        members = ensemble.to_fields(ensemble.members)
        scores: dict[str, float] = {}
        arrays = {}
        for k, variable in enumerate(fields.variables):
            maps = _maps(draws[:, k], prior[:, k], members[:, k], variable)
            scores |= variable.labelled(
                _summary_scores(draws[:, k], members[:, k], maps, variable, fields.grid.lat)
            )
            for name, values in maps.items():
                attrs = {
                    "long_name": _LONG_NAMES[name],
                    "units": "1" if name in _RATIOS else variable.units,
                }
                attrs = {key: text for key, text in attrs.items() if text}
                arrays[variable.label(name, "_")] = ("lat", "lon"), values, attrs
        cells = trial.inputs.network.cells[self.observed_rows(trial)]
        arrays["samples"] = sample_counts(cells, fields.grid)
        outputs = xr.Dataset(arrays, fields.coords(), {"Conventions": "CF-1.8"})
        if "member_weights" in posterior:
            weights = posterior["member_weights"].mean(axis=(0, 1))
            scores |= {f"weight.{name}": w for name, w in zip(fields.members, weights, strict=True)}
            outputs["member_weights"] = (
                "member",
                weights,
                {"long_name": "posterior mean weight", "units": "1"},
            )
            outputs.coords["member_name"] = (
                "member",
                fields.members,
                {"long_name": "ensemble member"},
            )
        return Result(
            scores | self._parameter_means(trial, posterior),
            outputs,
            trial.inputs.network.has_converged(trial.shared),
        )

    def pool(self, inputs: FieldInputs, trials: Sequence[FinishedTrial]) -> Result:
        require_like_spread(trials)
        return Result(pool_trials(trials, is_rmse), stack_replicates(trials))

    @classmethod
    def report_headline(cls) -> Headline:
        return Headline(("area_mean", "width_90", "significant_area"))

    @classmethod
    def report_point(cls, point: PointResults) -> Iterator[Picture]:
        return reconstruction_maps(first_replicate(point.outputs))

    def _parameter_means(self, trial: Trial, posterior: Draws) -> dict[str, float]:
        means = {
            k: posterior[k].mean()
            for k in ("record_correlation", "concentration")
            if k in posterior
        }
        for name in ("covariance_scale", "nugget") if "nugget" in posterior else ():
            values = np.atleast_1d(posterior[name].mean(axis=(0, 1)))
            pairs = zip(trial.inputs.fields.variables, values, strict=True)
            means |= {variable.label(name): value for variable, value in pairs}
        return means


def _maps(
    draws: Array, prior: Array, members: Array, variable: ClimateVariable
) -> dict[str, Array]:
    if len(draws) == 1:  # a user's field without spread
        anomaly = draws[0] - variable.reference
        return {"mean": draws[0], "prior_mean": members.mean(axis=0), "anomaly": anomaly}
    lower, upper = np.quantile(draws, _ENDS_90, axis=0)
    prior_width = np.ptp(np.quantile(prior, _ENDS_90, axis=0), axis=0)
    anomalies = draws - variable.reference
    has_spread = (np.ptp(members, axis=0) > 0) & (prior_width > 0)
    return {
        "mean": draws.mean(axis=0),
        "sd": draws.std(axis=0, ddof=1),
        "lower_90": lower,
        "upper_90": upper,
        "prior_mean": members.mean(axis=0),
        "anomaly": anomalies.mean(axis=0),
        "probability_above": np.where(
            np.isnan(anomalies[0]), np.nan, np.mean(anomalies > 0, axis=0)
        ),
        "significance": significance(anomalies),
        "uncertainty_reduction": 1 - (upper - lower) / np.where(has_spread, prior_width, np.nan),
    }


def _summary_scores(
    draws: Array, members: Array, maps: dict[str, Array], variable: ClimateVariable, lat: Array
) -> dict[str, Any]:
    series = {"area_mean": area_mean(draws, lat), "homogeneity": homogeneity(draws)}
    if variable.reference.any():
        series["area_mean_anomaly"] = area_mean(draws - variable.reference, lat)
    members_range = {
        "members_homogeneity_min": homogeneity(members).min(),
        "members_homogeneity_max": homogeneity(members).max(),
    }
    if len(draws) == 1:
        return {name: values[0] for name, values in series.items()} | members_range
    figures: dict[str, Any] = {}
    for name, values in series.items():
        lower, upper = np.quantile(values, _ENDS_90)
        figures |= {name: values.mean(), f"{name}_lower_90": lower, f"{name}_upper_90": upper}
    return figures | {
        "width_90": area_mean(maps["upper_90"] - maps["lower_90"], lat),
        "uncertainty_reduction": area_mean(maps["uncertainty_reduction"], lat),
        "significant_area": area_mean(np.abs(maps["significance"]), lat),
        **members_range,
    }
