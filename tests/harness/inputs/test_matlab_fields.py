import numpy as np
import pytest
from scipy import io

from paleocore.geostat.grid import Grid
from paleosweep import InputError
from paleosweep.experiments.regression.runs import ANNUAL_MEAN, YearlyRun
from paleosweep.settings.base import validate

GRID = Grid.spanning((5, 5), (175, -175), 10)
LOC = np.array([[172.5, 2.5], [177.5, 2.5], [-177.5, 7.5], [-177.5, 12.5]])
FIELD = np.arange(20.0).reshape(5, 4)
YEARS = np.arange(1990, 1995, dtype=np.uint16)


def read(path, grid=GRID):
    return validate(YearlyRun, {"source": str(path)}).read(ANNUAL_MEAN, grid, None, "target")


@pytest.mark.parametrize(
    "arrays",
    [
        {"field": FIELD, "loc": LOC, "t": YEARS, "note": "text"},
        {"tas": FIELD[::-1].T, "lon": LOC[:, 0], "lat": LOC[:, 1], "year": YEARS[::-1]},
    ],
)
def test_a_list_of_cells_is_averaged_over_the_domains(tmp_path, arrays):
    io.savemat(tmp_path / "f.mat", arrays)
    found = read(tmp_path / "f.mat")
    assert found.years.tolist() == YEARS.tolist()
    np.testing.assert_allclose(found.values, np.c_[FIELD[:, :2].mean(axis=1), FIELD[:, 2]])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"loc": LOC[:, ::-1]}, "give loc as longitude, latitude"),
        ({"loc": LOC[[0, 0, 1, 2]]}, "lists a cell twice"),
        ({"loc": LOC + np.array([[0], [0], [0], [1.3]])}, "no regular grid"),
        ({"t": YEARS[:3]}, "no matrix of 3 times and 4 cells"),
        ({"t": "none"}, "no vector of times"),
    ],
)
def test_another_layout_is_refused(tmp_path, changes, message):
    io.savemat(tmp_path / "f.mat", {"field": FIELD, "loc": LOC, "t": YEARS} | changes)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "f.mat")


def test_a_cut_file_is_refused(tmp_path):
    io.savemat(path := tmp_path / "f.mat", {"loc": LOC, "t": YEARS, "field": FIELD})
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match="cut short"):
        read(path)


def test_the_instrumental_field_has_its_own_global_mean(public_data):
    path = public_data / "had4med_graphem_sp70_annual.mat"
    grid = Grid.spanning((-87.5, 87.5), (2.5, 357.5), 5)
    found = read(path, grid)
    known = np.isfinite(found.values[0])
    areas = np.cos(np.radians(grid.centres()[0]))
    mean = found.values[:, known] @ areas[known]
    assert (known.sum(), found.units, found.years[0]) == (1758, "K", 1850)
    # The file's own mean divides by a larger area than its cells have.
    assert np.corrcoef(mean, io.loadmat(path)["gmean"].ravel())[0, 1] == pytest.approx(1, abs=1e-9)
