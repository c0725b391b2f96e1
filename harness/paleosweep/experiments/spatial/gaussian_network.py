"""A network of Gaussian proxies, as the spatial experiments use it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array
from paleocore.spatial.collapsed import CollapsedSampler
from paleocore.spatial.dispersion import Dispersion
from paleocore.spatial.process import ProcessStage
from paleocore.spatial.proxies import GaussianProxies
from paleosweep.engine.protocol.experiment import Shared, SharedStep
from paleosweep.engine.protocol.layout import Variable
from paleosweep.experiments.spatial.data_settings import FieldData, TwinPseudoproxies
from paleosweep.experiments.spatial.fields import Fields
from paleosweep.experiments.spatial.model import FieldModel
from paleosweep.experiments.spatial.proxy_tables import read_proxies


@dataclass(frozen=True)
class GaussianNetwork:
    """One row a value. `whole` has every variable's, of which `kept` marks those reconstructed."""

    observations: GaussianProxies
    lat: Array
    lon: Array
    cells: Array
    whole: GaussianProxies
    kept: Array
    members_at_sites: Array

    @classmethod
    def load(
        cls, data: FieldData, fields: Fields, chosen: Sequence[int], is_twin: bool
    ) -> "GaussianNetwork":
        whole, lat, lon = read_proxies(data, fields, needs_values=not is_twin)
        ensemble = fields.ensemble
        is_reconstructed = np.isin(ensemble.variables, chosen)
        kept = is_reconstructed[whole.unknowns]
        unknowns = whole.unknowns[kept]
        observations = replace(whole.select(kept), unknowns=is_reconstructed.cumsum()[unknowns] - 1)
        at_sites = ensemble.members[:, unknowns]
        return cls(
            observations, lat[kept], lon[kept], ensemble.cells[unknowns], whole, kept, at_sites
        )

    @property
    def records(self) -> Array:
        return self.observations.records

    def sampled(self, times: int) -> "GaussianNetwork":
        return GaussianNetwork(
            self.observations.repeated(times),
            self.lat.repeat(times),
            self.lon.repeat(times),
            self.cells.repeat(times),
            self.whole.repeated(times),
            self.kept.repeat(times),
            self.members_at_sites.repeat(times, axis=1),
        )

    def observing(
        self, member: int, settings: TwinPseudoproxies, rng: Generator
    ) -> GaussianProxies:
        """The noise is drawn for all variables, so that separate and joint twins meet the same."""
        noise = self.whole.draw_noise(np.array([settings.record_correlation]), rng)[0]
        return replace(self.observations, values=self.members_at_sites[member] + noise[self.kept])

    def steps(self, seed: int) -> dict[str, SharedStep]:
        return {}

    def has_converged(self, shared: Shared) -> bool:
        return True

    def parameters(
        self, model: FieldModel, fields: Fields
    ) -> tuple[dict[str, Variable], dict[str, Any]]:
        """The data stage's part of the posterior, and its coordinates."""
        variables = {}
        if self.observations.has_repeated_records:
            variables["record_correlation"] = Variable((), "1", "error correlation within a record")
        if model.discrepancy and self.observations.has_shared_unknowns:
            variables["record_nugget"] = Variable(
                fields.by_variable, "", "standard deviation of each record's own nugget"
            )
        return variables, {}

    def as_gaussian(
        self, proxies: Any, fields: Fields, model: FieldModel, shared: Shared, rng: Generator
    ) -> GaussianProxies:
        return proxies

    def sampler(
        self,
        process: ProcessStage,
        proxies: Any,
        model: FieldModel,
        shared: Shared,
        draws_fields: bool = True,
    ) -> CollapsedSampler:
        # From the whole network, so that a part of it has the parameters of the layout too.
        dispersion = Dispersion.of_process(process, self.observations)
        return CollapsedSampler(process, proxies, dispersion, draws_fields=draws_fields)
