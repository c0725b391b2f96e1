"""Opening one variable of a gridded file, loading its parts, and regridding them.

Attributes are read by the Climate and Forecast (CF) conventions.
"""

import dataclasses
import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import xarray as xr

from paleocore.arrays import Array
from paleocore.geostat.grid import Grid
from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.inputs.catalog import catalog_entry
from paleosweep.inputs.grids.selection import Selection, example, selected
from paleosweep.inputs.grids.space.axes import Axes
from paleosweep.inputs.grids.space.regridding import Regridder
from paleosweep.inputs.grids.values.missing import MissingValues
from paleosweep.inputs.registry import GRID_FORMATS, entry_for
from paleosweep.settings.context import SourceFile

logger = logging.getLogger(__name__)

TIME_NAMES = ("time", "t", "time_counter", "month", "months", "year", "years", "age")


@dataclass(frozen=True)
class Gridded:
    """One variable of an open file. `key` is the sweep's key that an error should name.

    `field` is (..., y, x), not yet loaded, and has no other dimension of length one. `lat` and
    `lon` are in degrees, in the file's order: (y,) and (x,) on a regular grid, and both (y, x) on a
    curvilinear one.
    """

    source: SourceFile
    key: str
    dataset: xr.Dataset
    field: xr.DataArray
    lat: Array
    lon: Array
    _missing: MissingValues = dataclasses.field(repr=False)
    _regridder: Regridder = dataclasses.field(repr=False)

    @property
    def units(self) -> str:
        entry = catalog_entry(self.source.sha256)
        return str(self.field.attrs.get("units") or (entry.units if entry else ""))

    @property
    def time_dim(self) -> str | None:
        for dim in map(str, self.field.dims[:-2]):
            attrs = self.dataset[dim].attrs
            if dim.lower() in TIME_NAMES or attrs.get("axis") == "T":
                return dim
            if " since " in str(attrs.get("units", "")):
                return dim
        return None

    @property
    def other_dims(self) -> list[str]:
        return [str(dim) for dim in self.field.dims[:-2] if dim != self.time_dim]

    def wrong_dimensions(self, advice: str, selectable: Sequence[str] | None = None) -> InputError:
        """It also shows a `select` from the `selectable` dimensions, by default `other_dims`."""
        found = ", ".join(map(str, self.field.dims))
        place = f"{self.key}: {self.field.name} in {self.source.name}"
        if dims := self.other_dims if selectable is None else selectable:
            chosen = example(self.dataset, dims)
            advice += f"; to pick one entry of a dimension, set {self.key}.select, as in {chosen}"
        return InputError(f"{place} has the dimensions {found}; {advice}")

    def centres(self) -> tuple[Array, Array]:
        """The latitude and the longitude of every cell, each (y, x), in degrees.

        They are NaN for a cell of a curvilinear grid that has no place, and so no value.
        """
        if self.lat.ndim == 2:
            return self.lat, self.lon
        lon, lat = np.meshgrid(self.lon, self.lat)
        return lat, lon

    def load(self, part: xr.DataArray) -> Array:
        """A part (..., y, x) of `field`, with NaN where it is missing."""
        values = self._missing.load(part)
        if self.lat.ndim == 2 and values.shape[-2:] == self.lat.shape:
            values[..., np.isnan(self.lat)] = np.nan
        return values

    def glance(self, part: xr.DataArray) -> Array:
        """As `load`, for values that enter no result, so that nothing is said of them."""
        return MissingValues(self.source, self.field, self.dataset.attrs, self.key).load(part)

    def expect(self, grid: Grid) -> None:
        """Say that the values are bound for `grid`, where another file will regrid them."""
        self._regridder.expect(grid)

    def regridded(self, values: Array, grid: Grid) -> Array:
        """Values (..., y, x) on the file's grid, interpolated bilinearly to `grid`."""
        return self._regridder.regridded(values, grid)


@contextmanager
def open_gridded(
    source: SourceFile, variable: str | None, key: str, select: Selection | None = None
) -> Iterator[Gridded]:
    """The `variable`, or the file's only one, on a regular or a curvilinear grid.

    `select` maps a dimension or a coordinate to the one value or label of it that is read. Doubtful
    values are reported or refused on leaving, unless every grid that was asked for avoids them.
    """
    with _open(source) as whole:
        axes = Axes(whole, source.name)
        name = axes.field_name(variable, key)
        try:
            plane = axes.plane(name)
        except InputError:
            raise
        except (OSError, RuntimeError, ValueError, TypeError) as error:
            raise InputError(f"{source.name} has damaged coordinates: {error}") from None
        place = f"{name} in {source.name}"
        if not whole[name].size:
            raise InputError(f"{key}: {place} is empty")
        dataset = selected(whole, name, plane.dims, select or {}, f"{key}.select: {place}")
        field = dataset[name].transpose(..., *plane.dims)
        field = field.squeeze([dim for dim in field.dims[:-2] if field.sizes[dim] == 1])
        missing = MissingValues(source, field, dataset.attrs, key)
        regridder = Regridder(plane.lat, plane.lon)
        found = Gridded(source, key, dataset, field, plane.lat, plane.lon, missing, regridder)
        logger.debug(
            "%s: %s (%s) in '%s', %slat %g to %g, lon %g to %g",
            *(source.name, name, ", ".join(f"{n} {d}" for d, n in field.sizes.items())),
            *(found.units, "curvilinear, " if plane.lat.ndim == 2 else ""),
            *(end(axis) for axis in (plane.lat, plane.lon) for end in (np.nanmin, np.nanmax)),
        )
        yield found
        is_changed = missing.report(regridder.uses)
        # Earlier releases took these values as data, and bridged holes, in the files they accepted.
        if not select and axes.has_usual_axes(name):
            if is_changed:
                notes.corrected("missing values in a grid")
            if regridder.meets_hole():
                notes.corrected("the coordinates of a grid")


def _open(source: SourceFile) -> xr.Dataset:
    try:
        with warnings.catch_warnings(action="ignore"):
            return entry_for(source, GRID_FORMATS).open(source)
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, OverflowError) as error:
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        formats = " or ".join(GRID_FORMATS)
        raise InputError(f"{source.name} cannot be read as {formats}: {cause}") from None
