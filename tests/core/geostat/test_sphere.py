"""Fields on the sphere against the series in Legendre polynomials that defines them."""

import numpy as np
import pytest

from paleocore.geostat.grid import Grid
from paleocore.geostat.matern import MaternField
from paleocore.geostat.sites import EARTH_RADIUS_KM, Sites
from paleocore.geostat.sphere import SphereBasis
from paleocore.geostat.spherical_matern import SphericalMatern

GRIDS = {
    "globe": Grid.spanning((-88, 88), (-178, 178), 4),
    "rows on the poles": Grid.spanning((-90, 90), (0, 357), 3),
    "Europe": Grid.spanning((37, 73), (-9, 31), 2),
    "across the date line": Grid.spanning((44, 76), (70, -170), 4),
    "all but one column": Grid.spanning((60, 88), (-178, 174), 4),
    "one fine row": Grid.spanning((45, 45), (5, 15), 0.1),
}
SMALL = Grid.spanning((-30, 60), (-150, 60), 30)


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize(("range_km", "tolerance"), [(2000, 0.035), (8000, 0.005)])
def test_the_correlation_depends_on_distance_alone(name, range_km, tolerance):
    grid = GRIDS[name]
    cells = np.r_[0, grid.size - 1, np.random.default_rng(0).integers(grid.size, size=150)]
    lat, lon = grid.centres()
    lat = lat.clip(grid.step / 4 - 90, 90 - grid.step / 4)  # a cell on a pole is half as high
    points = Sites.on_sphere(lat, lon).points[cells] / EARTH_RADIUS_KM
    degrees = np.arange(200)
    kappa_squared = 3 * (EARTH_RADIUS_KM / range_km) ** 2
    powers = (2 * degrees + 1) * (kappa_squared + degrees * (degrees + 1)) ** -2.5
    expected = np.polynomial.legendre.legval(points @ points.T, powers / powers.sum())
    found = SphericalMatern(grid, range_km).correlation(cells)
    assert np.diag(found) == pytest.approx(1)
    assert np.abs(found - expected).max() < tolerance


def test_the_eigenvalues_are_those_of_the_spherical_harmonics():
    found = np.sort(SphereBasis(GRIDS["globe"]).eigenvalues)[:16] * EARTH_RADIUS_KM**2
    assert found == pytest.approx(np.repeat([0, 2, 6, 12], [1, 3, 5, 7]), rel=0.01, abs=1e-9)


def test_the_modes_are_a_whole_orthonormal_basis():
    basis = SphereBasis(SMALL)
    modes = basis.to_cells(np.eye(basis.size))
    assert basis.areas.sum() == pytest.approx(4 * np.pi)
    assert basis.shape == SphereBasis.shape_for(SMALL)
    assert np.allclose(basis.to_modes(modes), np.eye(basis.size))
    assert np.allclose(modes * basis.areas @ modes.T, np.eye(basis.size))
    assert np.allclose(basis.to_domain(np.eye(basis.size)), modes[:, basis.inner])


def test_draws_and_products_have_the_matrix_of_the_correlation():
    field = SphericalMatern(SMALL, 3000)
    correlation = field.correlation(np.arange(SMALL.size))
    assert np.allclose(field.correlate(np.eye(SMALL.size)), correlation)
    draws = field.sample(20_000, np.random.default_rng(1))
    assert np.abs(draws.T @ draws / len(draws) - correlation).max() < 0.04


def test_a_cyclic_lattice_has_no_zonal_edge():
    field = MaternField((3, 8), 4, 30, is_cyclic=True)
    operator = field.operator().toarray()
    own = np.arange(9 * 8).reshape(9, 8)[3:-3].ravel()
    covariance = np.linalg.inv(operator @ operator)[np.ix_(own, own)]
    deviations = np.sqrt(np.diag(covariance))
    assert np.allclose(field.correlation(), covariance / np.outer(deviations, deviations))
    by_cell = field.correlation().reshape(3, 8, 3, 8)
    assert np.allclose(np.roll(by_cell, 3, axis=(1, 3)), by_cell)


def test_the_shares_of_a_box_sum_to_its_area():
    grid = GRIDS["globe"]
    edges = np.sin(np.radians(np.arange(-90, 91, 4)))
    for lon, width in [((171, -169), 20), ((-180, 180), 360), ((0, 360), 360), ((1, 2), 1)]:
        area = np.diff(edges) @ grid.shares_within((30, -1), lon).sum(axis=1) * 4
        assert area == pytest.approx(width * (0.5 + np.sin(np.radians(1))))
    assert GRIDS["Europe"].share_of_box((40, 50), (22, 42)) == pytest.approx(0.5)
    assert GRIDS["Europe"].share_of_box((40, 50), None) == pytest.approx(1)
