from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from paleosweep.experiments.common.column_units import header_units
from support.proxies import (
    NOISE,
    advised,
    dated_sweep,
    observed,
    planned,
    refusal,
    spatial_sweep,
    write_ensemble,
)

YEAR = 365.25 * 86400
FLUX = (0, 1e-6, "kg m-2 s-1")
CORRECTED = "the units of proxies"
TWIN = partial(spatial_sweep, experiment="identical-twin")
VALIDATION = partial(spatial_sweep, experiment="field-cross-validation")
both_families = pytest.mark.parametrize("build", [spatial_sweep, dated_sweep])


@pytest.mark.parametrize(
    ("header", "units"),
    {
        "MAP (mm/yr)": "mm/yr",
        "SST [°C]": "°C",
        "T anomaly (deg C, 1 sd)": "deg C",
        "SST (Mg/Ca) [K]": "K",
        "temp_degC": "degC",
        "precip_mm_day": "mm/day",
        "pr [kg m-2 s-1]": "kg m-2 s-1",
        "SST (s)": "",
        "value (1)": "",
        "temp (annual)": "",
        "site_f": "",
        "mat_anm_mean": "",
    }.items(),
)
def test_a_header_gives_units_and_nothing_else_passes_for_them(header, units):
    assert header_units(header) == units


@pytest.mark.parametrize("build", [spatial_sweep, dated_sweep, TWIN, VALIDATION])
def test_millimetres_beside_a_flux_are_refused_and_each_way_on_works(build, tmp_path):
    sweep = build(tmp_path, {"value": 50 * NOISE, "error": 50}, FLUX)
    message = refusal(sweep)
    assert "e+07 times the ensemble's spread" in message
    for key in ("units", "scale"):
        found = observed(planned(sweep, **advised(message, key)))
        assert_allclose([found.values, found.errors], [50 * NOISE / YEAR, [50 / YEAR] * 10], 1e-5)
    meant = planned(sweep, **advised(message.partition("meant so")[2], "units"))
    assert observed(meant).errors[0] == 50 and "check their units" in meant.stored.warnings[0]


@both_families
def test_units_in_the_header_are_converted_under_new_ids(build, tmp_path):
    point = planned(build(tmp_path, {"MAP (mm/yr)": 50 * NOISE, "se": 50}, FLUX))
    assert_allclose(observed(point).values, 50 * NOISE / YEAR)
    assert_allclose(observed(point).errors, 50 / YEAR)
    assert CORRECTED in point.stored.corrections and "converted from" in point.stored.remarks[0]


@both_families
@pytest.mark.parametrize(
    ("header", "ensemble", "keys"),
    [
        ("T (°C)", (0, 1, "K"), {}),
        ("T (K)", (0, 1, "degC"), {}),
        ("T (°C)", (0, 1, None), {}),
        ("P (mm/yr)", (0, 1, "mm a-1"), {}),
        ("P (mm)", (0, 1, "mm/yr"), {}),
        ("P (cm/yr)", (0, 10, "mm/yr"), {"scale": 10}),
        ("T (°C)", (273, 1, "K"), {"offset": 273.15}),
    ],
)
def test_what_needs_no_conversion_is_left_as_it_is(build, header, ensemble, keys, tmp_path):
    values = np.round(NOISE, 2)
    point = planned(build(tmp_path, {header: values, "se": 0.5}, ensemble), **keys)
    expected = keys.get("scale", 1) * values + keys.get("offset", 0)
    assert_array_equal(observed(point).values, expected)
    assert CORRECTED not in point.stored.corrections


@pytest.mark.parametrize(
    ("header", "values", "ensemble", "expected", "error"),
    [
        ("T (°C)", 12 + NOISE, (285, 1, "K"), 285.15 + NOISE, 0.9),
        ("T (K)", 260 + NOISE, (-13, 1, "Celsius"), -13.15 + NOISE, 0.9),
        ("T (°F)", 50 + 1.8 * NOISE, (10, 1, "degC"), 10 + NOISE, 0.5),
        ("T (°F)", 1.8 * NOISE, (0, 1, "degC"), NOISE, 0.5),
        ("T (°F)", 1.8 * NOISE, (0, 1, "K"), NOISE, 0.5),
        ("T (°C)", 285 + NOISE, (285, 1, "K"), 285 + NOISE, 0.9),
    ],
)
def test_only_absolute_temperatures_take_an_offset(
    header, values, ensemble, expected, error, tmp_path
):
    found = observed(planned(spatial_sweep(tmp_path, {header: values, "se": 0.9}, ensemble)))
    assert_allclose([found.values, found.errors], [expected, [error] * 10])


@both_families
def test_celsius_that_may_be_anomalies_is_refused_beside_absolute_kelvin(build, tmp_path):
    sweep = build(tmp_path, {"T (°C)": NOISE, "se": 1}, (277, 1, "K"))
    found = observed(planned(sweep, **advised(refusal(sweep), "offset")))
    assert_allclose(found.values, NOISE + 273.15)


@pytest.mark.parametrize("mean", [285, 15])
def test_anomalies_beside_absolute_values_are_mended_by_a_reference_run(mean, tmp_path):
    sweep = spatial_sweep(tmp_path, {"T (°C)": NOISE, "se": 1}, (mean, 1, "K"))
    assert "reference_run" in refusal(sweep)
    control = write_ensemble(tmp_path / "control.nc", mean, 0, "K")
    sweep["data"]["ensemble"]["reference_run"] = control
    assert_allclose(observed(planned(sweep)).values, NOISE)


def test_celsius_without_units_beside_kelvin_is_mended_by_an_offset(tmp_path):
    sweep = spatial_sweep(tmp_path, {"T": 12 + NOISE, "se": 1}, (285, 1, "K"))
    assert "scale and offset" in refusal(sweep)
    assert_allclose(observed(planned(sweep, offset=273.15)).values, 285.15 + NOISE)


@both_families
@pytest.mark.parametrize("header", ["P (%)", "P (cm)"])
def test_units_that_cannot_be_converted_are_refused_until_they_are_put_right(
    build, header, tmp_path
):
    sweep = build(tmp_path, {header: NOISE, "se": 1}, (0, 10, "mm/yr"))
    assert "cannot be converted to the mm/yr" in refusal(sweep)
    assert_allclose(observed(planned(sweep, units="cm/yr")).values, 10 * NOISE)
    assert "'furlongs' is not known" in refusal(sweep, units="furlongs")
    assert "remove scale and offset" in refusal(sweep, units="cm/yr", scale=10)


def test_errors_in_other_units_than_their_values(tmp_path):
    ensemble = (0, 10, "mm/yr")
    point = planned(spatial_sweep(tmp_path, {"MAP (mm)": NOISE, "se (cm/yr)": 2}, ensemble))
    assert_allclose([observed(point).values, observed(point).errors], [NOISE, [20] * 10])
    assert point.stored.corrections == [CORRECTED]
    sweep = spatial_sweep(tmp_path, {"P (mm/yr)": NOISE, "se (%)": 2}, ensemble)
    assert_allclose(observed(planned(sweep, **advised(refusal(sweep), "units"))).errors, 2)


def test_a_twins_one_error_is_in_the_ensembles_units_and_may_be_tiny(tmp_path):
    sweep = TWIN(tmp_path, {"T (K)": NOISE, "se (K)": 1}, (0, 10, "%"))
    assert observed(planned(sweep, value=None, error=1e-6)).errors[0] == 1e-6


def test_weak_proxies_pass_and_unknown_units_can_be_stated(tmp_path):
    assert not planned(spatial_sweep(tmp_path, {"v": 20 * NOISE, "se": 20})).stored.warnings
    assert planned(spatial_sweep(tmp_path, {"v": 50 * NOISE, "se": 50})).stored.warnings
    sweep = spatial_sweep(tmp_path, {"v": 365.25 * NOISE, "se": 365.25})
    assert "data.proxies.units and data.ensemble.units" in refusal(sweep)
    sweep["data"]["ensemble"]["units"] = "mm/day"
    assert_allclose(observed(planned(sweep, units="mm/yr")).values, NOISE)


@pytest.mark.parametrize("build", [spatial_sweep, TWIN])
def test_a_flux_beside_millimetres_is_refused(build, tmp_path):
    sweep = build(tmp_path, {"v": 1e-6 * NOISE, "se": 1e-6}, (0, 30, "mm/yr"))
    found = observed(planned(sweep, **advised(refusal(sweep), "units")))
    assert_allclose(found.errors, YEAR * 1e-6)


def test_values_that_dwarf_their_errors_and_the_spread_are_refused(tmp_path):
    assert "the values scatter" in refusal(
        spatial_sweep(tmp_path, {"v": 50 * NOISE, "e": 1e-6}, FLUX)
    )


@both_families
@pytest.mark.parametrize("bad", [0, np.nan])
def test_zero_and_empty_errors_can_be_dropped_or_raised(build, bad, tmp_path):
    errors = np.where(np.arange(10) == 2, bad, 0.8)
    sweep = build(tmp_path, {"v": NOISE, "se": errors})
    message = refusal(sweep)
    assert "row 4" in message
    dropped = planned(sweep, **advised(message, "zero_errors"))
    assert_allclose(observed(dropped).values, np.delete(NOISE, 2))
    raised = planned(sweep, **advised(message, "least_error"))
    assert_allclose([observed(raised).values, observed(raised).errors], [NOISE, [0.8] * 10])
    assert "left out" in dropped.stored.warnings[0] and "1 of 10" in raised.stored.warnings[0]


def test_a_negative_error_is_never_raised(tmp_path):
    sweep = spatial_sweep(tmp_path, {"v": NOISE, "se": -1})
    assert "must be above zero" in refusal(sweep, least_error=1, zero_errors="drop")


@pytest.mark.parametrize(
    ("first", "last", "corrections"),
    [
        ((285, 1, "K"), (11.85, 1, "degC"), []),
        ((0, 1, "K"), (0, 1, "degC"), []),
        ((0, 1, "K"), (0, 1.8, "degF"), ["the units of the last end"]),
    ],
)
def test_the_last_end_is_brought_to_the_units_of_the_first(first, last, corrections, tmp_path):
    point = planned(dated_sweep(tmp_path, {"v": first[0] + NOISE, "se": 1}, first, last))
    assert_allclose(point.inputs.last.members, point.inputs.first.members, atol=1e-9)
    assert point.stored.corrections == corrections


def test_ends_of_unlike_size_are_refused_until_their_units_are_known(tmp_path):
    sweep = dated_sweep(tmp_path, {"v": NOISE, "se": 1}, (0, 1), (0, 1 / 86400))
    assert "a factor of 8.64e+04" in refusal(sweep)
    sweep["data"]["first"]["units"] = "mm/day"
    sweep["data"]["last"]["units"] = "kg m-2 s-1"
    inputs = planned(sweep).inputs
    assert_allclose(inputs.last.members, inputs.first.members, atol=1e-9)


def test_a_penalty_that_swamps_a_flux_is_warned_of_and_the_advice_works(tmp_path):
    sweep = spatial_sweep(tmp_path, {"x (mm/yr)": 30 * NOISE, "sd": 50}, FLUX)
    sweep["model"] = {"covariance": "glasso"}
    assert "model.penalty: 0.3 swamps" in planned(sweep).stored.warnings[0]
    sweep["data"]["ensemble"]["scale"] = YEAR
    assert not planned(sweep).stored.warnings


def test_useless_proxies_on_a_simulated_ensemble_are_only_warned_of(tmp_path):
    sweep = TWIN(tmp_path, {"x": NOISE, "sd": 1})
    sweep["data"] |= {"ensemble": {"simulate": {}}, "proxies": {"simulate": {"error": 1e6}}}
    assert "times the ensemble's spread" in planned(sweep).stored.warnings[0]
