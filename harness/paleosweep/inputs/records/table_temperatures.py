"""A long table's records as temperatures, with the errors of their values and of their ages."""

import re
from dataclasses import replace

import numpy as np

from paleocore.arrays import Array
from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.inputs.records.age_units import stated_units, units_beside
from paleosweep.inputs.records.candidate import Candidate, Samples, without_codes
from paleosweep.inputs.records.error_levels import stated_deviations
from paleosweep.inputs.records.findings import Unusable
from paleosweep.inputs.records.settings import TemperatureRecords
from paleosweep.inputs.records.table_times import TableTimes, header_of
from paleosweep.inputs.records.temperature_units import (
    FROM_FAHRENHEIT,
    NOT_A_TEMPERATURE,
    header_units,
    kelvins_in,
)
from paleosweep.inputs.tables.table import Table
from paleosweep.inputs.units import is_known


class TableTemperatures:
    """Reads the columns of errors once, and gives each record its rows of them."""

    def __init__(
        self, table: Table, times: TableTimes, settings: TemperatureRecords, key: str
    ) -> None:
        self._table = table
        self._settings = settings
        self._ensemble = times.ensemble
        self._errors = _deviations(table, settings.error, f"{key}.error")
        self._age_errors = _deviations(table, settings.age_error, f"{key}.age_error")
        # The kelvins in a unit of error, or None if the errors have the units of each record.
        self._error_degree: float | None = 1.0
        if isinstance(settings.error, str):
            self._error_degree = _error_degree(table, settings.error, f"{key}.error")
        self._error_years = 1.0
        if isinstance(settings.age_error, str):
            self._error_years = _error_years(table, settings.age_error, times, settings, key)

    def convert(self, candidate: Candidate, column: str, label: str, rows: Array) -> Candidate:
        """The record in these `rows`, with its values in `column` and a `label` of their units."""
        header = self._settings.value_units or _units(self._table, column)
        # Beside a column of units, what stands in a header's brackets need not be units.
        stated = [label, header if not label or is_known(header) else ""]
        degrees = {units: kelvins_in(units) for units in stated if units}
        degree = next(iter(degrees.values()), None) or 1.0

        def read() -> Samples:
            samples = candidate.read()
            if others := [units for units, size in degrees.items() if size is None]:
                cure = "" if others[0] == label else "; if they are, set value_units"
                raise Unusable(NOT_A_TEMPERATURE, f"{others[0]:.40}{cure}")
            if len(set(degrees.values())) > 1:
                raise Unusable("the units disagree with the header", " and ".join(degrees))
            return self._with_errors(samples, degree, rows)

        return replace(candidate, units=(label or header) if degree == 1 else "K", read=read)

    def _with_errors(self, samples: Samples, degree: float, rows: Array) -> Samples:
        findings = [*samples.findings, *([] if degree == 1 else [FROM_FAHRENHEIT])]

        def own(errors: Array | None, given: str | float | None, scale: float) -> Array | None:
            if errors is None:
                return None
            if not isinstance(given, str):
                return errors[rows]
            cleaned, said = without_codes(errors[rows], self._table.notation)
            findings.extend(said)
            return scale * cleaned

        errors = own(self._errors, self._settings.error, self._error_degree or degree)
        age_errors = own(self._age_errors, self._settings.age_error, self._error_years)
        return replace(
            samples,
            values=degree * samples.values,
            errors=errors,
            age_errors=age_errors,
            age_ensemble=None if self._ensemble is None else self._ensemble[:, rows],
            findings=tuple(findings),
        )


def _units(table: Table, column: str) -> str:
    return table.units.get(column) or header_units(column)


def _deviations(table: Table, given: str | float | None, key: str) -> Array | None:
    """Standard deviations (row,) from a number, or from a column at the level of its header."""
    if not isinstance(given, str):
        return None if given is None else np.full(len(table), given)
    column = table.column(given, key)
    errors = table.numbers(column, key)
    if (is_negative := errors < 0).any():
        raise InputError(
            f"{table.place(int(is_negative.argmax()))}: {column} is {errors[is_negative][0]:g}, "
            "but an error cannot be negative; mend it, or list it in the source's missing"
        )
    level = stated_deviations(header_of(table, column)) or 1.0
    if level != 1:
        message = "%s: by its header '%s' spans %.3g standard deviations, so it is divided by that"
        notes.warn(message, key, column, level)
    return errors / level


def _error_degree(table: Table, given: str, key: str) -> float | None:
    column = table.column(given, key)
    units = _units(table, column)
    if is_known(units) and not kelvins_in(units) and units != "1":
        raise InputError(f"{key}: '{column}' is in {units}; name a column of errors of temperature")
    return kelvins_in(units)


def _error_years(
    table: Table, given: str, times: TableTimes, settings: TemperatureRecords, key: str
) -> float:
    """The years in one unit of a column of age errors."""
    if settings.age_error_units:
        return stated_units(settings.age_error_units).completed(times.units).years
    header = header_of(table, table.column(given, f"{key}.age_error"))
    if re.search(r"%|per ?cent", header, re.IGNORECASE) and not re.search(r"\d ?(%|per)", header):
        raise InputError(f"{key}.age_error: '{header}' is a share of the ages; give it in years")
    return units_beside(header, times.header, times.units).years
