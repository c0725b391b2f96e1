import numpy as np
import pytest

from paleocore.geostat.curvilinear import CurvilinearWeights, is_structured, unrotated
from paleocore.geostat.grid import Grid, regrid
from support.ocean_grids import rotated, smooth, tripolar

GLOBE = Grid.spanning((-60, 90), (-180, 175), 5)


def interpolated(values, lat, lon, grid=GLOBE):
    return CurvilinearWeights.between(lat, lon, grid).apply(values)


def exact(grid=GLOBE):
    return smooth(*grid.centres()).reshape(grid.shape)


@pytest.mark.parametrize("arrange", [np.asarray, np.transpose, np.flipud])
def test_a_tripolar_grid_is_closed_across_its_seam_and_its_fold(arrange):
    lat, lon = map(arrange, tripolar())
    assert is_structured(lat, lon)
    np.testing.assert_allclose(interpolated(smooth(lat, lon), lat, lon), exact(), atol=0.01)


def test_the_error_falls_with_the_square_of_the_step():
    errors = [
        np.abs(interpolated(smooth(*grid), *grid) - exact()).mean()
        for grid in (tripolar(60, 30), tripolar(120, 60))
    ]
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize("filler", [np.nan, 0])
def test_a_halo_that_the_model_left_empty_is_not_used(filler):
    lat, lon = (np.pad(axis, ((0, 0), (1, 1)), "wrap") for axis in tripolar())
    lat, lon = (np.vstack([axis, axis[-1, ::-1]]) for axis in (lat, lon))
    values = smooth(lat, lon)
    values[:, [0, -1]] = values[-1] = filler
    np.testing.assert_allclose(interpolated(values, lat, lon), exact(), atol=0.01)


def test_a_regular_grid_gives_the_bilinear_result_and_its_gaps():
    rng = np.random.default_rng(0)
    axes = np.arange(-50.0, 61, 10), np.arange(2.5, 360, 7.5)
    values = rng.normal(size=(2, 12, 48))
    values[rng.random(values.shape) < 0.1] = np.nan
    found = interpolated(values, *np.meshgrid(*axes, indexing="ij"))
    np.testing.assert_allclose(found, regrid(values, *axes, GLOBE), atol=1e-12)


def test_nothing_is_made_up_beyond_a_region_across_the_date_line():
    lat, lon = rotated(np.arange(-20, 21, 2), np.arange(-30, 31, 2), 40, 0)
    found = interpolated(smooth(lat, lon), lat, lon)
    rlat, rlon = rotated(GLOBE.lat, GLOBE.lon, 40, 0)  # this rotation is its own inverse
    margin = np.minimum(20 - np.abs(rlat), 30 - np.abs(rlon))
    assert np.isnan(found[margin < -0.05]).all()
    assert (margin > 0.05).sum() > 100
    np.testing.assert_allclose(found[margin > 0.05], exact()[margin > 0.05], atol=0.01)
    assert np.isnan(interpolated(lat, lat, lon, Grid.spanning((-50, -40), (0, 10), 5))).all()


def test_tiles_that_lie_apart_are_not_joined():
    lat, lon = np.meshgrid(np.arange(20.0), np.r_[0:20, 60:80], indexing="ij")
    found = interpolated(lon, lat, lon + 0.01 * lat, Grid.spanning((10, 10), (10, 70), 30))
    np.testing.assert_allclose(found, [[9.9, np.nan, 69.9]])


def test_a_rotated_pole_is_undone():
    rlat, rlon = np.arange(-20.0, 21, 5), np.arange(-30.0, 31, 5)
    found = unrotated(rlat[:, None], rlon, 39.25, -162)
    np.testing.assert_allclose(found, rotated(rlat, rlon, 39.25, -162), atol=1e-9)
    assert (found[0][4, 6], found[1][4, 6]) == pytest.approx((50.75, 18))  # EURO-CORDEX's origin
