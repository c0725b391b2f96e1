"""The `data` section of the transfer function experiments."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from paleosweep.inputs.sources import Source
from paleosweep.inputs.tables.filters import Condition
from paleosweep.inputs.tables.samples.core_keys import CoreKeys
from paleosweep.inputs.tables.samples.joins import JoinKeys
from paleosweep.inputs.tables.taxa.columns import TaxaKeys
from paleosweep.inputs.tables.taxa.synonyms import Synonyms
from paleosweep.settings.base import Settings


class AssemblageTable(TaxaKeys):
    amounts: Literal["counts", "percentages", "proportions"] | None = None
    """What the table holds. It is told from the row sums by default."""
    total: PositiveFloat | str | None = None
    """The number counted, or its column. It turns percentages or proportions into counts."""


class CoreTable(AssemblageTable, CoreKeys):
    """The samples to reconstruct, with their depths and ages."""


class JoinedTable(JoinKeys):
    source: Source | None = None
    """The assemblages' by default."""


class EnvironmentTable(JoinedTable):
    column: str
    units: str = ""
    """By default, those in the column's name."""


class LocationTable(JoinedTable):
    """`x` and `y`, in kilometres, put the sites on a plane."""

    lat: str | None = None
    lon: str | None = None
    x: str | None = None
    y: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.x is None) != (self.y is None) or (self.x and (self.lat or self.lon)):
            raise ValueError("give either lat and lon, or x and y")
        return self


class Preparation(Settings):
    """In this order. The calibration set alone decides which taxa are rare."""

    synonyms: Synonyms | None = None
    """The accepted names of taxa, for every table: `{NAME: ACCEPTED}`, or a table of the two."""
    merge: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """Each name takes in the taxa that are listed for it."""
    half_counts: Literal["up", "down", "keep"] | None = None
    least_presences: PositiveInt = 1
    least_percent: float = Field(0, ge=0, le=100)
    """A taxon stays if it makes up so much of at least one sample."""
    least_total: NonNegativeFloat = 0
    """A taxon stays if its sum over all samples is at least this."""


class SampleSet(Settings):
    assemblages: AssemblageTable | None = None
    environment: EnvironmentTable | None = None
    where: dict[str, Condition] = Field(default_factory=dict)
    first_rows: PositiveInt | None = None
    """Use only so many rows of the assemblages, before `where`."""


class CalibrationData(SampleSet):
    locations: LocationTable = LocationTable()
    """By default, the usual columns of the assemblages or the environment."""
    prepare: Preparation = Preparation()

    def has_tables(self) -> bool:
        return self.assemblages is not None and self.environment is not None


class StudyData(CalibrationData):
    test: SampleSet | None = None
    """An independent test set. Its tables are the calibration set's by default."""

    def check_origin(self, is_simulated: bool) -> None:
        if not (is_simulated or self.has_tables()):
            raise ValueError("give assemblages and environment, or simulate")
        given = [name for name in StudyData.model_fields if name in self.identity()]
        if is_simulated and given:
            raise ValueError(f"simulate replaces {given[0]}; remove one")
