"""From a run's times to one field, or to one for each year."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from paleocore.arrays import Array
from paleocore.geostat.grid import Grid
from paleosweep import notes
from paleosweep.inputs.grids.runs import Run
from paleosweep.inputs.grids.time.earlier_times import MISREAD_TIMES, earlier_months, earlier_years
from paleosweep.inputs.grids.time.seasons import EXTREMES, Season, season_of
from paleosweep.inputs.grids.time.yearly import (
    Period,
    Year,
    require_period,
    times_as_they_are,
    whole_years,
)


@dataclass(frozen=True)
class Reduction:
    """The `years` to take the season of, or else the numbered `times` that hold it already."""

    run: Run
    season: Season
    years: list[Year]
    times: Array

    def year_numbers(self) -> Array:
        if self.years:
            return np.array([year.number for year in self.years])
        return self.run.timeline.year_numbers[self.times]

    def mean(self, member: Mapping[str, int] | None = None) -> Array:
        """Over the years, with equal weights, as (y, x) on the run's grid."""
        if not self.years:
            return self.run.mean(self.times, member)
        fields = (year.field(self.run, self.season, member) for year in self.years)
        return sum(fields, np.zeros(())) / len(self.years)

    def each_year(self) -> Iterator[Array]:
        """Slabs (year, y, x), in the order of `year_numbers`."""
        for year in self.years:
            yield year.field(self.run, self.season)[None]
        for slab in self.run.slabs(self.times):
            yield self.run.load(slab)


def reduction_of(run: Run, season: Season, period: Period | None) -> Reduction:
    """The run's whole years within `period`, which they need not fill."""
    timeline = run.timeline
    if period:
        timeline.require_dates()
    if period and not timeline.axis.is_climatology:
        timeline.check_joins(period[0] + min((0, *season.months)) / 12, period[1] + 1)
    elif not timeline.axis.is_climatology or len(timeline.part_names) > 1:
        timeline.check_joins()
    if season.months and timeline.is_subannual:
        return Reduction(run, season, whole_years(timeline, season, period), np.zeros(0, int))
    return Reduction(run, season, [], times_as_they_are(run, season, period))


def checked_reduction(run: Run, season: Season, period: Period | None) -> Reduction:
    """The run's whole years, which must fill `period`. What is left out is said."""
    timeline = run.timeline
    found = reduction_of(run, season, period)
    if period:
        require_period(timeline, found.year_numbers(), period, season)
    elif found.years and not timeline.axis.is_climatology:
        months = np.unique(timeline.month_numbers)
        wanted = np.isin(months % 12, np.array(season.months) % 12).sum()
        if (left_out := wanted - len(season.months) * len(found.years)) > 0:
            notes.remark("%s: %d months outside whole years are left out", timeline.name, left_out)
    return found


def note_if_misread(found: Reduction, time_units: str | None, grid: Grid) -> None:
    """Earlier releases took other months or other weights from some runs, or incomplete years."""
    file = found.run.first
    statistic = found.season.statistic
    if statistic not in ("annual-mean", *EXTREMES) or file.time_dim is None:
        return
    if found.season != season_of(statistic, None):
        return
    count = file.field.sizes[file.time_dim]
    years = earlier_years(file, time_units)
    months = earlier_months(file, time_units, years)
    if months is None:
        was_yearly = years is not None and np.median(np.abs(12 * np.diff(years))) >= 11
        if was_yearly and statistic == "annual-mean" and len(found.times) < count:
            notes.corrected(MISREAD_TIMES)
        return
    first = 0 if count == 12 else (found.season.months[0] - months[0]) % 12
    earlier = np.arange(first, first + (count - first) // 12 * 12)
    used = [times for year in found.years for times in year.months]
    is_same = bool(used) and np.array_equal(np.concatenate(used), earlier)
    if is_same and statistic == "annual-mean":
        has_equal_months = file.dataset[file.time_dim].attrs.get("calendar") == "360_day"
        days = found.season.days(1, "360_day" if has_equal_months else "noleap")
        is_same = np.array_equal(days[months[earlier[:12]]], found.years[0].days)
    if earlier.size and not is_same and statistic in EXTREMES:
        # Years that are a month out often hold the same extremes.
        then = [Year(0, list(year), np.ones(12)) for year in earlier.reshape(-1, 12, 1)]
        is_same = _same_fields(found, replace(found, years=then), grid)
    if earlier.size and not is_same:
        notes.corrected(MISREAD_TIMES)


def _same_fields(a: Reduction, b: Reduction, grid: Grid) -> bool:
    """Whether two reductions of one run agree on `grid`, for every member."""
    file = a.run.first
    for index in np.ndindex(*(file.field.sizes[dim] for dim in file.other_dims)):
        member = dict(zip(file.other_dims, index, strict=True))
        own, other = (file.regridded(found.mean(member), grid) for found in (a, b))
        if not np.array_equal(own, other, equal_nan=True):
            return False
    return True
