"""The sections of a sweep that name proxy records and choose among them."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from paleosweep.inputs.grids.time.seasons import EXTREMES, Season, Statistic, season_of
from paleosweep.inputs.sources import RunSource, Source
from paleosweep.settings.base import Settings

TABLE_KEYS = (
    *("record", "time", "time_units", "month", "value"),
    *("lat", "lon", "archive", "proxy", "units", "sites", "site_record"),
)


def _as_texts(given: object) -> object:
    """One name needs no list, and a name that is a number needs no quotes."""
    entries = [given] if isinstance(given, str) or type(given) is int else given
    if not isinstance(entries, list | tuple):
        return entries
    return [str(entry) if type(entry) is int else entry for entry in entries]


Names = Annotated[
    tuple[str, ...],
    BeforeValidator(_as_texts, json_schema_input_type=str | int | tuple[str | int, ...]),
]


class RecordChoice(Settings):
    """The keys that every section of records has: its files, their columns, and which to use."""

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
    record: Names | None = Field(None, min_length=1)
    """A table's column of records' names, or several columns that together tell them apart."""
    time: str | None = None
    """A table's column of years or ages."""
    time_units: str | None = None
    """In place of what that column's header says: `yr CE`, `yr BP`, `ka BP` or `yr b2k`."""
    month: str | None = None
    """A table's column of months from 1 to 12, beside whole years."""
    value: str | Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    """A table's column of values. Of several, each record takes the first in which it has any."""
    lat: str | None = None
    lon: str | None = None
    archive: str | None = None
    proxy: str | None = None
    units: str | None = None
    """With `lat`, `lon`, `archive` and `proxy`, the columns that describe a record."""
    sites: Source | None = None
    """A second table with a row for each record, which has the columns that describe it."""
    site_record: Names | None = Field(None, min_length=1)
    """The columns of `record` as that table names them, if it names them otherwise."""

    def table_keys(self) -> list[str]:
        """Those that are given, and have a meaning only for tables."""
        return [name for name in TABLE_KEYS if getattr(self, name) is not None]

    @model_validator(mode="after")
    def _check_choice(self) -> Self:
        if self.span and self.span[0] > self.span[1]:
            raise ValueError("span: give the earlier year first, in years CE")
        if self.site_record and not self.sites:
            raise ValueError("site_record: it names a column of sites; add sites, or remove it")
        if self.site_record and len(self.site_record) != len(self.record or [""]):
            raise ValueError("site_record: name as many columns as record does, in the same order")
        return self


class RecordSources(RecordChoice):
    """Proxy records from LiPD files or long tables, and which of them to use."""

    statistic: Statistic | None = None
    """The season, such as `JJA`, over which sub-annual records are averaged; by default the
    calendar year."""
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] | None = Field(None, min_length=1)
    """That season by its months, from 1 to 12."""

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
        return self


class TemperatureRecords(RecordChoice):
    """Records of temperature, with the errors of their values and of their ages."""

    resolution: PositiveFloat | None = None
    """The coarsest median step that is kept, in years and within 5%. By default any is kept."""
    value_units: Literal["K", "degC", "degF"] | None = None
    """In place of what the header of a table's values says."""
    error: PositiveFloat | str | None = None
    """A table's column of standard errors, or one number in kelvin for all records."""
    age_error: NonNegativeFloat | str | None = None
    """A table's column of the ages' standard deviations, or one number in years for all records."""
    age_error_units: Literal["yr", "ka"] | None = None
    """Those of that column; by default as its header says, or else those of the ages."""
    age_ensemble: Names | None = Field(None, min_length=1)
    """A table's columns and ranges `FIRST..LAST` of equally likely ages."""

    def table_keys(self) -> list[str]:
        columns = [name for name in ("error", "age_error") if isinstance(getattr(self, name), str)]
        others = [name for name in ("value_units", "age_ensemble") if getattr(self, name)]
        return super().table_keys() + columns + others

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.age_error is not None and self.age_ensemble:
            raise ValueError("give either age_error or age_ensemble")
        if self.age_error_units and not isinstance(self.age_error, str):
            raise ValueError(
                "age_error_units: it is for a column of age_error, since a number is in years; "
                "remove it"
            )
        return self
