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
from paleosweep.inputs.tables.assemblages import (
    Assemblages,
    join_rows,
    read_assemblages,
    sample_ids,
)
from paleosweep.inputs.tables.reading import read_table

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


def read_calibration(data: TaxaData, columns: Sequence[str], key: str) -> Calibration:
    """The presences of each modern sample, and its climate in `columns`. `key` is for messages."""
    assert data.calibration is not None
    settings = data.calibration
    place = f"{key}.climate.columns"
    table = climates = read_table(settings.source, holds_taxa=True)
    if data.climate.source and data.climate.source.identity != settings.source.identity:
        climates = read_table(data.climate.source)
        joined = join_rows(
            table, settings.id, climates, data.climate.id or settings.id, f"{key}.climate"
        )
        climates = climates.rows(joined)
    climate = np.column_stack([climates.numbers(name, place) for name in columns])
    assemblages = read_assemblages(
        table, settings.taxa, [settings.id or "", *columns], f"{key}.calibration"
    )
    present = assemblages.present(settings.present_above_percent)
    ids = sample_ids(table, settings.id, f"{key}.calibration")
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
    others = [name or "" for name in (settings.id, settings.lat, settings.lon)]
    table = read_table(settings.source, holds_taxa=True)
    fossils = read_assemblages(table, settings.taxa, others, f"{key}.fossils")
    found = dict(
        zip(
            map(str.lower, fossils.taxa),
            fossils.present(settings.present_above_percent).T,
            strict=True,
        )
    )
    absent = np.zeros(len(fossils.amounts), dtype=bool)
    present = np.column_stack([found.get(name.lower(), absent) for name in calibration.taxa])
    usable = usable_taxa(calibration, present, data.least_presences)
    if not usable.any():
        raise InputError(
            f"{key}.fossils: no taxon found in {fossils.table.name} is in the calibration set"
        )
    used = {name.lower() for name in calibration.only_taxa(usable).taxa}
    if ignored := [
        name for name in fossils.taxa if found[name.lower()].any() and name.lower() not in used
    ]:
        notes.warn(
            "%s: ignored, as rare or absent in the calibration set: %s",
            fossils.table.name,
            ", ".join(ignored),
        )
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
