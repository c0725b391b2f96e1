"""From a record's samples to one value a year."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from paleocore.arrays import Array
from paleosweep.inputs.grids.time.seasons import EXTREMES, Season
from paleosweep.inputs.records.record import Record

MOST_LACKING = 1 / 6
"""The share of a season's samples that may be missing: two of twelve, and none of four."""

_CALENDAR_YEAR = tuple(range(12))
_SUBANNUAL_BELOW = 0.75  # years
_YEAR_ROUNDING = 5e-4  # years: 1999.9999 is 2000, but 1999.999 is the last day of 1999
_NEAR_NEW_YEAR = 0.25  # years
_FEW = 0.1  # of a record's samples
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
    calendar year, unless more than `MOST_LACKING` of its samples are missing. A season across
    New Year belongs to the year in which it ends. In any other record each value keeps its year
    whatever the season, and nothing is interpolated.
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

    Times that all scatter about New Year, as 1998.98 and 2000.01 do, go to the year that then
    starts. If all but a few come before it, as 1999.999 does, they go to the year that then ends.
    """
    within = np.floor(record.times + _YEAR_ROUNDING)
    nearest = np.round(record.times)
    if np.abs(record.times - nearest).max() >= _NEAR_NEW_YEAR:
        return within
    return nearest if np.mean(within == nearest) > _FEW else nearest - 1


def _seasonal_means(times: Array, values: Array, years: Array, months: tuple[int, ...]) -> Array:
    # Times are counted in months from January of the year zero.
    steps = 12 * np.diff(times)
    rounding = _MONTH_ROUNDING if np.median(steps) > _FINER_THAN_MONTHLY else 12 * _YEAR_ROUNDING
    own_months = np.floor(12 * times + rounding)
    wanted = 12 * years[:, None] + np.array(months)
    monthly = _means_at(own_months, values, wanted)
    counts = np.isfinite(monthly).sum(axis=1)
    lacking = np.isin(wanted, _missing_months(own_months, steps)).sum(axis=1)
    is_enough = (counts > 0) & (lacking <= MOST_LACKING * (counts + lacking))
    return np.where(is_enough, np.nansum(monthly, axis=1) / np.maximum(counts, 1), np.nan)


def _missing_months(own_months: Array, steps: Array) -> Array:
    """Where the usual step would put samples in the record's holes, and beyond its ends.

    That step is the median of those nearby, since the layers of a core thin with depth. Only the
    twelve places next to a sample are given, as a season that is farther from any is empty.
    """
    nearby = sliding_window_view(np.pad(steps, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
    usual = np.clip(np.median(nearby, axis=1), 1, max(np.median(steps), _LONGEST_LOCAL_STEP))
    usual = np.round(4 * usual) / 4  # times with two decimals make a month 0.96 or 1.08 long
    middles = own_months + 0.5
    places = np.arange(1, 13)
    holes = np.flatnonzero(steps > _HOLE_FROM * usual)[:, None]
    lengths = middles[holes + 1] - middles[holes]
    parts = np.maximum(np.round(lengths / usual[holes]), 1)
    offsets = lengths * places / parts
    missing = (
        middles[0] - usual[0] * places,
        (middles[holes] + offsets)[places < parts],
        (middles[holes + 1] - offsets)[places < parts],
        middles[-1] + usual[-1] * places,
    )
    return np.floor(np.concatenate(missing) + 1e-9)


def _means_at(labels: Array, values: Array, wanted: Array) -> Array:
    """The mean of the values with each `wanted` label, in the shape of `wanted`, or NaN."""
    distinct, groups = np.unique(labels, return_inverse=True)
    means = np.bincount(groups, values) / np.bincount(groups)
    places = np.searchsorted(distinct, wanted).clip(max=len(distinct) - 1)
    return np.where(distinct[places] == wanted, means[places], np.nan)
