"""How the readers grow with their input."""

import time
import tracemalloc

import numpy as np
import pandas as pd
import xarray as xr

from paleocore.geostat.grid import Grid
from paleosweep.experiments.common.field_inputs import read_run
from paleosweep.experiments.common.field_settings import GriddedSource
from paleosweep.inputs.tables.reading import read_table
from paleosweep.inputs.tables.taxa.assemblages import read_assemblages
from paleosweep.inputs.tables.taxa.columns import TaxaKeys


def counts(path, samples, taxa):
    values = np.random.default_rng(0).poisson(20, (samples, taxa))
    pd.DataFrame(values).add_prefix("taxon").to_csv(path := path.with_suffix(".csv"))
    source = GriddedSource(source=path).source
    return lambda: read_assemblages(read_table(source), TaxaKeys(source=source), [], "")


def run(path, years):
    coords = {
        "year": np.arange(years),
        "lat": np.linspace(-88, 88, 48),
        "lon": np.arange(96) * 3.75,
    }
    values = np.random.default_rng(0).random((years, 48, 96), np.float32)
    xr.DataArray(values, coords, name="tas").to_netcdf(path := path.with_suffix(".nc"))
    settings, grid = GriddedSource(source=path), Grid.spanning((20, 75), (-15, 190), 5)
    return lambda: read_run(settings, grid, np.arange(years + 1), "")


def cost(read):
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        read()
        seconds.append(time.perf_counter() - start)
    tracemalloc.start()
    read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([min(seconds), peak / 1e6])


def readers(folder):
    """Time and peak memory at a usual size, and their growth at ten times that."""
    for name, make in {
        "2,000 samples of 100 taxa, more samples": lambda path, k: counts(path, 2000 * k, 100),
        "the same, more taxa": lambda path, k: counts(path, 2000, 100 * k),
        "1,000 years of 48 x 96 cells, more years": lambda path, k: run(path, 1000 * k),
    }.items():
        usual, large = (cost(make(folder / str(k), k)) for k in (1, 10))
        yield "{}: {:.2f} s, {:.0f} MB; times {:.1f} and {:.1f}".format(
            name, *usual, *large / usual
        )
