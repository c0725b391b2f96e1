"""Seasons, periods, climatologies, levels, and a run's years as members."""

import numpy as np
import pytest
import xarray as xr

from paleosweep import InputError, notes
from support.runs import (
    DAYS,
    ensemble_of,
    month_edges,
    monthly,
    reduced,
    run_of,
    save,
    twin_sweep,
    yearly,
)
from support.sweeps import first_trial

VALUES = np.random.default_rng(0).normal(280, 5, 72)
CYCLE = VALUES[:12]
ANNUAL = np.average(CYCLE, weights=DAYS)


@pytest.fixture(scope="module")
def six_years(tmp_path_factory):
    """From 1961 to 1966, of which 1964 is a leap year."""
    return save(monthly(VALUES, 1961, calendar="standard"), tmp_path_factory.mktemp("r") / "r.nc")


def season_means(months, anchor):
    """By xarray, for the years from the month `anchor`, labelled by the year in which they end."""
    series = xr.DataArray(VALUES, {"time": xr.date_range("1961", periods=72, freq="MS")})
    series = series[series.time.dt.month.isin(months)]
    years = series.time.dt.year + (anchor > 1) * (series.time.dt.month >= anchor)
    return {
        int(year): float(part.weighted(part.time.dt.days_in_month).mean())
        for year, part in series.groupby(years.rename("year"))
        if len(part) == len(months)
    }


@pytest.mark.parametrize(
    ("keys", "months", "anchor"),
    [
        ({"statistic": "JJA"}, [6, 7, 8], 1),
        ({"statistic": "djf"}, [12, 1, 2], 12),
        ({"statistic": "ONDJFM"}, [10, 11, 12, 1, 2, 3], 10),
        ({"months": [1, 2, 12]}, [12, 1, 2], 12),
        ({"months": [7]}, [7], 1),
    ],
)
def test_seasons_are_weighted_by_days(keys, months, anchor, six_years):
    means = season_means(months, anchor)
    inner = [means[year] for year in (1963, 1964, 1965)]
    assert reduced(six_years, **keys) == pytest.approx(np.mean([*means.values()]), rel=1e-12)
    assert reduced(six_years, period=[1963, 1965], **keys) == pytest.approx(np.mean(inner), 1e-12)
    np.testing.assert_allclose(yearly(six_years, 1963, 1965, **keys), inner)
    found = ensemble_of(source=six_years, members="years", **keys)
    assert found.names == [str(year) for year in means]
    np.testing.assert_allclose(found.values[:, 0, 0], [*means.values()])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"statistic": "J"}, r"set months to \[1\] or \[6\] or \[7\]"),
        ({"statistic": "summer"}, "'summer' is not known; choose annual-mean"),
        ({"statistic": "JJA", "months": [6]}, "either statistic or months"),
        ({"months": [13]}, "months"),
        ({"statistic": "JJA", "period": [1965, 1962]}, "earlier year first"),
        ({"statistic": "JJA", "period": [1961, 1990]}, "Jan 1961 CE to Dec 1966 CE, which do not"),
        ({"statistic": "JJA", "period": [1861, 1890]}, "change period"),
        ({"members": "year"}, "members: .* write years"),
        ({"members": "years"}, "name it under source"),
        ({}, "has 72 times; choose annual-mean"),
    ],
)
def test_keys_that_cannot_be_followed(keys, message, six_years):
    with pytest.raises(InputError, match=message):
        reduced(six_years, **keys)


def test_one_run_gives_its_own_anomalies(six_years):
    means = season_means([6, 7, 8], 1)
    base = {"period": [1961, 1962]}
    expected = means[1966] - (means[1961] + means[1962]) / 2
    for reference in (base, base | {"source": six_years}):
        found = reduced(six_years, statistic="JJA", period=[1966, 1966], reference_run=reference)
        assert found == pytest.approx(expected)
    found = ensemble_of(source=six_years, members="years", statistic="JJA", reference_run=base)
    assert found.values[-1, 0, 0] == pytest.approx(expected)


def test_a_missing_month_is_named(tmp_path):
    path = save(monthly(VALUES, 1961).drop_isel(time=30), tmp_path / "r.nc")
    with pytest.raises(InputError, match="lacks Jul 1963 CE.*use only years on one side"):
        reduced(path, statistic="annual-mean")
    assert reduced(path, statistic="annual-mean", period=[1961, 1961]) == pytest.approx(ANNUAL)


def test_a_daily_run_is_reduced_by_its_months(tmp_path):
    days = np.repeat(CYCLE, DAYS)
    run = run_of([*days, *days, 0, 0], np.arange(732) + 0.5, month_edges(1850, 1)[1])
    path = save(run, tmp_path / "r.nc")
    assert reduced(path, statistic="annual-mean") == pytest.approx(ANNUAL)
    assert reduced(path, statistic="warmest-month") == pytest.approx(CYCLE.max())
    np.testing.assert_allclose(yearly(path, 1850, 1851), ANNUAL)


NUMBERS = np.arange(1, 13)


@pytest.mark.parametrize(
    ("dim", "time", "attrs", "was_misread"),
    [
        ("time", NUMBERS, {"units": "months"}, False),
        ("time", NUMBERS, {}, False),
        ("time", np.roll(NUMBERS, 3), {"units": "month"}, False),
        ("month", NUMBERS, {}, False),
        ("month", np.roll(NUMBERS, 3), {}, True),
    ],
)
def test_climatologies_with_numbered_months(dim, time, attrs, was_misread, tmp_path):
    path = save(run_of(CYCLE[time - 1], time, attrs, dim=dim), tmp_path / "r.nc")
    with notes.collected() as said:
        assert reduced(path, statistic="warmest-month") == CYCLE.max()
        assert not said.corrections
        assert reduced(path, statistic="annual-mean") == pytest.approx(ANNUAL, rel=1e-12)
    assert bool(said.corrections) == was_misread
    winter = np.average(CYCLE[[11, 0, 1]], weights=[31, 31, 28])
    assert reduced(path, statistic="DJF") == pytest.approx(winter, rel=1e-12)
    with pytest.raises(InputError, match="is a climatology; remove period"):
        reduced(path, statistic="JJA", period=[1961, 1990])


@pytest.mark.parametrize("attribute", ["climatology", "bounds"])
def test_the_bounds_of_a_climatology_span_its_years(attribute, tmp_path):
    edges, attrs = month_edges(1961, 360)
    bounds = np.column_stack([edges[:12], edges[-12:]])
    run = run_of(CYCLE, edges[-12:], attrs | {attribute: "time_bnds"}, bounds)
    path = save(run, tmp_path / "r.nc")
    assert reduced(path, months=[7], period=[1961, 1990]) == pytest.approx(CYCLE[6])


def one_time(path, start, end, **attrs):
    axis = month_edges(1850, 1)[1] | {"bounds": "time_bnds"}
    return save(run_of([7], [(start + end) / 2], axis, [[start, end]]).assign_attrs(attrs), path)


def test_one_month_or_season_is_no_annual_mean(tmp_path):
    january = one_time(tmp_path / "january.nc", 0, 31)
    summer = one_time(tmp_path / "summer.nc", 151, 243)
    unbounded = save(monthly([7], 1850).assign_attrs(frequency="mon"), tmp_path / "mon.nc")
    numbered = save(run_of([7], [7], {}, dim="month"), tmp_path / "july.nc")
    for path in (january, summer, unbounded, numbered):
        with pytest.raises(InputError, match="no annual mean; .* set statistic: mean"):
            reduced(path, statistic="annual-mean")
        assert reduced(path, statistic="mean") == reduced(path) == 7
    assert reduced(summer, statistic="JJA") == 7
    with pytest.raises(InputError, match="no months to take DJF of"):
        reduced(summer, statistic="DJF")


def test_a_mean_of_whole_years_keeps_its_ids(tmp_path):
    whole = one_time(tmp_path / "year.nc", 0, 3650, frequency="mon")
    by_nco = one_time(tmp_path / "nco.nc", 167, 198, history="ncra in.nc out.nc")
    mid_january = save(monthly([7], 1850), tmp_path / "unbounded.nc")
    for path, warnings in ((whole, 0), (by_nco, 1), (mid_january, 1)):
        with notes.collected() as said:
            assert reduced(path, statistic="annual-mean") == 7
        assert len(said.warnings) == warnings and not said.corrections


def test_runs_without_whole_years_can_be_averaged_as_they_are(tmp_path):
    run = monthly(VALUES, 1961)
    for name, times in {"short": slice(7), "seasonal": slice(0, None, 3)}.items():
        path = save(run.isel(time=times), tmp_path / f"{name}.nc")
        with pytest.raises(InputError, match="set statistic: mean"):
            reduced(path, statistic="annual-mean")
        assert reduced(path, statistic="mean") == pytest.approx(VALUES[times].mean())


def test_a_runs_years_are_members(tmp_path):
    values = 280 + np.arange(30) / 10
    path = save(run_of(values, np.arange(1900, 1930), {"units": "year CE"}), tmp_path / "r.nc")
    with pytest.raises(InputError, match="or set members: years"):
        first_trial(twin_sweep({"source": path}))
    fields = first_trial(twin_sweep({"source": path, "members": "years"}))[1].inputs.fields
    assert fields.members == [str(year) for year in range(1900, 1930)]
    np.testing.assert_allclose(fields.ensemble.members[:, 0], values)
    with pytest.raises(InputError, match="needs two or more whole years"):
        ensemble_of(source=path, members="years", period=[1900, 1900])


def test_a_level_is_selected_wherever_a_run_is_named(tmp_path):
    run = monthly(np.repeat([1, 2], 12), 1850)
    levels = save(run + xr.DataArray([288, 280], {"plev": [100000, 85000]}), tmp_path / "levels.nc")
    flat = save(run.isel(time=0, drop=True), tmp_path / "flat.nc")
    keys = {"statistic": "JJA", "select": {"plev": 85000}}
    with pytest.raises(InputError, match="set key.select"):
        reduced(levels, statistic="JJA")
    assert reduced(levels, **keys) == 281.5
    assert yearly(levels, 1850, 1851, **keys).tolist() == [281, 282]
    assert reduced(levels, reference_run={"source": levels}, **keys) == 0
    assert reduced(levels, reference_run={"select": {"plev": 100000}}, **keys) == -8
    with pytest.raises(InputError, match="reference_run.statistic: .* set statistic: mean"):
        reduced(levels, reference_run={"source": flat}, **keys)
    assert reduced(levels, reference_run={"source": flat, "statistic": "mean"}, **keys) == 280.5


def test_months_beside_the_time_axis_are_no_members(tmp_path):
    slices = run_of([0, 10], [21, 6], {"units": "ka BP"}) + xr.DataArray(CYCLE, {"month": NUMBERS})
    path = save(slices, tmp_path / "r.nc")
    with pytest.raises(InputError, match="set key.select"):
        ensemble_of(source=path, statistic="annual-mean")
    assert reduced(path, statistic="annual-mean", select={"time": 6}) == pytest.approx(10 + ANNUAL)
