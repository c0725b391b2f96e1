"""The settings of indicator taxa."""

from typing import Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt, model_validator

from paleosweep.inputs.sources import Source
from paleosweep.inputs.tables.samples.joins import JoinKeys
from paleosweep.inputs.tables.taxa.columns import TaxaKeys
from paleosweep.inputs.tables.taxa.synonyms import Synonyms
from paleosweep.settings.base import Settings


class TaxaTable(TaxaKeys):
    present_above_percent: float = Field(0, ge=0, lt=100)
    """A taxon is present if its share of the sample is larger."""


class FossilTable(TaxaTable):
    lat: str | None = None
    lon: str | None = None


class ClimateTable(JoinKeys):
    source: Source | None = None
    """The calibration table's by default."""
    columns: tuple[str, ...] | None = Field(None, min_length=1, max_length=2)
    """By default, the names under `data.variables`."""
    units: str | None = None
    """They label a local reconstruction."""


class Seasons(Settings):
    """The variables for which the first cannot exceed the second."""

    coldest: str = "mtco"
    warmest: str = "mtwa"


class SimulatedTaxa(Settings):
    taxa: int = Field(59, ge=1, le=1000)
    calibration_samples: int = Field(2000, ge=50, le=1_000_000)
    cells: PositiveInt = 45
    seed: NonNegativeInt = 0


class TaxaData(Settings):
    calibration: TaxaTable | None = None
    climate: ClimateTable = ClimateTable()
    fossils: FossilTable | None = None
    synonyms: Synonyms | None = None
    """The accepted names of taxa, for both tables: `{NAME: ACCEPTED}`, or a table of the two."""
    seasons: Seasons | None = Seasons()
    """Adds absences at impossible climates; null for none."""
    least_presences: PositiveInt = 5
    """Taxa with fewer presences in the calibration set are left out."""
    simulate: SimulatedTaxa | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.calibration is None) == (self.simulate is None):
            raise ValueError("give either calibration or simulate")
        if self.simulate and (self.fossils or self.climate != ClimateTable()):
            raise ValueError("simulate replaces climate and fossils; remove them")
        return self


class Preselection(Settings):
    preselection: NonNegativeFloat = 0.5
    """Of two taxa whose niches lie closer, by Mahalanobis's distance, the wider is ignored."""


class TaxaModel(Preselection):
    modularised: bool = True
    """If false, the fossils inform the responses too, at many times the cost."""
