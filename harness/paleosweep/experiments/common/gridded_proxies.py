"""Proxies that come on a grid, as a table with a row for each cell that has a value."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from paleocore.arrays import Array
from paleosweep.errors import InputError
from paleosweep.inputs.grids.gridded import Gridded, open_gridded
from paleosweep.inputs.grids.selection import Selection
from paleosweep.inputs.tables.numbers import Notation
from paleosweep.inputs.tables.table import Table
from paleosweep.settings.context import SourceFile

_NETCDF_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_ZARR_FILES = ("zarr.json", ".zgroup")


def is_gridded(source: SourceFile) -> bool:
    """Whether a source is netCDF or Zarr."""
    if source.path.is_dir():
        return any((source.path / name).exists() for name in _ZARR_FILES)
    with source.path.open("rb") as file:
        return file.read(4) in _NETCDF_SIGNATURES


def read_cells(
    source: SourceFile,
    variables: Mapping[str, str],
    optional: Sequence[str],
    select: Selection | None,
    key: str,
) -> Table:
    """The columns `lat` and `lon` of the cells' centres, and one for each variable.

    `variables` maps keys of the sweep to the file's variables. The first of them, or else the
    file's only variable, decides which cells have a row. Any in `optional` may be absent.
    """
    parts: list[tuple[str, str | None]] = [*variables.items()] or [("value", None)]
    columns: dict[str, Array] = {}
    units = {}
    # The file says which of the optional variables it has, so the list grows as it is read.
    for part, name in parts:
        try:
            with open_gridded(source, name, key, select) as file:
                if not columns:
                    columns["lat"], columns["lon"] = _centres(file)
                    parts += [("", extra) for extra in optional if extra in file.dataset]
                name = str(file.field.name)
                columns[name] = _values(file, columns["lat"].size)
                units[name] = file.units
        except InputError as error:
            raise InputError(str(error).replace(f"{key}.variable", f"{key}.{part}")) from None
    cells = pd.DataFrame(columns)
    cells = cells[cells.iloc[:, :3].notna().all(axis=1)]
    if cells.empty:
        raise InputError(f"{key}: {cells.columns[2]} in {source.name} has no values")
    places = zip(cells.lat, cells.lon, strict=True)
    cells.index = pd.Index([f"at lat {lat:g}, lon {lon:g}" for lat, lon in places])
    notation = Notation(missing=source.format.missing)
    return Table(source.name, cells, notation, line="cell", units=units)


def _centres(file: Gridded) -> tuple[Array, Array]:
    lat, lon = (axis.ravel() for axis in file.centres())
    # Ocean grids often run beyond the usual longitudes, as from -280 to 80.
    return lat, np.where((lon < -180) | (lon > 360), lon % 360, lon)


def _values(file: Gridded, cells: int) -> Array:
    if file.field.ndim > 2:
        dim = file.field.dims[0]
        advice = "proxies need one field"
        if not file.other_dims:
            advice += f"; pick it with {file.key}.select: {{{dim}: {file.dataset[dim].values[0]}}}"
        raise file.wrong_dimensions(advice)
    if file.field.size != cells:
        raise InputError(f"{file.key}: {file.field.name} is on another grid than the values")
    return file.load(file.field).ravel()
