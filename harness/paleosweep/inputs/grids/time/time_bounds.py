"""The bounds of a time axis: finding them, and judging whether they can be used."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from paleocore.arrays import Array
from paleosweep import notes
from paleosweep.inputs.grids.gridded import Gridded
from paleosweep.inputs.grids.time.times import Dates, as_dates
from paleosweep.inputs.grids.values.missing import LEAST_FILL_VALUE

_USUAL_ENDINGS = ("_bnds", "_bounds", "_bound", "_bnd")
_CLIMATOLOGY_NAMES = ("climatology_bnds", "climatology_bounds")
_SLACK = 0.1  # months


@dataclass(frozen=True)
class Bounds:
    """`starts` and `ends` (time,) are in months since January of the year zero.

    Those of a climatology run from its month in the first year to its month in the last.
    """

    starts: Array
    ends: Array
    middles: Dates
    is_climatology: bool

    def lengths_within_years(self) -> Array:
        """In months, up to twelve."""
        return (self.ends - self.starts - _SLACK) % 12 + _SLACK

    def span(self) -> tuple[int, int]:
        """The first and last calendar year."""
        return int((self.starts.min() + _SLACK) // 12), int((self.ends.max() - _SLACK) // 12)


def bounds_of(
    file: Gridded, axis: xr.DataArray, units: str, calendar: str, past: int, given: str | None
) -> Bounds | None:
    """The bounds that the axis names, or else those with a usual name. None if none fit.

    `past` is the sign of past ages, and `given` is the sweep's `time_units`.
    """
    if (found := _find(file, axis)) is None:
        return None
    pairs = found.to_numpy().reshape(-1, 2)
    values = np.atleast_1d(axis.to_numpy()).astype(float)
    own = str(found.attrs.get("units", ""))
    # xarray may save bounds with another epoch than their axis has.
    their_units = own if " since " in own and " since " in units and not given else units
    is_sound = (np.abs(pairs.astype(float)) < LEAST_FILL_VALUE).all()
    if not is_sound or (their_units == units and not _in_step(pairs, values)):
        notes.remark("%s: %s does not fit the times, and is ignored", file.source.name, found.name)
        return None
    starts, ends = np.sort(as_dates(pairs, their_units, calendar, past).months, axis=1).T
    middles = as_dates(pairs.mean(axis=1), their_units, calendar, past)
    if _is_climatology(file, axis, found, starts, ends):
        return Bounds(starts, ends, middles, is_climatology=True)
    stamp = as_dates(values[:1], units, calendar, past).months[0]
    if abs(stamp - middles.months[0]) > 2 * max(ends[0] - starts[0], 1):
        notes.warn(
            "%s: the times lie outside %s, which decides; to ignore it, set %s.stamps to start, "
            "middle or end",
            *(file.source.name, found.name, file.key),
        )
    return Bounds(starts, ends, middles, is_climatology=False)


def place_in_bounds(file: Gridded, axis: xr.DataArray) -> float | None:
    """Where the times lie, from 0 at the start of their bounds to 1 at the end, if all do."""
    found = _find(file, axis)
    if found is None or axis.dtype.kind not in "iuf":
        return None
    starts, ends = np.sort(found.to_numpy().reshape(-1, 2).astype(float)).T
    values = axis.to_numpy()
    if not ((starts <= values) & (values <= ends) & (starts < ends)).all():
        return None
    return float(np.median((values - starts) / (ends - starts)))


def _find(file: Gridded, axis: xr.DataArray) -> xr.DataArray | None:
    declared = [axis.attrs.get("climatology"), axis.attrs.get("bounds")]
    usual = [*(f"{axis.name}{ending}" for ending in _USUAL_ENDINGS), *_CLIMATOLOGY_NAMES]
    shapes = [(axis.size, 2), (2,)] if axis.size == 1 else [(axis.size, 2)]
    for name in [*declared, *usual]:
        if isinstance(name, str) and name in file.dataset.variables:
            found = file.dataset[name]
            if found.shape in shapes and found.dtype.kind in "iuf":
                return found
    return None


def _in_step(pairs: Array, values: Array) -> bool:
    """Bounds that were left behind when the times were converted advance at another pace."""
    if len(values) < 2 or not (pace := np.median(np.abs(np.diff(values)))):
        return True
    return bool(0.5 < np.median(np.abs(np.diff(pairs.mean(axis=1)))) / pace < 2)


def _is_climatology(
    file: Gridded, axis: xr.DataArray, found: xr.DataArray, starts: Array, ends: Array
) -> bool:
    if len(starts) > 1:
        # CDO writes a climatology's bounds as ordinary ones, which then overlap.
        return bool(np.ptp(starts) < 12 < (ends - starts).min())
    methods = str(file.field.attrs.get("cell_methods", ""))
    names = (axis.attrs.get("climatology"), *_CLIMATOLOGY_NAMES)
    return found.name in names or "within years" in methods
