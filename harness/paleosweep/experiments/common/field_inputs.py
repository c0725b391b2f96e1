"""Reading what the shared settings of gridded experiments name."""

import logging
from typing import Any

import numpy as np

from paleocore.arrays import Array, ratio
from paleocore.geostat.grid import Grid
from paleosweep.errors import InputError
from paleosweep.experiments.common.field_settings import (
    GriddedSource,
    MemberSources,
    SiteTable,
)
from paleosweep.experiments.common.sites import locate_sites
from paleosweep.inputs.grids.ensembles import EnsembleReader, MemberFields
from paleosweep.inputs.grids.gridded import open_gridded
from paleosweep.inputs.grids.series import read_series
from paleosweep.inputs.tables.reading import read_table

logger = logging.getLogger(__name__)


def grid_coords(grid: Grid) -> dict[str, Any]:
    """The coordinates `lat` and `lon`, as xarray takes them."""
    return {
        "lat": ("lat", grid.lat, {"units": "degrees_north", "standard_name": "latitude"}),
        "lon": ("lon", grid.lon, {"units": "degrees_east", "standard_name": "longitude"}),
    }


def sample_counts(cells: Array, grid: Grid) -> tuple[Any, ...]:
    """A map of the proxies, as xarray takes it."""
    counts = np.bincount(cells, minlength=grid.size).reshape(grid.shape).astype(float)
    return ("lat", "lon"), counts, {"units": "1", "long_name": "number of samples"}


def read_members(settings: MemberSources, grid: Grid, key: str) -> MemberFields:
    """An ensemble (member, lat, lon) on the grid: as anomalies if there is a reference run, and
    then converted.
    """
    reader = EnsembleReader(settings.variable, grid, key, settings.statistic, settings.time_units)
    found = reader.read(settings.source or settings.files or {}, settings.members)
    values, units = found.values, found.units
    if run := settings.reference_run:
        if run.source and not reader.holds_members(run.source):
            base, base_units = reader.read_single(run.source)
        else:
            both = reader.read(run.source or run.files or {}, found.names)
            base, base_units = both.values, both.units
        if units and base_units and units != base_units:
            raise InputError(f"{key}.reference_run: it is in {base_units}, not {units}; convert it")
        values = values - base
        if run.anomaly == "relative":
            values = 100 * ratio(values, base)
            units = "%"
    units = settings.units or (units if (settings.scale, settings.offset) == (1, 0) else "")
    values = settings.scale * values + settings.offset
    _describe(key, values, f"members {', '.join(found.names)}", units)
    return MemberFields(found.names, values, units)


def read_run(settings: GriddedSource, grid: Grid, edges: Array, key: str) -> tuple[Array, str]:
    """Means (step, lat, lon) between calendar years, and their units."""
    assert settings.source is not None
    with open_gridded(settings.source, settings.variable, key) as file:
        values = (
            settings.scale * read_series(file, settings.time_units, grid, edges) + settings.offset
        )
        units = file.units if (settings.scale, settings.offset) == (1, 0) else ""
    _describe(key, values, f"{len(values)} steps", units)
    return values, units


def read_site_cells(settings: SiteTable, grid: Grid, key: str) -> Array:
    """The cell of each site that lies in the domain."""
    table = read_table(settings.source)
    cells = locate_sites(table, *table.coordinates(settings.lat, settings.lon, key), grid, key)
    return cells[cells >= 0]


def _describe(key: str, values: Array, what: str, units: str) -> None:
    if (known := values[np.isfinite(values)]).size:
        logger.debug("%s: %s; %.4g to %.4g %s", key, what, known.min(), known.max(), units)
