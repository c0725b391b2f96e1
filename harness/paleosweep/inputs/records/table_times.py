"""The times of a long table's rows, and any ensemble of them."""

from dataclasses import dataclass

import numpy as np

from paleocore.arrays import Array, ratio
from paleosweep.errors import InputError
from paleosweep.inputs.records.age_units import AgeUnits, is_radiocarbon, stated_units, units_beside
from paleosweep.inputs.records.findings import Finding
from paleosweep.inputs.records.settings import RecordChoice, TemperatureRecords
from paleosweep.inputs.records.time_columns import calendar_years, time_columns, time_units
from paleosweep.inputs.tables.table import Table


@dataclass(frozen=True)
class TableTimes:
    """`years` (row,) and any `ensemble` (member, row) in years CE, with NaN where there is none.

    They were read in `units` from the column that has this `header`.
    """

    years: Array
    ensemble: Array | None
    header: str
    units: AgeUnits
    findings: list[Finding]


def header_of(table: Table, column: str) -> str:
    """With any units that the file's layout gives."""
    return f"{column} {table.units.get(column, '')}".strip()


def read_times(table: Table, settings: RecordChoice, key: str) -> TableTimes:
    """A table that has an age ensemble and no other times is dated by the ensemble's mean."""
    named = settings.age_ensemble if isinstance(settings, TemperatureRecords) else None
    members = list(dict.fromkeys(table.columns_in(named or (), f"{key}.age_ensemble")))
    found = [table.columns[k] for k in time_columns(table.columns)]
    found = [name for name in found if name not in members]
    is_mean = bool(members) and not (found or settings.time)
    if settings.time is None and len(found) != 1 and not is_mean:
        problem = f"several columns of times ({', '.join(found)})" if found else "no column 'year'"
        raise InputError(f"{table.name} has {problem}; name the right one with {key}.time")
    column = table.column(settings.time or (found or members)[0], f"{key}.time")
    times = table.numbers(column, f"{key}.time")
    spelled = (
        ("", settings.time_units) if settings.time_units else (column, table.units.get(column, ""))
    )
    try:
        units, findings = time_units(*spelled)
    except ValueError as error:
        raise InputError(f"{table.name}: {error}; set {key}.time_units or {key}.time") from None
    if not settings.time_units:
        findings = [Finding(f"{finding.what}, unless time_units is set") for finding in findings]
    header = header_of(table, column)
    if not members:
        return TableTimes(calendar_years(times, *spelled)[0], None, header, units, findings)
    ensemble = _ensemble(table, members, header, units, f"{key}.age_ensemble")
    if is_mean:
        years = ratio(np.nansum(ensemble, axis=0), np.isfinite(ensemble).sum(axis=0))
        findings.append(Finding("the ages are the means of the ensemble", is_doubtful=False))
    else:
        years = calendar_years(times, *spelled)[0]
    return TableTimes(years, ensemble, header, units, findings)


def _ensemble(table: Table, members: list[str], header: str, units: AgeUnits, key: str) -> Array:
    if len(members) < 2:
        raise InputError(f"{key}: one column is no ensemble; name several, as in FIRST..LAST")
    headers = [header_of(table, name) for name in members]
    if is_radiocarbon(headers[0]):
        raise InputError(f"{key}: '{headers[0]}' counts radiocarbon years; calibrate them")
    if len({stated_units(text).years for text in headers} - {None}) > 1:
        raise InputError(f"{key}: the headers in {table.name} give several units; convert to one")
    ages = np.array([table.numbers(name, key, is_reported=False) for name in members])
    return units_beside(headers[0], header, units).calendar_years(ages)
