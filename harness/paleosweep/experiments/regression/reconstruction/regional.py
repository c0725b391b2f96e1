"""The means over the globe, its hemispheres and the regions that a sweep names."""

from collections.abc import Mapping

import numpy as np

from paleocore.arrays import Array
from paleosweep import notes
from paleosweep.experiments.common.regions import Region
from paleosweep.experiments.regression.observations import Observations

GLOBAL = "global"
_HEMISPHERES = {"northern": (0, 90), "southern": (-90, 0)}
STANDING = (GLOBAL, *_HEMISPHERES)

_MOST, _WHOLE = 0.8, 0.995  # shares of the globe


def region_weights(regions: Mapping[str, Region], observed: Observations) -> dict[str, Array]:
    """Each region's weights (cell,), which sum to one. A hemisphere without cells is left out."""
    grid = observed.grid
    shares = {GLOBAL: np.ones(grid.shape)}
    shares |= {name: grid.shares_within(lat, None) for name, lat in _HEMISPHERES.items()}
    # The order of a mapping enters no trial id, so it must not order the outputs.
    shares |= {name: regions[name].shares(grid) for name in sorted(regions)}
    areas = {n: own.ravel()[observed.cells] * observed.network.areas for n, own in shares.items()}
    return {name: own / own.sum() for name, own in areas.items() if own.any()}


def score_name(region: str, score: str) -> str:
    """As in `global_rmse` and `region_rmse.tropics`."""
    return f"{region}_{score}" if region in STANDING else f"region_{score}.{region}"


def check_cover(observed: Observations) -> None:
    """Say so if the global mean is that of only a part of the globe."""
    grid = observed.grid
    areas = np.cos(np.radians(grid.centres()[0])) + 1e-6
    share = areas[observed.cells].sum() / areas.sum() * grid.share_of_box((-90, 90), (0, 360))
    if share < _WHOLE:
        message = "the mean called global is that of the %.3g%% of the globe that is reconstructed"
        (notes.warn if share < _MOST else notes.remark)(message, 100 * share)
