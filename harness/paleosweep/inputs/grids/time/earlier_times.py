"""How earlier releases read a time axis, kept only to tell which inputs they misread.

Trials of those inputs get new ids, and all others keep theirs. So nothing here may be improved.
"""

import numpy as np

from paleocore.arrays import Array
from paleosweep.inputs.grids.gridded import Gridded
from paleosweep.inputs.grids.time import times

MISREAD_TIMES = "the times of a run"

_CALENDARS = (*times.CALENDARS, "gregorian", "365_day", "366_day")


def earlier_years(file: Gridded, given: str | None) -> Array | None:
    """The times (time,) in calendar years, or None if they were refused."""
    if file.time_dim is None:
        return None
    axis = file.dataset[file.time_dim]
    values = axis.to_numpy()
    own = str(axis.attrs.get("units", ""))
    name = str(axis.name).lower()
    if name in ("age", "year", "years") and " since " not in own:
        own = (own and f"{own} BP") if name == "age" else own or "yr CE"
    try:
        bounds = file.dataset.get(axis.attrs.get("bounds"))
        if bounds is not None and bounds.shape == (len(values), 2):
            values = bounds.to_numpy().mean(axis=1)
        calendar = str(axis.attrs.get("calendar", "standard")).lower()
        return _years(values.astype(float), times.plain(given or own), calendar)
    except (ValueError, OverflowError, TypeError, AttributeError):
        return None


def earlier_months(file: Gridded, given: str | None, years: Array | None) -> Array | None:
    """Each time's month, with 0 for January, or None unless the run passed as monthly."""
    if file.time_dim is None:
        return None
    axis = file.dataset[file.time_dim]
    units = given or str(axis.attrs.get("units", ""))
    if axis.size == 12 and " since " not in units:
        is_numbered = not units and axis.to_numpy().tolist() in ([*range(12)], [*range(1, 13)])
        if is_numbered or str(axis.name).lower() in ("month", "months"):
            return np.arange(12)
    if years is None or not np.all(np.abs(12 * np.diff(years) - 1) < 0.25):
        return None
    return (int(12 * (years[0] % 1) + 0.15) + np.arange(len(years))) % 12


def _years(values: Array, units: str, calendar: str) -> Array | None:
    units = units.removeprefix("common ")
    if since := times.SINCE.match(units):
        if since[1] in ("year", "yr", "month") or calendar in _CALENDARS:
            return times.counted_from_date(values, units, calendar).years
        return None
    if times.names_thousands(units) or times.BEFORE.search(units):
        ages = np.round(values * (1000 if times.names_thousands(units) else 1), 2)
        counts_forwards = np.nanmin(ages) < -max(1000, np.nanmax(ages))
        return (2000 if "b2k" in units else times.PRESENT) + (ages if counts_forwards else -ages)
    if units == times.DATES_AS_NUMBERS or times.COMMON_ERA.fullmatch(units):
        return times.as_dates(values, units, calendar).years
    return None
