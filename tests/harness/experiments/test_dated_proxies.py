import logging

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from support.proxies import AGES, NOISE, advised, dated_sweep, planned, refusal

STEPS = [0, 1, 2, 3, 4] * 2
CORRECTED = ["the units of ages"]


def sweep_of(folder, ages, time=None):
    sweep = dated_sweep(folder, {"v": NOISE, "se": 1}, ages=ages)
    sweep["data"]["time"] = time or {"ages": [3000, 1000], "step": 500}
    return sweep


@pytest.mark.parametrize(
    ("header", "written", "corrections"),
    [
        ("age", lambda bp: bp, []),
        ("cal yr BP", lambda bp: bp, []),
        ("Age (years before AD 1950)", lambda bp: bp, []),
        ("age [ka BP]", lambda bp: bp / 1000, []),
        ("age_calkaBP", lambda bp: bp / 1000, []),
        ("Age [Ma]", lambda bp: bp / 1e6, []),
        ("Age (b2k)", lambda bp: bp + 50, CORRECTED),
        ("Age [ka b2k]", lambda bp: (bp + 50) / 1000, CORRECTED),
        ("years before 2000", lambda bp: bp + 50, CORRECTED),
        ("Year CE", lambda bp: 1950 - bp, CORRECTED),
        ("yearAD", lambda bp: 1950 - bp, CORRECTED),
        ("Age [a AD/CE]", lambda bp: 1950 - bp, CORRECTED),
        ("Year (B.C.)", lambda bp: bp - 1949, []),
    ],
)
def test_a_header_gives_the_epoch_sign_and_unit(header, written, corrections, tmp_path):
    ages = np.tile([990.0, 980, 970, 960, 950], 2)
    time = {"ages": [990, 950], "step": 10}
    if "b2k" in header or "2000" in header:
        time = {"ages": [1040, 950], "step": 10}
    point = planned(sweep_of(tmp_path, {header: written(ages)}, time), age=header)
    assert_allclose(point.experiment.data.time.labels()[point.inputs.samples.times], ages)
    assert point.stored.corrections == corrections and not point.stored.warnings


def test_ages_beside_calendar_years_are_found_converted_and_printed(tmp_path, caplog):
    sweep = sweep_of(tmp_path, {"Age (yr BP)": AGES}, {"years": [-1050, 950], "step": 500})
    with caplog.at_level(logging.DEBUG, "paleosweep"):
        assert planned(sweep).inputs.samples.times.tolist() == STEPS
    assert "is read in yr BP, and runs from -1050 to 950 yr CE" in caplog.text


def test_radiocarbon_years_are_doubted(tmp_path):
    for header, is_doubted in (("14C yr BP", True), ("cal 14C yr BP", False)):
        point = planned(sweep_of(tmp_path, {header: AGES}), age=header)
        assert ("radiocarbon" in "".join(point.stored.warnings)) == is_doubted


def test_a_bare_year_beside_ages_must_say_which_way_it_counts(tmp_path):
    time = {"ages": [400, 0], "step": 100}
    sweep = sweep_of(tmp_path, {"year": 1550 + 100 * np.array(STEPS)}, time)
    assert "may be in yr BP or in yr CE" in refusal(sweep)
    assert planned(sweep, age_units="yr CE").inputs.samples.times.tolist() == STEPS


def test_negative_ages_are_read_as_advised(tmp_path):
    sweep = sweep_of(tmp_path, {"age (ka)": -AGES / 1000})
    assert "ka after 1950" in refusal(sweep)
    assert planned(sweep, age_units="ka after 1950").inputs.samples.times.tolist() == STEPS
    assert "is not known" in refusal(sweep, age_units="days BP")


def test_of_several_columns_of_ages_one_must_be_named(tmp_path):
    sweep = sweep_of(tmp_path, {"Age (b2k)": AGES + 50, "Age (BP)": AGES, "Age error": 9})
    assert "columns Age (b2k), Age (BP); name the ages with data.proxies.age" in refusal(sweep)
    assert planned(sweep, age="Age (BP)").inputs.samples.times.tolist() == STEPS


def own_step_probability(point):
    return point.inputs.samples.time_probabilities[2, 2]


@pytest.mark.parametrize(
    ("header", "error", "corrections"),
    [("error (yr)", 100, CORRECTED), ("error (ka)", 0.1, []), ("error", 0.1, [])],
)
def test_an_age_error_has_its_own_units_or_the_ages(header, error, corrections, tmp_path):
    sweep = sweep_of(tmp_path, {"Age (ka)": AGES / 1000, header: error})
    point = planned(sweep, age="Age (ka)", age_error=header)
    assert own_step_probability(point) == pytest.approx(1 - 2 * norm.sf(2.5))
    assert point.stored.corrections == corrections and not point.stored.warnings


@pytest.mark.parametrize(("ages", "error"), [({"Age (ka)": AGES / 1000}, 100), (None, 0.1)])
def test_an_age_error_of_an_unlikely_size_is_doubted(ages, error, tmp_path):
    sweep = sweep_of(tmp_path, ages)
    (warning,) = planned(sweep, age_error=error).stored.warnings
    point = planned(sweep, age_error=error, **advised(warning, "age_error_units"))
    assert own_step_probability(point) == pytest.approx(1 - 2 * norm.sf(2.5))


def test_an_age_ensemble_may_have_other_units_than_the_ages(tmp_path):
    columns = {"Age (ka)": AGES / 1000, "m1 (yr BP)": AGES, "m2 (yr BP)": AGES - 500, "m3": AGES}
    sweep = sweep_of(tmp_path, columns)
    point = planned(sweep, age="Age (ka)", age_ensemble="m1 (yr BP)..m2 (yr BP)")
    assert own_step_probability(point) == 0.5 and point.stored.corrections == CORRECTED
    assert "units differ" in planned(sweep, age="Age (ka)", age_ensemble="m3").stored.warnings[0]


@pytest.mark.parametrize(("fraction", "corrections"), [(0, []), (0.7, ["the years of proxies"])])
def test_a_date_lies_in_the_step_of_its_calendar_year(fraction, corrections, tmp_path):
    time = {"years": [1860, 1864], "step": 1}
    point = planned(sweep_of(tmp_path, {"year": 1860 + np.array(STEPS) + fraction}, time))
    assert point.inputs.samples.times.tolist() == STEPS and point.stored.corrections == corrections
