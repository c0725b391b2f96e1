"""The sections `data` and `ensemble`."""

from typing import Literal, Self

from pydantic import Field, NonNegativeInt, model_validator

from paleosweep.experiments.common.field_settings import Domain
from paleosweep.experiments.common.masks import Mask
from paleosweep.experiments.regression.observations import ObservedData
from paleosweep.experiments.regression.runs import PriorRun
from paleosweep.settings.base import Settings


class ReconstructionData(ObservedData):
    domain: Domain
    mask: Mask = Mask()
    prior: PriorRun | None = None
    """The Kalman filter's; by default the target in the calibration years."""


class EnsembleSettings(Settings):
    members: int = Field(200, ge=20, le=10_000)
    """Of each replicate, unless the method gives draws of its own."""
    fields: NonNegativeInt = 0
    """So many members are stored as whole fields too."""
    spread: Literal["cross-validated", "own"] = "cross-validated"
    """From refits within the calibration; or the Kalman filter's own, which is too narrow."""
    folds: int = Field(5, ge=2, le=20)
    """The blocks of calibration years that those refits leave out."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.fields > self.members:
            raise ValueError(f"fields: there are only {self.members} members; raise members")
        return self
