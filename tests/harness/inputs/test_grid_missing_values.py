import re

import numpy as np
import pytest
import xarray as xr
import yaml

from paleocore.geostat.grid import Grid
from paleosweep import InputError
from paleosweep.api.running import plan_sweep
from paleosweep.settings.sweep import load_sweep
from support.grid_files import DOMAIN, ramp, read_back, write_raw

pytestmark = pytest.mark.filterwarnings("ignore:.*Zarr", "ignore:Consolidated")

CORRECTED = {"missing values in a grid"}
PACKED = {"scale_factor": 0.01, "add_offset": 10.0}
UNSIGNED = {"scale_factor": 0.25, "add_offset": -25.0}  # so that all bytes are above 127
# The stored type, the stored mark, and the attributes.
MISREAD = {
    "valid_range": ("f4", -99.9, {"valid_range": np.float32([-60, 60])}),
    "valid_min": ("f4", 3, {"valid_min": 10.0}),
    "valid_max": ("f8", 50, {"valid_max": 34.0}),
    "range as text": ("f4", 61, {"valid_range": "-60, 60"}),
    "packed range": ("i2", 2401, PACKED | {"valid_range": np.int16([0, 2400])}),
    "unpacked range": ("i2", 2401, PACKED | {"valid_range": np.float32([10, 34])}),
    "unpacked range in integers": ("i2", 9000, PACKED | {"valid_range": np.int16([0, 50])}),
    "packed range in floats": ("i2", -6000, PACKED | {"valid_range": np.float32([-5e3, 5e3])}),
    "negative scale": ("i2", 1, {"scale_factor": -0.01, "valid_max": np.int16(0)}),
    "default short": ("i2", -32767, {}),
    "default int": ("i4", -2147483647, {}),
    "default unsigned": ("u2", 65535, PACKED),
    "default packed": ("i2", -32767, PACKED),
    "default beside missing_value": ("i2", -32767, PACKED | {"missing_value": np.int16(32766)}),
    "text": ("f4", -99.9, {"missing_value": "-99.9f"}),
    "double for single": ("f4", -99.9, {"missing_value": -99.9}),
    "single for double": ("f8", -99.9, {"missing_value": np.float32(-99.9)}),
    "unpacked mark": ("i2", -10990, PACKED | {"missing_value": np.float32(-99.9)}),
    "misspelt": ("f4", -77, {"FillValue": -77.0}),
    "spaced": ("f4", -77, {"Missing Value": -77.0}),
    "unsigned mark": ("i1", -1, UNSIGNED | {"_Unsigned": "true", "missing_value": np.int8(-1)}),
    "unsigned range": ("i1", -2, UNSIGNED | {"_Unsigned": "true", "valid_range": np.int8([0, -6])}),
    "unsigned in capitals": ("i1", -1, UNSIGNED | {"_Unsigned": "True", "_FillValue": np.int8(-1)}),
    "unsigned by range": ("i1", -1, UNSIGNED | {"valid_range": np.int16([0, 254])}),
}
WELL_READ = {
    "_FillValue": ("i2", -32767, PACKED | {"_FillValue": np.int16(-32767)}),
    "both": ("f4", -999, {"_FillValue": np.float32(1e20), "missing_value": np.float32(-999)}),
    "vector": ("f4", -888, {"missing_value": np.float32([-999, -888])}),
    "default float": ("f4", 9.96921e36, {"valid_range": np.float32([10, 34])}),
    "NCEP's": (
        "i2",
        32766,
        PACKED | {"missing_value": np.int16(32766), "valid_range": np.float32([0, 400])},
    ),
    "NEMO's": ("f4", 1e20, {"valid_min": np.float32(1e20), "valid_max": np.float32(-1e20)}),
    "unsigned": ("i1", -1, UNSIGNED | {"_Unsigned": "true", "_FillValue": np.int8(-1)}),
}


def marked(dtype, mark, attrs):
    stored = (ramp("f8") - attrs.get("add_offset", 0)) / attrs.get("scale_factor", 1)
    stored = stored.round().astype(int).astype(dtype)
    stored[2, 2] = mark
    return stored


def assert_one_gap(values):
    np.testing.assert_allclose(values, np.where(ramp() == 22, np.nan, ramp()), atol=1e-4)


def as_advised(message, path):
    return yaml.safe_load(re.search(r"\{file: .*?\}", str(message))[0]) | {"file": path}


@pytest.mark.parametrize("form", MISREAD | WELL_READ)
def test_a_declared_gap_is_missing(form, tmp_path):
    dtype, mark, attrs = (MISREAD | WELL_READ)[form]
    values, said = read_back(write_raw(tmp_path / "a.nc", marked(dtype, mark, attrs), attrs))
    assert_one_gap(values)
    assert said.corrections == (CORRECTED if form in MISREAD else set())
    assert not said.warnings


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("form", ["valid_range", "unpacked range", "default packed", "text"])
def test_the_same_holds_in_zarr(form, version, tmp_path):
    dtype, mark, attrs = MISREAD[form]
    path = write_raw(tmp_path / "a.nc", marked(dtype, mark, attrs), attrs)
    with xr.open_dataset(path, decode_cf=False) as raw:
        raw.to_zarr(tmp_path / "a.zarr", zarr_format=version)
    assert_one_gap(read_back(str(tmp_path / "a.zarr"))[0])


@pytest.mark.parametrize("form", ["valid_range", "default packed", "both"])
def test_only_a_misread_ensemble_gets_new_ids(form, tmp_path):
    dtype, mark, attrs = (MISREAD | WELL_READ)[form]
    stored = np.stack(
        [marked(dtype, mark, attrs)] + [marked(dtype, 5, attrs) + k for k in (1, 2, 3)]
    )
    ensemble = {"source": write_raw(tmp_path / "a.nc", stored, attrs)}
    data = {"domain": DOMAIN, "ensemble": ensemble, "proxies": {"simulate": {"sites": 3}}}
    point = plan_sweep(load_sweep({"experiment": "identical-twin", "data": data})).points[0]
    assert point.inputs.fields.ensemble.present.sum() == 24
    assert set(point.stored.corrections) == (CORRECTED if form in MISREAD else set())


@pytest.mark.parametrize("attrs", [{}, {"valid_min": 0.0}])
def test_a_gap_outside_the_domain_changes_nothing(attrs, tmp_path):
    path = write_raw(tmp_path / "a.nc", marked("f4", -999, {}), attrs)
    values, said = read_back(path, Grid.spanning((20, 30), (0, 40), 10))
    assert (values == ramp()[:2]).all() and not said.corrections


@pytest.mark.parametrize("code", [-99, -99.99, -999, -9999, -9.99e8, 9999, 1e10, -32768])
def test_an_undeclared_code_is_refused_and_the_advice_settles_it(code, tmp_path):
    path = write_raw(tmp_path / "a.nc", marked("f4", code, {}))
    with pytest.raises(
        InputError, match=r"tas in .*a.nc holds .* missing: \[\] if it is real"
    ) as e:
        read_back(path)
    values, said = read_back(as_advised(e.value, path))
    assert_one_gap(values)
    assert said.corrections == CORRECTED
    values, said = read_back({"file": path, "missing": []})
    assert values[2, 2] == np.float32(code) and not said.corrections
    corner = Grid.spanning((20, 20), (0, 0), 1)
    assert not read_back({"file": path, "missing": [code]}, corner)[1].corrections


def test_a_packed_code_and_a_second_code_are_refused_too(tmp_path):
    stored = marked("i2", -9999, PACKED)
    path = write_raw(tmp_path / "a.nc", stored, PACKED)
    with pytest.raises(InputError, match="holds -89.99") as error:
        read_back(path)
    for source in (as_advised(error.value, path), {"file": path, "missing": -9999}):
        assert_one_gap(read_back(source)[0])
    stored[0, 0] = -999
    with pytest.raises(InputError, match=r"missing: \[-9999, -999\]"):
        read_back({"file": write_raw(tmp_path / "b.nc", stored), "missing": -9999})


@pytest.mark.parametrize(
    "values",
    [-999 + 40 * (ramp() - 10), np.where(ramp() > 20, 99.9, 0), (ramp() - 137).astype("i1")],
    ids=["depths from -999", "per cent", "bytes from -127"],
)
def test_real_values_that_look_like_codes_are_kept(values, tmp_path):
    found, said = read_back(write_raw(tmp_path / "a.nc", values))
    assert (found == values).all() and not said.corrections


def test_a_range_in_other_units_blanks_nothing(tmp_path):
    path = write_raw(tmp_path / "a.nc", ramp(), {"valid_range": np.float32([150, 400])})
    values, said = read_back(path)
    assert (values == ramp()).all() and not said.corrections
    assert "the range is ignored" in said.warnings[0]
    assert not read_back(as_advised(said.warnings[0], path))[1].warnings


def test_a_range_that_cuts_into_the_data_is_warned_of(tmp_path):
    path = write_raw(tmp_path / "a.nc", ramp(), {"valid_max": 22.0})
    values, said = read_back(path)
    assert (values == ramp()).all() and not said.corrections
    values, said = read_back(as_advised(said.warnings[0], path))
    assert (values == ramp()).all() and not said.warnings


@pytest.mark.parametrize("size", [1, 1e-4])
def test_a_rounding_error_outside_the_range_is_data(size, tmp_path):
    rain = np.maximum(size * (ramp("f8") - 25), -1e-9)
    values, said = read_back(write_raw(tmp_path / "a.nc", rain, {"valid_min": 0.0}))
    assert (values == rain).all() and not said.corrections and not said.warnings


@pytest.mark.parametrize("members", [1, 8])
def test_anomalies_outlive_their_range_but_a_code_among_them_is_missing(members, tmp_path):
    anomalies = np.random.default_rng(0).normal(0.5, 1, (members, 5, 5))
    attrs = {"valid_range": [0.0, 100]}
    values, said = read_back(write_raw(tmp_path / "a.nc", anomalies, attrs))
    assert (values == anomalies).all() and not said.corrections and "kept" in said.warnings[0]
    anomalies[0, 2, 2] = -77
    values, said = read_back(write_raw(tmp_path / "b.nc", anomalies, attrs))
    assert np.isnan(values).sum() == 1 and said.corrections == CORRECTED


def test_flags_just_beyond_the_range_are_missing_and_can_be_kept(tmp_path):
    stored = np.linspace(0, 250, 25).astype("i2").reshape(5, 5)
    stored[:2] = [251, 252, 253, 254, 255]
    stored[2, 0] = 0
    path = write_raw(tmp_path / "a.nc", stored, {"valid_range": np.int16([0, 250])})
    values, said = read_back(path)
    assert np.isnan(values).sum() == 10 and not said.warnings
    assert (read_back(as_advised(said.remarks[0], path))[0] == stored).all()


def test_the_least_value_of_a_packing_over_the_whole_type_is_real(tmp_path):
    stored = np.linspace(-32767, 32767, 200).round().astype("i2").reshape(8, 5, 5)
    values, said = read_back(write_raw(tmp_path / "a.nc", stored, PACKED))
    np.testing.assert_allclose(values, 10 + stored / 100)
    assert not said.corrections
    stored[:, 0, 0] = -32767
    path = write_raw(tmp_path / "b.nc", stored, PACKED)
    with pytest.raises(InputError, match="default fill value") as error:
        read_back(path)
    assert np.isnan(read_back(as_advised(error.value, path))[0]).sum() == 8


def test_temperatures_of_zero_over_land_are_doubted(tmp_path):
    path = write_raw(tmp_path / "a.nc", np.where(ramp() < 15, 0, ramp()), {"units": "degC"})
    (warning,) = read_back(path)[1].warnings
    assert np.isnan(read_back(as_advised(warning, path))[0]).sum() == 5


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize("values", [ramp(), np.stack([ramp("i2")] * 2)], ids=["fixed", "records"])
def test_a_classic_file_that_is_cut_short_is_refused(form, values, tmp_path):
    path = tmp_path / "a.nc"
    assert (read_back(write_raw(path, values, {"units": "K"}, form=form))[0] == values).all()
    whole = path.read_bytes()
    for length in range(len(whole) - 3, 4, -23):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match="cut short"):
            read_back(str(path))


def test_a_header_with_absurd_counts_is_refused(tmp_path):
    (tmp_path / "a.nc").write_bytes(b"CDF\x05" + b"\x7f" * 1000)
    with pytest.raises(InputError, match="header is cut short or damaged"):
        read_back(str(tmp_path / "a.nc"))
