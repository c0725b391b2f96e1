"""The means over the globe, its hemispheres and the regions that a sweep names."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from paleocore.arrays import Array
from paleosweep import notes
from paleosweep.experiments.common.regions import Region
from paleosweep.experiments.regression.observations import Observations

GLOBAL = "global"
_HEMISPHERES = {"northern": (0, 90), "southern": (-90, 0)}
STANDING = (GLOBAL, *_HEMISPHERES)

_MOST, _WHOLE = 0.8, 0.995  # shares of the globe


@dataclass(frozen=True)
class RegionWeights:
    """Each column of `matrix` (cell, region) sums to one. The first region is the globe."""

    names: list[str]
    matrix: Array

    @property
    def of_globe(self) -> Array:
        return self.matrix[:, 0]


def region_weights(regions: Mapping[str, Region], observed: Observations) -> RegionWeights:
    """A hemisphere without cells is left out."""
    grid = observed.grid
    shares = {GLOBAL: np.ones(grid.shape)}
    shares |= {name: grid.shares_within(lat, None) for name, lat in _HEMISPHERES.items()}
    # The order of a mapping enters no trial id, so it must not order the outputs.
    shares |= {name: regions[name].shares(grid) for name in sorted(regions)}
    areas = {n: own.ravel()[observed.cells] * observed.network.areas for n, own in shares.items()}
    weights = {name: own / own.sum() for name, own in areas.items() if own.any()}
    return RegionWeights(list(weights), np.column_stack(list(weights.values())))


def score_name(region: str, score: str) -> str:
    """As in `global_rmse` and `region_rmse.tropics`."""
    return f"{region}_{score}" if region in STANDING else f"region_{score}.{region}"


def check_cover(observed: Observations) -> None:
    """Say so if the global mean is that of only a part of the globe."""
    grid = observed.grid
    areas = grid.areas()
    share = areas[observed.cells].sum() / areas.sum() * grid.share_of_box((-90, 90), (0, 360))
    if share < _WHOLE:
        message = "the mean called global is that of the %.3g%% of the globe that is reconstructed"
        (notes.warn if share < _MOST else notes.remark)(message, 100 * share)
