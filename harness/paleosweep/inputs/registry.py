"""The registry of file formats, each with its module, and the choice of one for a file."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import create_model

from paleosweep.inputs.entry import FormatEntry, GridEntry, TableEntry
from paleosweep.settings.base import Settings
from paleosweep.settings.choices import entry_fields, entry_from, load_entries
from paleosweep.settings.context import SourceFile
from paleosweep.settings.table_format import TableFormat

Format = TypeVar("Format", bound=FormatEntry)

# Where two formats recognise a file, the earlier one reads it.
FORMATS: dict[str, type[FormatEntry]] = load_entries(
    "paleosweep.inputs",
    {
        "R data": "tables.formats.r_data:RDataEntry",
        "Parquet": "tables.formats.parquet:ParquetEntry",
        "xlsx": "tables.formats.xlsx:XlsxEntry",
        "xls": "tables.formats.xls:XlsEntry",
        "Tilia": "tables.formats.tlx:TlxEntry",
        "Cornell": "tables.formats.cornell:CornellEntry",
        "delimited text": "tables.formats.delimited:DelimitedEntry",
        "MATLAB": "grids.formats.matlab:MatlabEntry",
        "netCDF": "grids.formats.netcdf:NetcdfEntry",
        "Zarr": "grids.formats.zarr:ZarrEntry",
    },
)
TABLE_FORMATS = {name: kind for name, kind in FORMATS.items() if issubclass(kind, TableEntry)}
GRID_FORMATS = {name: kind for name, kind in FORMATS.items() if issubclass(kind, GridEntry)}

_EntryKeys: Any = create_model("EntryKeys", __base__=Settings, **entry_fields(FORMATS, TableFormat))


class SourceFormat(TableFormat, _EntryKeys):
    """The keys of every format, and those of every table.

    A source may give any of them, whatever its file is, and all that it gives enter trial ids.
    """


def entry_for(source: SourceFile, formats: Mapping[str, type[Format]]) -> Format:
    """The one of `formats` that reads the file, with its own keys as the source has them."""
    fallback = next(kind for kind in formats.values() if kind.is_fallback)
    chosen = next((kind for kind in formats.values() if kind.recognises(source.path)), fallback)
    return entry_from(source.format, chosen)
