"""The cells of a domain that an experiment keeps."""

import numpy as np

from paleocore.arrays import Array
from paleocore.geostat.grid import Grid
from paleosweep.inputs.grids.gridded import open_gridded
from paleosweep.inputs.grids.land import land_share
from paleosweep.inputs.grids.series import run_years
from paleosweep.inputs.sources import Source
from paleosweep.settings.base import Settings

_LEAST_LAND = 0.25


class Mask(Settings):
    """Cells that are neither observed nor scored."""

    land: bool = False
    """Keep only the cells that are at least a quarter land today."""
    source: Source | None = None
    """A field, fixed or through time, that is at least one half where a cell is kept."""
    variable: str | None = None
    time_units: str | None = None


def read_mask(settings: Mask, grid: Grid, years: Array) -> Array:
    """The cells (time, lat, lon) that are kept. A mask through time applies at its nearest time."""
    kept = np.ones((len(years), *grid.shape), bool)
    if settings.land:
        kept &= land_share(grid) >= _LEAST_LAND
    if settings.source:
        with open_gridded(settings.source, settings.variable, "data.mask") as file:
            if file.field.ndim == 2:
                return kept & (file.regridded(file.load(file.field), grid) >= 0.5)
            own = run_years(file, settings.time_units)
            nearest = np.array([np.abs(own - year).argmin() for year in years])
            for time in np.unique(nearest):
                kept[nearest == time] &= file.regridded(file.load(file.field[time]), grid) >= 0.5
    return kept
