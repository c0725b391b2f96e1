"""The science of paleosweep: arrays in, arrays out."""

from typing import TYPE_CHECKING

from paleocore.lazy import lazy_names

if TYPE_CHECKING:
    from paleocore.comparison.equality import FieldTest, FittedFields
    from paleocore.comparison.paired import PairedFieldTest
    from paleocore.geostat.grid import Grid, regrid
    from paleocore.geostat.matern import MaternField
    from paleocore.geostat.sites import Sites
    from paleocore.geostat.spherical_matern import SphericalMatern
    from paleocore.geostat.variogram import EmpiricalVariogram, Variogram
    from paleocore.mcmc.diagnostics import diagnose
    from paleocore.mcmc.kernel import Kernel, sample
    from paleocore.regression.kalman import OfflineKalman
    from paleocore.regression.linear import CanonicalCorrelation, InverseRegression, Ridge
    from paleocore.regression.problem import RegressionProblem
    from paleocore.regression.regem import HybridRegEM, RegEM
    from paleocore.transfer.analogues import ModernAnalogues
    from paleocore.transfer.averaging import WeightedAveraging, WeightedAveragingPLS
    from paleocore.transfer.counts.methods import AdditiveModel, Bummer, MultivariateProcess
    from paleocore.transfer.gaussian_process import GaussianProcess
    from paleocore.transfer.prediction import DrawnPrediction, NormalPrediction, Prediction
    from paleocore.transfer.protocols import TransferFunction
    from paleocore.transfer.response_curves import ResponseCurves
    from paleocore.transfer.stacking import Stack
    from paleocore.transfer.trees import RandomisedTrees
    from paleocore.validation.h_block import h_block
    from paleocore.validation.scores import score_draws, score_prediction, summarise

__all__ = [
    "AdditiveModel",
    "Bummer",
    "CanonicalCorrelation",
    "DrawnPrediction",
    "EmpiricalVariogram",
    "FieldTest",
    "FittedFields",
    "GaussianProcess",
    "Grid",
    "HybridRegEM",
    "InverseRegression",
    "Kernel",
    "MaternField",
    "ModernAnalogues",
    "MultivariateProcess",
    "NormalPrediction",
    "OfflineKalman",
    "PairedFieldTest",
    "Prediction",
    "RandomisedTrees",
    "RegEM",
    "RegressionProblem",
    "ResponseCurves",
    "Ridge",
    "Sites",
    "SphericalMatern",
    "Stack",
    "TransferFunction",
    "Variogram",
    "WeightedAveraging",
    "WeightedAveragingPLS",
    "diagnose",
    "h_block",
    "regrid",
    "sample",
    "score_draws",
    "score_prediction",
    "summarise",
]

_HOMES = {
    "geostat.grid": ("Grid", "regrid"),
    "geostat.matern": ("MaternField",),
    "geostat.sites": ("Sites",),
    "geostat.spherical_matern": ("SphericalMatern",),
    "geostat.variogram": ("EmpiricalVariogram", "Variogram"),
    "mcmc.diagnostics": ("diagnose",),
    "mcmc.kernel": ("Kernel", "sample"),
    "transfer.analogues": ("ModernAnalogues",),
    "transfer.averaging": ("WeightedAveraging", "WeightedAveragingPLS"),
    "transfer.counts.methods": ("AdditiveModel", "Bummer", "MultivariateProcess"),
    "transfer.gaussian_process": ("GaussianProcess",),
    "transfer.prediction": ("DrawnPrediction", "NormalPrediction", "Prediction"),
    "transfer.protocols": ("TransferFunction",),
    "transfer.response_curves": ("ResponseCurves",),
    "transfer.stacking": ("Stack",),
    "transfer.trees": ("RandomisedTrees",),
    "validation.h_block": ("h_block",),
    "validation.scores": ("score_draws", "score_prediction", "summarise"),
    "regression.kalman": ("OfflineKalman",),
    "regression.linear": ("CanonicalCorrelation", "InverseRegression", "Ridge"),
    "regression.problem": ("RegressionProblem",),
    "regression.regem": ("HybridRegEM", "RegEM"),
    "comparison.equality": ("FieldTest", "FittedFields"),
    "comparison.paired": ("PairedFieldTest",),
}
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
