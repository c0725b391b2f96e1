"""From a network to an ensemble, by any method."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from paleocore.arrays import Array
from paleocore.regression.ensemble import DrawnEnsemble, Ensemble, GaussianEnsemble
from paleocore.regression.network import Network
from paleocore.regression.problem import EnsembleMethod, RegressionProblem
from paleocore.regression.proxy_models import Screened, Screening
from paleocore.regression.refitting import cross_validated
from paleosweep.engine.protocol.experiment import Trial
from paleosweep.experiments.regression.methods import RegressionMethod
from paleosweep.experiments.regression.methods.entry import RegressionEntry
from paleosweep.experiments.regression.reconstruction.settings import EnsembleSettings


@dataclass(frozen=True)
class Reconstructed:
    """The `ensemble`, the settings that the method has `chosen`, and whether it `converged`."""

    ensemble: Ensemble
    chosen: Mapping[str, float]
    converged: bool


@dataclass(frozen=True)
class Reconstructor:
    """`years` (year,) are the calendar's, and `centres` the cells' latitudes and longitudes."""

    method: RegressionMethod
    settings: EnsembleSettings
    screening: Screening
    years: Array
    centres: tuple[Array, Array]

    def reconstruct(self, network: Network, screened: Screened, trial: Trial) -> Reconstructed:
        problem = network.problem(screened)
        gaussian = partial(
            GaussianEnsemble.draw,
            shape=(len(self.years), network.field.shape[1]),
            samples=max(len(own) for own in (network.field, network.prior) if own is not None),
            members=self.settings.members,
            rng=trial.rng("members"),
        )
        entry = self.method.entry()
        built = entry.built() if isinstance(entry, RegressionEntry) else None
        if isinstance(built, EnsembleMethod) and self.settings.spread == "own":
            return Reconstructed(gaussian(partial(built.analyses, problem)), {}, converged=True)
        rng = trial.rng("own method")
        found = self.method.estimate(problem, self.years, *self.centres, rng)
        if len(found.draws) > 1:
            return Reconstructed(DrawnEnsemble(found.draws), found.chosen, found.converged)
        converged = [found.converged]

        def solve(fold: RegressionProblem, rows: Array) -> Array:
            withheld = fold.calibration.start
            if isinstance(built, EnsembleMethod):  # which need not solve for the other years
                return built.mean(fold, withheld)
            refit = self.method.estimate(fold, self.years[rows], *self.centres, rng)
            converged.append(refit.converged)
            return refit.draws[:, :withheld].mean(axis=0)

        folds = self.settings.folds
        analyses = cross_validated(found.draws[0], network, self.screening, solve, folds)
        return Reconstructed(gaussian(lambda: analyses), found.chosen, all(converged))
