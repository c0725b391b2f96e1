import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from support.grid_files import DOMAIN
from support.proxies import LAT, LON, planned, refusal

CORRECTED = ["the units of compared fields"]
FLUX = "kg m-2 s-1"
YEARS = np.arange(1900, 1940)
WEATHER = np.random.default_rng(0).normal(size=(40, 5, 5)) / 2


def run_file(path, values, units):
    coords = {"time": xr.Variable("time", YEARS + 0.5, {"units": "yr CE"}), "lat": LAT, "lon": LON}
    xr.Dataset({"x": (tuple(coords), values, {"units": units})}, coords).to_netcdf(path)
    return {"source": str(path)}


def comparison(folder, like, other, has_target=True):
    """The target and the field `a` are `like`. Both it and `other` are values and their units."""
    fields = {"a": run_file(folder / "a.nc", *like), "b": run_file(folder / "b.nc", *other)}
    data = {"domain": DOMAIN, "years": [1900, 1939], "fields": fields}
    target = {"target": dict(fields["a"])} if has_target else {}
    return {"experiment": "field-comparison", "data": data | target}


def difference(point):
    return point.inputs["b"].values - point.inputs["a"].values


@pytest.mark.parametrize("has_target", [True, False])
@pytest.mark.parametrize(
    ("like", "other", "corrections", "warning"),
    [
        ((288.15 + WEATHER, "K"), (15 + WEATHER, "degC"), CORRECTED, ""),
        (((3 + WEATHER) / 86400, FLUX), (3 + WEATHER, "mm/day"), CORRECTED, ""),
        ((WEATHER, "K"), (1.8 * WEATHER, "degF"), CORRECTED, ""),
        ((WEATHER, "K"), (WEATHER, "degC"), [], ""),
        ((3 + WEATHER, FLUX), (3 + WEATHER, "mm/day"), [], "seems stale"),
    ],
)
def test_equal_fields_in_other_units_are_equal(
    like, other, corrections, warning, has_target, tmp_path
):
    point = planned(comparison(tmp_path, like, other, has_target))
    assert_allclose(difference(point), 0, atol=1e-11)
    assert point.stored.corrections == corrections
    assert [warning in text for text in point.stored.warnings] == [True] * bool(warning)


def test_a_table_has_the_units_of_its_header(tmp_path):
    sweep = comparison(tmp_path, (288.15 + WEATHER, "K"), (WEATHER, ""))
    index = pd.MultiIndex.from_product([YEARS, LAT, LON], names=["year", "lat", "lon"])
    pd.DataFrame({"T (°C)": 15 + WEATHER.ravel()}, index).to_csv(tmp_path / "b.csv")
    sweep["data"]["fields"]["b"] = {"source": str(tmp_path / "b.csv"), "value": "T (°C)"}
    assert_allclose(difference(planned(sweep)), 0, atol=1e-11)


def test_anomalies_beside_absolute_kelvin_take_no_offset_unless_it_is_given(tmp_path):
    sweep = comparison(tmp_path, (288 + WEATHER, "K"), (WEATHER, "degC"))
    point = planned(sweep)
    assert_allclose(difference(point), -288)
    assert "data.fields.b.offset: 273.15" in point.stored.warnings[0]
    assert not point.stored.corrections
    sweep["data"]["fields"]["b"]["offset"] = 273.15
    assert_allclose(difference(planned(sweep)), -14.85)


def test_inconvertible_units_are_refused_until_they_are_put_right(tmp_path):
    sweep = comparison(tmp_path, (10 * WEATHER, "mm/yr"), (WEATHER, "cm"))
    assert "set data.fields.b.units" in refusal(sweep)
    sweep["data"]["fields"]["b"]["units"] = "cm/yr"
    assert_allclose(difference(planned(sweep)), 0, atol=1e-11)


@pytest.mark.parametrize(("units", "keys"), [("", {}), ("K", {"offset": 0.001})])
def test_a_target_without_units_is_warned_of_until_they_are_stated(units, keys, tmp_path):
    sweep = comparison(tmp_path, (288.15 + WEATHER, "K"), (15 + WEATHER, "degC"))
    sweep["data"]["target"] = run_file(tmp_path / "t.nc", 288 + WEATHER, units) | keys
    assert "data.target.units" in planned(sweep).stored.warnings[0]
    sweep["data"]["target"]["units"] = "K"
    assert_allclose(difference(planned(sweep)), 0, atol=1e-11)


def test_regression_results_spell_celsius_as_cf_does(tmp_path):
    data = {"domain": DOMAIN, "truth": run_file(tmp_path / "a.nc", WEATHER, "C")}
    periods = {"calibration": [1920, 1939], "verification": [1900, 1919]}
    sweep = {"experiment": "regression-pseudoproxy", "data": data, "pseudoproxies": {"count": 5}}
    assert planned(sweep | periods).inputs.units == "degC"
