"""Writing gridded files exactly as given, and reading them back with what the readers say."""

import netCDF4
import numpy as np
from pydantic import TypeAdapter

from paleocore.geostat.grid import Grid
from paleosweep import Source, notes
from paleosweep.inputs.grids.gridded import open_gridded

DOMAIN = {"lat": [20, 60], "lon": [0, 40], "step": 10}
GRID = Grid.spanning((20, 60), (0, 40), 10)


def write_raw(path, values, attrs=(), name="tas", lat=GRID.lat, lon=GRID.lon, form="NETCDF4"):
    """`values` is (lat, lon) or (model, lat, lon), and is neither packed nor masked on the way."""
    attrs = dict(attrs)
    dims = ("model", "lat", "lon")[-values.ndim :]
    with netCDF4.Dataset(path, "w", format=form) as file:
        for dim, size in zip(dims, values.shape, strict=True):
            file.createDimension(dim, None if dim == "model" else size)
        for dim, axis in (("lat", lat), ("lon", lon)):
            file.createVariable(dim, "f8", (dim,))[:] = axis
        field = file.createVariable(
            name, values.dtype, dims, fill_value=attrs.pop("_FillValue", None)
        )
        field.set_auto_maskandscale(False)
        field[:] = values
        field.setncatts(attrs)
    return str(path)


def read_back(source, grid=GRID, variable=None, select=None):
    """The values on the grid, and the notes."""
    found = TypeAdapter(Source).validate_python(source)
    with notes.collected() as said, open_gridded(found, variable, "key", select) as file:
        values = file.regridded(file.load(file.field), grid)
    return values, said


def ramp(dtype="f4"):
    """Distinct values (lat, lon) from 10 to 34."""
    return (10 + np.arange(25).reshape(5, 5)).astype(dtype)
