"""Settings that every experiment on a grid shares."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from paleocore.geostat.grid import Grid
from paleosweep.inputs.grids.seasons import Statistic
from paleosweep.inputs.sources import Source
from paleosweep.settings.base import Settings

MOST_UNKNOWNS = 20_000  # covariances are dense, at 3.2 GB each by then

Name = Annotated[str, BeforeValidator(lambda given: str(given) if type(given) is int else given)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=360)]


class Box(Settings):
    """Longitudes run eastwards, even across the date line."""

    lat: tuple[Latitude, Latitude]
    lon: tuple[Longitude, Longitude]


class Domain(Box):
    """The first and last cell centres."""

    step: float = Field(ge=1e-3)

    def grid(self) -> Grid:
        return Grid.spanning(self.lat, self.lon, self.step)

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if (size := self.grid().size) > MOST_UNKNOWNS:
            raise ValueError(f"{size:,} cells are more than {MOST_UNKNOWNS:,}; raise step")
        return self


class Converted(Settings):
    """Values as read are multiplied by `scale`, and `offset` is added."""

    scale: PositiveFloat = 1.0
    offset: float = 0.0


class GriddedSource(Converted):
    source: Source | None = None
    variable: str | None = None
    time_units: str | None = None
    """In place of the file's own: `ka BP`, `yr BP`, `yr CE`, or as in `days since 850-01-01`."""


class MemberFiles(Settings):
    source: Source | None = None
    files: dict[Name, Source] | None = Field(None, min_length=1)
    """A file for each member, by its name."""


class ReferenceRun(MemberFiles):
    """One field for all members, or one for each."""

    anomaly: Literal["absolute", "relative"] = "absolute"
    """Relative anomalies are in per cent."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.source is None) == (self.files is None):
            raise ValueError("give either source or files")
        return self


class MemberSources(GriddedSource, MemberFiles):
    members: tuple[Name, ...] | None = Field(None, min_length=1)
    statistic: Statistic | None = None
    """How a run with a time axis becomes one field."""
    reference_run: ReferenceRun | None = None
    units: str | None = None
    """Labels the results; by default the file's own, unless the values are converted."""

    @model_validator(mode="after")
    def _check_members(self) -> Self:
        if self.source and self.files:
            raise ValueError("give either source or files")
        if self.members and len(set(self.members)) < len(self.members):
            raise ValueError("a member is listed twice; remove one")
        return self


class SiteTable(Settings):
    source: Source
    lat: str | None = None
    lon: str | None = None
