"""Where the times of a run lie: ages, epochs, calendars, stamps and bounds."""

import logging

import numpy as np
import pytest

from paleosweep import InputError, notes
from paleosweep.experiments.common.masks import Mask, read_mask
from paleosweep.inputs.grids.time.earlier_times import MISREAD_TIMES
from support.runs import (
    GRID,
    as_years,
    month_edges,
    monthly,
    planned_truth,
    reduced,
    run_of,
    save,
    yearly,
)

YEARS = np.arange(850, 880)
BY_MONTH = np.repeat(YEARS, 12)


def read(run, path, first, last, **keys):
    with notes.collected() as said:
        return yearly(save(run, path / "run.nc"), first, last, **keys), said


def test_the_last_segment_of_trace_is_not_mirrored(tmp_path, caplog):
    years = np.arange(1550, 1990)
    run = run_of(years, ((years + 0.5 - 1950) / 1000).astype("f4"), {"units": "ka BP"})
    with caplog.at_level(logging.DEBUG, "paleosweep"):
        point = planned_truth({"source": save(run, tmp_path / "run.nc")}, 1915, 1989)
    assert point.inputs.field[:, 0].tolist() == [*range(1915, 1990)]
    assert point.stored.corrections == [MISREAD_TIMES]
    assert "past as negative" in point.stored.remarks[0]
    assert "440 yearly times, from 1550 CE to 1989 CE" in caplog.text


@pytest.mark.parametrize(
    ("attrs", "first", "last", "time_of", "was_misread"),
    [
        ({"units": "ka BP"}, 850, 1989, lambda y: (y - 1950) / 1000, False),
        ({"units": "yr BP"}, 1700, 2005, lambda y: 1950 - y, False),
        ({"units": "years BP (1950)"}, 1850, 2099, lambda y: 1950 - y, False),
        ({"units": "yr before 1950 AD"}, 1800, 1900, lambda y: 1950 - y, False),
        ({"units": "kyr ago"}, 1800, 1900, lambda y: (1950 - y) / 1000, False),
        ({"units": "b2k"}, 1800, 1990, lambda y: 2000 - y, False),
        ({"units": "years before 2000"}, 1800, 1990, lambda y: 2000 - y, True),
        ({"units": "ka before AD 2000"}, 1800, 1990, lambda y: (2000 - y) / 1000, True),
        ({"units": "years", "long_name": "years BP"}, 0, 1949, lambda y: 1950 - y, True),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_ages_with_any_sign_and_epoch(attrs, first, last, time_of, was_misread, order, tmp_path):
    years = np.arange(first, last + 1)[::order]
    run = run_of(years, time_of(years + 0.5), attrs)
    if last == 2099 and order == -1:
        # A scenario that is stored backwards looks like a run of the past, so the file must say.
        run.time.attrs["comment"] = "negative values are after 1950"
    found, said = read(run, tmp_path, 1860, 1890)
    assert found.tolist() == [*range(1860, 1891)]
    assert bool(said.corrections) == was_misread and not said.warnings


@pytest.mark.parametrize(
    ("values", "units"),
    [
        ([0.021, 0.006], "Ma BP"),
        ([21, 6], "10^3 years BP"),
        ([21, 6], "1000 yr before present"),
        ([21000, 6000], "14C yr BP"),
        ([21000, 6000], "years before present day"),
        ([21000 * 365, 6000 * 365], "days before 1950-01-01"),
        ([21000 * 365, 6000 * 365], "days before present"),
        ([-21, -6], "ka since 1950"),
        ([-21000, -6000], "years after present"),
        ([1000, 16000], "years since 22 ka BP"),
        ([19051, 4051], "years BCE"),
        ([-19050 * 365, -4050 * 365], "days since 0000-00-00 00:00:00"),
        ([-21000 * 12, -6000 * 12], "Months since January 1950"),
        ([-19051, -4051], "years since 0001"),
        ([-19051 * 12, -4051 * 12], "months since 1-1-1"),
        ([-19051 * 365, -4051 * 365], "days since 0001"),
    ],
)
def test_more_notations(values, units):
    np.testing.assert_allclose(as_years(np.array(values), units, "noleap"), [-19050, -4050])


def test_an_unclear_sign_is_refused_and_both_ways_on_work(tmp_path):
    ages = np.arange(-30, 30) + 0.5
    run = run_of(ages, ages / 1000, {"units": "ka BP"})
    with pytest.raises(InputError, match="'ka before 1950' if it is positive, or to 'ka since 19"):
        read(run, tmp_path, 1960, 1960)
    assert read(run, tmp_path, 1960, 1960, time_units="ka before 1950")[0] == -10.5
    assert read(run, tmp_path, 1960, 1960, time_units="ka since 1950")[0] == 10.5
    assert reduced(str(tmp_path / "run.nc"), statistic="annual-mean") == 0


def test_bare_years_that_look_like_ages_are_doubted(tmp_path):
    run = run_of([1, 2, 3], [-6000, -3000, 0], {"units": "years"})
    assert "time_units to 'yr BP'" in read(run, tmp_path, 0, 0)[1].warnings[0]
    found, said = read(run, tmp_path, 1950, 1950, time_units="yr BP")
    assert found == 3 and not said.warnings


@pytest.mark.parametrize(
    "name", ["365_days", "365-day", "365day", "no_leap", "NOLEAP", 360, "360d"]
)
def test_calendars_in_other_spellings(name, tmp_path):
    days = (YEARS + 0.5) * (360 if "360" in str(name) else 365)
    run = run_of(YEARS, days, {"units": "days since 0000-01-01", "calendar": name})
    found, said = read(run, tmp_path, 850, 879, time_units="days since 0000-01-01")
    assert found.tolist() == YEARS.tolist() and not said.corrections


def test_an_unknown_calendar_names_its_key(tmp_path):
    run = monthly(BY_MONTH, 850, epoch=1)
    run.time.attrs["calendar"] = "22000 yr B.P."
    with pytest.raises(InputError, match="set key.calendar to one of .*noleap"):
        read(run, tmp_path, 850, 879)
    assert read(run, tmp_path, 850, 879, calendar="noleap")[0].tolist() == YEARS.tolist()
    with pytest.raises(InputError, match="set its attribute 'calendar'"):
        read_mask(Mask(source=tmp_path / "run.nc"), GRID, YEARS)


def test_months_stamped_at_their_end_without_bounds(tmp_path):
    years = np.arange(850, 900)
    months = np.repeat(years, 12)
    edges, attrs = month_edges(850, len(months))
    path = save(run_of(months, edges[1:], attrs | {"bounds": "time_bnds"}), tmp_path / "end.nc")
    point = planned_truth({"source": path}, 850, 899)
    assert point.inputs.field[:, 0].tolist() == years.tolist()
    point = planned_truth({"source": path}, 851, 899)
    assert point.stored.corrections == [MISREAD_TIMES] and not point.stored.warnings
    assert yearly(path, 851, 851, stamps="start") == pytest.approx(851 - 1 / 12)
    path = save(run_of(months, edges[:-1], attrs), tmp_path / "start.nc")
    stored = planned_truth({"source": path}, 850, 899).stored
    assert not (stored.corrections or stored.warnings or stored.remarks)


def test_stamps_that_could_start_or_end_their_months(tmp_path):
    edges, attrs = month_edges(850, 30)
    run = run_of(BY_MONTH[:30], edges[1:], attrs)
    with pytest.raises(InputError, match="set key.stamps to end if 1 February"):
        read(run, tmp_path, 851, 851)
    assert read(run, tmp_path, 850, 851, stamps="end")[0].tolist() == [850, 851]
    cut = run.isel(time=slice(11, None)).assign_attrs(source="CAM")
    assert "set key.stamps: end" in read(cut, tmp_path, 851, 851)[1].warnings[0]
    assert read(cut, tmp_path, 851, 851, stamps="end")[0] == 851


def test_years_stamped_on_the_first_of_january(tmp_path):
    run = run_of(YEARS, 365.0 * (YEARS - 849), month_edges(850, 1)[1])
    assert "set key.stamps: end" in read(run, tmp_path, 860, 860)[1].warnings[0]
    run.time.attrs["bounds"] = "time_bnds"
    with pytest.raises(InputError, match="set key.stamps to end if each marks"):
        read(run, tmp_path, 860, 860)
    assert read(run, tmp_path, 850, 879, stamps="end")[0].tolist() == YEARS.tolist()
    assert read(run, tmp_path, 860, 860, stamps="start")[0] == 859


@pytest.mark.parametrize(("stamp", "was_misread"), [(0.5, False), (1, True)])
def test_bounds_that_the_axis_does_not_declare(stamp, was_misread, tmp_path):
    edges = 365.0 * np.arange(31)
    bounds = np.column_stack([edges[:-1], edges[1:]])
    run = run_of(YEARS, edges[:-1] + 365 * stamp, month_edges(850, 1)[1], bounds)
    found, said = read(run, tmp_path, 851, 879)
    assert found.tolist() == YEARS[1:].tolist() and bool(said.corrections) == was_misread


def test_bounds_that_were_left_behind(tmp_path):
    bounds = np.column_stack([YEARS, YEARS + 1.0])
    run = run_of(YEARS, YEARS + 0.5, {"units": "yr CE", "bounds": "time_bnds"}, 365 * bounds)
    assert read(run, tmp_path, 860, 860)[0] == 860
    run["time_bnds"].values = bounds - 10
    assert "set key.stamps to start, middle" in read(run, tmp_path, 860, 860)[1].warnings[0]
    assert read(run, tmp_path, 860, 860, stamps="middle")[0] == 860


@pytest.mark.parametrize("form", ["last day", "as numbers", "yyyymm", "months since", "twelfths"])
def test_every_form_of_monthly_times_finds_july(form, tmp_path):
    edges, attrs = month_edges(1850, 36, calendar="standard")
    k = np.arange(36)
    last_days = (1850 + k // 12) * 1e4 + (k % 12 + 1) * 100 + np.diff(edges) + 0.75
    time, units = {
        "last day": (edges[1:] - 1, attrs["units"]),
        "as numbers": (last_days, "day as %Y%m%d.%f"),
        "yyyymm": (last_days // 100, "YYYYMM"),
        "months since": (k, "months since 1850-01-01"),
        "twelfths": (k * 365.25 / 12, attrs["units"]),
    }[form]
    path = save(run_of(k, time, {"units": units}), tmp_path / "run.nc")
    assert reduced(path, months=[7]) == 18
    assert yearly(path, 1850, 1852).tolist() == [5.5, 17.5, 29.5]
    with notes.collected() as said:
        assert reduced(path, statistic="coldest-month") == 15
    assert bool(said.corrections) == (form in ("last day", "as numbers"))


def test_months_of_thirty_days_without_a_calendar(tmp_path):
    run = run_of(BY_MONTH, 3615 + 30 * np.arange(360), {"units": "days since 0840-01-01"})
    assert "set key.calendar: 360_day" in read(run, tmp_path, 851, 851)[1].warnings[0]
    assert read(run, tmp_path, 850, 879, calendar=360)[0].tolist() == YEARS.tolist()


def test_unsorted_times_are_read_and_repeated_ones_refused(tmp_path):
    run = monthly(BY_MONTH, 850)
    shuffled = run.isel(time=np.random.default_rng(0).permutation(360))
    assert read(shuffled, tmp_path, 850, 879)[0].tolist() == YEARS.tolist()
    assert reduced(str(tmp_path / "run.nc"), statistic="JJA") == pytest.approx(YEARS.mean())
    repeated = run.isel(time=[*range(15), *range(14, 360)])
    with pytest.raises(InputError, match="has Mar 851 CE more than once"):
        read(repeated, tmp_path, 850, 879)
    assert read(repeated, tmp_path, 852, 852)[0] == 852


def test_seven_months_are_no_year(tmp_path):
    run = monthly(BY_MONTH[:31], 850)
    with pytest.raises(InputError, match="from 852 CE has only 7 months.*shorten the period"):
        read(run, tmp_path, 850, 852)
    assert read(run, tmp_path, 850, 851)[0].tolist() == [850, 851]
    with pytest.raises(InputError, match="only 7 months"):
        read(run.isel(time=slice(7)), tmp_path, 850, 850)
    with pytest.raises(InputError, match="nothing in the step from 849 CE; shorten the period"):
        read(run, tmp_path, 849, 851)


def test_a_yearly_mean_of_seven_months_is_no_year(tmp_path):
    edges = np.array([0, 365, 730, 1095, 1307.0])
    attrs = month_edges(850, 1)[1] | {"bounds": "time_bnds"}
    run = run_of([1, 2, 3, 40], edges[:-1] + 99, attrs, np.column_stack([edges[:-1], edges[1:]]))
    with pytest.raises(InputError, match="only 7 months in 853 CE"):
        read(run, tmp_path, 850, 853)
    with notes.collected() as said:
        assert reduced(str(tmp_path / "run.nc"), statistic="annual-mean") == 2
    assert said.corrections


@pytest.mark.parametrize("time", [[1, np.nan], ["a", "b"], [1e18, 2e18]])
def test_times_that_are_none_are_refused(time, tmp_path):
    with pytest.raises(InputError, match="the axis 'time' of"):
        read(run_of([1, 2], time, {"units": "days since 1850-01-01"}), tmp_path, 1850, 1850)
