"""A gridded run through time, averaged over steps."""

import numpy as np
from scipy import sparse

from paleocore.arrays import Array, ratio, row_chunks
from paleocore.geostat.grid import Grid
from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.inputs.grids.gridded import Gridded
from paleosweep.inputs.grids.time_axis import axis_years
from paleosweep.inputs.grids.times import PRESENT

_EDGE_TOLERANCE = 1e-6  # years, so that a time on an edge falls in the later step despite rounding


def run_years(file: Gridded, time_units: str | None) -> Array:
    """The times (time,) in calendar years, of a file that must be (time, lat, lon)."""
    if file.time_dim is None or file.other_dims:
        raise file.wrong_dimensions("it needs time, latitude and longitude alone")
    return axis_years(file, time_units)


def read_series(file: Gridded, time_units: str | None, grid: Grid, edges: Array) -> Array:
    """A run's means (step, lat, lon) on `grid`, in the file's units.

    `edges` (step + 1,) bound the steps, in calendar years. A step includes its earlier edge, and
    all its times count equally.
    """
    years = run_years(file, time_units)
    count = len(edges) - 1
    steps = np.searchsorted(edges, years + _EDGE_TOLERANCE) - 1
    inside = np.flatnonzero((steps >= 0) & (steps < count))
    sizes = np.bincount(steps[inside], minlength=count)
    name = file.source.name
    if not sizes.all():
        raise InputError(
            f"{file.key}: {name} runs from {describe_year(years.min())} to "
            f"{describe_year(years.max())}, and has nothing in the step from "
            f"{describe_year(edges[sizes.argmin()])}; shorten the period or lengthen the step"
        )
    if sizes.min() < 0.9 * np.median(sizes) and sizes.min() < np.median(sizes) - 1:
        message = "%s: the step from %s has only %d times, where most have %d"
        notes.warn(message, name, describe_year(edges[sizes.argmin()]), sizes.min(), sizes.max())
    sums = np.zeros((count, grid.size))
    for chunk in row_chunks(len(inside), len(file.lat) * len(file.lon) // 16):
        values = file.load(file.field.isel({file.time_dim: inside[chunk]}))
        chunk_steps, rows = np.unique(steps[inside[chunk]], return_inverse=True)
        # This matrix (step, time) sums each step's times, so that only the sums are regridded.
        incidence = sparse.csr_array((np.ones(len(chunk)), (rows, np.arange(len(chunk)))))
        totals = (incidence @ values.reshape(len(chunk), -1)).reshape(-1, *values.shape[1:])
        sums[chunk_steps] += file.regridded(totals, grid).reshape(len(chunk_steps), -1)
    if np.isnan(sums).any(axis=0).all():
        raise InputError(f"{file.key}: {name} has no complete cell in data.domain; move the domain")
    return ratio(sums, sizes[:, None]).reshape(count, *grid.shape)


def describe_year(year: float) -> str:
    """A calendar year in the Common Era (CE), or an earlier one in years before present (BP)."""
    return f"{year:.0f} CE" if year >= 0 else f"{PRESENT - year:,.0f} BP"
