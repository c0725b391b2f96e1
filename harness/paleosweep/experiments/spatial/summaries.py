"""The maps, means and scores that describe a reconstructed field."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.random import Generator

from paleocore.arrays import Array
from paleocore.spatial.summaries import area_mean, homogeneity, significance
from paleosweep.experiments.common.regions import mean_label
from paleosweep.experiments.common.row_tables import as_supplement
from paleosweep.experiments.spatial.base import PRIOR_DRAWS, DrawPrior
from paleosweep.experiments.spatial.field_draws import FieldDraws, Unknowns
from paleosweep.experiments.spatial.fields import Fields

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
    "residual": "mean of the cell's proxies minus their prediction from the other cells",
}
_RATIOS = ("probability_above", "significance", "uncertainty_reduction")


@dataclass(frozen=True)
class FieldSummary:
    """Each of the `maps` is (variable, lat, lon). `table` has the regions' means."""

    scores: dict[str, float]
    maps: dict[str, Array]
    table: xr.Dataset


def summarise_field(
    fields: Fields,
    draws: FieldDraws,
    draw_prior: DrawPrior,
    regions: Mapping[str, Array],
    rng: Generator,
) -> FieldSummary:
    """`regions` gives the share (lat, lon) of each cell in each region, the domain included."""
    ensemble = fields.ensemble
    reference = fields.references()[ensemble.present]

    def summarise(unknowns: Unknowns, own: Array) -> dict[str, Array]:
        prior = fields.bounded(draw_prior(PRIOR_DRAWS, rng, unknowns), unknowns)
        return _maps(own, prior, ensemble.members[:, unknowns], reference[unknowns])

    maps = {name: ensemble.to_fields(values) for name, values in draws.maps(summarise).items()}
    series = draws.series(lambda block: _series(fields, block, regions))
    scores: dict[str, float] = {}
    rows = []
    for (k, region, quantity), values in series.items():
        variable = fields.variables[k]
        figures = _with_interval(values)
        for ending, value in figures.items():
            name = mean_label(region, quantity + ending) if region else quantity + ending
            scores[variable.label(name)] = value
        if region:
            labels = {"variable": variable.name, "region": region, "units": variable.units}
            labels["quantity"] = "anomaly" if quantity else "value"
            rows.append(labels | {name[1:] or "mean": value for name, value in figures.items()})
    for k, variable in enumerate(fields.variables):
        own = {name: values[k] for name, values in maps.items()}
        scores |= variable.labelled(_map_scores(fields, own, k))
    return FieldSummary(scores, maps, as_supplement(rows))


def describe_maps(fields: Fields, maps: Mapping[str, Array]) -> dict[str, Any]:
    """Each variable's `maps` with their names and units, as xarray takes them."""
    arrays = {}
    for k, variable in enumerate(fields.variables):
        for name, values in maps.items():
            units = "1" if name in _RATIOS else variable.units
            attrs = {"long_name": _LONG_NAMES[name]} | ({"units": units} if units else {})
            arrays[variable.label(name, "_")] = ("lat", "lon"), values[k], attrs
    return arrays


def _maps(draws: Array, prior: Array, members: Array, reference: Array) -> dict[str, Array]:
    if len(draws) == 1:  # a user's field without spread
        anomaly = draws[0] - reference
        return {"mean": draws[0], "prior_mean": members.mean(axis=0), "anomaly": anomaly}
    lower, upper = np.quantile(draws, _ENDS_90, axis=0)
    prior_width = np.ptp(np.quantile(prior, _ENDS_90, axis=0), axis=0)
    anomalies = draws - reference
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


def _series(
    fields: Fields, draws: Array, regions: Mapping[str, Array]
) -> dict[tuple[int, str, str], Array]:
    """One figure a draw, by the variable's number, the region if any, and the quantity."""
    grid = fields.grid
    series = {}
    for k, variable in enumerate(fields.variables):
        quantities = {"": draws[:, k]}
        if variable.reference.any():
            quantities["_anomaly"] = draws[:, k] - variable.reference
        for quantity, values in quantities.items():
            for region, shares in regions.items():
                if shares[~np.isnan(values[0])].any():  # a reference may lack a whole region
                    series[k, region, quantity] = area_mean(values, grid.lat, shares)
        series[k, "", "homogeneity"] = homogeneity(draws[:, k], grid.is_cyclic)
    return series


def _with_interval(values: Array) -> dict[str, float]:
    """By the endings of their scores' names. A single field has no interval."""
    if len(values) == 1:
        return {"": values[0]}
    lower, upper = np.quantile(values, _ENDS_90)
    return {"": values.mean(), "_lower_90": lower, "_upper_90": upper}


def _map_scores(fields: Fields, maps: Mapping[str, Array], variable: int) -> dict[str, Any]:
    grid, ensemble = fields.grid, fields.ensemble
    scores = {}
    if "sd" in maps:
        scores = {
            "width_90": area_mean(maps["upper_90"] - maps["lower_90"], grid.lat),
            "uncertainty_reduction": area_mean(maps["uncertainty_reduction"], grid.lat),
            "significant_area": area_mean(np.abs(maps["significance"]), grid.lat),
        }
    of_members = homogeneity(ensemble.to_fields(ensemble.members)[:, variable], grid.is_cyclic)
    return scores | {
        "members_homogeneity_min": of_members.min(),
        "members_homogeneity_max": of_members.max(),
    }
