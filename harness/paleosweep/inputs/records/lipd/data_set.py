"""The columns of a LiPD file's measurement tables, as candidates for records."""

from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

from paleosweep.inputs.records.candidate import Candidate, Samples
from paleosweep.inputs.records.findings import Unusable
from paleosweep.inputs.records.lipd.ancillary import held_by
from paleosweep.inputs.records.lipd.archive import Archive, Damaged
from paleosweep.inputs.records.lipd.measurements import MeasurementTable, text_of
from paleosweep.inputs.records.lipd.site import site_of
from paleosweep.inputs.tables.numbers import Notation

MOST_COLUMNS = 10_000
MOST_CELLS = 10_000_000

_TABLE_KEYS = ("measurementTable", "paleoMeasurementTable")  # since LiPD 1.3, and before it


def lipd_candidates(path: Path, missing: tuple[float | str, ...] | None) -> list[Candidate]:
    """One for each column but those that date the others. Raises `Damaged`.

    Each is named `DATA SET:VARIABLE`. If a variable's name recurs in the file, its `TSid` follows,
    or else its table's and its own number. `missing` has the sweep's marks of a gap.
    """
    archive = Archive(path)
    metadata = archive.metadata()
    tables = _tables(archive, metadata, Notation(missing=missing))
    data_set = text_of(metadata, "dataSetName") or path.stem
    variables = Counter(name for table in tables for name in table.names)
    ids = Counter(text_of(column, "TSid") for table in tables for column in table.columns)
    candidates = []
    for number, table in enumerate(tables, start=1):
        for position, (variable, column) in enumerate(zip(table.names, table.columns, strict=True)):
            if position == table.time_column:
                continue
            own_id = text_of(column, "TSid")
            mark = own_id if own_id and ids[own_id] == 1 else f"{number}.{position + 1}"
            parts = data_set, variable, "" if variable and variables[variable] == 1 else mark
            candidates.append(
                Candidate(
                    ":".join(filter(None, parts)),
                    text_of(metadata, "archiveType") or text_of(column, "archiveType"),
                    text_of(column, "proxy", "proxyObservationType") or variable,
                    text_of(column, "units"),
                    column,
                    partial(_samples, table, position, metadata.get("geo")),
                    *held_by(variable),
                    table=f"{path}:{number}",
                )
            )
    if not candidates:
        raise Damaged("it has no measurements in paleoData")
    return candidates


def _tables(
    archive: Archive, metadata: dict[str, Any], notation: Notation
) -> list[MeasurementTable]:
    tables = []
    column_count = 0
    cell_count = 0
    for section in _objects(metadata, "paleoData"):
        # In LiPD 1.0 each section is itself a table.
        nested = [table for key in _TABLE_KEYS for table in _objects(section, key)]
        for table in nested or ([section] if "columns" in section else []):
            columns = _objects(table, "columns")
            if not (filename := text_of(table, "filename")):
                raise Damaged("a measurement table has no filename")
            text = archive.table(filename)
            column_count += len(columns)
            cell_count += text.count(",") + max(text.count("\n"), text.count("\r"))
            if column_count > MOST_COLUMNS or cell_count > MOST_CELLS:
                raise Damaged(f"it has over {MOST_COLUMNS:,} columns or {MOST_CELLS:,} cells")
            tables.append(MeasurementTable(text, columns, text_of(table, "missingValue"), notation))
    return tables


def _objects(parent: dict[str, Any], key: str) -> list[dict[str, Any]]:
    """Some writers leave out the list around a single object."""
    given = parent.get(key) or []
    found = given if isinstance(given, list) else [given]
    if not all(isinstance(entry, dict) for entry in found):
        raise Damaged(f"its {key} is not a list of objects")
    return found


def _samples(table: MeasurementTable, position: int, geo: Any) -> Samples:
    try:
        values, of_values = table.numbers(position)
    except ValueError:
        raise Unusable("the column holds text") from None
    times, of_times = table.times
    lat, lon, of_site = site_of(geo)
    return Samples(lat, lon, times, values, (*of_values, *of_times, *of_site))
