"""The `data` and `pseudoproxies` sections of `regression-pseudoproxy`."""

from typing import Self

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from paleocore.arrays import Array
from paleocore.simulate.millennium import add_noise
from paleosweep.engine.protocol.experiment import Trial
from paleosweep.experiments.common.field_settings import Domain, GriddedSource, SiteTable
from paleosweep.experiments.common.masks import Mask
from paleosweep.experiments.regression.real_network import RealNetwork
from paleosweep.experiments.regression.runs import PriorRun
from paleosweep.settings.base import Settings

_FADES = 10  # the steps in which an incomplete network thins out


class SimulatedRun(Settings):
    cells: int = Field(1732, ge=10, le=5000)
    """So many are kept, mostly the nearest to 10 N, like the cover of early thermometers."""
    seed: NonNegativeInt = 0


class Truth(GriddedSource):
    simulate: SimulatedRun | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.source is None) == (self.simulate is None):
            raise ValueError("give either source or simulate")
        return self


class RunData(Settings):
    domain: Domain
    truth: Truth
    mask: Mask = Mask()
    sites: SiteTable | None = None
    """A proxy for each site, in place of a random network."""
    network: RealNetwork | None = None
    """Real records, whose sites, gaps and noise the pseudoproxies take."""
    prior: PriorRun | None = None
    """The Kalman filter's; by default the truth in the calibration years."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.sites and self.network:
            raise ValueError("give either sites or network")
        return self


class AnnualPseudoproxies(Settings):
    count: PositiveInt = 104
    """Of a random network, drawn anew for each replicate."""
    signal_to_noise: PositiveFloat = 0.5
    """By standard deviation."""
    autocorrelation: float = Field(0, ge=0, lt=1)
    """Of the noise from one year to the next."""
    complete: float = Field(1, gt=0, le=1)
    """The share of proxies that have every year. The others fade out away from the calibration."""

    def simulate(self, series: Array, calibration: slice, trial: Trial) -> Array:
        """Of the truth's `series` (year, site), with NaN in gaps."""
        proxies = add_noise(series, self.signal_to_noise, self.autocorrelation, trial.rng("noise"))
        years, sites = np.arange(len(series)), series.shape[1]
        away = np.maximum(calibration.start - years, years - calibration.stop + 1).clip(0)
        shares = 1 - (1 - self.complete) * np.ceil(_FADES * away / away.max()) / _FADES
        proxies[trial.rng("gaps").permutation(sites) >= shares[:, None] * sites] = np.nan
        return proxies
