import numpy as np
import pandas as pd
import pytest
import xarray as xr

from paleocore.geostat.grid import Grid
from paleosweep import InputError, notes
from paleosweep.api.running import plan_sweep
from paleosweep.experiments.common.masks import Mask, read_mask
from paleosweep.settings.sweep import load_sweep
from support.grid_files import DOMAIN, GRID, write_raw
from support.ocean_grids import tripolar

CORRECTED = {"the values of a mask"}
YEARS = np.array([1900.5, 1901.5])
EAST = [False, False, False, True, True]
WEST = [True, True, True, False, False]
# Open sea from 50 W to 30 W, and the Sahara from 10 W to 10 E.
COAST = {"lat": [15, 25], "lon": [-50, 10], "step": 10}


def columns(folder, row, attrs=(), name="mask"):
    return write_raw(folder / f"{name}.nc", np.tile(np.float32(row), (5, 1)), attrs, name)


def kept(grid=GRID, years=YEARS, **keys):
    with notes.collected() as said:
        return read_mask(Mask(**keys), grid, years), said


def planned(experiment, **keys):
    return plan_sweep(load_sweep({"experiment": experiment} | keys)).points[0]


def regression(**data):
    return planned(
        "regression-pseudoproxy",
        data={"domain": DOMAIN, "truth": {"simulate": {}}} | data,
        calibration=[1950, 1969],
        verification=[1930, 1949],
        pseudoproxies={"count": 3},
        methods=[{"method": "ridge"}],
        test=None,
    )


@pytest.mark.parametrize(
    ("row", "attrs", "name", "was_misread"),
    [
        ([0, 1, 10, 60, 100], {"units": "%"}, "mask", True),
        ([0, 1, 10, 60, 100], {}, "mask", True),
        ([0, 1, 10, 60, 80], {}, "sftlf", True),
        ([np.nan, 1, 10, 60, 100.001], {"units": "percent"}, "sftof", True),
        ([0, 0, 0, 100, 100], {"units": "%"}, "mask", False),
        ([-1e-9, 0.01, 0.49, 0.5, 1.001], {"units": "1"}, "mask", False),
        ([0, 0.01, 0.1, 0.6, 1], {"units": "%"}, "sftlf", False),
        ([np.nan, np.nan, np.nan, 1, 1], {}, "mask", False),
        ([0, 0, 0, 255, 255], {}, "mask", False),
    ],
)
def test_a_cell_is_kept_from_half_of_the_whole(row, attrs, name, was_misread, tmp_path):
    found, said = kept(source=columns(tmp_path, row, attrs, name))
    assert found.shape == (2, 5, 5) and (found == EAST).all()
    assert said.corrections == (CORRECTED if was_misread else set())
    assert said.remarks[-1] == "data.mask: it keeps 10 of the 25 cells"


def test_a_mask_in_per_cent_reaches_the_simulated_truth_and_the_ids(tmp_path):
    point = regression(mask={"source": columns(tmp_path, [0, 1, 10, 60, 100], {"units": "%"})})
    assert (point.inputs.cells == np.flatnonzero(np.tile(EAST, 5))).all()
    assert set(point.stored.corrections) == CORRECTED


def test_nan_counts_as_none_between_the_cells(tmp_path):
    grid = Grid.spanning((20, 20), (24, 26), 2)
    found, said = kept(grid, source=columns(tmp_path, [np.nan, np.nan, np.nan, 1, 1]))
    assert (found == [False, True]).all() and said.corrections == CORRECTED


def test_booleans_on_a_curvilinear_grid_and_a_level(tmp_path):
    lat, lon = tripolar()
    variables = {
        "tmask": (("depth", "y", "x"), [lon > 25, lon < 25]),
        "nav_lat": (("y", "x"), lat),
        "nav_lon": (("y", "x"), lon),
        "depth": [5, 15],
    }
    xr.Dataset(variables).to_netcdf(path := str(tmp_path / "mesh.nc"))
    with pytest.raises(InputError, match=r"data.mask.select, as in \{depth: 5\}"):
        kept(source=path)
    assert (kept(source=path, select={"depth": 5})[0] == EAST).all()


def test_a_mask_through_time_and_one_time_of_it(tmp_path):
    values = 100 * np.array([np.tile(EAST, (5, 1)), np.ones((5, 5))])
    coords = {"year": [1900, 1902], "lat": GRID.lat, "lon": GRID.lon}
    xr.DataArray(values, coords, name="open").to_netcdf(path := str(tmp_path / "a.nc"))
    found, said = kept(source=path)
    assert (found == (values > 0)).all() and "and 15 more at some" in said.remarks[-1]
    with pytest.raises(InputError, match=r"needs one field; .* \{year: 1900\}"):
        kept(years=None, source=path)
    assert (kept(years=None, source=path, select={"year": 1900})[0] == EAST).all()


def test_a_period_far_from_the_masks_times_is_warned_of_and_the_advice_works(tmp_path):
    values = 1.0 * np.array([np.ones((5, 5)), np.tile(EAST, (5, 1))])
    time = xr.Variable("time", [19000, 21000], {"units": "years"})
    coords = {"time": time, "lat": GRID.lat, "lon": GRID.lon}
    xr.Dataset({"open": (tuple(coords), values)}, coords).to_netcdf(path := str(tmp_path / "a.nc"))
    years = 1950 - np.array([21500.0, 19000])
    assert "data.mask.time_units, as in yr BP" in kept(years=years, source=path)[1].warnings[0]
    found, said = kept(years=years, source=path, time_units="yr BP")
    assert (found == values[::-1]).all() and not said.warnings
    assert kept(years=years + 13000, source=path, time_units="yr BP")[1].warnings
    found, said = kept(source=path, select={"time": 21000})
    assert (found == EAST).all() and not said.warnings


def test_other_values_are_refused_with_ways_on(tmp_path):
    source = columns(tmp_path, [0, 3, 4, 1, 2])
    with pytest.raises(InputError, match="holds 0, 1, 2, 3, 4, .*mask.codes, .*mask.at_least"):
        kept(source=source)
    assert (kept(source=source, codes=[1, 2])[0] == EAST).all()
    source = columns(tmp_path, [0, 0.6, 2.5, 30, 45], {"units": "m"}, "ice")
    with pytest.raises(InputError, match="holds 0 to 45"):
        kept(source=source)
    assert (kept(source=source, at_least=10)[0] == EAST).all()
    assert (kept(source=source, at_least=10, invert=True)[0] == WEST).all()


def test_a_mask_that_keeps_nothing_is_refused(tmp_path):
    source = columns(tmp_path, [np.nan, np.nan, np.nan, 0, 0])
    with pytest.raises(InputError, match="keeps none of the 25 cells; .* codes"):
        kept(source=source)
    assert (kept(source=source, codes=[0])[0] == EAST).all()


def test_cells_beyond_the_source_are_warned_of(tmp_path):
    grid = Grid.spanning((20, 20), (40, 50), 10)
    found, said = kept(grid, source=columns(tmp_path, WEST), invert=True)
    assert (found == [True, False]).all() and "1 cells lie beyond" in said.warnings[0]


def test_the_sea_and_the_word_on_land_false():
    sea = regression(domain=COAST, mask={"sea": True}).inputs
    assert set(sea.grid.centres()[1][sea.cells]) == {-50, -40, -30, -20}
    found, said = kept(land=False)
    assert found.all() and "write sea: true" in said.warnings[0]
    assert regression(mask={"land": False}).id == regression().id
    assert not kept()[1].warnings
    with pytest.raises(ValueError, match="either land or sea"):
        Mask(land=True, sea=True)


def test_a_source_of_land_or_sea_replaces_the_coast_of_today(tmp_path):
    land = columns(tmp_path, [0, 1, 10, 60, 100], name="sftlf")
    sea = columns(tmp_path, [100, 99, 90, 40, 0], name="sftof")
    assert (kept(source=land, sea=True)[0] == WEST).all()
    assert (kept(source=sea, sea=True)[0] == WEST).all()
    assert "add invert: true" in kept(source=sea, land=True)[1].warnings[0]
    assert (kept(source=sea, land=True, invert=True)[0] == EAST).all()


def test_any_other_source_narrows_the_sea(tmp_path):
    grid = Grid.spanning((20, 20), (-50, 10), 10)
    values = np.float32([[1, 0, 0, 0, 1, 1, 1]])
    source = write_raw(tmp_path / "a.nc", values, name="mask", lat=grid.lat, lon=grid.lon)
    found, said = kept(grid, source=source, sea=True)
    assert np.flatnonzero(found[0]).tolist() == [0] and "add invert: true" in said.warnings[0]
    found = kept(grid, source=source, sea=True, invert=True)[0]
    assert np.flatnonzero(found[0]).tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "network", [{"proxies": {"simulate": {"sites": 20}}}, {"taxa": {"simulate": {}}}]
)
def test_simulated_sites_avoid_masked_cells(network):
    data = {"domain": COAST, "ensemble": {"simulate": {}}, "mask": {"sea": True}} | network
    point = planned("identical-twin", data=data)
    assert (point.inputs.fields.ensemble.present == (np.arange(7) < 4)).all()
    assert point.inputs.network.lon.max() <= -20


@pytest.mark.parametrize("experiment", ["field-reconstruction", "field-cross-validation"])
def test_real_proxies_in_masked_cells_are_left_out(experiment, tmp_path):
    sites = pd.DataFrame({"lat": 25, "lon": [-50, -40, -30, 0], "value": [5, 6, 7, 8]})
    sites.to_csv(path := str(tmp_path / "sites.csv"), index=False)
    proxies = {"source": path, "value": "value", "error": 1}
    data = {"domain": COAST, "ensemble": {"simulate": {}}, "proxies": proxies}
    point = planned(experiment, data=data | {"mask": {"sea": True}})
    assert point.inputs.network.observations.values.tolist() == [5, 6, 7]
    (warning,) = point.stored.warnings
    assert "1 rows" in warning


def test_compared_sites_in_masked_cells_are_left_out(tmp_path):
    rows = [(lat, lon, 1900, lat % 3) for lat in range(15, 25) for lon in (-40, 0)]
    table = pd.DataFrame(rows, columns=["lat", "lon", "year", "value"])
    table.to_csv(path := str(tmp_path / "sites.csv"), index=False)
    fields = {name: {"source": path, "value": "value"} for name in "ab"}
    data = {"domain": COAST, "years": [1900, 1900], "fields": fields, "mask": {"sea": True}}
    point = planned("field-comparison", data=data, test={"standardise": "none"})
    assert point.inputs["a"].lon.tolist() == [-40] * 10
    assert "10 sites lie in masked cells" in point.stored.warnings[0]
