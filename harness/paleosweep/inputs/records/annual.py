"""From a record's samples to one value a year."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from paleocore.arrays import Array
from paleosweep.inputs.grids.time.seasons import EXTREMES, Season
from paleosweep.inputs.records.record import Record

MOST_LACKING = 1 / 6
"""The share of a season that may lack samples: two months of twelve, and none of three."""

_CALENDAR_YEAR = tuple(range(12))
_SUBANNUAL_BELOW = 0.75  # years
_YEAR_ROUNDING = 5e-4  # years: 1999.9999 is 2000, but 1999.999 is the last day of 1999
_NEAR_NEW_YEAR = 0.1  # years
_MONTH_ROUNDING = 0.1  # months: the first of February is often written 0.08, for 0.0833
_FINER_THAN_MONTHLY = 0.8  # months
_HOLE_FROM = 1.5  # usual steps; one missing sample makes a step of two
_LONGEST_LOCAL_STEP = 3  # months
_NEIGHBOURS = 6


def is_subannual(record: Record) -> bool:
    """Whether its median step is less than three quarters of a year."""
    return record.resolution < _SUBANNUAL_BELOW


def annual_means(record: Record, years: Array, season: Season | None) -> Array:
    """The record's value in each of the whole `years` CE (year,), or NaN where it has none.

    A sub-annual record gives the mean of its monthly means within the `season`, by default the
    calendar year, unless more than `MOST_LACKING` of it lacks samples. A season across New Year
    belongs to the year in which it ends. In any other record each value keeps its year whatever
    the season, and nothing is interpolated.
    """
    if season and season.statistic in EXTREMES:
        raise ValueError(f"records have no {season.statistic}")
    years = np.asarray(years)
    if is_subannual(record):
        months = season.months if season and season.months else _CALENDAR_YEAR
        return _seasonal_means(record.times, record.values, years, months)
    own_years = years_of(record)
    means = _means_at(own_years, record.values, years)
    # An annual record may have a finer stretch, whose incomplete years are gaps too.
    distinct, counts = np.unique(own_years, return_counts=True)
    if (counts > 2).any():
        is_fine = np.isin(own_years, distinct[counts > 2])
        fine = _seasonal_means(record.times[is_fine], record.values[is_fine], years, _CALENDAR_YEAR)
        return np.where(np.isin(years, own_years[is_fine]), fine, means)
    return means


def years_of(record: Record) -> Array:
    """The calendar year (sample,) that each time falls in.

    Annual times that scatter about New Year, as 1998.98 and 2000.01 do, go to the nearest.
    """
    within = np.floor(record.times + _YEAR_ROUNDING)
    nearest = np.round(record.times)
    is_near = np.abs(record.times - nearest).max() < _NEAR_NEW_YEAR
    return nearest if is_near and (within == nearest).any() else within


def _seasonal_means(times: Array, values: Array, years: Array, months: tuple[int, ...]) -> Array:
    # Times are counted in months from January of the year zero.
    steps = 12 * np.diff(times)
    rounding = _MONTH_ROUNDING if np.median(steps) > _FINER_THAN_MONTHLY else 12 * _YEAR_ROUNDING
    own_months = np.floor(12 * times + rounding)
    wanted = 12 * years[:, None] + np.array(months)
    monthly = _means_at(own_months, values, wanted)
    counts = np.isfinite(monthly).sum(axis=1)
    lacking = _lacking(own_months + 0.5, steps, wanted).mean(axis=1)
    is_enough = (counts > 0) & (lacking <= MOST_LACKING + 1e-9)
    return np.where(is_enough, np.nansum(monthly, axis=1) / np.maximum(counts, 1), np.nan)


def _lacking(middles: Array, steps: Array, wanted: Array) -> Array:
    """The share of each `wanted` month that lies in a hole of the record, or beyond its ends.

    A sample stands for half the usual step on either side of its month's middle. That step is the
    median of those nearby, since the layers of a core thin with depth.
    """
    nearby = sliding_window_view(np.pad(steps, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
    usual = np.clip(np.median(nearby, axis=1), 1, max(np.median(steps), _LONGEST_LOCAL_STEP))
    usual = np.round(4 * usual) / 4  # times with two decimals make a month 0.96 or 1.08 long
    holes = np.flatnonzero((steps > _HOLE_FROM * usual) & (np.diff(middles) > usual))
    starts = np.r_[middles[0] - usual[0] / 2, middles[holes + 1] - usual[holes] / 2]
    ends = np.r_[middles[holes] + usual[holes] / 2, middles[-1] + usual[-1] / 2]
    # The time covered so far grows within each stretch of samples, and is level between them.
    totals = np.r_[0, np.cumsum(ends - starts)]
    edges = np.column_stack([starts, ends]).ravel()
    covered = np.repeat(totals, 2)[1:-1]
    return 1 - (np.interp(wanted + 1, edges, covered) - np.interp(wanted, edges, covered))


def _means_at(labels: Array, values: Array, wanted: Array) -> Array:
    """The mean of the values with each `wanted` label, in the shape of `wanted`, or NaN."""
    distinct, groups = np.unique(labels, return_inverse=True)
    means = np.bincount(groups, values) / np.bincount(groups)
    places = np.searchsorted(distinct, wanted).clip(max=len(distinct) - 1)
    return np.where(distinct[places] == wanted, means[places], np.nan)
