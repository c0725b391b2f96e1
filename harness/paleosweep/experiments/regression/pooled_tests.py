"""Pooling the field tests of a point's trials."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from paleosweep.engine.protocol.experiment import FinishedTrial
from paleosweep.experiments.regression.regional_comparison import PAIRED_SCORES

PAIRED_OUTPUTS = ["paired_p_value", "paired_rejection"]
_BOX_PERCENTILES = [1, 25, 50, 75, 99]


def with_like_tests(trials: Sequence[FinishedTrial]) -> tuple[Sequence[FinishedTrial], list[str]]:
    """The trials, without the paired test if some from an earlier release lack it, and a warning.

    Its scores would otherwise be of fewer trials than the row says.
    """
    lacking = sum(not any(name.startswith(PAIRED_SCORES) for name in t.scores) for t in trials)
    if lacking in (0, len(trials)):
        return trials, []
    warning = (
        f"the paired test is left out, since {lacking} of {len(trials)} trials are from a release "
        "without it; give a new --out to have it"
    )
    return list(map(_without_paired, trials)), [warning]


def yearly_percentiles(
    trials: Sequence[FinishedTrial], mean_p_values: xr.DataArray
) -> xr.DataArray:
    """Of each pair's p-values, over all years and trials, in the region where their mean is least.

    Percentiles of `mean_p_values` (pair, region, year) would narrow with each further replicate.
    """
    pairs, _, years = mean_p_values.dims
    region = str(mean_p_values.region.values[mean_p_values.mean([pairs, years]).values.argmin()])
    # Copies, since a view would keep each trial's other regions in memory.
    yearly = [t.load_outputs().p_value.sel(region=region).to_numpy().copy() for t in trials]
    coords = {"pair": mean_p_values.pair.values, "percentile": _BOX_PERCENTILES}
    percentiles = np.percentile(np.hstack(yearly), _BOX_PERCENTILES, axis=1).T
    return xr.DataArray(percentiles, coords, tuple(coords), attrs={"region": region})


def _without_paired(trial: FinishedTrial) -> FinishedTrial:
    scores = {k: v for k, v in trial.scores.items() if not k.startswith(PAIRED_SCORES)}
    return replace(trial, scores=scores, load_outputs=partial(_unpaired_outputs, trial))


def _unpaired_outputs(trial: FinishedTrial) -> xr.Dataset:
    return trial.load_outputs().drop_vars(PAIRED_OUTPUTS, errors="ignore")
