"""The `data` and `pseudoproxies` sections of `regression-pseudoproxy`."""

from typing import Self

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from paleosweep.experiments.common.field_settings import Domain, GriddedSource, SiteTable
from paleosweep.experiments.common.masks import Mask
from paleosweep.settings.base import Settings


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


class AnnualPseudoproxies(Settings):
    count: PositiveInt = 104
    """Of a random network, drawn anew for each replicate."""
    signal_to_noise: PositiveFloat = 0.5
    """By standard deviation."""
    autocorrelation: float = Field(0, ge=0, lt=1)
    """Of the noise from one year to the next."""
    complete: float = Field(1, gt=0, le=1)
    """The share of proxies that have every year. The others fade out away from the calibration."""
