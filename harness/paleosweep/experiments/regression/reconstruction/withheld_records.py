"""Drawing a share of the records, scoring against the others, and the table of them all."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.random import Generator

from paleocore.arrays import Array, ratio
from paleocore.regression.ensemble import Summary
from paleocore.regression.proxy_models import Screened, in_season
from paleocore.regression.verification import record_skill
from paleosweep.experiments.regression.observations import Observations
from paleosweep.inputs.records.record import Record

SKILLS = ("correlation", "re", "ce", "coverage_90")

_SITE_DECIMALS = 1  # of a degree, about 10 km


def draw_records(records: Sequence[Record], share: float, rng: Generator) -> Array:
    """A mask (record,). Records of one site go together, or each would vouch for the other."""
    places = np.round([(record.lat, record.lon) for record in records], _SITE_DECIMALS)
    sites, numbers = np.unique(places + 0.0, axis=0, return_inverse=True)
    drawn = min(round(share * len(sites)), len(sites) - (share < 1))
    return rng.permutation(len(sites))[numbers] < max(1, drawn)


def withheld_skill(
    observed: Observations, screened: Screened, is_drawn: Array, summary: Summary
) -> dict[str, Array]:
    """Each of `SKILLS` (record,), with NaN but for the usable records that were not drawn."""
    network = observed.network
    is_withheld = screened.usable & ~is_drawn
    cells = network.record_cells[is_withheld]
    found = record_skill(
        in_season(network.proxies, screened.season)[:, is_withheld],
        summary.mean[:, cells],
        summary.sd[:, cells],
        network.field[:, cells],
        network.calibration,
    )
    skills = {name: np.full(len(is_drawn), np.nan) for name in SKILLS}
    for name, values in skills.items():
        values[is_withheld] = found[name]
    return skills


def record_scores(skills: dict[str, Array]) -> dict[str, float]:
    """Medians over the records, as a few have a CE far below zero; but the mean of the cover."""
    known = np.isfinite(skills["ce"])
    if not known.any():
        return {}
    scores = {f"record_{name}": float(np.median(skills[name][known])) for name in SKILLS}
    scores["record_coverage_90"] = float(np.mean(skills["coverage_90"][known]))
    return scores | {"withheld_records": int(known.sum())}


def record_table(
    observed: Observations, screened: Screened, reasons: list[str], trials: Sequence[xr.Dataset]
) -> xr.Dataset:
    """A row for every record, used or not. `trials` have each one's `is_used` and `SKILLS`."""
    models = screened.models
    columns = {
        "season": np.array(observed.seasons)[screened.season],
        "calibration_years": models.years,
        "slope": models.slope,
        "intercept": models.intercept,
        "error_sd": np.sqrt(models.error_variance),
        "calibration_correlation": models.correlation,
        "p_value": models.p_value,
        "replicates": np.sum([trial.is_used for trial in trials], axis=0),
    }
    for name in SKILLS:
        values = np.array([trial[name] for trial in trials])
        columns[f"withheld_{name}"] = ratio(np.nansum(values, 0), np.isfinite(values).sum(0))
    table = observed.table(reasons, columns)
    return table.assign(replicates=table.replicates.fillna(0).astype(int))
