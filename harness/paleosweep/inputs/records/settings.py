"""The section of a sweep that names proxy records and chooses among them."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from paleosweep.inputs.grids.time.seasons import EXTREMES, Season, Statistic, season_of
from paleosweep.inputs.sources import RunSource
from paleosweep.settings.base import Settings

TABLE_KEYS = (
    *("record", "time", "time_units", "month", "value"),
    *("lat", "lon", "archive", "proxy", "units"),
)


def _as_texts(given: object) -> object:
    """One name needs no list, and a name that is a number needs no quotes."""
    entries = [given] if isinstance(given, str) or type(given) is int else given
    if not isinstance(entries, list | tuple):
        return entries
    return [str(entry) if type(entry) is int else entry for entry in entries]


Names = Annotated[tuple[str, ...], BeforeValidator(_as_texts)]


class RecordSources(Settings):
    """Proxy records from LiPD files or long tables, and which of them to use."""

    source: RunSource
    """A LiPD file, a folder of them, the catalog's `pages2k`, or a table with a row for each record
    and time; or several of these, as a list or a pattern."""
    archives: Names | None = Field(None, min_length=1)
    """The archives to keep, such as `[wood, coral]`."""
    flag: str | None = Field(None, min_length=1)
    """An attribute of LiPD columns, or a table's column, that must be true."""
    resolution: PositiveFloat | None = 1.0
    """The coarsest median step that is kept, in years and within 5%. `null` keeps any."""
    span: tuple[int, int] | None = None
    """A record must start by the first of these years CE, and last until the second."""
    exclude: Names = ()
    """Records to leave out, by name or by a pattern such as `Ocn-*`."""
    statistic: Statistic | None = None
    """The season, such as `JJA`, over which sub-annual records are averaged; by default the
    calendar year."""
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] | None = Field(None, min_length=1)
    """That season by its months, from 1 to 12."""
    record: Names | None = Field(None, min_length=1)
    """A table's column of records' names, or several columns that together tell them apart."""
    time: str | None = None
    """A table's column of years or ages."""
    time_units: str | None = None
    """In place of what that column's header says: `yr CE`, `yr BP`, `ka BP` or `yr b2k`."""
    month: str | None = None
    """A table's column of months from 1 to 12, beside whole years."""
    value: str | None = None
    lat: str | None = None
    lon: str | None = None
    archive: str | None = None
    proxy: str | None = None
    units: str | None = None
    """With `value`, `lat`, `lon`, `archive` and `proxy`, the other columns of a table."""

    def season(self) -> Season | None:
        return season_of(self.statistic, self.months)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.statistic in (*EXTREMES, "mean"):
            raise ValueError(
                f"statistic: records have no {self.statistic}; choose annual-mean, or a season "
                "such as JJA"
            )
        if self.months and self.statistic:
            raise ValueError("give either statistic or months")
        if self.months and len(set(self.months)) < len(self.months):
            raise ValueError("months: a month is listed twice; remove one")
        if self.span and self.span[0] > self.span[1]:
            raise ValueError("span: give the earlier year first, in years CE")
        return self
