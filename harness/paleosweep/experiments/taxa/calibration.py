"""The modern calibration set, and the shared steps that draw each taxon's response from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from paleocore.arrays import Array
from paleocore.mcmc.convergence import sample_until_converged
from paleocore.transfer.logistic import LogisticSampler
from paleocore.transfer.responses import ClimateSpace
from paleosweep import notes
from paleosweep.engine.protocol.experiment import Shared, SharedStep
from paleosweep.engine.protocol.hashing import stream
from paleosweep.errors import InputError
from paleosweep.experiments.taxa.settings import Seasons, TaxaData
from paleosweep.inputs.tables.reading import read_table
from paleosweep.inputs.tables.samples.joins import join_rows
from paleosweep.inputs.tables.samples.labels import sample_ids, stored_labels
from paleosweep.inputs.tables.taxa.assemblages import Assemblages, known_columns, read_assemblages
from paleosweep.inputs.tables.taxa.names import match_names
from paleosweep.inputs.tables.taxa.synonyms import read_synonyms

_KEPT_DRAWS = 1000


@dataclass(frozen=True)
class Calibration:
    """`climate` is (sample, variable), and `present` (sample, taxon)."""

    variables: list[str]
    taxa: list[str]
    ids: list[str]
    climate: Array
    present: Array
    seasons: Seasons | None

    def samples(self, rows: Array) -> "Calibration":
        ids = [self.ids[row] for row in rows]
        return replace(self, ids=ids, climate=self.climate[rows], present=self.present[rows])

    def only_taxa(self, chosen: Array) -> "Calibration":
        """`chosen` is a mask."""
        taxa = [name for name, is_chosen in zip(self.taxa, chosen, strict=True) if is_chosen]
        return replace(self, taxa=taxa, present=self.present[:, chosen])

    def only_variables(self, chosen: Sequence[int]) -> "Calibration":
        variables = [self.variables[k] for k in chosen]
        return replace(self, variables=variables, climate=self.climate[:, list(chosen)])

    @cached_property
    def space(self) -> ClimateSpace:
        return ClimateSpace.of(self.climate)

    def samplers(self) -> list[LogisticSampler]:
        return [LogisticSampler(*self._regression(k)) for k in range(len(self.taxa))]

    def steps(self, seed: int) -> dict[str, SharedStep]:
        return {
            f"response {taxon}": SharedStep(
                _draw_response, (*self._regression(k), seed, taxon), name="response"
            )
            for k, taxon in enumerate(self.taxa)
        }

    def responses(self, shared: Shared) -> Array:
        """Draws (taxon, draw, term)."""
        return np.array([shared[f"response {taxon}"]["coefficients"] for taxon in self.taxa])

    def has_converged(self, shared: Shared) -> bool:
        return all(shared[f"response {taxon}"]["converged"] for taxon in self.taxa)

    def _regression(self, taxon: int) -> tuple[Array, Array]:
        return self._design, np.pad(
            self.present[:, taxon], (0, len(self._design) - len(self.climate))
        )

    @cached_property
    def _design(self) -> Array:
        """The samples, then the artificial absences."""
        climates, seasons = self.climate, self.seasons
        if seasons and {seasons.coldest, seasons.warmest} == set(self.variables):
            order = self.variables.index(seasons.coldest), self.variables.index(seasons.warmest)
            climates = np.vstack([climates, self.space.impossible_climates(*order)])
        return self.space.design(climates)


def read_calibration(
    data: TaxaData, columns: Sequence[str], key: str, are_labels_stored: bool = False
) -> Calibration:
    """The presences of each modern sample, and its climate in `columns`. `key` is for messages."""
    assert data.calibration is not None
    settings = data.calibration
    place = f"{key}.climate.columns"
    table = climates = read_table(settings.source, holds_taxa=True, taxa=settings.taxa)
    if data.climate.source and data.climate.source.identity != settings.source.identity:
        climates = read_table(data.climate.source)
        climates = climates.rows(
            join_rows(table, settings.id, climates, data.climate, f"{key}.climate")
        )
    climate = np.column_stack([climates.numbers(name, place) for name in columns])
    assemblages = read_assemblages(table, settings, columns, f"{key}.calibration")
    assemblages = assemblages.renamed(read_synonyms(data.synonyms, f"{key}.synonyms"))
    present = assemblages.present(settings.present_above_percent)
    ids = (stored_labels if are_labels_stored else sample_ids)(
        table, settings.id, f"{key}.calibration"
    )
    known = np.isfinite(climate).all(axis=1)
    if known.sum() < 2 or not np.ptp(climate[known], axis=0).all():
        raise InputError(f"{place}: each variable must vary among the samples of {climates.name}")
    if not known.all():
        notes.warn("%s: %d samples lack a climate and are left out", table.name, (~known).sum())
    if data.seasons not in (None, Seasons()) and set(vars(data.seasons).values()) != set(columns):
        raise InputError(f"{key}.seasons: name the two variables, {' and '.join(columns)}")
    whole = Calibration(list(columns), assemblages.taxa, ids, climate, present, data.seasons)
    return whole.samples(np.flatnonzero(known))


def read_fossils(data: TaxaData, calibration: Calibration, key: str) -> tuple[Assemblages, Array]:
    """The table, and its presences (sample, taxon) in the calibration's order of taxa."""
    settings = data.fossils
    if settings is None:
        raise InputError(f"{key}.fossils: this is required; name the table of fossil samples")
    others = [name for name in (settings.lat, settings.lon) if name]
    table = read_table(settings.source, holds_taxa=True, taxa=settings.taxa)
    synonyms = read_synonyms(data.synonyms, f"{key}.synonyms")
    known = known_columns(table, calibration.taxa, synonyms)
    fossils = read_assemblages(table, settings, others, f"{key}.fossils", known).renamed(synonyms)
    is_common = calibration.present.sum(axis=0) >= data.least_presences
    places = match_names(fossils.taxa, calibration.taxa)
    found = fossils.present(settings.present_above_percent)
    present = found @ (places[:, None] == np.arange(len(calibration.taxa)))
    if not usable_taxa(calibration, present, data.least_presences).any():
        raise InputError(
            f"{key}.fossils: no taxon found in {fossils.table.name} is in the calibration set; "
            f"see {key}.synonyms"
        )
    # This reports the taxa that are unknown, or too rare to have a response.
    fossils.places_among(calibration.only_taxa(is_common).taxa, calibration.taxa, f"{key}.synonyms")
    return fossils, present


def usable_taxa(calibration: Calibration, found: Array, least_presences: int) -> Array:
    """A mask of the taxa that need a response, and can have one."""
    return found.any(axis=0) & (calibration.present.sum(axis=0) >= least_presences)


def _draw_response(design: Array, present: Array, seed: int, taxon: str) -> dict[str, Any]:
    sampler = LogisticSampler(design, present)
    rng = stream(seed, "response", taxon)
    posterior, converged = sample_until_converged(
        sampler, rng, warmup=25, draws=250, max_draws=10_000
    )
    draws = posterior["coefficients"].reshape(-1, design.shape[1])
    kept = np.linspace(0, len(draws) - 1, _KEPT_DRAWS).round().astype(int)
    return {"coefficients": draws[kept], "converged": converged}
