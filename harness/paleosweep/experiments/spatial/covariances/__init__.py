"""The registry of spatial covariances: the values of `model.covariance`, each with its module."""

from paleosweep.experiments.spatial.covariances.entry import CovarianceEntry
from paleosweep.settings.choices import load_entries

COVARIANCES: dict[str, type[CovarianceEntry]] = load_entries(
    __name__,
    {
        "shrinkage": "shrinkage:ShrinkageEntry",
        "glasso": "glasso:GraphicalLassoEntry",
        "multiscale": "multiscale:MultiscaleEntry",
    },
)
