"""The run that plays the truth, on the domain and its padding."""

import numpy as np

from paleocore.arrays import Array
from paleocore.geostat.grid import Grid
from paleocore.geostat.lattice import Lattice
from paleocore.simulate.deglaciation import OLDEST, YOUNGEST, simulate_deglaciation, under_ice
from paleosweep.engine.protocol.hashing import stream
from paleosweep.errors import InputError
from paleosweep.experiments.common.field_inputs import read_run
from paleosweep.experiments.spacetime.settings import Extent, Truth
from paleosweep.inputs.grids.ensembles import EnsembleReader
from paleosweep.inputs.grids.runs import RunOptions
from paleosweep.inputs.grids.time.times import PRESENT


def padded(grid: Grid, lattice: Lattice) -> Grid:
    """The grid with the lattice's padding on all four sides."""
    margin = grid.step * np.arange(1, lattice.padding + 1)
    lat, lon = (
        np.concatenate([a[0] - margin[::-1], a, a[-1] + margin]) for a in (grid.lat, grid.lon)
    )
    return Grid(lat, lon, grid.step)


def filled(fields: Array, lattice: Lattice, key: str) -> tuple[Array, Array]:
    """Fields (field, cell) without gaps, and a mask (lat, lon) of the domain's complete cells."""
    flat = fields.reshape(len(fields), -1)
    complete = np.isfinite(flat[:, lattice.inner]).all(axis=0)
    if not complete.any():
        raise InputError(f"{key}: no cell of data.domain has all its values; move the domain")
    return lattice.filled(flat), np.reshape(complete, lattice.domain)


def read_truth(settings: Truth, extent: Extent, lattice: Lattice) -> tuple[Array, Array, str]:
    """The field (time, cell), the cells (time, lat, lon) where it is observable, and its units."""
    domain = extent.domain.grid()
    edges = extent.time.edges()
    key = "data.truth"
    grid = padded(domain, lattice)
    shape = (len(edges) - 1, *domain.shape)
    if (made := settings.stand_in) is None:
        values, units = read_run(settings, grid, edges, key)
        field, complete = filled(values, lattice, key)
        return field, np.broadcast_to(complete, shape), units
    if not YOUNGEST <= PRESENT - edges[-1] < PRESENT - edges[0] <= OLDEST:
        raise InputError(f"data.time: the stand-in runs from {OLDEST:,} to {YOUNGEST} BP")
    reader = EnsembleReader(RunOptions(f"{key}.stand_in", made.variable), grid)
    ends = [
        reader.read(source, [made.member]).values[0] for source in (made.glacial, made.holocene)
    ]
    (glacial, holocene), complete = filled(np.array(ends), lattice, key)
    field = simulate_deglaciation(grid, glacial, holocene, PRESENT - edges, stream(made.seed, key))
    ice = under_ice(domain, PRESENT - extent.time.centres()).reshape(shape)
    return field, complete & ~ice, "K"  # the stand-in adds its own features in kelvin
