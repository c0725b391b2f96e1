"""Opening one variable of a gridded file, and finding its axes.

Attributes are read by the Climate and Forecast (CF) conventions.
"""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import xarray as xr

from paleocore.arrays import Array
from paleocore.geostat.grid import Grid, regrid
from paleosweep.errors import InputError, suggest
from paleosweep.inputs.catalog import catalog_entry
from paleosweep.inputs.coordinates import LAT_NAMES, LON_NAMES
from paleosweep.inputs.grids.selection import Selection, example, selected
from paleosweep.inputs.registry import GRID_FORMATS, entry_for
from paleosweep.settings.context import SourceFile

logger = logging.getLogger(__name__)

MOST_PLANE_CELLS = 100_000_000
_TIME_NAMES = ("time", "t", "time_counter", "month", "months", "year", "years", "age")
# Below netCDF's default fill value and the 1e20 of model archives, which files may fail to declare.
_LEAST_FILL_VALUE = 1e19


@dataclass(frozen=True)
class Gridded:
    """One variable of an open file. `key` is the sweep's key that an error should name.

    `field` is (..., lat, lon), not yet loaded, and has no other dimension of length one. `lat` and
    `lon` are in degrees, in the file's order.
    """

    source: SourceFile
    key: str
    dataset: xr.Dataset
    field: xr.DataArray
    lat: Array
    lon: Array

    @property
    def units(self) -> str:
        entry = catalog_entry(self.source.sha256)
        return str(self.field.attrs.get("units") or (entry.units if entry else ""))

    @property
    def time_dim(self) -> str | None:
        for dim in map(str, self.field.dims[:-2]):
            attrs = self.dataset[dim].attrs
            if dim.lower() in _TIME_NAMES or attrs.get("axis") == "T":
                return dim
            if " since " in str(attrs.get("units", "")):
                return dim
        return None

    @property
    def other_dims(self) -> list[str]:
        return [str(dim) for dim in self.field.dims[:-2] if dim != self.time_dim]

    def wrong_dimensions(self, advice: str) -> InputError:
        found = ", ".join(map(str, self.field.dims))
        place = f"{self.key}: {self.field.name} in {self.source.name}"
        if self.other_dims:
            chosen = example(self.dataset, self.other_dims)
            advice += f"; to pick one entry of a dimension, set {self.key}.select, as in {chosen}"
        return InputError(f"{place} has the dimensions {found}; {advice}")

    def centres(self) -> tuple[Array, Array]:
        """The latitude and the longitude of every cell, each (y, x), in degrees."""
        lon, lat = np.meshgrid(self.lon, self.lat)
        return lat, lon

    def load(self, part: xr.DataArray) -> Array:
        """A part of `field`, with NaN where it is masked."""
        try:
            values = part.to_numpy().astype(float)
        except (OSError, RuntimeError, ValueError) as error:
            raise InputError(f"{self.source.name} is damaged: {error}") from None
        return np.where(np.abs(values) < _LEAST_FILL_VALUE, values, np.nan)

    def regridded(self, values: Array, grid: Grid) -> Array:
        """Values (..., lat, lon) on the file's grid, interpolated bilinearly to `grid`."""
        return regrid(values, self.lat, self.lon, grid)


@contextmanager
def open_gridded(
    source: SourceFile, variable: str | None, key: str, select: Selection | None = None
) -> Iterator[Gridded]:
    """The `variable`, or the file's only one, on a latitude-longitude grid.

    `select` maps a dimension or a coordinate to the one value or label of it that is read.
    """
    with _open(source) as dataset:
        lat = _axis(dataset, LAT_NAMES, "north", source.name)
        lon = _axis(dataset, LON_NAMES, "east", source.name)
        plane = (lat.dims[0], lon.dims[0])
        field = _field(dataset, variable, plane, source.name, key)
        if select:
            place = f"{key}.select: {field.name} in {source.name}"
            dataset = selected(dataset, str(field.name), plane, select, place)
            field = dataset[field.name]
        field = field.squeeze([d for d in field.dims if d not in plane and field.sizes[d] == 1])
        cells = lat.size * lon.size
        if cells > MOST_PLANE_CELLS:
            raise InputError(
                f"{source.name} has {cells:,} cells, more than {MOST_PLANE_CELLS:,}; coarsen it"
            )
        axes = lat.to_numpy().astype(float), lon.to_numpy().astype(float)
        if not (np.abs(axes[0]) <= 90).all() or not (np.abs(axes[1]) <= 720).all():
            raise InputError(f"{source.name}: {lat.name} and {lon.name} should be in degrees")
        found = Gridded(source, key, dataset, field.transpose(..., *plane), *axes)
        logger.debug(
            "%s: %s (%s) in '%s', lat %g to %g, lon %g to %g",
            *(source.name, field.name, ", ".join(f"{n} {d}" for d, n in field.sizes.items())),
            *(found.units, axes[0].min(), axes[0].max(), axes[1].min(), axes[1].max()),
        )
        yield found


def read_field(source: SourceFile, variable: str | None, grid: Grid, key: str) -> Array:
    """A file's single field, interpolated to `grid` as (lat, lon), in the file's units."""
    with open_gridded(source, variable, key) as file:
        if file.field.ndim > 2:
            raise file.wrong_dimensions("give one field")
        return file.regridded(file.load(file.field), grid)


def _open(source: SourceFile) -> xr.Dataset:
    try:
        with warnings.catch_warnings(action="ignore"):
            return entry_for(source, GRID_FORMATS).open(source)
    except (OSError, ValueError, KeyError) as error:
        cause = getattr(error, "strerror", None) or str(error).splitlines()[0]
        formats = " or ".join(GRID_FORMATS)
        raise InputError(f"{source.name} cannot be read as {formats}: {cause}") from None


def _axis(dataset: xr.Dataset, usual: Sequence[str], towards: str, file: str) -> xr.DataArray:
    """By its name, or else by what CF says of it."""
    named = [name for name in dataset.variables if str(name).lower() in usual]
    marked = [
        name
        for name, values in dataset.variables.items()
        if values.attrs.get("standard_name") == usual[1]
        or values.attrs.get("units") in (f"degrees_{towards}", f"degree_{towards}")
    ]
    found = named or marked
    if not found:
        raise InputError(f"{file} has no {usual[1]}; name that coordinate '{usual[0]}'")
    axis = min((dataset[name] for name in found), key=lambda values: values.ndim != 1)
    if axis.ndim != 1:
        raise InputError(f"{file} has a curvilinear grid; regrid it to a regular one first")
    return axis


def _field(
    dataset: xr.Dataset, variable: str | None, plane: tuple[object, ...], file: str, key: str
) -> xr.DataArray:
    fields = [str(name) for name, v in dataset.data_vars.items() if set(plane) <= set(v.dims)]
    if not fields or plane[0] == plane[1]:
        raise InputError(f"{key}: {file} has no variable on a latitude-longitude grid")
    if variable is None and len(fields) > 1:
        raise InputError(f"{key}.variable: {file} has several; choose from {', '.join(fields)}")
    if variable is not None and variable not in fields:
        raise InputError(f"{key}.variable: {file} has no '{variable}'; {suggest(variable, fields)}")
    return dataset[variable or fields[0]]
