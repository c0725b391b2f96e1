"""Which of a run's times make up each year's statistic, and the field that they give."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from paleocore.arrays import Array
from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.inputs.grids.runs import Run
from paleosweep.inputs.grids.time.seasons import EXTREMES, Season
from paleosweep.inputs.grids.time.time_axis import MONTH_TOLERANCE
from paleosweep.inputs.grids.time.timeline import (
    LONGEST_SEASON,
    NEARLY_A_YEAR,
    Timeline,
    describe_length,
    describe_month,
    describe_year,
)

Period = tuple[int, int]

_SHORT_FREQUENCY = re.compile(r"mon|day|daily|\d+hr", re.IGNORECASE)
_AVERAGING = re.compile(r"\b(ncra|ncea|nces|ncwa|ncclimo|timmean|timavg|yearmean|yearmonmean)\b")
_NCO_AVERAGING = re.compile(r"\b(ncra|ncea|nces|ncwa|ncclimo)\b")
_DAYS_A_MONTH = 30.4


class LacksSeason(InputError):
    """A run cannot give the statistic. The advice, after the last semicolon, suits it alone."""


@dataclass(frozen=True)
class Year:
    """`months` holds the numbered times of each month, and `days` (month,) their weights."""

    number: int
    months: list[Array]
    days: Array

    def field(self, run: Run, season: Season, member: Mapping[str, int] | None = None) -> Array:
        """The statistic (y, x). Extremes are taken on the file's grid, before any regridding."""
        if all(len(times) == 1 for times in self.months):
            values = run.load(np.concatenate(self.months), member)
        else:
            values = np.array([run.mean(times, member) for times in self.months])
        if season.statistic in EXTREMES:
            return values.max(axis=0) if season.statistic == EXTREMES[0] else values.min(axis=0)
        return np.average(values, axis=0, weights=self.days)


def whole_years(timeline: Timeline, season: Season, period: Period | None) -> list[Year]:
    """The years of a monthly or daily run that have all the season's months, within `period`.

    Twelve months alone are a climatology, which makes one year whatever month it starts in.
    """
    place = f"{timeline.key}.statistic: {timeline.name}"
    if timeline.step > 1 and not timeline.is_monthly:
        if years := _ready_seasons(timeline, season, period):
            return years
        raise LacksSeason(
            f"{place} is neither yearly, monthly nor daily; set statistic to a season that its "
            "bounds show, or set statistic: mean to average all its times into one"
        )
    by_month = _times_by_month(timeline)
    is_twelve = len(by_month) == 12 and len({number % 12 for number in by_month}) == 12
    if timeline.axis.is_climatology or (is_twelve and period is None):
        return [_climatology(timeline, by_month, season)]
    years = []
    lacking = {}
    earliest, latest = timeline.month_numbers[timeline.order[[0, -1]]].tolist()
    first, last = period or (earliest // 12, latest // 12 + 1)
    for year in range(max(first, earliest // 12), min(last, latest // 12 + 1) + 1):
        wanted = [12 * year + month for month in season.months]
        if missing := [number for number in wanted if number not in by_month]:
            lacking[year] = missing[0]
        else:
            days = season.days(year, timeline.axis.calendar)
            years.append(Year(year, [by_month[number] for number in wanted], days))
    if not years:
        found = (
            f"{place} has {timeline.described()}, and no year with all that "
            f"{season.statistic} needs"
        )
        held = sorted({number % 12 + 1 for number in by_month})
        if latest - earliest >= 12 and any(month % 12 + 1 not in held for month in season.months):
            raise LacksSeason(f"{found}; for the months that it has, set months: {held} instead")
        if period:
            raise InputError(f"{found}; change period")
        raise LacksSeason(f"{found}; set statistic: mean to average them all")
    if inner := [m for year, m in lacking.items() if years[0].number < year < years[-1].number]:
        raise InputError(
            f"{place} lacks {describe_month(inner[0])}, or a part of it; fill the gap, or use "
            "only years on one side"
        )
    return years


def times_as_they_are(run: Run, season: Season, period: Period | None) -> Array:
    """The numbered times, within `period`, of a run whose times each hold the statistic already."""
    timeline = run.timeline
    if season.months:
        _require_season(run, season)
    years = timeline.year_numbers
    is_used = np.ones(len(years), bool)
    if period and not timeline.axis.is_climatology:
        is_used = (years >= period[0]) & (years <= period[1])
    short = timeline.short_years() & is_used
    if short.any():
        message = "%s: %d years are incomplete by their bounds and are left out, such as %s"
        notes.remark(message, timeline.name, short.sum(), timeline.date(int(short.argmax())))
    return np.flatnonzero(is_used & ~short)


def require_period(timeline: Timeline, years: Array, period: Period, season: Season) -> None:
    """`years` are those that were found within the period."""
    place = f"{timeline.key}.period: {timeline.name}"
    if timeline.axis.is_climatology:
        if (span := timeline.axis.span) != period:
            of = f" of {span[0]} to {span[1]}" if span else ""
            raise InputError(f"{place} is a climatology{of}; remove period")
        return
    slack = timeline.step / 12 if 13 < timeline.step < np.inf else 0
    # A run that starts with the period lacks the December of its first winter.
    lacks_start = min(season.months, default=0) < 0 and timeline.year_numbers.min() == period[0]
    if not years.size or (
        years.min() > period[0] + slack + lacks_start or years.max() < period[1] - slack
    ):
        raise InputError(
            f"{place} has {timeline.described()}, which do not fill the years {period[0]} to "
            f"{period[1]}; choose a period within them"
        )
    if timeline.is_yearly and (missing := period[1] - period[0] + 1 - len(years)) > 0:
        notes.warn("%s lacks %d of the years %d to %d", place, missing, *period)
    elif lacks_start:
        message = "%s lacks the months before %s, so that year's %s is left out"
        notes.remark(message, place, describe_year(period[0]), season.statistic)


def _ready_seasons(timeline: Timeline, season: Season, period: Period | None) -> list[Year]:
    """The times that are the season's means by their bounds, as `cdo seasmean` writes them."""
    axis = timeline.axis
    count = len(season.months)
    if season.statistic in EXTREMES or np.ptp(season.months) >= count:
        return []
    years = (axis.months - np.mean(season.months) - 0.5) / 12
    fits = 12 * np.abs(years - years.round()) < MONTH_TOLERANCE
    fits &= (count - 1.2 < axis.lengths) & (axis.lengths < count + 0.2)
    if period and not axis.is_climatology:
        fits &= (period[0] <= years.round()) & (years.round() <= period[1])
    return [Year(round(years[k]), [np.array([k])], np.ones(1)) for k in np.flatnonzero(fits)]


def _times_by_month(timeline: Timeline) -> dict[int, Array]:
    """The times in each month that has all of its own, in the order of the files."""
    numbers = timeline.month_numbers
    order = np.argsort(numbers, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)
    by_month = {int(numbers[times[0]]): times for times in sorted(groups, key=lambda g: g[0])}
    if timeline.is_monthly:
        return by_month
    return {
        number: times
        for number, times in by_month.items()
        if _fills_month(timeline.axis.months[times], number, timeline.step)
    }


def _fills_month(months: Array, number: int, step: float) -> bool:
    """Whether no two steps in a row are missing, nor two days."""
    widest = np.diff(np.sort(months), prepend=number, append=number + 1).max()
    return bool(widest < 2.3 * max(step, 1 / _DAYS_A_MONTH))


def _climatology(timeline: Timeline, by_month: dict[int, Array], season: Season) -> Year:
    wanted = [month % 12 for month in season.months]
    found = {number % 12: times for number, times in by_month.items() if number % 12 in wanted}
    if missing := [month for month in wanted if month not in found]:
        raise LacksSeason(
            f"{timeline.key}.statistic: {timeline.name} lacks month {missing[0] + 1}, which "
            f"{season.statistic} needs; set statistic: mean to average its times as they are"
        )
    days = season.days(1, "360_day" if timeline.axis.calendar == "360_day" else "noleap")
    year = int(timeline.year_numbers.max())
    return Year(year, list(found.values()), days[[wanted.index(month) for month in found]])


def _require_season(run: Run, season: Season) -> None:
    """Refuse times that are known to hold other months than the statistic asks for."""
    axis = run.timeline.axis
    place = f"{run.timeline.key}.statistic: {run.timeline.name}"
    advice = "give a monthly run, or set statistic: mean to take its times as they are"
    known = axis.lengths[np.isfinite(axis.lengths)]
    length = float(np.median(known)) if known.size else np.nan
    if not season.is_annual_mean:
        count = len(season.months)
        middle = np.mean(season.months) + 0.5
        is_centred = (np.abs((axis.months - middle + 6) % 12 - 6) < 0.5).all()
        if season.statistic in EXTREMES or not (is_centred and count - 1.2 < length < count + 0.2):
            raise LacksSeason(f"{place} has no months to take {season.statistic} of; {advice}")
        return
    attrs = run.first.dataset.attrs | run.first.field.attrs
    history = f"{run.first.dataset.attrs.get('history', '')} {attrs.get('history', '')}"
    frequency = str(attrs.get("frequency", attrs.get("time_period_freq", "")))
    is_single = len(axis.years) == 1
    if length < (NEARLY_A_YEAR if is_single else LONGEST_SEASON):
        found = f"holds means of {describe_length(length)}, by its time axis"
        # NCO averages the bounds too, so that those of a year's mean are a month apart.
        may_be_stale = bool(_NCO_AVERAGING.search(history)) and not axis.is_climatology
    elif is_single and not known.size and _SHORT_FREQUENCY.match(frequency):
        found = f"holds one time of the frequency '{frequency}'"
        may_be_stale = bool(_AVERAGING.search(history))
    else:
        if is_single and not known.size:
            # The mean of whole years lies at the start or the middle of a year.
            month = axis.months[0] % 12
            is_usual = min(month, 12 - month) < 0.1 or abs(month - 6) < 0.75
            say = notes.remark if is_usual else notes.warn
            say("%s has one time without bounds, which is taken for an annual mean", place)
        return
    if not may_be_stale:
        raise LacksSeason(f"{place} {found}, which is no annual mean; {advice}")
    notes.warn("%s %s; it is taken as an annual mean, since its history has averages", place, found)
