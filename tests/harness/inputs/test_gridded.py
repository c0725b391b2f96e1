import cftime
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from paleocore.geostat.grid import Grid
from paleosweep import InputError
from paleosweep.experiments.common.field_inputs import read_members, read_run
from paleosweep.experiments.common.field_settings import GriddedSource, MemberSources
from paleosweep.experiments.common.like_units import require_like_units
from paleosweep.inputs.grids.land import land_share
from support.runs import as_years

pytestmark = pytest.mark.filterwarnings("ignore:.*Zarr", "ignore:Consolidated")

GRIDS = [Grid.spanning((40.5, 46.5), lon, 3) for lon in ((-4.5, 4.5), (175, -176))]
NAMES = ["a", "b"]
DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def ensemble(step=10):
    lat, lon = np.arange(-85, 90, step), np.arange(-180, 180, step)
    values = np.random.default_rng(0).normal(280, 5, (2, len(lat), len(lon)))
    coords = {"model": NAMES, "lat": lat, "lon": lon}
    return xr.DataArray(values, coords, tuple(coords), "tas", {"units": "K"})


def interpolated(field, grid):
    twice = xr.concat([field, field.assign_coords(lon=field.lon + 360)], "lon")
    return twice.interp(lat=grid.lat, lon=grid.lon).to_numpy()


def saved(field, path, **options):
    (field.to_zarr if path.suffix == ".zarr" else field.to_netcdf)(path, **options)
    return str(path)


def members(grid=GRIDS[0], **keys):
    return read_members(MemberSources(**keys), grid, "key")


def described(field):
    field = field.rename(lat="y", lon="x")
    field.y.attrs["units"], field.x.attrs["standard_name"] = "degrees_north", "longitude"
    return field


FORMS = {
    "netCDF 4": (lambda f: f, "e.nc", {}),
    "netCDF 3": (lambda f: f, "e.nc", {"format": "NETCDF3_CLASSIC"}),
    "Zarr": (lambda f: f, "e.zarr", {}),
    "long names": (lambda f: f.rename(lat="Latitude", lon="longitude"), "e.nc", {}),
    "axes known by attributes": (described, "e.nc", {}),
    "0 to 360": (lambda f: f.assign_coords(lon=f.lon % 360).sortby("lon"), "e.nc", {}),
    "descending": (lambda f: f.sortby("lat", ascending=False), "e.nc", {}),
    "lone dimensions": (
        lambda f: f.expand_dims(height=[2], time=[0]).transpose("lon", ...),
        "e.nc",
        {},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ensemble_is_regridded_as_xarray_interpolates(form, tmp_path):
    change, name, options = FORMS[form]
    path = saved(change(ensemble()), tmp_path / name, **options)
    for grid in GRIDS:
        found = members(grid, source=path)
        assert (found.names, found.units) == (NAMES, "K")
        np.testing.assert_allclose(found.values, interpolated(ensemble(), grid))


def test_a_file_for_each_member_and_anomalies_from_a_reference_run(tmp_path):
    fields = {"a": ensemble(10)[0], "b": ensemble(5)[1]}
    files = {name: saved(field, tmp_path / f"{name}.nc") for name, field in fields.items()}
    expected = np.array([interpolated(field, GRIDS[0]) for field in fields.values()])
    np.testing.assert_allclose(members(files=files).values, expected)
    found = members(files=files, reference_run={"source": files["a"]})
    np.testing.assert_allclose(found.values, expected - expected[0])
    control = saved(0.8 * ensemble()[::-1], tmp_path / "control.nc")
    found = members(
        files=files, members=["a"], reference_run={"source": control, "anomaly": "relative"}
    )
    assert found.units == "%" and np.allclose(found.values, 25)
    files["b"] = saved(fields["b"].assign_attrs(units="degC"), tmp_path / "celsius.nc")
    with pytest.raises(InputError, match="a.nc is in K, and .*celsius.nc in degC"):
        members(files=files)


@pytest.mark.parametrize("mark", [np.nan, 1e20])
def test_masked_cells_spoil_only_their_neighbours(mark, tmp_path):
    field = ensemble()
    field.loc["a", 35, -10] = mark
    found = members(source=saved(field, tmp_path / "e.nc")).values
    np.testing.assert_allclose(found, interpolated(field.where(field < 1e9), GRIDS[0]))
    assert np.isnan(found).sum() == 4


@pytest.mark.parametrize("calendar", ["360_day", "noleap", "proleptic_gregorian"])
@pytest.mark.parametrize("stamp", ["start", "middle", "end"])
def test_months_become_annual_means_and_extremes(calendar, stamp, tmp_path):
    """From March of the year -1, across the year zero, to April of the year 2."""
    units, offsets = "days since 0001-01-01", np.random.default_rng(1).normal(size=38)
    dates = [
        cftime.datetime(k // 12, k % 12 + 1, 1, calendar=calendar, has_year_zero=True)
        for k in range(-10, 29)
    ]
    edges = cftime.date2num(dates, units, calendar, has_year_zero=True)
    time = {"start": edges[:-1], "middle": edges[:-1] + 14, "end": edges[1:]}[stamp]
    attrs = {"units": units, "calendar": calendar} | ({"bounds": "span"} if stamp == "end" else {})
    run = (ensemble() + xr.DataArray(offsets, dims="time")).to_dataset(name="tas")
    run["span"] = ("time", "side"), np.column_stack([edges[:-1], edges[1:]])
    path = saved(run.assign_coords(time=("time", time, attrs)), tmp_path / "e.nc")
    years, from_october = offsets[10:34].reshape(2, 12), offsets[7:31].reshape(2, 12)
    expected = {
        "annual-mean": np.average(years, 1, None if calendar == "360_day" else DAYS).mean(),
        "warmest-month": from_october.max(axis=1).mean(),
        "coldest-month": from_october.min(axis=1).mean(),
    }
    for statistic, offset in expected.items():
        found = members(source=path, statistic=statistic).values
        np.testing.assert_allclose(found, interpolated(ensemble(), GRIDS[0]) + offset)
    with pytest.raises(InputError, match="key.statistic: .*e.nc has 38 times; choose annual-mean"):
        members(source=path)


def test_a_climatology_of_twelve_months(tmp_path):
    months = xr.DataArray(np.arange(12.0), {"month": np.arange(1, 13)})
    found = members(source=saved(ensemble() + months, tmp_path / "e.nc"), statistic="warmest-month")
    np.testing.assert_allclose(found.values, interpolated(ensemble(), GRIDS[0]) + 11)


@pytest.mark.parametrize(
    ("values", "units"),
    [
        ([21, 6], "ka BP"),
        ([-21, -6], "ka BP"),
        ([21, 6], "kyr"),
        ([21000, 6000], "cal yr BP"),
        ([21000, 6000], "years before 1950"),
        ([21050, 6050], "years b2k"),
        ([-19050, -4050], "year"),
        ([-21000, -6000], "years since 1950-01-01"),
        ([-19050 * 365, -4050 * 365], "days since 0000-01-01"),
    ],
)
def test_times_in_every_notation(values, units):
    np.testing.assert_allclose(as_years(np.array(values), units, "noleap"), [-19050, -4050])


def test_a_run_without_time_units_asks_for_them(tmp_path):
    run = ensemble().rename(model="time").assign_coords(time=[21, 6])
    path, edges = saved(run, tmp_path / "e.nc"), np.array([-20000, -10000, 0])
    with pytest.raises(InputError, match="'time' of .*e.nc .* no units; set time_units"):
        read_run(GriddedSource(source=path), GRIDS[0], edges, "key")
    found = read_run(GriddedSource(source=path, time_units="ka BP"), GRIDS[0], edges, "key")[0]
    np.testing.assert_allclose(found, interpolated(ensemble(), GRIDS[0]))


def test_unlike_units_are_caught_and_a_plain_misfit_is_not():
    rng = np.random.default_rng(2)
    climate, anomalies = rng.normal(10, 6, 50), rng.normal(0, 1, 50)
    for values, expected, message in (
        (climate, climate + 273.15, "same units"),
        (anomalies, climate, "one seems to hold anomalies"),
        (climate, anomalies, "one seems to hold anomalies"),
    ):
        with pytest.raises(InputError, match=message):
            require_like_units(values, expected, 2.0, "key")
    require_like_units(2 * anomalies - 3, anomalies / 10, 2.0, "key")


def test_land_lies_where_it_should():
    sahara, pacific = (Grid.spanning((20, 24), lon, 2) for lon in ((0, 20), (170, -170)))
    assert land_share(sahara).min() == 1 and land_share(pacific).max() < 0.05


@settings(max_examples=40)
@given(
    west=st.floats(-180, 359),
    south=st.floats(-80, 60),
    order=st.permutations(["model", "lat", "lon"]),
    turn=st.integers(0, 35),
    eastern=st.booleans(),
    flipped=st.booleans(),
)
def test_any_arrangement_gives_the_same_field(
    west, south, order, turn, eastern, flipped, tmp_path_factory
):
    grid = Grid(south + 7.0 * np.arange(3), west + 7.0 * np.arange(4), 7.0)
    field = ensemble().roll(lon=turn, roll_coords=True).isel(lat=slice(None, None, 1 - 2 * flipped))
    field = field.assign_coords(lon=field.lon % 360 if eastern else field.lon).transpose(*order)
    found = members(grid, source=saved(field, tmp_path_factory.mktemp("any") / "e.nc"))
    np.testing.assert_allclose(found.values, interpolated(ensemble(), grid), atol=1e-2)
