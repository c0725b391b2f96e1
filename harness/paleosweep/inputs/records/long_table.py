"""Records from a table with a row for each record and time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from paleocore.arrays import Array
from paleosweep.errors import InputError
from paleosweep.inputs.records.candidate import Candidate, Samples, without_codes
from paleosweep.inputs.records.findings import Finding, Unusable
from paleosweep.inputs.records.settings import RecordChoice, TemperatureRecords
from paleosweep.inputs.records.sites import Description, Sites
from paleosweep.inputs.records.table_columns import column_for, record_names, rows_by_name
from paleosweep.inputs.records.table_temperatures import TableTemperatures
from paleosweep.inputs.records.table_times import TableTimes, read_times
from paleosweep.inputs.records.time_columns import with_months
from paleosweep.inputs.tables.numbers import Notation
from paleosweep.inputs.tables.table import Table

_IN_BRACKETS = re.compile(r"[(\[](.*)[)\]]$")


@dataclass(frozen=True)
class _Columns:
    """Each array is (row,). `values` has the columns that a record may take, in their order."""

    times: TableTimes
    months: Array | None
    values: dict[str, Array]
    notation: Notation

    def value_column(self, rows: Array) -> str:
        filled = (name for name, values in self.values.items() if np.isfinite(values[rows]).any())
        return next(filled, next(iter(self.values)))


def table_candidates(
    table: Table, site_table: Table | None, settings: RecordChoice, key: str
) -> Iterator[Candidate]:
    """One for each name. What describes a record need stand in only one of its rows."""
    listed = settings.value if isinstance(settings.value, tuple) else [settings.value]
    value_columns = [column_for(table, "value", given, key) for given in listed]
    month = column_for(table, "month", settings.month, key)
    record = list(settings.record or [column_for(table, "record", None, key)])
    names = record_names(table, record, f"{key}.record")
    sites = Sites(table, site_table, record, settings, key)
    columns = _Columns(
        read_times(table, settings, key),
        table.numbers(month, f"{key}.month") if month else None,
        {column: table.numbers(column, f"{key}.value") for column in value_columns},
        table.notation,
    )
    nameless = (names == "") & np.isfinite(list(columns.values.values())).any(axis=0)
    if nameless.any():
        raise InputError(f"{table.place(int(nameless.argmax()))} names no record; fill that in")
    temperatures = None
    if isinstance(settings, TemperatureRecords):
        temperatures = TableTemperatures(table, columns.times, settings, key)
    for name, rows in rows_by_name(names).items():
        site = sites.describe(name, rows)
        column = columns.value_column(rows)
        candidate = Candidate(
            name,
            site.label("archive"),
            site.label("proxy"),
            site.label("units") or "".join(_IN_BRACKETS.findall(column)[-1:]),
            {settings.flag: "/".join(site.stated["flag"])} if settings.flag else {},
            partial(_samples, columns, column, rows, site),
            fault=site.fault,
        )
        if temperatures:
            candidate = temperatures.convert(candidate, column, site.label("units"), rows)
        yield candidate


def _samples(columns: _Columns, column: str, rows: Array, site: Description) -> Samples:
    lat, lon = site.coordinates()
    times = columns.times.years[rows]
    if columns.months is not None:
        try:
            times = with_months(times, columns.months[rows])
        except ValueError as error:
            raise Unusable("the times cannot be read", str(error)) from None
    # Among the values of other records, a code need not stand out.
    values, findings = without_codes(columns.values[column][rows], columns.notation)
    if column != next(iter(columns.values)):
        findings.append(Finding(f"the values are those of {column}", is_doubtful=False))
    return Samples(lat, lon, times, values, (*columns.times.findings, *findings))
