"""A run's value in each year, averaged over the domain's cells where its own are finer."""

from dataclasses import dataclass

import numpy as np

from paleocore.arrays import Array
from paleocore.geostat.blocks import block_means, subdivided
from paleocore.geostat.grid import Grid
from paleosweep.errors import InputError
from paleosweep.inputs.grids.gridded import Gridded
from paleosweep.inputs.grids.runs import RunOptions, open_run
from paleosweep.inputs.grids.time.reduction import reduction_of
from paleosweep.inputs.grids.time.seasons import Season
from paleosweep.settings.context import SourceFile, SplitRun

MOST_VALUES = 100_000_000
"""Of a field through time."""

_MOST_FINE_VALUES = 30_000_000


@dataclass(frozen=True)
class YearlyFields:
    """`values` is (year, cell), for the rising calendar `years`, and NaN in incomplete cells."""

    years: Array
    values: Array
    units: str
    is_subannual: bool

    def in_years(self, years: Array) -> Array:
        """The values (year, cell) of any `years`, with NaN for those that it lacks."""
        rows = np.searchsorted(self.years, years).clip(max=len(self.years) - 1)
        return np.where((self.years[rows] == years)[:, None], self.values[rows], np.nan)


def read_yearly(
    source: SourceFile | SplitRun,
    options: RunOptions,
    season: Season,
    grid: Grid,
    years: Array | None = None,
    is_averaged: bool = True,
) -> YearlyFields:
    """The `season` of those `years` that the run has whole, or of all. It needs at least one.

    Unless it `is_averaged`, a finer run is interpolated to the cells' centres, as any other is.
    """
    with open_run(source, options, grid) as run:
        timeline = run.timeline
        if run.first.other_dims:
            raise run.first.wrong_dimensions("it needs time, latitude and longitude alone")
        timeline.require_dates()
        place = f"{options.key}: {source.name} has {timeline.described()}"
        found = reduction_of(run, season, None if years is None else (years.min(), years.max()))
        numbers = found.year_numbers()
        is_wanted = np.isin(numbers, numbers if years is None else years)
        if timeline.axis.is_climatology or not is_wanted.any():
            raise InputError(f"{place}, and none of the years that are needed; change those")
        if len(np.unique(numbers)) < len(numbers):
            raise InputError(f"{place}, and several in a year; remove statistic")
        if len(numbers) * grid.size > MOST_VALUES:
            raise InputError(f"{place}, too many for this domain; use fewer, or raise its step")
        most_parts = is_averaged * np.sqrt(_MOST_FINE_VALUES / (len(numbers) * grid.size))
        fine = subdivided(grid, int(max(1, min(round(grid.step / _step(run.first)), most_parts))))
        values = np.concatenate([run.regridded(slab, fine) for slab in found.each_year()])
        rows = np.flatnonzero(is_wanted)[np.argsort(numbers[is_wanted])]
        means = block_means(values[rows], fine, grid).reshape(len(rows), -1)
        return YearlyFields(numbers[rows], means, run.first.units, timeline.is_subannual)


def _step(file: Gridded) -> float:
    """The usual distance between the file's rows or columns in degrees, whichever is less."""
    lat, lon = file.centres()
    steps = [np.hypot(np.diff(lat, axis=k), np.diff(lon, axis=k)) for k in (0, 1)]
    return min((float(np.median(own[own > 0])) for own in steps if (own > 0).any()), default=360)
