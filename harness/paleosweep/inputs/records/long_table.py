"""Records from a table with a row for each record and time."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from paleocore.arrays import Array
from paleosweep.errors import InputError
from paleosweep.inputs.coordinates import LAT_NAMES, LON_NAMES
from paleosweep.inputs.records.candidate import Candidate, Samples, without_codes
from paleosweep.inputs.records.findings import Finding, Unusable
from paleosweep.inputs.records.settings import RecordSources
from paleosweep.inputs.records.time_columns import calendar_years, time_columns, with_months
from paleosweep.inputs.tables.cells import MISSING
from paleosweep.inputs.tables.headers import plain_name
from paleosweep.inputs.tables.numbers import Notation
from paleosweep.inputs.tables.reading import read_table
from paleosweep.inputs.tables.table import Table, bare_name
from paleosweep.settings.context import SourceFile

# For each key, the usual names as `plain_name` spells them. An earlier group is preferred.
_USUAL: dict[str, Sequence[Sequence[str]]] = {
    "record": (
        ("record", "recordname", "recordid", "proxyid", "pid", "tsid", "paleodatatsid"),
        ("name", "datasetname", "dataset"),
        ("site", "sitename", "siteid", "core"),
        ("id",),
    ),
    "value": (("value", "values", "proxyvalue", "paleodatavalues"),),
    "month": (("month",),),
    "lat": ((*map(plain_name, LAT_NAMES), "geolatitude", "geomeanlat"),),
    "lon": ((*map(plain_name, LON_NAMES), "geolongitude", "geomeanlon"),),
    "archive": (("archive", "archivetype"),),
    "proxy": (("proxy", "proxytype", "ptype", "paleodataproxy"), ("variable", "variablename")),
    "units": (("units", "unit", "paleodataunits"),),
}
_IN_BRACKETS = re.compile(r"[(\[](.*)[)\]]$")
_OPTIONAL = ("month", "archive", "proxy", "units")


@dataclass(frozen=True)
class _Columns:
    """Each array is (row,). `labels` has the texts that a record's rows must agree on."""

    lat: Array
    lon: Array
    years: Array
    months: Array | None
    values: Array
    labels: dict[str, Array]
    notation: Notation
    findings: list[Finding]


def table_candidates(source: SourceFile, settings: RecordSources, key: str) -> Iterator[Candidate]:
    """One for each name. What describes a record need stand in only one of its rows."""
    table = read_table(source)
    found = {
        role: _column(table, role, getattr(settings, role), key)
        for role in _USUAL
        if role != "record"
    }
    columns = _read_columns(table, found, settings, key)
    names = _names(table, settings, key)
    nameless = (names == "") & np.isfinite(columns.values)
    if nameless.any():
        raise InputError(f"{table.place(int(nameless.argmax()))} names no record; fill that in")
    for name, rows in sorted(pd.Series(names).groupby(names).indices.items()):
        stated = {role: _distinct(texts[rows]) for role, texts in columns.labels.items()}
        first = {role: texts[0] for role, texts in stated.items() if texts}
        if name:
            yield Candidate(
                str(name),
                first.get("archive", ""),
                first.get("proxy", ""),
                first.get("units", "".join(_IN_BRACKETS.findall(found["value"])[-1:])),
                {settings.flag: "/".join(stated["flag"])} if settings.flag else {},
                partial(_samples, columns, rows, stated),
            )


def _column(table: Table, role: str, given: str | None, key: str) -> str:
    """Empty if an optional column is absent."""
    if given is not None:
        return table.column(given, f"{key}.{role}")
    for usual in _USUAL[role]:
        found = [name for name in table.columns if plain_name(bare_name(name)) in usual]
        found = found or [name for name in table.columns if plain_name(name) in usual]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{table.name} has several columns like '{role}' ({', '.join(found)}); name the "
                f"right one with {key}.{role}"
            )
    if role in _OPTIONAL:
        return ""
    advice = table.layout_advice([role]) or f"name the right one with {key}.{role}"
    raise InputError(f"{table.name} has no column '{role}'; {advice}")


def _names(table: Table, settings: RecordSources, key: str) -> Array:
    columns = settings.record or [_column(table, "record", None, key)]
    parts = [table.texts(column, f"{key}.record").tolist() for column in columns]
    joined = (":".join(filter(None, row)) for row in zip(*parts, strict=True))
    return np.array([" ".join(name.split()) for name in joined], object)


def _read_columns(
    table: Table, found: dict[str, str], settings: RecordSources, key: str
) -> _Columns:
    def numbers(role: str) -> Array:
        return table.numbers(found[role], f"{key}.{role}")

    lat = numbers("lat")
    lon = numbers("lon")
    # One site out of range suggests that the columns are swapped for all, so that is an error.
    table.rows(np.isfinite(lat + lon)).coordinates(found["lat"], found["lon"], key)
    described = {role: found[role] for role in ("archive", "proxy", "units")}
    labels = {
        role: table.texts(column, f"{key}.{role}")
        for role, column in (described | {"flag": settings.flag or ""}).items()
        if column
    }
    years, findings = _years(table, settings, key)
    months = numbers("month") if found["month"] else None
    return _Columns(lat, lon, years, months, numbers("value"), labels, table.notation, findings)


def _years(table: Table, settings: RecordSources, key: str) -> tuple[Array, list[Finding]]:
    found = [table.columns[k] for k in time_columns(table.columns)]
    if settings.time is None and len(found) != 1:
        problem = f"several columns of times ({', '.join(found)})" if found else "no column 'year'"
        raise InputError(f"{table.name} has {problem}; name the right one with {key}.time")
    column = table.column(settings.time or found[0], f"{key}.time")
    times = table.numbers(column, f"{key}.time")
    try:
        if settings.time_units:
            return calendar_years(times, "", settings.time_units)
        years, findings = calendar_years(times, column, table.units.get(column, ""))
    except ValueError as error:
        raise InputError(f"{table.name}: {error}; set {key}.time_units or {key}.time") from None
    return years, [Finding(f"{finding.what}, unless time_units is set") for finding in findings]


def _distinct(texts: Array) -> list[str]:
    """Those that are not missing, and differ by more than their case."""
    spellings = {text.lower(): text for text in sorted(set(texts.tolist()))}
    return [text for lower, text in spellings.items() if lower not in MISSING]


def _samples(columns: _Columns, rows: Array, stated: dict[str, list[str]]) -> Samples:
    lat, lon = (
        np.unique(axis[rows][np.isfinite(axis[rows])]) for axis in (columns.lat, columns.lon)
    )
    counts = {role: len(texts) for role, texts in stated.items() if role != "flag"}
    counts |= {"lat": len(lat), "lon": len(np.unique(np.round(lon % 360, 9)))}
    if differing := [role for role, count in counts.items() if count > 1]:
        what = "rows of one name disagree, so give record the columns that tell them apart"
        raise Unusable(what, ", ".join(differing))
    if not (len(lat) and len(lon)):
        raise Unusable("no coordinates are given")
    times = columns.years[rows]
    if columns.months is not None:
        try:
            times = with_months(times, columns.months[rows])
        except ValueError as error:
            raise Unusable("the times cannot be read", str(error)) from None
    # Among the values of other records, a code need not stand out.
    values, findings = without_codes(columns.values[rows], columns.notation)
    return Samples(float(lat[0]), float(lon[0]), times, values, (*columns.findings, *findings))
