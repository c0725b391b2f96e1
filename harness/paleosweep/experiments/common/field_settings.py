"""Settings that every experiment on a grid shares."""

from dataclasses import replace
from typing import Annotated, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PositiveFloat,
    field_validator,
    model_validator,
)

from paleocore.geostat.grid import Grid
from paleosweep.inputs.grids.runs import RunOptions
from paleosweep.inputs.grids.time.seasons import EXTREMES, Season, Statistic, season_of
from paleosweep.inputs.grids.time.time_axis import Stamps, TimeKeys
from paleosweep.inputs.grids.time.times import CALENDARS, calendar_named
from paleosweep.inputs.sources import RunSource, Source
from paleosweep.settings.base import Settings

MOST_DENSE_UNKNOWNS = 20_000  # a matrix of them all takes 3.2 GB by then

Name = Annotated[str, BeforeValidator(lambda given: str(given) if type(given) is int else given)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=360)]
Month = Annotated[int, Field(ge=1, le=12)]

_ONLY_FOR_FILES = ("select", "statistic", "months", "period", "calendar", "stamps")


class Box(Settings):
    """Longitudes run eastwards, even across the date line."""

    lat: tuple[Latitude, Latitude]
    lon: tuple[Longitude, Longitude]


class Domain(Box):
    """The first and last cell centres."""

    most_cells: ClassVar[int] = MOST_DENSE_UNKNOWNS

    step: float = Field(ge=1e-3)

    def grid(self) -> Grid:
        return Grid.spanning(self.lat, self.lon, self.step)

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if (size := self.grid().size) > self.most_cells:
            raise ValueError(f"{size:,} cells are more than {self.most_cells:,}; raise step")
        return self


class Converted(Settings):
    """Values as read are multiplied by `scale`, and `offset` is added."""

    scale: PositiveFloat = 1.0
    offset: float = 0.0

    @property
    def is_by_hand(self) -> bool:
        """Whether the sweep converts the values itself."""
        return (self.scale, self.offset) != (1, 0)


def _checked_calendar(name: str) -> str:
    if (known := calendar_named(name)) is None:
        raise ValueError(f"{name!r} is not known; choose from {', '.join(CALENDARS)}")
    return known


class RunKeys(Settings):
    """A run, and what is read of it."""

    source: RunSource | None = None
    """A file, or the parts of a run as a list or a pattern."""
    variable: str | None = None
    select: dict[str, float | str] | None = Field(None, min_length=1)
    """The one value to read of a dimension, as in `{plev: 85000}`."""
    statistic: Statistic | None = None
    """What is taken of each year: `annual-mean`, `warmest-month`, `coldest-month`, or a season such
    as `JJA`. `mean` takes the times as they are."""
    months: tuple[Month, ...] | None = Field(None, min_length=1)
    """A season by its months, from 1 to 12."""
    time_units: str | None = None
    """In place of the file's own: `ka BP`, `yr BP`, `yr CE`, or as in `days since 850-01-01`."""
    calendar: Annotated[Name, AfterValidator(_checked_calendar)] | None = None
    """In place of the file's own."""
    stamps: Stamps | None = None
    """Where each time lies in the interval that it is the mean of. Bounds are then ignored."""

    def season(self) -> Season | None:
        return season_of(self.statistic, self.months)

    def options(self, key: str) -> RunOptions:
        time = TimeKeys(self.time_units, self.calendar, self.stamps)
        return RunOptions(key, self.variable, self.select, time)

    @model_validator(mode="after")
    def _check_season(self) -> Self:
        if self.months and self.statistic not in (None, *EXTREMES):
            raise ValueError("give either statistic or months")
        if self.months and len(set(self.months)) < len(self.months):
            raise ValueError("months: a month is listed twice; remove one")
        return self


class GriddedSource(Converted, RunKeys):
    def options(self, key: str) -> RunOptions:
        return replace(super().options(key), is_rescaled=self.is_by_hand)

    @model_validator(mode="after")
    def _check_has_files(self) -> Self:
        given = [key for key in _ONLY_FOR_FILES if getattr(self, key, None)]
        if given and not (self.source or getattr(self, "files", None)):
            raise ValueError(f"{given[0]} applies only to files; remove it")
        return self


class MemberFiles(RunKeys):
    files: dict[Name, RunSource] | None = Field(None, min_length=1)
    """A file for each member, by its name, or the parts of its run as a list or a pattern."""
    period: tuple[int, int] | None = None
    """The first and last calendar year to use; by default all."""

    @model_validator(mode="after")
    def _check_files(self) -> Self:
        if self.source and self.files:
            raise ValueError("give either source or files")
        if self.period and self.period[0] > self.period[1]:
            raise ValueError("period: give the earlier year first")
        return self


class ReferenceRun(MemberFiles):
    """One field for all members, or one for each.

    Keys that it lacks are the ensemble's, except `period`.
    """

    anomaly: Literal["absolute", "relative"] = "absolute"
    """Relative anomalies are in per cent."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.source or self.files or self.period or self.select):
            raise ValueError("give either source or files, or a period of the ensemble's own runs")
        return self

    def completed_by(self, ensemble: MemberFiles) -> Self:
        """With the ensemble's keys where it has none."""
        groups: list[tuple[str, ...]] = [("source", "files"), ("statistic", "months")]
        groups += [(key,) for key in ("variable", "select", "time_units", "calendar", "stamps")]
        lacking = [group for group in groups if not any(getattr(self, key) for key in group)]
        return self.model_copy(update={k: getattr(ensemble, k) for keys in lacking for k in keys})


class MemberSources(GriddedSource, MemberFiles):
    members: Annotated[tuple[Name, ...], Field(min_length=1)] | Literal["years"] | None = None
    """The names of those to use; or `years`, for each year of one run."""
    reference_run: ReferenceRun | None = None
    units: str | None = None
    """Labels the results, and converts nothing; by default the values' own, where known."""

    @field_validator("members", mode="before")
    @classmethod
    def _check_word(cls, given: object) -> object:
        if isinstance(given, str) and given != "years":
            raise ValueError(f"should be a list, not {given!r}; or for a run's years, write years")
        return given

    @model_validator(mode="after")
    def _check_members(self) -> Self:
        if self.members == "years":
            if self.files:
                raise ValueError("members: years takes one run; name it under source")
        elif self.members and len(set(self.members)) < len(self.members):
            raise ValueError("a member is listed twice; remove one")
        return self


class SiteTable(Settings):
    source: Source
    lat: str | None = None
    lon: str | None = None
