"""Writing small LiPD files, and reading records from any source."""

import json
import zipfile

import numpy as np

from paleosweep import notes
from paleosweep.inputs.records.reading import read_records, read_temperature_records
from paleosweep.inputs.records.record import Record
from paleosweep.inputs.records.settings import RecordSources, TemperatureRecords
from paleosweep.settings.base import validate

YEARS = (2000, 2001, 2002)
VALUES = (1.5, 2.5, 4.0)


def column(name, cells=VALUES, **attributes):
    return {"variableName": name, "cells": cells} | attributes


def years(cells=YEARS, name="year", units="yr AD", **attributes):
    return column(name, cells, units=units, **attributes)


def point(lon, lat):
    return {"geometry": {"type": "Point", "coordinates": [lon, lat, 100]}}


def _table(texts, filename, columns, missing):
    """Its metadata, once its text is among the `texts`. An ensemble's cells are (member, row)."""
    cells = []
    described = []
    for entry in columns:
        is_ensemble = np.ndim(entry["cells"]) == 2
        first = len(cells) + 1
        cells += list(entry["cells"]) if is_ensemble else [entry["cells"]]
        number = list(range(first, len(cells) + 1)) if is_ensemble else first
        described.append({k: v for k, v in entry.items() if k != "cells"} | {"number": number})
    rows = zip(*cells, strict=True)
    texts[f"bag/data/{filename}"] = "".join(",".join(map(str, row)) + "\n" for row in rows)
    return {"filename": filename, "missingValue": missing, "columns": described[::-1]}


def members(name, *tables, missing="NaN", ensembles=(), **metadata):
    """The texts of a LiPD file by their names. Each table is a list of columns."""
    texts = {}
    sections = []
    for number, columns in enumerate(tables or [[years(), column("d18O")]], start=1):
        filename = f"{name}.paleo{number}measurement1.csv"
        sections.append({"measurementTable": [_table(texts, filename, columns, missing)]})
    if ensembles:
        described = [
            _table(texts, f"{name}.chron1model{k}ensemble1.csv", columns, missing)
            for k, columns in enumerate(ensembles, start=1)
        ]
        metadata["chronData"] = [{"model": [{"ensembleTable": [table]} for table in described]}]
    usual = {"dataSetName": name, "archiveType": "Coral", "geo": point(20, 10)}
    document = usual | {"paleoData": sections} | metadata
    return texts | {"bag/data/metadata.jsonld": json.dumps(document)}


def zipped(path, texts, compression=zipfile.ZIP_DEFLATED):
    path.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "w", compression) as archive:
        for name, text in texts.items():
            archive.writestr(name, text)
    return path


def write_lipd(folder, name, *tables, **metadata):
    return zipped(folder / f"{name}.lpd", members(name, *tables, **metadata))


def read(source, **keys):
    """The records by name, the reasons by name for what was left out, and the notes."""
    return _read(read_records, RecordSources, {"source": source} | keys)


def read_temperatures(source, **keys):
    return _read(read_temperature_records, TemperatureRecords, {"source": source} | keys)


def _read(reader, kind, keys):
    with notes.collected() as said:
        found = reader(validate(kind, keys), "records")
    records = {record.name: record for record in found.records}
    return records, {entry.name: entry.reason for entry in found.left_out}, said


def series(record):
    return record.times.tolist(), record.values.tolist()


def record_of(times, values):
    return Record("a", "", "", "", 0, 0, np.array(times, float), np.array(values, float))
