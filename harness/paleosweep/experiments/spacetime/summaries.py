"""A reconstruction's draws, reduced to maps and to the means of regions through time."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from paleocore.arrays import Array
from paleocore.spacetime.recording import View
from paleosweep.engine.protocol.slabs import slabs
from paleosweep.experiments.common.regions import DOMAIN
from paleosweep.experiments.spacetime.base import with_interval

_LONG_NAMES = {
    "mean": "posterior mean",
    "mean_lower_90": "lower end of the central 90% interval",
    "mean_upper_90": "upper end of the central 90% interval",
    "sd": "posterior standard deviation",
}


def summarise_field(
    climate: Any, view: View, shares: Mapping[str, Array]
) -> tuple[dict[str, Any], Array]:
    """The field's maps as xarray takes them, and the regions' means (chain, draw, region, time).

    `climate` is a posterior's variable, and `shares` (lat, lon) has each cell's part in a region.
    """
    parts = defaultdict(list)
    means = []
    for _, draws in slabs(climate):
        draws = draws.astype(float)
        figures = with_interval("mean", draws)
        if "mean_lower_90" in figures:
            figures["sd"] = draws.std(axis=(0, 1), ddof=1)
        for name, values in figures.items():
            parts[name].append(values)
        views = (View(view.present, view.areas * share) for share in shares.values())
        means.append(np.stack([own.area_mean(draws) for own in views], axis=2))
    dims = "time", "lat", "lon"
    maps = {
        name.removeprefix("mean_"): (dims, np.concatenate(values), {"long_name": _LONG_NAMES[name]})
        for name, values in parts.items()
    }
    return maps, np.concatenate(means, axis=-1)


def baseline_times(labels: Array, baseline: Sequence[float] | None) -> Array:
    """Whether each of the times' `labels` (time,) lies in the `baseline`, by default the last."""
    ends = baseline or labels[-1:]
    return (labels >= min(ends)) & (labels <= max(ends))


def region_changes(means: Array, is_baseline: Array) -> dict[str, Any]:
    """Those `means` less each draw's own mean over the baseline's times, with their intervals."""
    changes = means - means[..., is_baseline].mean(axis=-1, keepdims=True)
    return {
        name: (("region", "time"), values, {"long_name": name.replace("_", " ")})
        for name, values in with_interval("region_change", changes).items()
    }


def warmings(means: Array, regions: list[str]) -> dict[str, Any]:
    """Each named region's, from the first time to the last."""
    return {
        f"region_{name}.{region}": value
        for k, region in enumerate(regions)
        if region != DOMAIN
        for name, value in with_interval("warming", means[:, :, k, -1] - means[:, :, k, 0]).items()
    }


def aligned(theirs: Array, ours: Array, is_baseline: Array) -> Array:
    """Their series (time,), shifted to our mean over the baseline, or else over all its times."""
    shared = np.isfinite(theirs) & is_baseline
    shared = shared if shared.any() else np.isfinite(theirs)
    return theirs + (ours - theirs)[shared].mean()
