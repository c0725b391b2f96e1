"""From a run's times to one field: its mean, or its warmest or coldest month."""

from typing import Literal

import numpy as np
import xarray as xr

from paleocore.arrays import Array, row_chunks
from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.inputs.grids.gridded import Gridded
from paleosweep.inputs.grids.time_axis import axis_years
from paleosweep.inputs.grids.times import months_of

Statistic = Literal["annual-mean", "warmest-month", "coldest-month"]

_DAYS_IN_MONTH = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_OCTOBER = 9  # January is 0


def over_time(
    file: Gridded, field: xr.DataArray, statistic: Statistic | None, time_units: str | None
) -> Array:
    """Each year's statistic of `field` (time, lat, lon), averaged over whole years, as (lat, lon).

    The annual mean weights months by their days. The extremes are those of hydrological years,
    from October, so that no northern winter is split, as in Weitzel (2020, section 3.1.1). There
    the months are regridded first; here the extremes are taken on the file's grid. Twelve months
    alone are a climatology, and times a year or more apart are averaged with equal weights.
    """
    place = f"{file.key}.statistic: {file.source.name}"
    dim = file.time_dim
    if dim is None:
        if statistic not in (None, "annual-mean"):
            raise InputError(f"{place} has no months; remove statistic")
        return file.load(field)
    if statistic is None:
        raise InputError(
            f"{place} has {field.sizes[dim]} times; choose annual-mean, warmest-month or "
            "coldest-month"
        )
    months = _months(file, time_units)
    if months is None:
        if statistic != "annual-mean":
            raise InputError(f"{place} is not monthly, without gaps; give such a run")
        parts = row_chunks(field.sizes[dim], field.size // field.sizes[dim] // 16)
        sums = (file.load(field.isel({dim: part})).sum(axis=0) for part in parts)
        return sum(sums, np.zeros(())) / field.sizes[dim]
    first_month = 0 if statistic == "annual-mean" else _OCTOBER
    first = 0 if len(months) == 12 else (first_month - months[0]) % 12
    starts = range(first, len(months) - 11, 12)
    if not starts:
        raise InputError(f"{place} holds no whole year; give more months")
    if left_out := len(months) - 12 * len(starts):
        notes.remark("%s: %d months outside whole years are left out", file.source.name, left_out)
    has_equal_months = file.dataset[dim].attrs.get("calendar") == "360_day"
    days = np.ones(12) if has_equal_months else _DAYS_IN_MONTH[months[first : first + 12]]
    total = np.zeros(())
    for start in starts:
        year = file.load(field.isel({dim: slice(start, start + 12)}))
        if statistic == "annual-mean":
            total = total + np.average(year, axis=0, weights=days)
        else:
            total = total + (year.max(axis=0) if statistic == "warmest-month" else year.min(axis=0))
    return total / len(starts)


def _months(file: Gridded, time_units: str | None) -> Array | None:
    """Each time's month in a monthly run, or None if the times are a year or more apart."""
    axis = file.dataset[file.time_dim]
    units = time_units or str(axis.attrs.get("units", ""))
    if axis.size == 12 and " since " not in units and str(axis.name).lower() in ("month", "months"):
        return np.arange(12)
    if (
        axis.size == 12
        and not units
        and axis.to_numpy().tolist() in ([*range(12)], [*range(1, 13)])
    ):
        return np.arange(12)
    years = axis_years(file, time_units)
    months_apart = 12 * np.diff(years)
    if np.all(np.abs(months_apart - 1) < 0.25):
        return (months_of(years[:1]) + np.arange(len(years))) % 12
    if np.median(np.abs(months_apart)) < 11:
        raise InputError(
            f"{file.key}.statistic: {file.source.name} is neither yearly, nor monthly in order "
            "and without gaps; make it one of those first"
        )
    return None
