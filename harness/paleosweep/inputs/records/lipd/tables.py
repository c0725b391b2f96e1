"""The tables that a LiPD file's metadata describe, unpacked within limits."""

from dataclasses import dataclass
from typing import Any

from paleosweep.inputs.records.lipd.archive import Archive, Damaged
from paleosweep.inputs.records.lipd.measurements import MeasurementTable, text_of
from paleosweep.inputs.tables.numbers import Notation

MOST_COLUMNS = 10_000
MOST_CELLS = 10_000_000

_TABLE_KEYS = ("measurementTable", "paleoMeasurementTable")  # since LiPD 1.3, and before it


@dataclass
class TableReader:
    """All the tables that it reads count towards the same limits. Its methods raise `Damaged`."""

    archive: Archive
    notation: Notation
    reads_ensembles: bool
    _column_count: int = 0
    _cell_count: int = 0

    def measurements(self, metadata: dict[str, Any]) -> list[MeasurementTable]:
        """The measurement tables of `paleoData`."""
        tables = []
        for section in objects(metadata, "paleoData"):
            # In LiPD 1.0 each section is itself a table.
            nested = [table for key in _TABLE_KEYS for table in objects(section, key)]
            for table in nested or ([section] if "columns" in section else []):
                tables.append(self.read(table, "a measurement table"))
        return tables

    def read(self, table: dict[str, Any], kind: str) -> MeasurementTable:
        columns = objects(table, "columns")
        if not (filename := text_of(table, "filename")):
            raise Damaged(f"{kind} has no filename")
        text = self.archive.table(filename)
        self._column_count += len(columns)
        self._cell_count += text.count(",") + max(text.count("\n"), text.count("\r"))
        if self._column_count > MOST_COLUMNS or self._cell_count > MOST_CELLS:
            raise Damaged(f"it has over {MOST_COLUMNS:,} columns or {MOST_CELLS:,} cells")
        missing = text_of(table, "missingValue")
        return MeasurementTable(text, columns, missing, self.notation, self.reads_ensembles)


def objects(parent: dict[str, Any], key: str) -> list[dict[str, Any]]:
    """Some writers leave out the list around a single object."""
    given = parent.get(key) or []
    found = given if isinstance(given, list) else [given]
    if not all(isinstance(entry, dict) for entry in found):
        raise Damaged(f"its {key} is not a list of objects")
    return found
