"""The registry of transfer methods: the values of `model.method`, each with its module."""

from paleosweep.experiments.transfer.methods.entry import MethodEntry
from paleosweep.settings.choices import load_entries

METHODS: dict[str, type[MethodEntry]] = load_entries(
    __name__,
    {
        "wa": "wa:WeightedAveragingEntry",
        "wapls": "wapls:PartialLeastSquaresEntry",
        "mat": "mat:ModernAnaloguesEntry",
        "mlrc": "mlrc:ResponseCurvesEntry",
        "gp": "gp:GaussianProcessEntry",
        "trees": "trees:RandomisedTreesEntry",
        "bummer": "bummer:BummerEntry",
        "gam": "gam:AdditiveModelEntry",
        "mvgp": "mvgp:MultivariateProcessEntry",
    },
)
