"""The columns of a LiPD file's measurement tables, as candidates for records."""

from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

from paleosweep.inputs.records.candidate import Candidate, Samples
from paleosweep.inputs.records.findings import Unusable
from paleosweep.inputs.records.lipd.ancillary import held_by
from paleosweep.inputs.records.lipd.archive import Archive, Damaged
from paleosweep.inputs.records.lipd.ensembles import Chronologies
from paleosweep.inputs.records.lipd.measurements import MeasurementTable, text_of
from paleosweep.inputs.records.lipd.site import site_of
from paleosweep.inputs.records.lipd.tables import TableReader
from paleosweep.inputs.records.lipd.temperatures import LipdTemperatures
from paleosweep.inputs.records.settings import TemperatureRecords
from paleosweep.inputs.tables.numbers import Notation


def lipd_candidates(
    path: Path,
    missing: tuple[float | str, ...] | None,
    temperatures: TemperatureRecords | None = None,
) -> list[Candidate]:
    """One for each column but those that date the others. Raises `Damaged`.

    Each is named `DATA SET:VARIABLE`. If a variable's name recurs in the file, its `TSid` follows,
    or else its table's and its own number. `missing` has the sweep's marks of a gap. With the
    settings of `temperatures`, only temperatures are usable, and they come with their errors.
    """
    archive = Archive(path)
    metadata = archive.metadata()
    reader = TableReader(archive, Notation(missing=missing), temperatures is not None)
    tables = reader.measurements(metadata)
    chronologies = Chronologies(reader, metadata)
    data_set = text_of(metadata, "dataSetName") or path.stem
    variables = Counter(name for table in tables for name in table.names)
    ids = Counter(text_of(column, "TSid") for table in tables for column in table.columns)
    candidates = []
    for number, table in enumerate(tables, start=1):
        converter = temperatures and LipdTemperatures(table, chronologies, temperatures)
        for position, (variable, column) in enumerate(zip(table.names, table.columns, strict=True)):
            if position == table.time_column:
                continue
            own_id = text_of(column, "TSid")
            mark = own_id if own_id and ids[own_id] == 1 else f"{number}.{position + 1}"
            parts = data_set, variable, "" if variable and variables[variable] == 1 else mark
            candidate = Candidate(
                ":".join(filter(None, parts)),
                text_of(metadata, "archiveType") or text_of(column, "archiveType"),
                text_of(column, "proxy", "proxyObservationType") or variable,
                text_of(column, "units"),
                column,
                partial(_samples, table, position, metadata.get("geo")),
                *held_by(variable),
                table=f"{path}:{number}",
            )
            candidates.append(converter.convert(candidate, position) if converter else candidate)
    if not candidates:
        raise Damaged("it has no measurements in paleoData")
    return candidates


def _samples(table: MeasurementTable, position: int, geo: Any) -> Samples:
    try:
        values, of_values = table.numbers(position)
    except ValueError:
        raise Unusable("the column holds text") from None
    times, of_times = table.times
    lat, lon, of_site = site_of(geo)
    return Samples(lat, lon, times, values, (*of_values, *of_times, *of_site))
