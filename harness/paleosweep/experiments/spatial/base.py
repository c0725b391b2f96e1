"""What the spatial experiments share: one process stage, one network, one sampler."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from numpy.random import Generator
from pydantic import model_validator

from paleocore.arrays import Array
from paleocore.mcmc.kernel import Info, Kernel, State
from paleocore.spatial.ensemble import Ensemble
from paleocore.spatial.presences import Fossils
from paleocore.spatial.process import ProcessStage
from paleocore.spatial.proxies import GaussianProxies
from paleosweep.engine.protocol.experiment import Experiment, SharedStep, Trial
from paleosweep.engine.protocol.layout import Layout, Variable
from paleosweep.errors import suggest
from paleosweep.experiments.spatial.data_settings import FieldData
from paleosweep.experiments.spatial.fields import Fields, load_fields
from paleosweep.experiments.spatial.gaussian_network import GaussianNetwork
from paleosweep.experiments.spatial.model import FieldModel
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
    """

    is_twin: ClassVar[bool] = False

    data: FieldData
    model: FieldModel = FieldModel()

    @model_validator(mode="after")
    def _check_model_against_data(self) -> Self:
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
        self.model.entry().check(inputs.fields.ensemble)
        return [{}]

    def prior_members(self, inputs: FieldInputs, case: Case) -> list[int]:
        return list(range(len(inputs.fields.members)))

    def observations(self, trial: Trial) -> GaussianProxies | Fossils:
        return trial.inputs.network.observations

    def shared_steps(self, trial: Trial) -> dict[str, SharedStep]:
        steps = self.model.steps(self._ensemble(trial), trial.inputs.fields.grid)
        return steps | trial.inputs.network.steps(self.seed)

    def layout(self, inputs: FieldInputs, case: Case) -> Layout:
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
