import re

import numpy as np
import pytest
import xarray as xr
import yaml

from paleocore.geostat.curvilinear import CurvilinearWeights
from paleocore.geostat.grid import Grid, regrid
from paleosweep import InputError
from paleosweep.experiments.common.field_inputs import read_members
from paleosweep.experiments.common.field_settings import MemberSources
from support.grid_files import DOMAIN, GRID, ramp, read_back, write_raw
from support.ocean_grids import rotated, smooth, tripolar
from support.sweeps import first_trial

CORRECTED = {"the coordinates of a grid"}
EXACT = smooth(*GRID.centres()).reshape(GRID.shape)
PLANE = ("y", "x")


def saved(folder, variables, name="a.nc"):
    xr.Dataset(variables).to_netcdf(folder / name)
    return str(folder / name)


def ocean(lat, lon, names=("nav_lat", "nav_lon"), **attrs):
    return {"tos": (PLANE, smooth(lat, lon), attrs), names[0]: (PLANE, lat), names[1]: (PLANE, lon)}


def test_an_ensemble_on_a_curvilinear_grid_shares_its_weights(tmp_path, monkeypatch):
    built = []
    between = CurvilinearWeights.between
    monkeypatch.setattr(CurvilinearWeights, "between", lambda *a: built.append(1) or between(*a))
    lat, lon = np.meshgrid(np.arange(10.0, 70, 2), np.arange(-10.0, 50, 2), indexing="ij")
    lat += 0.05 * lon
    files = {
        k: saved(tmp_path, ocean(lat, lon) | {"tos": (PLANE, 30 + k - lat / 3)}, f"{k}.nc")
        for k in range(4)
    }
    data = {"domain": DOMAIN, "ensemble": {"files": files}, "proxies": {"simulate": {"sites": 3}}}
    trial = first_trial({"experiment": "identical-twin", "data": data})[1]
    expected = 30 + np.arange(4)[:, None] - GRID.centres()[0] / 3
    np.testing.assert_allclose(trial.inputs.fields.ensemble.members, expected)
    assert len(built) == 1


@pytest.mark.parametrize("mark", [0, -1, -99, np.nan, 1e20])
def test_cells_whose_coordinates_are_placeholders_are_land(mark, tmp_path):
    lat, lon = tripolar()
    variables = ocean(lat, lon)
    is_land = (np.abs(lat - 40) < 4) & (np.abs(lon - 20) < 4)
    lat[is_land] = lon[is_land] = mark
    variables["tos"][1][is_land] = 0
    values = read_back(saved(tmp_path, variables))[0]
    np.testing.assert_allclose(values, np.where(ramp() == 22, np.nan, EXACT), atol=0.01)


def test_the_variable_says_which_of_two_grids_it_lies_on(tmp_path):
    lat, lon = tripolar()
    corners = {"ULAT": (PLANE, lat + 1.5), "ULONG": (PLANE, lon + 1.5)}
    with pytest.raises(InputError, match="several grids .* the attribute 'coordinates'"):
        read_back(saved(tmp_path, corners | ocean(lat, lon, ("TLAT", "TLONG"))))
    variables = corners | ocean(lat, lon, ("TLAT", "TLONG"), coordinates="TLONG TLAT")
    values, said = read_back(saved(tmp_path, variables, "b.nc"))
    np.testing.assert_allclose(values, EXACT, atol=0.01)
    assert not said.corrections


@pytest.mark.parametrize("has_true_coordinates", [False, True])
@pytest.mark.parametrize("units", [("degrees", "degrees"), ("degrees_north", "degrees_east")])
def test_a_grid_with_a_rotated_pole(units, has_true_coordinates, tmp_path):
    rlat, rlon = np.arange(-36.0, 30, 2), np.arange(-30.0, 31, 2)
    variables = ocean(*rotated(rlat, rlon, 39.25, -162), grid_mapping="pole")
    if not has_true_coordinates:
        del variables["nav_lat"], variables["nav_lon"]
    variables["rlat"] = "y", rlat, {"units": units[0]}
    variables["rlon"] = "x", rlon, {"units": units[1]}
    if not has_true_coordinates:
        with pytest.raises(InputError, match="neither its pole nor its true coordinates"):
            read_back(saved(tmp_path, variables, "b.nc"))
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    values, said = read_back(saved(tmp_path, variables | {"pole": ((), 0, pole)}))
    np.testing.assert_allclose(values, EXACT, atol=0.01)
    assert bool(said.corrections) == (units[0] == "degrees_north" and not has_true_coordinates)


def test_nominal_axes_give_way_to_the_variable_s_own_coordinates(tmp_path):
    axes = {"lat": ("y", np.linspace(-70, 89, 60)), "lon": ("x", np.arange(0, 360, 3))}
    names = ("geolat", "geolon")
    variables = axes | ocean(*tripolar(), names, coordinates="geolon geolat")
    values, said = read_back(saved(tmp_path, variables))
    np.testing.assert_allclose(values, EXACT, atol=0.01)
    assert said.corrections == CORRECTED
    said = read_back(saved(tmp_path, axes | ocean(*tripolar(), names), "b.nc"))[1]
    assert "although geolat and geolon differ" in said.warnings[0]


@pytest.mark.parametrize("indexing", ["ij", "xy"])
def test_arrays_that_repeat_two_axes_are_a_regular_grid(indexing, tmp_path):
    axes = np.arange(5.0, 90, 10), np.arange(5.0, 360, 10)
    values = read_back(saved(tmp_path, ocean(*np.meshgrid(*axes, indexing=indexing))))[0]
    assert (values == regrid(smooth(axes[0][:, None], axes[1]), *axes, GRID)).all()


def test_unstructured_cells_are_refused(tmp_path):
    lat, lon = (np.random.default_rng(0).permutation(axis.ravel()) for axis in tripolar())
    with pytest.raises(InputError, match="a list of cells, .* regrid it"):
        read_back(saved(tmp_path, {"a": ("n", lat), "lat": ("n", lat), "lon": ("n", lon)}))
    with pytest.raises(InputError, match="do not lie in rows and columns"):
        read_back(saved(tmp_path, ocean(lat.reshape(60, -1), lon.reshape(60, -1)), "b.nc"))


@pytest.mark.parametrize(
    ("lon", "covered"),
    [
        (np.r_[5:36:10, 325:360:10], (-30, 30)),
        (np.r_[145:180:10, -175:-140:10], (150, 210)),
        (np.arange(0, 361, 10), (0, 360)),
        (np.arange(-180, 181, 10, "f4") + np.float32(0.1), (0, 360)),
    ],
    ids=["across 0", "across 180", "0 and 360", "both ends in single precision"],
)
def test_a_regular_file_covers_its_own_longitudes_and_no_others(lon, covered, tmp_path):
    grid = Grid.spanning((20, 60), (0, 350), 10)
    path = write_raw(tmp_path / "a.nc", smooth(GRID.lat[:, None], lon), lon=lon)
    values, said = read_back(path, grid)
    inside = (grid.lon - covered[0]) % 360 <= covered[1] - covered[0]
    expected = np.where(inside, smooth(grid.lat[:, None], grid.lon), np.nan)
    np.testing.assert_allclose(values, expected, atol=0.02)
    assert not said.corrections


def test_a_hole_between_two_parts_of_an_axis_is_not_bridged(tmp_path):
    lat = np.array([18, 20, 22, 58, 60])
    path = write_raw(tmp_path / "a.nc", ramp(), lat=lat)
    values, said = read_back(path)
    assert np.isnan(values[1:4]).all() and (values[[0, 4]] == ramp()[[1, 4]]).all()
    assert said.corrections == CORRECTED
    assert not read_back(path, Grid.spanning((20, 22), (0, 40), 2))[1].corrections


def test_radians_are_converted_and_other_units_refused(tmp_path):
    def with_units(units):
        axes = {"lat": GRID.lat, "lon": GRID.lon}
        variables = {n: (n, np.radians(axis), {"units": units}) for n, axis in axes.items()}
        return saved(tmp_path, variables | {"tas": (tuple(axes), ramp())}, f"{units}.nc")

    values, said = read_back(with_units("radians"))
    assert (values == ramp()).all() and said.corrections == CORRECTED
    with pytest.raises(InputError, match="lat should be in degrees"):
        read_back(with_units("km"))


@pytest.mark.parametrize("mark", [np.nan, -999, 9.96921e36])
def test_an_axis_with_a_missing_value_is_refused(mark, tmp_path):
    with pytest.raises(InputError, match="1 of the 5 values of lon are missing"):
        read_back(write_raw(tmp_path / "a.nc", ramp(), lon=[0, 10, mark, 30, 40]))


def test_the_advice_on_names_works(tmp_path):
    variables = {"a": (PLANE, ramp()), "b": (PLANE, -ramp()), "lon": ("x", GRID.lon)}
    with pytest.raises(InputError, match="no latitude; name that coordinate 'lat'"):
        read_back(saved(tmp_path, variables | {"north": ("y", GRID.lat)}))
    path = saved(tmp_path, variables | {"lat": ("y", GRID.lat)}, "b.nc")
    with pytest.raises(InputError, match="key.variable: .* choose from a, b"):
        read_back(path)
    assert (read_back(path, variable="b")[0] == -ramp()).all()


@pytest.fixture
def levels(tmp_path):
    values = ramp() + 100 * np.arange(2)[:, None, None, None] + np.arange(3)[:, None, None]
    variables = {
        "ta": (("model", "plev", "lat", "lon"), values),
        "plev": ("plev", [100000, 85000, 50000], {"units": "Pa"}),
        "depth": ("plev", np.float32([5.0215898, 15.07854, 25.16046])),
        "model_name": ("model", ["CCSM4", "MIROC"]),
    }
    return saved(tmp_path, variables | {"lat": GRID.lat, "lon": GRID.lon})


@pytest.mark.parametrize(
    "select",
    [{"PLEV": 85000, "model": 1}, {"depth": 15.0785, "model_name": "miroc"}],
)
def test_select_picks_by_value_or_label(select, levels):
    assert (read_back(levels, select=select)[0] == ramp() + 101).all()


@pytest.mark.parametrize(
    ("select", "message"),
    [
        ({"plev": 850}, "in Pa, so did you mean 85000.* 100000, 85000, 50000 Pa"),
        ({"level": 1}, "no 'level' to select from; choose from model, plev"),
        ({"model_name": "GISS"}, "choose from 'CCSM4', 'MIROC'"),
    ],
)
def test_select_lists_the_choices(select, message, levels):
    with pytest.raises(InputError, match=f"key.select: .*{message}"):
        read_back(levels, select=select)


def test_a_surplus_dimension_shows_a_select_that_works(levels):
    with pytest.raises(InputError, match="set key.select") as error:
        read_members(MemberSources(source=levels), GRID, "key")
    select = yaml.safe_load(re.search(r"\{.*\}", str(error.value))[0])
    assert (read_back(levels, select=select)[0] == [ramp(), ramp() + 100]).all()
