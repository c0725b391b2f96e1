"""What the spatial experiments share: one process stage, one network, one sampler."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.random import Generator
from pydantic import model_validator

from paleocore.arrays import Array
from paleocore.mcmc.kernel import Info, Kernel, State
from paleocore.spatial.ensemble import Ensemble
from paleocore.spatial.presences import Fossils
from paleocore.spatial.process import ProcessStage
from paleocore.spatial.proxies import GaussianProxies
from paleosweep.engine.protocol.experiment import Draws, Experiment, SharedStep, Trial
from paleosweep.engine.protocol.layout import Layout, Variable
from paleosweep.engine.protocol.marks import by_case
from paleosweep.errors import suggest
from paleosweep.experiments.spatial.data_settings import FieldData
from paleosweep.experiments.spatial.fields import Fields, load_fields
from paleosweep.experiments.spatial.gaussian_network import GaussianNetwork
from paleosweep.experiments.spatial.model import FieldModel
from paleosweep.experiments.spatial.own_method import pose_problem
from paleosweep.experiments.spatial.taxa_network import TaxaNetwork
from paleosweep.store.plans import Case

PRIOR_DRAWS = 2000
_BY_VARIABLE = ("climate", "covariance_scale", "nugget")


@dataclass(frozen=True)
class FieldInputs:
    fields: Fields
    network: GaussianNetwork | TaxaNetwork


class FieldExperiment(Experiment):
    """The model of Weitzel (2020, chapter 3): an ensemble gives the prior, and proxies update it.

    A subclass chooses the members of the prior and the observations, and scores the posterior.
    A method of the user's own has no chains, and is called as its trial is scored.
    """

    is_twin: ClassVar[bool] = False

    data: FieldData
    model: FieldModel = FieldModel()

    @model_validator(mode="after")
    def _check_model_against_data(self) -> Self:
        if self.data.taxa and self.model.is_own:
            raise ValueError(
                "model.method: a method of your own takes Gaussian proxies, and not data.taxa; "
                "give it local reconstructions with their errors as data.proxies"
            )
        if self.data.taxa is None and (self.model.taxa or self.model.temperatures):
            raise ValueError("model.taxa and model.temperatures need data.taxa; remove them")
        for name in self.model.variables or ():
            if name not in (known := self.data.variables or {}):
                cure = suggest(name, known) if known else "it needs data.variables"
                raise ValueError(f"model.variables: '{name}' is not known; {cure}")
        return self

    def input_settings(self) -> Any:
        return self.data, self.model.variables

    def load(self) -> FieldInputs:
        fields = load_fields(self.data)
        wanted = self.model.variables
        chosen = [k for k, v in enumerate(fields.variables) if wanted is None or v.name in wanted]
        kind = TaxaNetwork if self.data.taxa else GaussianNetwork
        return FieldInputs(
            fields.restrict(chosen), kind.load(self.data, fields, chosen, self.is_twin)
        )

    def cases(self, inputs: FieldInputs) -> list[Case]:
        self.model.require_members(len(inputs.fields.members), held_out=self.is_twin)
        if not self.model.is_own:
            self.model.entry().check(inputs.fields.ensemble)
        return [{}]

    def prior_members(self, inputs: FieldInputs, case: Case) -> list[int]:
        return list(range(len(inputs.fields.members)))

    def observed_rows(self, trial: Trial) -> Array:
        """The rows of the network that inform the trial."""
        return np.arange(len(trial.inputs.network.cells))

    def observations(self, trial: Trial) -> GaussianProxies | Fossils:
        return trial.inputs.network.observations.select(self.observed_rows(trial))

    @by_case
    def shared_steps(self, trial: Trial) -> dict[str, SharedStep]:
        if self.model.is_own:
            return {}
        steps = self.model.steps(self._ensemble(trial), trial.inputs.fields.grid)
        return steps | trial.inputs.network.steps(self.seed)

    def layout(self, inputs: FieldInputs, case: Case) -> Layout | None:
        if self.model.is_own:
            return None
        fields = inputs.fields
        parameters, coords = inputs.network.parameters(self.model)
        members = [fields.members[k] for k in self.prior_members(inputs, case)]
        units = {variable.units for variable in fields.variables}
        shared_units = units.pop() if len(units) == 1 else ""
        climate = Variable((*fields.by_variable, "lat", "lon"), shared_units, "climate", "float32")
        parameters |= self.model.parameters(len(members), fields.by_variable)
        if "nugget" in parameters:
            parameters["nugget"] = replace(parameters["nugget"], units=shared_units)
        coords |= fields.coords() | fields.variable_coords() | {"member": members}
        return Layout({"climate": climate} | parameters, coords)

    def kernel(self, trial: Trial) -> Kernel:
        process = self.process_stage(trial)
        observations = self.observations(trial)
        sampler = trial.inputs.network.sampler(process, observations, self.model, trial.shared)
        return _OnGrid(sampler, trial.inputs.fields)

    def process_stage(self, trial: Trial) -> ProcessStage:
        return self.model.process_stage(
            self._ensemble(trial), trial.inputs.fields.grid, trial.shared
        )

    def own_draws(self, trial: Trial) -> Array:
        """The user's method's (draw, unknown), without bounds. A field is a single draw."""
        network = trial.inputs.network
        rows = self.observed_rows(trial)
        proxies = self.observations(trial)
        assert isinstance(proxies, GaussianProxies)
        prior = replace(trial.inputs.fields, ensemble=self._ensemble(trial))
        posed = pose_problem(prior, proxies, network.lat[rows], network.lon[rows])
        return self.model.own_method().estimate(posed, trial.rng("own method")).draws

    def field_draws(self, trial: Trial, posterior: Draws) -> Array:
        """Any method's (draw, unknown), within their bounds."""
        fields = trial.inputs.fields
        if self.model.is_own:
            return fields.bounded(self.own_draws(trial))
        return fields.unknown_draws(posterior["climate"])

    def prior_marginals(self, trial: Trial, count: int, rng: Generator) -> Array:
        """Draws (count, unknown) of each unknown before any proxy, without bounds.

        A user's method states no prior, and gets that of the Gaussian process model.
        """
        if not self.model.is_own:
            return self.process_stage(trial).draw_marginals(count, rng)
        ensemble = self._ensemble(trial)
        spread = ensemble.spread()
        return rng.normal(ensemble.members.mean(axis=0), spread, (count, len(spread)))

    def _ensemble(self, trial: Trial) -> Ensemble:
        return trial.inputs.fields.ensemble.select(self.prior_members(trial.inputs, trial.case))


@dataclass(frozen=True)
class _OnGrid:
    """Records a sampler's unknowns as maps, within their bounds."""

    sampler: Kernel
    fields: Fields

    def init(self, rng: Generator) -> State:
        return self.sampler.init(rng)

    def step(self, state: State, rng: Generator) -> tuple[State, Info]:
        return self.sampler.step(state, rng)

    def record(self, states: Sequence[State], rng: Generator) -> dict[str, Array]:
        variables = dict(self.sampler.record(states, rng))
        variables["climate"] = self.fields.ensemble.to_fields(
            self.fields.bounded(variables["climate"])
        )
        if self.fields.by_variable:
            return variables
        return {k: values[:, 0] if k in _BY_VARIABLE else values for k, values in variables.items()}
