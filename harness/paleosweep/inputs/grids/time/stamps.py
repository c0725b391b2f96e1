"""Means without bounds whose times fall on the first of a month: do they start or end there?

The Community Earth System Model (CESM) stamps January's mean with 1 February, and a year's mean
with 1 January of the next. Most other files stamp the start.
"""

import re
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.inputs.grids.gridded import Gridded
from paleosweep.inputs.grids.time.time_axis import (
    MONTH_TOLERANCE,
    NEAR_MONTH_START,
    TimeAxis,
    TimeKeys,
)
from paleosweep.inputs.grids.time.time_bounds import place_in_bounds

_AT_START = 0.01  # months; noon on the first is already within the month
_FEBRUARY = 1
_STAMPS_ENDS = re.compile(r"\b(CAM|CLM|CESM|CCSM|POP)\d*\b")


@dataclass(frozen=True)
class StampSigns:
    """What a file shows besides its times. `epoch` is the month that they count days from.

    `place` is where they lie within bounds that the sweep overrules, from 0 to 1.
    """

    epoch: int | None
    lost_bounds: bool
    is_cesm: bool
    says_start: bool
    place: float | None


def stamp_signs(file: Gridded, axis: xr.DataArray, keys: TimeKeys) -> StampSigns:
    units = (keys.units or str(axis.attrs.get("units", ""))).lower()
    since = re.match(r"(?:day|hour|second)s? since (\d+)-(\d+)", units)
    is_point = "time: point" in str(file.field.attrs.get("cell_methods", ""))
    return StampSigns(
        # The year zero is an origin of convenience, and seldom the start of a run.
        epoch=12 * int(since[1]) + int(since[2]) - 1 if since and int(since[1]) else None,
        lost_bounds="bounds" in axis.attrs,
        is_cesm=bool(_STAMPS_ENDS.search(str(file.dataset.attrs.get("source", "")))),
        says_start=is_point or axis.attrs.get("coordinate_defines") == "start",
        place=place_in_bounds(file, axis) if keys.stamps else None,
    )


def settled(axis: TimeAxis, signs: StampSigns, keys: TimeKeys, name: str, key: str) -> TimeAxis:
    """The axis of the run `name`, with each time that ends its mean moved to the mean's middle."""
    if (place := signs.place) is not None and (
        place < 0.75 if keys.stamps == "end" else place == 1
    ):
        notes.warn(
            "%s.stamps is %s, but the times of %s lie at the %s of their bounds; if these are "
            "right, remove stamps, which applies to all members and to a reference run without "
            "its own",
            *(key, keys.stamps, name, ("start", "middle", "end")[round(2 * place)]),
        )
    unbounded = np.isnan(axis.lengths)
    if not unbounded.any() or keys.stamps in ("start", "middle"):
        return axis
    months = np.sort(axis.months[unbounded])
    gaps = np.diff(np.unique(axis.months))
    step = float(np.median(gaps)) if gaps.size else 0.0
    if keys.stamps is None:
        is_on_first = (np.abs(months - months.round()) < _AT_START).all()
        if not is_on_first or signs.says_start or keys.has_only_units:
            return axis
        first = round(months[0])
        if round(step) == 12 and first % 12 == 0:
            return _yearly(axis, first, signs, name, key)
        if round(step) != 1 or not _ends_months(first, round(months[-1]), signs, name, key):
            return axis
    shift = np.where(unbounded, (step or 1) / 2, 0)
    return replace(axis, years=axis.years - shift / 12, months=axis.months - shift)


def without_drift(axis: TimeAxis, name: str, key: str) -> TimeAxis:
    """Equal steps of about a month skip some months and repeat others, so they are counted."""
    order = np.argsort(axis.months)
    months = axis.months[order]
    is_steady = (np.abs(np.diff(months) - 1) < MONTH_TOLERANCE).all()
    if not is_steady or (np.diff(np.floor(months + 1e-6)) == 1).all():
        return axis
    middles = np.floor(months[0] + NEAR_MONTH_START) + np.argsort(order) + 0.5
    if np.abs(middles - axis.months).max() > 1:
        notes.warn(
            "%s: the monthly times of %s drift through the calendar, and are counted from the "
            "first; if its months have 30 days, set %s.calendar: 360_day",
            *(key, name, key),
        )
    return replace(axis, years=middles / 12, months=middles)


def _ends_months(first: int, last: int, signs: StampSigns, name: str, key: str) -> bool:
    place = f"{key}: {name} has no time bounds, and its times fall on the first of each month"
    follows_epoch = signs.epoch == first - 1
    if first % 12 == _FEBRUARY and last % 12 == 0:
        say = notes.remark if follows_epoch or signs.lost_bounds or signs.is_cesm else notes.warn
        say(
            "%s, from February to January. Each is taken to end its month, as in CESM; if not, "
            "set %s.stamps: start",
            *(place, key),
        )
        return True
    if first % 12 == _FEBRUARY and (follows_epoch or signs.lost_bounds or signs.is_cesm):
        raise InputError(
            f"{place}, from February on; set {key}.stamps to end if 1 February marks January's "
            "mean, as in CESM, or else to start"
        )
    if first % 12 or signs.is_cesm:
        say = notes.warn if signs.is_cesm or first % 12 == _FEBRUARY else notes.remark
        say("%s. Each is taken to start its month; if not, set %s.stamps: end", place, key)
    return False


def _yearly(axis: TimeAxis, first: int, signs: StampSigns, name: str, key: str) -> TimeAxis:
    """Years look the same either way, so only the file's other signs can raise a doubt."""
    place = f"{key}: {name} has no time bounds, and its times fall on 1 January"
    follows_epoch = signs.epoch == first - 12
    if follows_epoch and (signs.lost_bounds or signs.is_cesm):
        doubt = (
            f"{place}, from a year after their epoch on; set {key}.stamps to end if each marks "
            "the mean of the year before, as in CESM, or else to start"
        )
        return replace(axis, doubt=doubt)
    if follows_epoch or signs.is_cesm:
        notes.warn("%s. Each is taken to start its year; if not, set %s.stamps: end", place, key)
    return axis
