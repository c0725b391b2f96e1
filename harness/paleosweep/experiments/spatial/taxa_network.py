"""A network of fossil samples with indicator taxa, as the spatial experiments use it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array
from paleocore.simulate.taxa import simulate_responses
from paleocore.spatial.dispersion import Dispersion
from paleocore.spatial.presences import Fossils, PresenceLikelihood
from paleocore.spatial.process import ProcessStage
from paleocore.spatial.proxies import GaussianProxies
from paleocore.spatial.taxa_sampler import TaxaSampler
from paleocore.transfer.local import draw_local_climates
from paleocore.transfer.responses import TERMS, ClimateSpace, preselect
from paleosweep.engine.protocol.experiment import Shared, SharedStep
from paleosweep.engine.protocol.hashing import stream
from paleosweep.engine.protocol.layout import Variable
from paleosweep.errors import InputError
from paleosweep.experiments.common.sites import locate_sites, usable_rows
from paleosweep.experiments.spatial.data_settings import FieldData, TwinPseudoproxies
from paleosweep.experiments.spatial.fields import Fields
from paleosweep.experiments.spatial.model import FieldModel
from paleosweep.experiments.taxa.calibration import (
    Calibration,
    read_calibration,
    read_fossils,
    usable_taxa,
)
from paleosweep.experiments.taxa.settings import SimulatedTaxa, TaxaData, TaxaModel

_KEY = "data.taxa"
_TEMPERATURES = 4
_LOCAL_DRAWS = 400


@dataclass(frozen=True)
class TaxaNetwork:
    """One row a sample. Twins have `presence_probabilities` (member, sample, taxon)."""

    observations: Fossils
    lat: Array
    lon: Array
    calibration: Calibration
    presence_probabilities: Array | None = None

    @classmethod
    def load(
        cls, data: FieldData, fields: Fields, chosen: Sequence[int], is_twin: bool
    ) -> "TaxaNetwork":
        assert data.taxa is not None
        if data.taxa.simulate and not is_twin:
            raise InputError(f"{_KEY}.simulate makes no fossils; use it with identical-twin")
        if toy := data.taxa.simulate:
            network = _simulated(toy, fields)
        else:
            network = _tabulated(data.taxa, fields, is_twin)
        return replace(network, calibration=network.calibration.only_variables(chosen))

    @property
    def cells(self) -> Array:
        return self.observations.cells

    @property
    def records(self) -> Array:
        return np.arange(len(self.observations))

    def sampled(self, times: int) -> "TaxaNetwork":
        rows = self.records.repeat(times)
        presence_probabilities = (
            None if self.presence_probabilities is None else self.presence_probabilities[:, rows]
        )
        return TaxaNetwork(
            self.observations.select(rows),
            self.lat[rows],
            self.lon[rows],
            self.calibration,
            presence_probabilities,
        )

    def observing(self, member: int, settings: TwinPseudoproxies, rng: Generator) -> Fossils:
        assert self.presence_probabilities is not None
        presence_probabilities = settings.detection * self.presence_probabilities[member]
        return Fossils(
            self.cells, rng.random(presence_probabilities.shape) < presence_probabilities
        )

    def steps(self, seed: int) -> dict[str, SharedStep]:
        return self.calibration.steps(seed)

    def has_converged(self, shared: Shared) -> bool:
        return self.calibration.has_converged(shared)

    def parameters(
        self, model: FieldModel, fields: Fields
    ) -> tuple[dict[str, Variable], dict[str, Any]]:
        """The data stage's part of the posterior, and its coordinates."""
        if (model.taxa or TaxaModel()).modularised:
            return {}, {}
        coefficients = Variable(("taxon", "term"), "1", "response to the scaled climate")
        terms = list(TERMS[len(self.calibration.variables)])
        return {"response_coefficients": coefficients}, {
            "taxon": self.calibration.taxa,
            "term": terms,
        }

    def as_gaussian(
        self, fossils: Any, fields: Fields, model: FieldModel, shared: Shared, rng: Generator
    ) -> GaussianProxies:
        """The samples' local reconstructions, as independent proxies with Gaussian errors."""
        space, responses = self.calibration.space, self.calibration.responses(shared)
        kept = self._preselected(fossils, model, responses)
        draws = draw_local_climates(kept, space, responses, _LOCAL_DRAWS, rng)
        unknowns = unknowns_at(fields, fossils.cells).ravel()
        means, errors = draws.mean(axis=0).ravel(), draws.std(axis=0, ddof=1).ravel()
        return GaussianProxies.of_one_variable(unknowns, means, errors)

    def sampler(
        self, process: ProcessStage, fossils: Any, model: FieldModel, shared: Shared
    ) -> TaxaSampler:
        settings = model.taxa or TaxaModel()
        space = self.calibration.space
        responses = self.calibration.responses(shared)
        kept = self._preselected(fossils, model, responses)
        return TaxaSampler(
            process,
            Dispersion.of_process(process),
            PresenceLikelihood(Fossils(fossils.cells, kept), space),
            responses,
            calibrations=None if settings.modularised else self.calibration.samplers(),
            temperatures=(model.temperatures or _TEMPERATURES) if model.process == "kernel" else 1,
        )

    def _preselected(self, fossils: Fossils, model: FieldModel, responses: Array) -> Array:
        distance = (model.taxa or TaxaModel()).preselection
        return preselect(fossils.present, self.calibration.space, responses.mean(axis=1), distance)


def unknowns_at(fields: Fields, cells: Array) -> Array:
    """Of shape (cell, variable)."""
    return fields.ensemble.unknowns(np.arange(len(fields.variables)), cells[:, None])


def climates_at(fields: Fields, values: Array, cells: Array) -> Array:
    """From (..., unknown) to (..., cell, variable)."""
    return values[..., unknowns_at(fields, cells)]


def _tabulated(data: TaxaData, fields: Fields, is_twin: bool) -> TaxaNetwork:
    names = [variable.name for variable in fields.variables]
    columns = data.climate.columns or tuple(names)
    if not all(columns) or len(columns) != len(names) or (names[0] and set(columns) != set(names)):
        wanted = f"the variables, {' and '.join(names)}" if names[0] else "the one climate column"
        raise InputError(f"{_KEY}.climate.columns: list {wanted}")
    calibration = read_calibration(data, sorted(columns), _KEY)
    assemblages, present = read_fossils(data, calibration, _KEY)
    assert data.fossils is not None
    table = assemblages.table
    key = f"{_KEY}.fossils"
    lat, lon = table.coordinates(data.fossils.lat, data.fossils.lon, key)
    cells = locate_sites(table, lat, lon, fields.grid, key)
    rows = np.flatnonzero(cells >= 0)
    taxa = usable_taxa(calibration, present[rows], data.least_presences)
    left_out: dict[str, Any] = {
        "are masked or lie where the ensemble has none": ~fields.ensemble.present.all(
            axis=0
        ).ravel()[cells[rows]],
        "hold no calibrated taxon": ~present[rows][:, taxa].any(axis=1),
    }
    rows = rows[usable_rows(table.rows(rows), left_out, key)]
    calibration = calibration.only_taxa(taxa)
    climates = climates_at(fields, fields.ensemble.members, cells[rows])
    _require_overlap(calibration, climates)
    presence_probabilities = None
    if is_twin:
        modes = np.array([sampler.laplace()[0] for sampler in calibration.samplers()])
        presence_probabilities = calibration.space.presence_probabilities(climates, modes)
    return TaxaNetwork(
        Fossils(cells[rows], present[rows][:, taxa]),
        lat[rows],
        lon[rows],
        calibration,
        presence_probabilities,
    )


def _require_overlap(calibration: Calibration, climates: Array) -> None:
    space = calibration.space
    typical = np.median(climates, axis=(0, 1))
    for name, value, low, high in zip(
        calibration.variables, typical, space.lowest, space.highest, strict=True
    ):
        if not low <= value <= high:
            raise InputError(
                f"{_KEY}: the ensemble's {name} lies near {value:.4g} at the sites, and the "
                f"calibration set's runs from {low:.4g} to {high:.4g}; give absolute values in "
                "the same units"
            )


def _simulated(toy: SimulatedTaxa, fields: Fields) -> TaxaNetwork:
    """The calibration climates are uniform on the ensemble's range, half as wide again."""
    rng = stream(toy.seed, _KEY)
    names = [variable.name for variable in fields.variables]
    candidates = np.flatnonzero(fields.ensemble.present.all(axis=0))
    everywhere = climates_at(fields, fields.ensemble.members, candidates)
    lowest = everywhere.min(axis=(0, 1))
    highest = everywhere.max(axis=(0, 1))
    shares = rng.uniform(-0.25, 1.25, (toy.calibration_samples, len(names)))
    climate = lowest + shares * (highest - lowest)
    space = ClimateSpace.of(climate)
    responses = simulate_responses(space, toy.taxa, rng)
    present = rng.random((len(climate), toy.taxa)) < space.presence_probabilities(
        climate, responses
    )
    taxa = [f"taxon-{k + 1}" for k in range(toy.taxa)]
    ids = list(map(str, range(len(climate))))
    calibration = Calibration(names, taxa, ids, climate, present, seasons=None)
    picked = rng.choice(len(candidates), toy.cells, replace=toy.cells > len(candidates))
    lat, lon = (axis[candidates[picked]] for axis in fields.grid.centres())
    fossils = Fossils(candidates[picked], np.zeros((toy.cells, toy.taxa), dtype=bool))
    return TaxaNetwork(
        fossils,
        lat,
        lon,
        calibration,
        space.presence_probabilities(everywhere[:, picked], responses),
    )
