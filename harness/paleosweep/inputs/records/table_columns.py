"""Which of a table's columns plays which part for its records."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from paleocore.arrays import Array
from paleosweep.errors import InputError
from paleosweep.inputs.coordinates import LAT_NAMES, LON_NAMES
from paleosweep.inputs.tables.headers import plain_name
from paleosweep.inputs.tables.table import Table, bare_name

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
_OPTIONAL = ("month", "archive", "proxy", "units")


def column_for(table: Table, role: str, given: str | None, key: str) -> str:
    """The column that is `given`, or else the usual one. Empty if an optional one is absent."""
    if given is not None:
        return table.column(given, f"{key}.{role}")
    found = usual_columns(table, role)
    if len(found) > 1:
        raise InputError(
            f"{table.name} has several columns like '{role}' ({', '.join(found)}); name the "
            f"right one with {key}.{role}"
        )
    if found or role in _OPTIONAL:
        return "".join(found)
    advice = table.layout_advice([role]) or f"name the right one with {key}.{role}"
    raise InputError(f"{table.name} has no column '{role}'; {advice}")


def usual_columns(table: Table, role: str) -> list[str]:
    """Those with the most usual of the names that the table has for a role."""
    for usual in _USUAL.get(role, ()):
        found = [name for name in table.columns if plain_name(bare_name(name)) in usual]
        if found := found or [name for name in table.columns if plain_name(name) in usual]:
            return found
    return []


def record_names(table: Table, columns: Sequence[str], key: str) -> Array:
    """The name of each row's record (row,), joined from these columns. It may be empty."""
    parts = [table.texts(column, key).tolist() for column in columns]
    joined = (":".join(filter(None, row)) for row in zip(*parts, strict=True))
    return np.array([" ".join(name.split()) for name in joined], object)


def rows_by_name(names: Array) -> dict[str, Array]:
    """The positions of the rows of each name that is not empty, in the order of the names."""
    groups = pd.Series(names).groupby(names).indices
    return {str(name): rows for name, rows in sorted(groups.items()) if name}
