"""Axes of ages or calendar years as time coordinates of the CF conventions."""

import numpy as np
import xarray as xr

_PRESENT = 1950
# In this calendar all years are equally long and there is a year zero. xarray decodes it for any
# age, whereas it warns of the standard calendar before 1678.
_CALENDAR = "365_day"
_DAYS_A_YEAR = 365
_MOST_YEARS = 250_000  # dates are decoded as microseconds from the reference, in 64 bits
_LABELS = {"yr BP": ("age", "years before 1950"), "yr CE": ("year", "year of the Common Era")}


def with_cf_time(dataset: xr.Dataset) -> xr.Dataset:
    """If `time` is in `yr BP` or `yr CE`, every axis in its units counts days instead.

    The former values stay beside it as `age` or `year`, or as in `step_age` for the axis `step`.
    """
    units = dataset["time"].attrs.get("units") if "time" in dataset.indexes else None
    if units not in _LABELS:
        return dataset
    label, long_name = _LABELS[units]
    for dim in [dim for dim in dataset.indexes if dataset[dim].attrs.get("units") == units]:
        axis = dataset[dim]
        values = axis.to_numpy()
        years = _PRESENT - values if units == "yr BP" else values
        reference = _PRESENT
        if np.abs(years - reference).max() > _MOST_YEARS:
            reference = round((years.min() + years.max()) / 2)
        if np.abs(years - reference).max() > _MOST_YEARS:
            continue
        attrs = axis.attrs | {"units": f"days since {reference:04d}-01-01", "calendar": _CALENDAR}
        if dim == "time":
            attrs |= {"standard_name": "time", "axis": "T"}
        name = label if dim == "time" and label not in dataset.variables else f"{dim}_{label}"
        dataset = dataset.assign_coords(
            {
                dim: (dim, (years - float(reference)) * _DAYS_A_YEAR, attrs),
                name: (dim, values, {"units": "year", "long_name": long_name}),
            }
        )
    return dataset
