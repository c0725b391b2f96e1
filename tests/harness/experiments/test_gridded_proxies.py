import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from support.proxies import (
    LAT,
    LON,
    NOISE,
    advised,
    dated_sweep,
    observed,
    planned,
    refusal,
    spatial_sweep,
)

VALUES = [-3, -2, -1, 1, 2]


def diagonal(**attrs):
    """Five cells have a value, and their centres lie off the domain's. All have an error."""
    values = np.where(np.eye(5), VALUES, np.nan)
    variables = {
        "delta": (("lat", "lon"), values, attrs),
        "std": (("lat", "lon"), np.full((5, 5), 0.7), attrs),
    }
    return xr.Dataset(variables, {"lat": LAT + 1, "lon": LON - 1})


def sweep_of(folder, dataset, name="proxies.nc", ensemble=(), build=spatial_sweep):
    if name.endswith("zarr"):
        dataset.to_zarr(folder / name, zarr_format=2)
    else:
        dataset.to_netcdf(folder / name, format="NETCDF3_CLASSIC" if "cdf" in name else None)
    sweep = build(folder, {"v": NOISE, "se": 1}, ensemble)
    sweep["data"]["proxies"] = {"source": str(folder / name), "value": "delta", "error": "std"}
    return sweep


@pytest.mark.parametrize("name", ["proxies.nc", "proxies.cdf", "proxies.zarr"])
def test_each_cell_with_a_value_is_a_proxy_at_its_centre(name, tmp_path):
    sweep = sweep_of(tmp_path, diagonal().transpose("lon", "lat"), name)
    point = planned(sweep)
    network = point.inputs.network
    assert_allclose([network.lat, network.lon], [LAT + 1, LON - 1])
    assert_allclose([observed(point).values, observed(point).errors], [VALUES, [0.7] * 5])
    assert network.cells.tolist() == [0, 6, 12, 18, 24] and not point.stored.warnings
    assert_allclose(observed(planned(sweep, error=2)).errors, 2)


def test_the_variables_units_are_converted(tmp_path):
    point = planned(sweep_of(tmp_path, diagonal(units="cm a-1"), ensemble=(0, 10, "mm/yr")))
    assert_allclose(observed(point).values, 10 * np.array(VALUES))
    assert_allclose(observed(point).errors, 7)
    assert point.stored.corrections == []


def test_a_cell_without_an_error_is_named_and_can_be_dropped(tmp_path):
    dataset = diagonal()
    dataset["std"][1, 1] = 0
    sweep = sweep_of(tmp_path, dataset)
    message = refusal(sweep)
    assert "cell at lat 31, lon 9: std is 0" in message
    point = planned(sweep, **advised(message, "zero_errors"))
    assert_allclose(observed(point).values, np.delete(VALUES, 1))


@pytest.mark.parametrize("dim", ["age", "depth"])
def test_one_field_of_several_is_selected_as_advised(dim, tmp_path):
    both = xr.concat([diagonal(), 2 * diagonal()], xr.DataArray([6000, 21000], dims=dim, name=dim))
    sweep = sweep_of(tmp_path, both)
    assert f"{{{dim}: 6000}}" in refusal(sweep)
    assert_allclose(observed(planned(sweep, select={dim: 21000})).values, 2 * np.array(VALUES))


def test_a_grid_finer_than_the_domain_is_doubted(tmp_path):
    dataset = diagonal().assign_coords(lat=LAT / 10 + 36, lon=LON / 10 + 18)
    assert "5 proxies share 1 cells" in planned(sweep_of(tmp_path, dataset)).stored.warnings[0]


def test_mistakes_are_named_by_the_proxies_own_keys(tmp_path):
    sweep = sweep_of(tmp_path, diagonal())
    assert "data.proxies.error: " in refusal(sweep, error="sd")
    assert "remove lat and lon" in refusal(sweep, lat="lat")
    assert "has no values" in refusal(sweep_of(tmp_path, diagonal() * np.nan, "empty.nc"))
    assert "is gridded" in refusal(sweep_of(tmp_path, diagonal(), build=dated_sweep))


def test_proxies_on_a_curvilinear_grid(tmp_path):
    lon, lat = np.meshgrid(LON, LAT)
    sheared = {"lat": (("y", "x"), lat + lon / 20), "lon": (("y", "x"), lon)}
    dataset = diagonal().drop_vars(["lat", "lon"]).rename(lat="y", lon="x").assign_coords(sheared)
    point = planned(sweep_of(tmp_path, dataset))
    assert_allclose([point.inputs.network.lat, observed(point).values], [LAT + LON / 20, VALUES])
