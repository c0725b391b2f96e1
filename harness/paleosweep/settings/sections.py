"""The keys of a sweep file that belong to the harness, whatever the experiment."""

import math
from typing import Any, Literal, Self

from pydantic import ByteSize, Field, PositiveFloat, PositiveInt, field_validator, model_validator

from paleosweep.settings.base import Settings

_DEFAULT_EXTENSION = 10
_GROWTH = 1.5


class Sampler(Settings):
    chains: int = Field(4, ge=1, le=1024)
    warmup: int = Field(250, ge=0)
    draws: int = Field(500, ge=8)
    """The least number of kept draws a chain."""
    max_draws: PositiveInt | None = None
    """Where an unconverged trial gives up; ten times `draws` by default."""
    thin: PositiveInt = 1
    """Keep one draw in so many."""
    keep: Literal["all", "parameters", "scores"] = "all"
    """The draws that a finished trial keeps: all, those that are not fields, or none."""

    @property
    def most_draws(self) -> int:
        return self.max_draws or _DEFAULT_EXTENSION * self.draws

    def identity(self) -> dict[str, Any]:
        left_out = ("draws", "max_draws", "keep")
        return {key: value for key, value in super().identity().items() if key not in left_out}

    def draws_after(self, draws: int, block: int) -> int:
        """How far to run chains that have not converged at `draws`."""
        return min(self.most_draws, block * math.ceil(_GROWTH * draws / block))

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.most_draws < self.draws:
            raise ValueError(
                f"max_draws ({self.max_draws}) is below draws ({self.draws}); raise it"
            )
        return self


class Resources(Settings):
    cpus: PositiveInt = 1
    """For each chain, or each trial that has no chains."""
    memory: ByteSize | None = None
    """Booked for each chain, such as `2GB`, so that fewer run at once. It caps nothing."""
    time_limit_seconds: PositiveFloat | None = None
    """For the work of one trial, summed over its chains, and for each shared step."""

    @field_validator("memory")
    @classmethod
    def _check_unit(cls, memory: ByteSize | None) -> ByteSize | None:
        if memory is not None and memory < 10**6:
            raise ValueError(f"{memory} bytes is too little; give a unit, as in 2GB")
        return memory


class Tracking(Settings):
    uri: str | None = None
    """An MLflow server or database; `MLFLOW_TRACKING_URI` overrides it."""
    experiment: str | None = None
    """MLflow's experiment; the sweep's name by default."""
    trial_runs: bool | None = None
    """Whether each trial gets a run. By default, yes unless 1,000 or more have no chains."""
    figures: bool = True
    """Whether the sweep's run gets the report's key figures, which take seconds to draw."""


class Header(Settings):
    experiment: str
    description: str = ""
    replicates: PositiveInt = 1
    sampler: Sampler = Sampler()
    resources: Resources = Resources()
    tracking: Tracking = Tracking()
    grid: dict[str, list[Any]] = Field(default_factory=dict)
