"""A measurement table's columns as temperatures, with the errors of their values and ages."""

import re
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from paleocore.arrays import Array
from paleosweep.inputs.records.age_units import units_beside, usual_words
from paleosweep.inputs.records.candidate import Candidate, Samples
from paleosweep.inputs.records.findings import Finding, Unusable
from paleosweep.inputs.records.lipd.ancillary import held_by
from paleosweep.inputs.records.lipd.deviations import Quantity, standard_deviations
from paleosweep.inputs.records.lipd.ensembles import Chronologies, ensemble_for
from paleosweep.inputs.records.lipd.measurements import MeasurementTable, text_of
from paleosweep.inputs.records.lipd.uncertainty_columns import (
    UncertaintyColumn,
    uncertainty_columns,
)
from paleosweep.inputs.records.settings import TemperatureRecords
from paleosweep.inputs.records.temperature_units import (
    FROM_FAHRENHEIT,
    NOT_A_TEMPERATURE,
    kelvins_in,
)
from paleosweep.inputs.records.time_columns import time_units

_LIKE_TEMPERATURE = re.compile(r"(?i)temp|sst|deg|°|cel[sc]ius|kelvin")
_LARGEST_MARGIN = 10.0  # kelvin


@dataclass(frozen=True)
class LipdTemperatures:
    """What the temperatures of one table share is read once, and only if one of them is wanted."""

    table: MeasurementTable
    chronologies: Chronologies
    settings: TemperatureRecords

    def convert(self, candidate: Candidate, position: int) -> Candidate:
        """The column at this position, which is unusable unless it is a temperature."""
        if position in self.table.ensembles:
            return replace(candidate, holds="an ensemble", is_axis=True)
        if any(column.position == position for column in self._uncertainties):
            candidate = replace(candidate, holds=candidate.holds or "uncertainties")
        units = candidate.units if kelvins_in(candidate.units) in (1, None) else "K"
        return replace(candidate, units=units, read=partial(self._samples, candidate, position))

    def _samples(self, candidate: Candidate, position: int) -> Samples:
        if not candidate.units:
            raise Unusable("no units are given, so it may not be a temperature")
        if not (degree := kelvins_in(candidate.units)):
            is_like = _LIKE_TEMPERATURE.search(f"{self.table.names[position]} {candidate.units}")
            raise Unusable(NOT_A_TEMPERATURE, f"{candidate.units:.40}", bool(is_like))
        samples = candidate.read()
        values = degree * samples.values
        errors, of_errors = self._errors(position, values, degree)
        age_errors, ensemble, of_ages = self._dating
        scaled = [] if degree == 1 else [FROM_FAHRENHEIT]
        return replace(
            samples,
            values=values,
            errors=errors,
            age_errors=age_errors,
            age_ensemble=ensemble,
            findings=(*samples.findings, *scaled, *of_errors, *of_ages),
        )

    @cached_property
    def _uncertainties(self) -> list[UncertaintyColumn]:
        return uncertainty_columns(self.table)

    @cached_property
    def _measured(self) -> dict[int, bool]:
        """For the position of each column of a proxy, whether it is a temperature."""
        others = {*self.table.ensembles, *(column.position for column in self._uncertainties)}
        return {
            k: bool(kelvins_in(text_of(self.table.columns[k], "units")))
            for k, name in enumerate(self.table.names)
            if not (k in others or held_by(name)[0])
        }

    def _errors(
        self, position: int, values: Array, degree: float
    ) -> tuple[Array | None, list[Finding]]:
        if isinstance(self.settings.error, float):
            return np.full(len(values), self.settings.error), []
        columns = [
            column
            for column in self._uncertainties
            if not column.is_of_times and position in self._owners(column)
        ]
        quantity = Quantity(
            "errors",
            values,
            lambda column: (kelvins_in(column.units) or degree, 0.0),
            lambda column: self._owners(column) == [position],
            _LARGEST_MARGIN,
        )
        errors, findings = standard_deviations(self.table, columns, quantity)
        absent = [] if columns else [Finding("the file gives no errors", is_doubtful=False)]
        return errors, findings + absent

    def _owners(self, column: UncertaintyColumn) -> list[int]:
        """The columns that it may be of, by its units and the longest name within its own."""
        if column.units and not kelvins_in(column.units):
            return []
        alike = [
            k for k, is_temperature in self._measured.items() if is_temperature or not column.units
        ]
        own = f" {usual_words(column.name)} "
        names = {k: usual_words(self.table.names[k]) for k in alike}
        within = {k: len(name) for k, name in names.items() if f" {name} " in own}
        return [k for k, length in within.items() if length == max(within.values())] or alike

    @cached_property
    def _dating(self) -> tuple[Array | None, Array | None, list[Finding]]:
        """The age errors (row,), the ensemble (member, row), and what is to be said of them."""
        times = self.table.times[0]
        if isinstance(self.settings.age_error, float):
            return np.full(len(times), self.settings.age_error), None, []
        ensemble, findings = ensemble_for(self.table, self.chronologies)
        if ensemble is not None:
            return None, ensemble, findings
        columns = [column for column in self._uncertainties if column.is_of_times]
        position = self.table.time_column
        assert position is not None
        spelled = self.table.names[position], text_of(self.table.columns[position], "units")
        units = time_units(*spelled)[0]

        def units_of(column: UncertaintyColumn) -> tuple[float, float]:
            own = units_beside(f"{column.name} {column.units}", " ".join(spelled), units)
            return own.sign * own.years, own.epoch

        ages = np.abs(times - units.epoch)[np.isfinite(times)]
        largest = float(np.median(ages)) / 2 if ages.size else 0.0
        quantity = Quantity("age errors", times, units_of, lambda _: True, largest)
        errors, of_errors = standard_deviations(self.table, columns, quantity)
        absent = [] if columns else [Finding("the file gives no age errors", is_doubtful=False)]
        return errors, None, findings + of_errors + absent
