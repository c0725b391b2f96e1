"""A reconstruction's arrays, labelled by the CF conventions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from paleocore.arrays import Array
from paleocore.regression.ensemble import Ensemble, Summary, mixture_moments
from paleocore.regression.verification import year_blocks
from paleosweep.engine.protocol.experiment import FinishedTrial, Streamed
from paleosweep.experiments.common.field_inputs import grid_coords, sample_counts
from paleosweep.experiments.regression.observations import Observations
from paleosweep.experiments.regression.reconstruction.regional import RegionWeights
from paleosweep.experiments.regression.reconstruction.withheld_years import Verification

CALIBRATION, VERIFICATION = 1, 2
"""The values of the output `period`."""

MOST_POOLED_MEMBERS = 1000

_MAPPED = {
    "rmse": "root mean squared error",
    "crps": "continuous ranked probability score",
    "ce": "coefficient of efficiency",
    "coverage_90": "cover of 90% intervals",
}
_WITHOUT_UNITS = ("ce", "coverage_90")


@dataclass(frozen=True)
class Outputs:
    """`years` (year,) are the calendar's."""

    observed: Observations
    years: Array
    weights: RegionWeights

    def of_trial(self, summary: Summary) -> xr.Dataset:
        members = summary.means.astype(np.float32)
        variables = {
            "mean": self._field(summary.mean, "mean of the ensemble"),
            "sd": self._field(summary.sd, "standard deviation of the ensemble"),
            "region_members": self._of(("member", "time", "region"), members, "mean by area"),
        }
        attrs = {"Conventions": "CF-1.8"} | self._units
        coords = self._coords | {
            "region_name": ("region", self.weights.names, {"long_name": "region"})
        }
        return xr.Dataset(variables, coords, attrs)

    def streamed(self, ensemble: Ensemble, members: int) -> Streamed:
        """The whole fields of the first `members`."""
        pieces = ((row, self._as_maps(fields)) for row, fields in ensemble.fields(members))
        coords = self._coords | {"member": np.arange(members)}
        return Streamed(("time", "member", "lat", "lon"), coords, pieces, self._units)

    def mixture(self, trials: Sequence[FinishedTrial]) -> Summary:
        """The replicates' ensembles as one, with equal weights. One is read at a time."""
        most = -(-MOST_POOLED_MEMBERS // len(trials))
        means = []

        def moments(trial: FinishedTrial) -> tuple[Array, Array]:
            outputs = trial.load_outputs()
            means.append(
                outputs.region_members.to_numpy()[: most if len(trials) > 1 else None].copy()
            )
            mean, sd = (outputs[n].to_numpy().reshape(len(self.years), -1) for n in ("mean", "sd"))
            return mean[:, self.observed.cells], sd[:, self.observed.cells]

        mean, sd = mixture_moments(map(moments, trials))
        fewest = min(map(len, means))
        return Summary(mean, sd, np.concatenate([own[:fewest] for own in means]))

    def of_point(self, summary: Summary, proxies: Array, is_usable: Array) -> xr.Dataset:
        """`proxies` is (year, record), and `is_usable` (record,) marks those that passed."""
        outputs = self.of_trial(summary)
        dims = ("time", "region")
        outputs["region_mean"] = self._of(dims, self._means(summary.mean), "mean by area")
        for end, probability in (("lower", 0.05), ("upper", 0.95)):
            name = f"{end} end of the 90% interval"
            field = summary.mean + special.ndtri(probability) * summary.sd
            outputs[f"{end}_90"] = self._field(field, name)
            means = np.quantile(summary.means, probability, axis=0)
            outputs[f"region_{end}_90"] = self._of(dims, means, name)
        network = self.observed.network
        target = np.full((len(self.years), len(self.weights.names)), np.nan)
        target[network.calibration] = self._means(network.field)
        outputs["target_mean"] = self._of(dims, target, "the instrumental mean by area")
        period = np.zeros(len(self.years), np.int8)
        period[network.calibration] = CALIBRATION
        flags = {"flag_values": [0, 1, 2], "flag_meanings": "neither calibration verification"}
        outputs["period"] = "time", period, {"long_name": "use of the target"} | flags
        counts = np.isfinite(proxies[:, is_usable]).sum(axis=1).astype(np.int32)
        outputs["records"] = "time", counts, {"long_name": "usable records", "units": "1"}
        cells = self.observed.cells[network.record_cells[is_usable]]
        return outputs.assign(samples=sample_counts(cells, self.observed.grid))

    def add_verification(self, outputs: xr.Dataset, verification: Verification) -> None:
        """Maps of the scores, and the yearly scores by which the report pairs methods."""
        rows = verification.rows
        outputs["target_mean"][rows] = self._means(self.observed.withheld)
        outputs["period"][rows] = VERIFICATION
        by_cell = verification.by_cell()
        for name, meaning in _MAPPED.items():
            units = {"units": "1"} if name in _WITHOUT_UNITS else self._units
            attrs = {"long_name": f"{meaning} in the verification"} | units
            outputs[f"cell_{name}"] = ("lat", "lon"), self._as_maps(by_cell[name]), attrs

        def in_verification(values: Array) -> Array:
            padded = np.full(len(self.years), np.nan)
            padded[rows] = values
            return padded

        for name, values in verification.by_year().items():
            outputs[name] = self._of(("time",), in_verification(values), f"the field's {name}")
        years = self.years[rows]
        for name, values in (("year", years), ("block", year_blocks(len(years)))):
            attrs = {"long_name": f"{name} of the verification", "units": "1"}
            outputs[f"verified_{name}"] = "time", in_verification(values), attrs

    def add_published(self, outputs: xr.Dataset, series: Mapping[str, Array]) -> None:
        values = np.column_stack(list(series.values()))
        meaning = "published global mean, aligned on the calibration"
        outputs["published"] = self._of(("time", "series"), values, meaning)
        outputs.coords["series_name"] = "series", list(series), {"long_name": "published series"}

    @property
    def _units(self) -> dict[str, str]:
        return {"units": self.observed.units} if self.observed.units else {}

    @property
    def _coords(self) -> dict[str, Any]:
        time = ("time", self.years.astype(np.int32), {"units": "yr CE", "long_name": "year"})
        return {"time": time} | grid_coords(self.observed.grid)

    def _of(self, dims: tuple[str, ...], values: Array, meaning: str) -> tuple[Any, ...]:
        return dims, values, {"long_name": meaning} | self._units

    def _field(self, values: Array, meaning: str) -> tuple[Any, ...]:
        return self._of(("time", "lat", "lon"), self._as_maps(values), meaning)

    def _means(self, fields: Array) -> Array:
        return fields @ self.weights.matrix

    def _as_maps(self, values: Array) -> Array:
        return self.observed.grid.as_maps(values.astype(np.float32), self.observed.cells)
