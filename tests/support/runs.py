"""Small model runs, whose every cell holds a given series, and sweeps that read them."""

import cftime
import numpy as np
import xarray as xr

from paleocore.geostat.grid import Grid
from paleosweep.api.running import plan_sweep
from paleosweep.experiments.common.field_inputs import read_members, read_run
from paleosweep.experiments.common.field_settings import GriddedSource, MemberSources
from paleosweep.inputs.grids.time.age_sign import sign_of_past
from paleosweep.inputs.grids.time.times import as_ages, as_dates, names_thousands
from paleosweep.settings.base import validate
from paleosweep.settings.sweep import load_sweep

DOMAIN = {"lat": [20, 40], "lon": [0, 20], "step": 10}
GRID = Grid.spanning((20, 40), (0, 20), 10)
DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def run_of(values, time, attrs, bounds=None, units="K", dim="time"):
    """`bounds` (time, 2) are saved as time_bnds, which only `attrs` can declare."""
    field = np.asarray(values, float)[:, None, None] + np.zeros(GRID.shape)
    coords = {dim: (dim, time, attrs), "lat": GRID.lat, "lon": GRID.lon}
    run = xr.Dataset({"tas": ((dim, "lat", "lon"), field, {"units": units})}, coords)
    return run if bounds is None else run.assign(time_bnds=((dim, "side"), bounds))


def month_edges(first_year, count, epoch=None, calendar="noleap", first_month=1):
    """The days (count + 1,) on which months start, and the attributes of their axis."""
    units = f"days since {first_year if epoch is None else epoch:04d}-01-01"
    numbers = 12 * first_year + first_month - 1 + np.arange(count + 1)
    dates = [cftime.datetime(k // 12, k % 12 + 1, 1, calendar=calendar) for k in numbers]
    days = cftime.date2num(dates, units, calendar).astype(float)
    return days, {"units": units, "calendar": calendar}


def monthly(values, first_year, units="K", **axis):
    """Stamped in the middle of each month."""
    edges, attrs = month_edges(first_year, len(values), **axis)
    return run_of(values, (edges[:-1] + edges[1:]) / 2, attrs, units=units)


def save(run, path):
    run.to_netcdf(path)
    return str(path)


def ensemble_of(**keys):
    return read_members(validate(MemberSources, keys), GRID, "key")


def reduced(source, **keys):
    """The one value that a run gives as a member."""
    return ensemble_of(files={"a": source}, **keys).values[0, 0, 0]


def yearly(source, first, last, **keys):
    """The values of the years from `first` to `last`."""
    settings = validate(GriddedSource, {"source": source} | keys)
    return read_run(settings, GRID, np.arange(first, last + 2), "key")[0][:, 0, 0]


def twin_sweep(ensemble):
    proxies = {"simulate": {"sites": 3}}
    data = {"domain": DOMAIN, "ensemble": ensemble, "proxies": proxies}
    return {"experiment": "identical-twin", "data": data}


def planned_truth(truth, first, last):
    """The point of a pseudoproxy sweep over these years."""
    middle = last - 20
    sweep = {
        "experiment": "regression-pseudoproxy",
        "data": {"domain": DOMAIN, "truth": truth},
        "calibration": [middle + 1, last],
        "verification": [first, middle],
        "pseudoproxies": {"count": 4},
        "methods": [{"method": "ridge"}],
        "test": None,
    }
    return plan_sweep(load_sweep(sweep)).points[0]


def as_years(values, units, calendar):
    """The calendar years of an axis that says nothing but its units."""
    ages = as_ages(values, units, calendar)
    past = sign_of_past(*ages, in_thousands=names_thousands(units)) if ages else 1
    assert past
    return as_dates(values, units, calendar, past).years
