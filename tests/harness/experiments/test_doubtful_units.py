"""Units that are stale, lost by a conversion by hand, or silent on being anomalies."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from paleosweep.experiments.common.column_units import names_anomalies
from support.grid_files import write_raw
from support.proxies import NOISE, advised, dated_sweep, observed, planned, refusal, spatial_sweep

FLUX = "kg m-2 s-1"
RAIN = np.round(3 + NOISE / 2, 2)


def with_reference(folder, ensemble, value, units, **keys):
    sweep = spatial_sweep(folder, {"v": NOISE, "se": 1}, ensemble, "identical-twin")
    source = write_raw(folder / "r.nc", np.full((5, 5), float(value)), {"units": units})
    sweep["data"]["reference"] = {"source": source}
    sweep["data"]["ensemble"] |= keys
    return sweep


def reference(point):
    return point.inputs.fields.variables[0].reference


@pytest.mark.parametrize(
    ("ensemble", "keys", "given", "units", "expected"),
    [
        ((283, 1, "K"), {"offset": -272}, (287, "K"), "degC", 13.85),
        ((3e-5, 5e-6, FLUX), {"scale": 80000}, (1 / 86400, FLUX), "mm/day", 1),
        ((3e-5, 5e-6, FLUX), {"scale": 80000}, (730.5, "mm/yr"), "mm/day", 2),
    ],
)
def test_a_far_reference_is_refused_until_the_ensemble_has_units(
    ensemble, keys, given, units, expected, tmp_path
):
    sweep = with_reference(tmp_path, ensemble, *given, **keys)
    assert "data.ensemble.units" in refusal(sweep)
    sweep["data"]["ensemble"]["units"] = units
    assert_allclose(reference(planned(sweep)), expected)


def test_a_reference_in_celsius_without_units_is_mended_by_an_offset(tmp_path):
    sweep = with_reference(tmp_path, (283, 1), 14, "")
    assert "data.reference.offset" in refusal(sweep)
    sweep["data"]["reference"]["offset"] = 273.15
    assert_allclose(reference(planned(sweep)), 287.15)


@pytest.mark.parametrize(
    ("ensemble", "value"),
    [((0, 1, "mm/day"), 1e-5), ((6, 1, "K"), 1e-3), ((283, 1, "K"), 0), ((700, 1, "mm/yr"), 430)],
)
def test_a_reference_that_may_be_meant_passes(ensemble, value, tmp_path):
    point = planned(with_reference(tmp_path, ensemble, value, ensemble[2]))
    assert_allclose(reference(point), value)
    assert not point.stored.warnings


@pytest.mark.parametrize(("build", "key"), [(spatial_sweep, "ensemble"), (dated_sweep, "first")])
def test_proxies_beside_units_lost_by_hand_are_warned_of(build, key, tmp_path):
    sweep = build(tmp_path, {"dP (mm/day)": NOISE, "se": 1}, (0, 1e-5, FLUX))
    for end in {"ensemble", "first", "last"} & set(sweep["data"]):
        sweep["data"][end]["scale"] = 2.3e6
    assert f"state them in data.{key}.units" in planned(sweep).stored.warnings[0]
    sweep["data"][key]["units"] = "mm/month"
    assert_allclose(observed(planned(sweep)).values, NOISE * 365.25 / 12)


@pytest.mark.parametrize(
    ("ensemble", "given"),
    [
        ((3, 0.5, FLUX), (2.5, "mm/day")),
        ((3, 0.5, "mm/day"), (2.5, FLUX)),
        ((1010, 2, "Pa"), (1013, "hPa")),
        ((283, 1, "degC"), (287, "K")),
    ],
)
def test_a_reference_with_stale_units_keeps_its_numbers_and_ids(ensemble, given, tmp_path):
    point = planned(with_reference(tmp_path, ensemble, *given))
    assert_allclose(reference(point), given[0])
    assert "is said to be in" in point.stored.warnings[0] and not point.stored.corrections


@pytest.mark.parametrize("experiment", ["field-reconstruction", "identical-twin"])
def test_proxies_beside_stale_units_keep_their_numbers_and_ids(experiment, tmp_path):
    sweep = spatial_sweep(tmp_path, {"precip_mm_day": RAIN, "se": 0.5}, (3, 0.5, FLUX), experiment)
    point = planned(sweep)
    assert_array_equal(observed(point).errors, 0.5)
    assert "data.ensemble.units" in point.stored.warnings[0] and not point.stored.corrections
    sweep["data"]["ensemble"]["units"] = "mm/day"
    point = planned(sweep)
    assert_array_equal(observed(point).errors, 0.5)
    assert "seems stale" not in "".join(point.stored.warnings)


def test_an_end_with_stale_units_keeps_its_numbers_unless_it_is_scaled(tmp_path):
    sweep = dated_sweep(tmp_path, {"v": RAIN, "se": 0.5}, (1, 1, "mm/day"), (1, 1, "mm/yr"))
    point = planned(sweep)
    assert_array_equal(point.inputs.last.members, point.inputs.first.members)
    assert "data.last.scale: 0.00273785" in point.stored.warnings[0]
    assert "the units of the last end" not in point.stored.corrections
    sweep["data"]["last"]["scale"] = 0.00273785
    inputs = planned(sweep).inputs
    assert_allclose(inputs.last.members, inputs.first.members / 365.25, 1e-5)


def test_headers_that_speak_of_anomalies():
    named = ["dT (degC)", "ΔT", "dSST", "T_diff", "T change", "departure", "6k-0k", "SST LGM-PI"]
    others = ["T (degC)", "d18O temp", "Δ47 T", "T from dD", "MTWA", "exchange", "SST 6-0 ka"]
    assert list(filter(names_anomalies, named + others)) == named


def test_celsius_near_zero_takes_an_offset_only_with_a_warning(tmp_path):
    assert "may hold anomalies" in refusal(
        spatial_sweep(tmp_path, {"dT (degC)": NOISE - 4, "se": 1}, (268, 1, "K"))
    )
    sweep = spatial_sweep(tmp_path, {"T (degC)": NOISE - 4, "se": 1}, (268, 1, "K"))
    point = planned(sweep, **advised(planned(sweep).stored.warnings[0], "offset"))
    assert_allclose(observed(point).values, NOISE + 269.15)
    assert not point.stored.warnings
    warm = spatial_sweep(tmp_path, {"T (degC)": NOISE + 15, "se": 1}, (288, 1, "K"))
    assert not planned(warm).stored.warnings


@pytest.mark.parametrize("keys", [{}, {"offset": 273.15}])
def test_a_deglaciation_from_kelvin_to_celsius(keys, tmp_path):
    sweep = dated_sweep(tmp_path, {"T (degC)": 3 + NOISE, "se": 1}, (268, 1, "K"), (10, 1, "degC"))
    sweep["data"]["last"] |= keys
    inputs = planned(sweep).inputs
    assert_allclose(inputs.last.members - inputs.first.members, 15.15)
    assert_allclose(inputs.samples.values, 276.15 + NOISE)


def test_an_end_of_anomalies_is_refused_beside_a_warm_absolute_one(tmp_path):
    sweep = dated_sweep(tmp_path, {"v": NOISE, "se": 1}, (-4, 1, "degC"), (298, 1, "K"))
    assert "may hold anomalies" in refusal(sweep)


def test_spatial_results_spell_celsius_as_cf_does(tmp_path):
    point = planned(spatial_sweep(tmp_path, {"v": NOISE, "se": 1}, (0, 1, "C")))
    assert point.experiment.layout(point.inputs, {}).variables["climate"].units == "degC"
    assert not point.stored.corrections
