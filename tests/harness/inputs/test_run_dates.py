"""Which year and month each time of a run is given to."""

import numpy as np
import pytest

from paleosweep import InputError, notes
from paleosweep.experiments.common.field_inputs import read_run
from paleosweep.experiments.spacetime.settings import Times, Truth
from paleosweep.settings.base import validate
from support.runs import GRID, ensemble_of, month_edges, monthly, reduced, run_of, save, yearly

YEARS = np.arange(1850, 1870)
MONTHS = np.arange(240)


@pytest.mark.parametrize(
    ("time", "expected"),
    [
        ({"years": [1860, 1862], "step": 1}, [1860, 1861, 1862]),
        ({"ages": [90, 84], "step": 3}, [1860, 1863, 1866]),
        ({"years": [1860.5, 1864.5], "step": 2}, [1860.5, 1862.5, 1864.5]),
    ],
)
def test_steps_hold_whole_calendar_years(time, expected, tmp_path):
    by_month = monthly(YEARS.repeat(12), 1850)
    for run, keys, was_misread in [
        (run_of(YEARS, YEARS, {"units": "yr CE"}), {}, False),
        (run_of(YEARS, YEARS + 0.5, {"units": "yr CE"}), {}, True),
        (by_month, {}, True),
        (by_month, {"statistic": "JJA"}, False),
    ]:
        truth = validate(Truth, {"source": save(run, tmp_path / "run.nc")} | keys)
        with notes.collected() as said:
            found = read_run(truth, GRID, validate(Times, time).edges(), "key")[0]
        assert found[:, 0, 0] == pytest.approx(expected)
        assert bool(said.corrections) == was_misread


def test_dates_on_the_last_day_stay_in_their_month(tmp_path):
    digits = {"units": "day as %Y%m%d.%f"}
    last_days = np.array([131, 228, 331, 430, 531, 630, 731, 831, 930, 1031, 1130, 1231]) + 0.75
    for run in (
        run_of(YEARS, 10_000 * YEARS + 1231.75, digits),
        run_of(YEARS, YEARS - 1850, {"units": "years since 1850-12-31"}),
        run_of(YEARS.repeat(12), (10_000 * YEARS[:, None] + last_days).ravel(), digits),
    ):
        with notes.collected() as said:
            found = yearly(save(run, tmp_path / "run.nc"), 1850, 1869, statistic="annual-mean")
        assert found == pytest.approx(YEARS) and not said.warnings


def test_stamps_that_contradict_bounds_are_a_warning(tmp_path):
    edges, attrs = month_edges(1850, 24)
    bounds = np.column_stack([edges[:-1], edges[1:]])
    for side, right, wrong in ((0, "start", "end"), (1, "end", "start")):
        path = save(run_of(MONTHS[:24] % 12, bounds[:, side], attrs, bounds), tmp_path / "run.nc")
        with notes.collected() as said:
            reduced(path, months=[6], stamps=wrong)
        assert f"lie at the {right} of their bounds" in said.warnings[0]
        with notes.collected() as said:
            assert reduced(path, months=[6]) == reduced(path, months=[6], stamps=right) == 5
        assert not said.warnings


def test_an_axis_named_age_has_a_positive_past(tmp_path):
    ages = np.arange(-64, 50)
    path = save(run_of(1950 - ages, ages, {"units": "yr BP"}, dim="age"), tmp_path / "run.nc")
    with notes.collected() as said:
        assert yearly(path, 2000, 2001).tolist() == [2000, 2001]
    assert not said.corrections


@pytest.mark.parametrize(("coldest", "was_misread"), [(0, False), (8, True)])
def test_years_a_month_out_change_ids_only_with_the_extremes(coldest, was_misread, tmp_path):
    edges, attrs = month_edges(1850, 36)
    values = np.where(MONTHS[:36] % 12 == coldest, MONTHS[:36], 50)
    path = save(run_of(values, edges[1:], attrs), tmp_path / "run.nc")
    with notes.collected() as said:
        assert reduced(path, statistic="coldest-month") == coldest + 18
    assert bool(said.corrections) == was_misread


@pytest.mark.parametrize("size", [1, 3])
def test_an_auxiliary_time_stands_in_for_a_counter(size, tmp_path):
    edges, attrs = month_edges(1850, 6, calendar="360_day")
    bounds = np.column_stack([edges[:-1], edges[1:]])
    run = run_of(MONTHS[:6], np.zeros(6), {"axis": "T"}, bounds, dim="time_counter")
    attrs |= {"standard_name": "time", "bounds": "time_bnds"}
    run = run.assign_coords(time_centered=("time_counter", edges[1:], attrs))
    starts = range(0, 6, size)
    parts = [save(run.isel(time_counter=slice(k, k + size)), tmp_path / f"{k}.nc") for k in starts]
    assert reduced(parts, statistic="MAM") == pytest.approx(3)


def test_advice_on_a_statistic_suits_all_members(tmp_path):
    run = monthly(MONTHS[:24] % 12, 1850)
    files = {"a": save(run.max("time"), tmp_path / "a.nc"), "b": save(run, tmp_path / "b.nc")}
    with pytest.raises(InputError, match="no months; as the statistic applies to every member"):
        ensemble_of(files=files, statistic="warmest-month")
    assert (ensemble_of(files=files, statistic="warmest-month", members=["b"]).values == 11).all()
    assert (ensemble_of(files=files | {"b": files["a"]}).values == 11).all()


def test_a_run_of_summers_is_told_its_months(tmp_path):
    run = monthly(YEARS.repeat(12), 1850).isel(time=np.isin(MONTHS % 12, [5, 6, 7]))
    keys = {"source": save(run, tmp_path / "run.nc"), "members": "years"}
    with pytest.raises(InputError, match=r"set months: \[6, 7, 8\]"):
        ensemble_of(**keys)
    assert ensemble_of(**keys, months=[6, 7, 8]).values[:, 0, 0] == pytest.approx(YEARS)


def test_the_first_year_of_an_extreme_is_said_to_start_in_october(tmp_path):
    path = save(monthly(MONTHS, 1850), tmp_path / "run.nc")
    with pytest.raises(InputError, match="starts in Oct of the year before"):
        yearly(path, 1850, 1851, statistic="warmest-month")
    assert yearly(path, 1851, 1851, statistic="warmest-month") == 20


def test_seasonal_means_give_their_own_seasons(tmp_path):
    edges, attrs = month_edges(1850, 36)
    edges = edges[[0, *range(2, 36, 3), 36]]
    bounds = np.column_stack([edges[:-1], edges[1:]])
    path = save(run_of(MONTHS[:13], bounds.mean(axis=1), attrs, bounds), tmp_path / "run.nc")
    assert yearly(path, 1850, 1852, statistic="JJA").tolist() == [2, 6, 10]
    assert reduced(path, statistic="DJF") == 6
    with pytest.raises(InputError, match="a season that its bounds show"):
        reduced(path, statistic="JAS")
