"""The time axis of one gridded file: where each time lies, and how long it lasts."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import xarray as xr

from paleocore.arrays import Array
from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.inputs.grids.gridded import TIME_NAMES, Gridded
from paleosweep.inputs.grids.time import times
from paleosweep.inputs.grids.time.age_sign import sign_of_past
from paleosweep.inputs.grids.time.time_bounds import bounds_of
from paleosweep.inputs.grids.time.times import MONTH_NAMES
from paleosweep.inputs.grids.values.missing import LEAST_FILL_VALUE

Stamps = Literal["start", "middle", "end"]

NEAR_MONTH_START = 0.15  # months, by which a year's twelfths may miss the starts of its months
MONTH_TOLERANCE = 0.25  # months, by which the steps of a monthly run may differ from one
_MONTH_UNITS = re.compile(r"(calendar )?(months?|mon)( of( the)? year| number)?")
_DESCRIPTIONS = ("long_name", "standard_name", "description", "comment")
_OLD = 3000  # years; calendar years so far from zero are rare, and ages are not
_YOUNG = 100  # years; ages end so near to zero, and calendar years seldom do


@dataclass(frozen=True)
class TimeKeys:
    """What the sweep says in place of the file. Not every section has more than `time_units`."""

    units: str | None = None
    calendar: str | None = None
    stamps: Stamps | None = None
    has_only_units: bool = False


@dataclass(frozen=True)
class TimeAxis:
    """Arrays (time,) in the file's order. `years` and `months` are as in `times.Dates`.

    A time with bounds lies at their middle, and `lengths` has their distance in months; without
    bounds it is NaN. A climatology has its months in the year zero, and `span` holds the first and
    last year that it averages, if they are known. `doubt` says why the years are not to be trusted,
    which matters only to some uses.
    """

    years: Array
    months: Array
    lengths: Array
    calendar: str = "noleap"
    is_climatology: bool = False
    span: tuple[int, int] | None = None
    doubt: str = ""


def time_coordinate(file: Gridded, keys: TimeKeys) -> xr.DataArray | None:
    """The coordinate of the time dimension, or the scalar one of a file with a single time.

    One without units gives way to an auxiliary coordinate with dates, such as NEMO's time_centered.
    """
    dims = (file.time_dim,) if file.time_dim else ()
    along = {str(name): c for name, c in file.field.coords.items() if c.dims == dims}
    named = (c for n, c in along.items() if n.lower() in TIME_NAMES or c.attrs.get("axis") == "T")
    main = file.dataset[file.time_dim] if file.time_dim else next(named, None)
    if main is not None and (keys.units or _own_units(main)):
        return main
    listed = str(file.field.encoding.get("coordinates", "")).split()
    for name in sorted(along, key=lambda name: name not in listed):
        attrs = along[name].attrs
        is_time = attrs.get("standard_name", "time" if dims else "") == "time"
        if is_time and " since " in str(attrs.get("units", "")):
            return along[name]
    return main


def read_axis(file: Gridded, axis: xr.DataArray, keys: TimeKeys) -> TimeAxis:
    """The times of `axis`, which is the file's `time_coordinate`."""
    values = np.atleast_1d(axis.to_numpy())
    place = f"{file.key}: the axis '{axis.name}' of {file.source.name}"
    own = _own_units(axis)
    calendar = keys.calendar or str(axis.attrs.get("calendar", axis.attrs.get("calendar_type", "")))
    numbers = _month_numbers(values, str(axis.name).lower(), times.plain(keys.units or own))
    if numbers is not None:
        known = times.calendar_named(calendar) or "noleap"
        return _climatology(numbers + 0.5, np.ones(len(numbers)), known, None)
    if not values.size or values.dtype.kind not in "iuf":
        raise InputError(f"{place} holds no numbers; save it with times as CF writes them")
    if not (np.abs(values.astype(float)) < LEAST_FILL_VALUE).all():
        raise InputError(f"{place} has missing times; remove them from the file")
    try:
        return _dated(file, axis, values, calendar, keys, place)
    except times.UnknownCalendar as error:
        key = "its attribute 'calendar'" if keys.has_only_units else f"{file.key}.calendar"
        advice = f"set {key} to one of {', '.join(times.CALENDARS)}"
        raise InputError(f"{place} cannot be read, as {error}; {advice}") from None
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"{place} cannot be read, as {error}; set time_units to 'ka BP', 'yr BP', 'yr CE' or "
            "'days since ...'"
        ) from None


def _dated(
    file: Gridded, axis: xr.DataArray, values: Array, calendar: str, keys: TimeKeys, place: str
) -> TimeAxis:
    units = keys.units or _own_units(axis)
    past, doubt = _past(axis, values, units, calendar, keys, place)
    if not keys.units:
        _doubt_origin(axis, values, units, place)
    counts_days = re.match(r"(d|h|min|s)\w* since", times.plain(units))
    known = times.calendar_named(calendar) if calendar or counts_days else None
    bounds = None if keys.stamps else bounds_of(file, axis, units, calendar, past, keys.units)
    if bounds is None:
        dates = times.as_dates(values, units, calendar, past)
        months = dates.months if counts_days or times.names_days(units) else _snapped(dates.months)
        found = TimeAxis(dates.years, months, np.full(len(values), np.nan), known or "noleap")
    elif bounds.is_climatology:
        lengths = bounds.lengths_within_years()
        return _climatology(bounds.starts + lengths / 2, lengths, known or "noleap", bounds.span())
    else:
        lengths = bounds.ends - bounds.starts
        lengths[lengths == 0] = np.nan
        found = TimeAxis(bounds.middles.years, bounds.middles.months, lengths, known or "noleap")
    return replace(found, doubt=doubt)


def _climatology(
    months: Array, lengths: Array, calendar: str, span: tuple[int, int] | None
) -> TimeAxis:
    calendar = calendar if calendar == "360_day" else "noleap"
    return TimeAxis(months % 12 / 12, months % 12, lengths, calendar, True, span)


def _month_numbers(values: Array, name: str, units: str) -> Array | None:
    """Each time's month, with 0 for January, if the axis only numbers or names the months."""
    if values.dtype.kind in "OSUT":
        texts = (v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values)
        labels = [text.strip().lower()[:3] for text in texts]
        if labels and set(labels) <= set(MONTH_NAMES):
            return np.array([MONTH_NAMES.index(label) for label in labels])
    if " since " in units:
        return None
    is_named = name in ("month", "months")
    says_months = is_named or bool(_MONTH_UNITS.fullmatch(units))
    may_be_months = len(values) == 12 and units in ("", "1") and name != "age"
    if values.size and values.dtype.kind in "iuf" and (says_months or may_be_months):
        numbers = np.floor(values) - (values.min() >= 1)
        if len(set(numbers.tolist()) & set(range(12))) == len(values):
            return numbers.astype(int)
    return np.arange(12) if is_named and len(values) == 12 else None


def _own_units(axis: xr.DataArray) -> str:
    """Bare years count back where the axis is named or described as ages, and else forwards."""
    units = times.plain(str(axis.attrs.get("units", "")))
    name = str(axis.name).lower()
    if re.search(r" (since|after) |\b(ce|ad|bce?)\b", units) or times.BEFORE.search(units):
        return units
    described = times.plain(str(axis.attrs.get("long_name", "")))
    if " since " in described and described.startswith(units or ("day", "month", "year")):
        return described
    if before := times.BEFORE.search(described):
        unit = units or ("ka" if times.names_thousands(described) else "yr")
        return f"{unit} {described[before.start() :]}"
    if name == "age" or described == "age":
        return units and f"{units} bp"
    return units or ("yr ce" if name in ("year", "years") else "")


def _doubt_origin(axis: xr.DataArray, values: Array, units: str, place: str) -> None:
    """Warn of times that are read as their units say, but look like ages."""
    if units in ("year", "years", "yr", "yrs"):
        ends_at_zero = values.min() < -_OLD and abs(values.max()) < _YOUNG
        looks_like_ages = ends_at_zero or (values[0] > max(_OLD, values[-1]))
    else:
        described = times.plain(str(axis.attrs.get("long_name", "")))
        is_forwards = " since " in units and f"since {times.PRESENT}" not in units
        looks_like_ages = is_forwards and bool(times.BEFORE.search(described))
    if looks_like_ages:
        notes.warn(
            "%s is read as calendar time in '%s', but looks like ages; if it holds ages, set "
            "time_units to 'yr BP'",
            *(place, units),
        )


def _past(
    axis: xr.DataArray, values: Array, units: str, calendar: str, keys: TimeKeys, place: str
) -> tuple[int, str]:
    """The sign that ages in the past have, and what to say if it is not clear."""
    if (ages := times.as_ages(values, units, calendar)) is None:
        return 1, ""
    said = [str(axis.attrs.get(name, "")) for name in _DESCRIPTIONS]
    said.append(f"positive {axis.attrs.get('positive', '')}")
    in_thousands = times.names_thousands(units)
    past = sign_of_past(
        *ages,
        in_thousands=in_thousands,
        said=". ".join(said).lower(),
        is_literal=bool(re.search(r"before -?\d", times.plain(keys.units or ""))),
        is_age=any(
            re.search(r"\bages?\b", times.plain(text)) for text in (str(axis.name), *said[:2])
        ),
    )
    if past < 0:
        notes.remark("%s is taken to count the past as negative, as TraCE-21ka does", place)
    if past:
        return past, ""
    unit = "ka" if in_thousands else re.split(r" ?(bp|b\.p|b2k|before|ago)", times.plain(units))[0]
    unit = unit.removeprefix("cal").strip() or "years"
    return 1, (
        f"{place} runs from {values[0]:g} to {values[-1]:g} {units}, and the sign of the past is "
        f"not clear; set time_units to '{unit} before {ages[1]}' if it is positive, or to "
        f"'{unit} since {ages[1]}' if it is negative"
    )


def _snapped(months: Array) -> Array:
    """Decimal years miss the starts of months by days, which matters unless they are daily."""
    if len(months) > 1 and np.median(np.abs(np.diff(months))) < 0.75:
        return months
    return np.where(np.abs(months - months.round()) < NEAR_MONTH_START, months.round(), months)
