"""A gridded run through time, averaged over steps."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from paleocore.arrays import Array, ratio
from paleocore.geostat.grid import Grid
from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.inputs.grids.gridded import Gridded
from paleosweep.inputs.grids.runs import Run, RunOptions, open_run, timeline_of
from paleosweep.inputs.grids.time.earlier_times import MISREAD_TIMES, earlier_years
from paleosweep.inputs.grids.time.reduction import reduction_of
from paleosweep.inputs.grids.time.seasons import Season
from paleosweep.inputs.grids.time.time_axis import TimeKeys
from paleosweep.inputs.grids.time.timeline import (
    LONGEST_SEASON,
    Timeline,
    describe_length,
    describe_year,
)
from paleosweep.inputs.grids.time.times import MONTH_NAMES
from paleosweep.settings.context import SourceFile, SplitRun

_EDGE_TOLERANCE = 1e-6  # years, so that a time on an edge falls in the later step despite rounding
_SAME_TIME = 0.01  # years
_LEAST_SHARE = 0.9  # a step that has less of any month than this has a seasonal bias


def run_years(file: Gridded, time_units: str | None) -> Array:
    """The times (time,) in calendar years, of a file that must be (time, y, x)."""
    if file.time_dim is None or file.other_dims:
        raise file.wrong_dimensions("it needs time, latitude and longitude alone")
    timeline = timeline_of(file, TimeKeys(time_units, has_only_units=True))
    _require_years(timeline)
    earlier = earlier_years(file, time_units)
    if earlier is not None and not (np.abs(earlier - timeline.axis.years) < _SAME_TIME).all():
        notes.corrected(MISREAD_TIMES)
    return timeline.axis.years


def read_series(
    source: SourceFile | SplitRun,
    options: RunOptions,
    season: Season | None,
    grid: Grid,
    edges: Array,
) -> tuple[Array, str]:
    """A run's means (step, lat, lon) on `grid`, and their units, which are the file's.

    `edges` (step + 1,) bound the steps, in calendar years. A step includes its earlier edge, and
    all its times count equally; or with a `season`, all the years whose middle it holds.
    Edges that all lie in the middle of a year are moved to its end, so that no year is split.
    """
    given = edges
    if (np.abs(edges % 1 - 0.5) < _EDGE_TOLERANCE).all():
        edges = np.ceil(edges)
    with open_run(source, options, grid) as run:
        if run.first.other_dims:
            raise run.first.wrong_dimensions("it needs time, latitude and longitude alone")
        timeline = run.timeline
        _require_years(timeline)
        if season and season.months:
            first, last = np.ceil(edges[[0, -1]] - 0.5 - _EDGE_TOLERANCE).astype(int).tolist()
            found = reduction_of(run, season, (first, last - 1))
            steps = _steps(found.year_numbers() + 0.5, edges)
            lack = f"no whole year for {season.statistic}"
            if (start := season.months[0]) < 0:
                lack += f", which starts in {MONTH_NAMES[start].title()} of the year before,"
            sizes = _sizes(steps, edges, timeline, lack)
            slabs: Iterable[Array] = found.each_year()
        else:
            timeline.check_joins(edges[0], edges[-1])
            steps = _steps(timeline.axis.years, edges)
            _require_whole_steps(timeline, steps, edges)
            if isinstance(source, SourceFile) and options.has_only_first_keys and not season:
                _note_if_misread(run.first, options.time.units, steps, given)
            inside = np.flatnonzero(steps >= 0)
            steps = steps[inside]
            sizes = _sizes(steps, edges, timeline, "nothing")
            slabs = map(run.load, run.slabs(inside))
        sums = _sums(run, slabs, steps, len(sizes), grid)
        if np.isnan(sums).any(axis=0).all():
            raise InputError(
                f"{options.key}: {source.name} has no complete cell in data.domain; move the domain"
            )
        return ratio(sums, sizes[:, None]).reshape(len(sizes), *grid.shape), run.first.units


def _require_years(timeline: Timeline) -> None:
    timeline.require_dates()
    if timeline.axis.is_climatology:
        raise InputError(
            f"{timeline.key}: {timeline.name} is {timeline.described()}; give a run through time"
        )


def _steps(years: Array, edges: Array) -> Array:
    """The step of each time, and -1 outside them."""
    steps = np.searchsorted(edges, years + _EDGE_TOLERANCE) - 1
    return np.where(steps < len(edges) - 1, steps, -1)


def _sizes(steps: Array, edges: Array, timeline: Timeline, lack: str) -> Array:
    """The number (step,) of times in each step, none of which may be empty."""
    sizes = np.bincount(steps, minlength=len(edges) - 1)
    poorest = describe_year(edges[sizes.argmin()])
    if not sizes.all():
        first, last = (timeline.date(time) for time in timeline.order[[0, -1]])
        raise InputError(
            f"{timeline.key}: {timeline.name} runs from {first} to {last}, and has {lack} in the "
            f"step from {poorest}; shorten the period or lengthen the step"
        )
    if sizes.min() < 0.9 * np.median(sizes) and sizes.min() < np.median(sizes) - 1:
        message = "%s: the step from %s has only %d times, where most have %d"
        notes.warn(message, timeline.name, poorest, sizes.min(), np.median(sizes))
    return sizes


def _require_whole_steps(timeline: Timeline, steps: Array, edges: Array) -> None:
    """Refuse a step of whole years in which some months count much less than others."""
    place = f"{timeline.key}: {timeline.name}"
    inside = steps >= 0
    if not inside.any() or not np.allclose(np.diff(edges), np.diff(edges).round()):
        return
    if not timeline.is_subannual:
        _require_whole_years(timeline, steps, place)
        return
    numbers = timeline.month_numbers
    expected = np.unique(numbers % 12)
    if np.ptp(numbers) < 12 and timeline.step < 1.5:
        expected = np.arange(12)
    elif len(expected) < 12 and timeline.step < 1.5:
        months = ", ".join(MONTH_NAMES[month].title() for month in expected)
        notes.warn("%s has only the months %s, so its means are not annual", place, months)
    pairs = np.unique(np.column_stack([steps, numbers])[inside], axis=0)
    counts = np.zeros((len(edges) - 1, 12), int)
    np.add.at(counts, (pairs[:, 0], pairs[:, 1] % 12), 1)
    counts = counts[:, expected]
    if timeline.step < 0.75:
        # An edge within a month gives its days to two steps, and the month counts in both.
        counts = np.minimum(counts, np.diff(edges).round()[:, None])
    elif not timeline.is_monthly:
        # Seasons need not fall in the same months each year, so only their number can be judged.
        held = counts.sum(axis=1)
        per_year = round(12 / timeline.step)
        counts = np.column_stack([held // per_year, -(-held // per_year)])
    if (uneven := counts.min(axis=1) < _LEAST_SHARE * counts.max(axis=1)).any():
        step = int(uneven.argmax())
        raise InputError(
            f"{place} has {timeline.described()}, and the step from {describe_year(edges[step])} "
            f"has only {(pairs[:, 0] == step).sum()} months, which are no whole years; shorten "
            "the period"
        )


def _require_whole_years(timeline: Timeline, steps: Array, place: str) -> None:
    lengths = timeline.axis.lengths
    if (lengths < LONGEST_SEASON).all():
        notes.warn("%s holds means of %s, by its bounds", place, describe_length(lengths.max()))
    for time in np.flatnonzero(timeline.short_years() & (steps >= 0)).tolist():
        length = describe_length(lengths[time])
        if 1 - 1 / (steps == steps[time]).sum() < _LEAST_SHARE:
            raise InputError(
                f"{place} has only {length} in {timeline.date(time)}, by its "
                "time bounds; shorten the period"
            )


def _sums(run: Run, slabs: Iterable[Array], steps: Array, count: int, grid: Grid) -> Array:
    """The sums (step, cell) of slabs (time, y, x), whose times lie in `steps`."""
    sums = np.zeros((count, grid.size))
    done = 0
    for values in slabs:
        size = len(values)
        slab_steps, rows = np.unique(steps[done : done + size], return_inverse=True)
        # This matrix (step, time) sums each step's times, so that only the sums are regridded.
        incidence = sparse.csr_array((np.ones(size), (rows, np.arange(size))))
        totals = (incidence @ values.reshape(size, -1)).reshape(-1, *values.shape[1:])
        sums[slab_steps] += run.regridded(totals, grid).reshape(len(slab_steps), -1)
        done += size
    return sums


def _note_if_misread(file: Gridded, time_units: str | None, steps: Array, edges: Array) -> None:
    """Earlier releases put the times of some runs in other steps, and accepted any without gaps."""
    if (years := earlier_years(file, time_units)) is not None:
        earlier = _steps(years, edges)
        was_accepted = len(np.unique(earlier[earlier >= 0])) == len(edges) - 1
        if was_accepted and not np.array_equal(earlier, steps):
            notes.corrected(MISREAD_TIMES)
