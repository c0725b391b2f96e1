"""Reading what the shared settings of gridded experiments name."""

import logging
from typing import Any

import numpy as np

from paleocore.arrays import Array, ratio
from paleocore.geostat.grid import Grid
from paleosweep import notes
from paleosweep.experiments.common.field_settings import (
    GriddedSource,
    MemberSources,
    ReferenceRun,
    SiteTable,
)
from paleosweep.experiments.common.sites import locate_sites
from paleosweep.inputs.grids.ensembles import EnsembleReader, MemberFields
from paleosweep.inputs.grids.series import read_series
from paleosweep.inputs.grids.time.seasons import season_of
from paleosweep.inputs.grids.values.like_fields import (
    KELVIN_OFFSET,
    conversion_between,
    units_after,
)
from paleosweep.inputs.tables.reading import read_table
from paleosweep.inputs.units import conversion, is_known

logger = logging.getLogger(__name__)

_MOST_NAMES = 20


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
    reader = EnsembleReader(settings.options(key), grid, settings.season(), settings.period)
    if isinstance(settings.members, str):
        assert settings.source is not None
        found = reader.read_years(settings.source)
    else:
        found = reader.read(settings.source or settings.files or {}, settings.members)
    values, units = found.values, found.units
    if run := settings.reference_run:
        base = _read_reference(settings, run, found, grid, f"{key}.reference_run")
        values = values - base
        if run.anomaly == "relative":
            values = 100 * ratio(values, base)
            units = "%"
    units = units_after(units, settings.scale, settings.offset, is_difference=run is not None)
    if settings.units and not settings.is_by_hand:
        _check_label(settings.units, units, run is not None, key)
    units = settings.units or units
    values = settings.scale * values + settings.offset
    names = found.names
    if len(names) > _MOST_NAMES:
        names = [names[0], "...", f"{names[-1]} ({len(names):,} in all)"]
    _describe(key, values, f"members {', '.join(names)}", units)
    return MemberFields(found.names, values, units)


def _read_reference(
    ensemble: MemberSources, given: ReferenceRun, members: MemberFields, grid: Grid, key: str
) -> Array:
    """One field (lat, lon), or one for each member, in the members' units."""
    run = given.completed_by(ensemble)
    is_of_years = ensemble.members == "years"
    season = run.season() or season_of("annual-mean" if is_of_years else None, None)
    reader = EnsembleReader(run.options(key), grid, season, run.period)
    if run.select and not given.select:
        reader = reader.with_known_selection(run.source or next(iter((run.files or {}).values())))
    if run.source and not reader.holds_members(run.source):
        base, units = reader.read_single(run.source)
    else:
        each = reader.read(run.source or run.files or {}, members.names)
        base, units = each.values, each.units
    if ensemble.period and not run.period:
        notes.remark("%s has no period of its own, so all its years are used", key)
    like = (members.values, members.units, "the ensemble")
    # A small field in the members' own units may be a bias, and an offset may make up for Celsius.
    may_be_bias = bool(units) and units == members.units and not (base > KELVIN_OFFSET).any()
    allows_jump = may_be_bias or abs(ensemble.offset) > KELVIN_OFFSET
    scale, offset = conversion_between(
        base, units, "the reference run", *like, key, allows_jump=allows_jump
    )
    return base if (scale, offset) == (1, 0) else scale * base + offset


def _check_label(label: str, units: str, is_difference: bool, key: str) -> None:
    if not (is_known(label) and is_known(units)):
        return
    found = conversion(units, label, is_difference=is_difference)
    if found != (1, 0):
        how = f"; to convert, set scale: {found[0]:.10g} and offset: {found[1]:g}" if found else ""
        notes.warn(
            "%s.units only labels the values as %s, but the file says %s, which may be stale%s",
            key,
            label,
            units,
            how,
        )


def read_run(settings: GriddedSource, grid: Grid, edges: Array, key: str) -> tuple[Array, str]:
    """Means (step, lat, lon) between calendar years, and their units, which may be empty."""
    assert settings.source is not None
    options = settings.options(key)
    values, units = read_series(settings.source, options, settings.season(), grid, edges)
    values = settings.scale * values + settings.offset
    units = units_after(units, settings.scale, settings.offset)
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
