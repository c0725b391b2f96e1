"""The memory that a spatial trial takes, by counting its largest arrays."""

from paleocore.geostat.sphere import SphereBasis
from paleosweep.engine.protocol.experiment import MemoryNeed
from paleosweep.experiments.spatial.field_draws import PIECE_VALUES
from paleosweep.experiments.spatial.fields import Fields
from paleosweep.experiments.spatial.model import FieldModel

_BYTES = 8  # of one number
# Each of these counts arrays of one size that exist at once, as measured.
_FACTORED_SETS = 3  # the posterior seldom visits more of the parameter sets
_WORKING_MATRICES = 4
_PROXY_MATRICES = 6
_COPIES_OF_DRAWS = 5
_COPIES_OF_A_BLOCK = 4


def estimate_field_memory(
    model: FieldModel, fields: Fields, members: int, values: int, draws: int, block: int
) -> MemoryNeed:
    """For so many `members`, observed `values`, and `draws` in all chains and in one `block`."""
    unknowns = fields.ensemble.members.shape[1]
    sets = model.entry().count(members)
    terms = len(model.entry().component_names()) + 2 * model.discrepancy
    matrices = (sets + min(sets, _FACTORED_SETS)) * unknowns**2
    at_proxies = (sets + terms / 2 + 2) * values**2
    rows, columns = SphereBasis.shape_for(fields.grid) if terms else (0, 0)
    basis = columns * rows**2 + 3 * columns**2

    # Scoring builds the process stage again, beside the sampler's.
    building = (sets + _WORKING_MATRICES) * unknowns**2 if sets else 0
    scoring = _COPIES_OF_DRAWS * (draws * unknowns if sets else PIECE_VALUES)
    recording = _COPIES_OF_A_BLOCK * block * max(unknowns, rows * columns if sets else 0)
    checking = at_proxies + (_PROXY_MATRICES + terms) * values**2
    work = 2 * basis + building + max(scoring, recording, checking)

    if checking > max(matrices, basis, scoring):
        advice = f"Memory grows with the square of the {values:,} proxy values; thin or merge them"
    elif sets:
        advice = (
            f"The covariance '{model.covariance}' holds matrices of {unknowns:,} by {unknowns:,}; "
            "set model.covariance: multiscale, which holds none, or raise data.domain.step"
        )
    else:
        advice = "Raise data.domain.step"
    return MemoryNeed(int(_BYTES * (matrices + at_proxies)), int(_BYTES * work), advice)
