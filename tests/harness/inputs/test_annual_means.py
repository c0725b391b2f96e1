import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from paleosweep.inputs.grids.time.seasons import season_of
from paleosweep.inputs.records.annual import annual_means, is_subannual
from support.lipd_files import record_of

YEARS = np.arange(1999, 2004)
MONTHS = np.arange(36)
MIDDLES = 2000 + (MONTHS + 0.5) / 12
FIRST_DAYS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
JJA = season_of("JJA", None)
DJF = season_of("DJF", None)


@pytest.mark.parametrize(
    "times",
    [
        [2000, 2001, 2002],
        [2000.5, 2001.5, 2002.5],
        [2000.999, 2001.999, 2002.999],
        [1999.9999999, 2000.9999999, 2001.9999999],
        [1999.98, 2001.01, 2001.85],
        [2000.3, 2001.6, 2002.4],
    ],
)
def test_an_annual_value_keeps_its_year_in_any_season(times):
    record = record_of(times, [1, 2, 3])
    assert not is_subannual(record)
    for season in (None, JJA, DJF):
        assert_array_equal(annual_means(record, YEARS, season), [nan, 1, 2, 3, nan])


def test_nothing_is_interpolated_and_years_may_precede_the_era():
    record = record_of([-2.5, -1.6, -1.1, 0.5, 1.5], [1, 2, 4, 5, 6])
    assert_array_equal(annual_means(record, np.arange(-3, 2), None), [1, 3, nan, 5, 6])


@pytest.mark.parametrize(
    "times",
    [
        MIDDLES,
        MIDDLES.round(2),
        (2000 + MONTHS / 12).round(2),
        (2000 + MONTHS / 12).astype(np.float32),
        2000 + MONTHS // 12 + FIRST_DAYS[MONTHS % 12] / 365,
    ],
)
def test_months_however_they_are_stamped(times):
    record = record_of(times, MONTHS)
    assert is_subannual(record)
    assert_array_equal(annual_means(record, YEARS, None), [nan, 5.5, 17.5, 29.5, nan])
    assert_array_equal(annual_means(record, YEARS, JJA), [nan, 6, 18, 30, nan])
    assert_array_equal(annual_means(record, YEARS, DJF), [nan, nan, 12, 24, nan])
    april_to_march = season_of(None, [4, 5, 6, 7, 8, 9, 10, 11, 12, 1, 2, 3])
    assert_array_equal(annual_means(record, YEARS, april_to_march), [nan, nan, 8.5, 20.5, nan])


@pytest.mark.parametrize(
    ("lost", "annual", "summer"),
    [
        ([12, 23], 17.5, 18),
        ([12, 13, 14], nan, 18),
        ([13, 15, 21], nan, 18),
        ([18], 192 / 11, nan),
    ],
)
def test_a_year_that_lacks_too_much_is_a_gap(lost, annual, summer):
    record = record_of(np.delete(MIDDLES, lost), np.delete(MONTHS, lost))
    assert_array_equal(annual_means(record, YEARS[1:4], None), [5.5, annual, 29.5])
    assert_array_equal(annual_means(record, YEARS[1:4], JJA), [6, summer, 30])


@pytest.mark.parametrize(("step", "first"), [(2, 0), (2, 1), (3, 0), (3, 2), (6, 0), (6, 5)])
def test_coarser_samples_fill_their_years(step, first):
    months = MONTHS[first::step]
    expected = months.reshape(3, -1).mean(axis=1)
    assert_array_equal(annual_means(record_of(MIDDLES[months], months), YEARS[1:4], None), expected)
    fewer = np.delete(months, [0, 1] if step == 2 else [0])
    expected[0] = nan
    assert_array_equal(annual_means(record_of(MIDDLES[fewer], fewer), YEARS[1:4], None), expected)


def test_one_quarter_is_too_much_to_lack():
    months = np.delete(MONTHS[::3], 4)
    means = annual_means(record_of(MIDDLES[months], months), YEARS[1:4], None)
    assert_array_equal(means, [4.5, nan, 28.5])


def test_a_densely_sampled_month_counts_once():
    times = np.sort(np.r_[MIDDLES[:12], MIDDLES[6] + [-0.01, 0.01]])
    values = np.where(np.abs(times - MIDDLES[6]) < 0.02, 12, 0)
    assert annual_means(record_of(times, values), np.array([2000]), None) == [1]


def test_days_fall_in_their_own_months():
    times = 2000 + (np.arange(360) + 0.5) / 360
    record = record_of(times, np.arange(360))
    assert_allclose(annual_means(record, np.array([2000]), JJA), [194.5])


def test_layers_that_thin_with_depth_leave_no_gaps():
    times = np.r_[1990.125 + np.arange(40) / 4, 2000 + (np.arange(120) + 0.5) / 12]
    years = np.arange(1990, 2010)
    assert_array_equal(annual_means(record_of(times, np.floor(times)), years, None), years)


def test_a_fine_stretch_of_an_annual_record_needs_whole_years():
    times = np.r_[np.arange(1950.5, 2000), MIDDLES[:16]]
    record = record_of(times, np.r_[np.ones(50), MONTHS[:16]])
    assert_array_equal(annual_means(record, YEARS[:3], JJA), [1, 5.5, nan])
