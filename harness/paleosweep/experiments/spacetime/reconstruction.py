"""`spacetime-reconstruction`: the field through time, from dated proxies."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr
from pydantic import PositiveFloat, model_validator

from paleocore.spacetime.model import End, Problem, Samples
from paleosweep.engine.protocol.experiment import Draws, FinishedTrial, Result, Trial, pool_trials
from paleosweep.engine.protocol.presentation import Headline, Picture, PointResults
from paleosweep.engine.protocol.slabs import slabs
from paleosweep.errors import InputError
from paleosweep.experiments.common.field_inputs import read_members, sample_counts
from paleosweep.experiments.common.field_settings import MemberSources
from paleosweep.experiments.common.figures import first_replicate
from paleosweep.experiments.common.like_units import require_like_units
from paleosweep.experiments.common.pooling import is_rmse, stack_replicates
from paleosweep.experiments.spacetime.base import (
    SpacetimeExperiment,
    Stage,
    curves,
    parameter_scores,
    with_interval,
)
from paleosweep.experiments.spacetime.figures import change_maps, through_time
from paleosweep.experiments.spacetime.samples import DatedProxies, read_samples
from paleosweep.experiments.spacetime.settings import MaskedExtent, Uncertainty
from paleosweep.experiments.spacetime.truth import filled, padded
from paleosweep.store.plans import Case

_LONG_NAMES = {
    "mean": "posterior mean",
    "mean_lower_90": "lower end of the central 90% interval",
    "mean_upper_90": "upper end of the central 90% interval",
    "sd": "posterior standard deviation",
}


class FirstMembers(MemberSources, Uncertainty):
    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.source or self.files):
            raise ValueError("give either source or files")
        return self


class LastMembers(FirstMembers):
    sd: PositiveFloat = 2.5


class ReconstructionData(MaskedExtent):
    first: FirstMembers
    last: LastMembers
    proxies: DatedProxies


@dataclass(frozen=True)
class _Inputs:
    stage: Stage
    first: End
    last: End
    samples: Samples


class SpacetimeReconstruction(SpacetimeExperiment):
    """The field through time, from dated proxies and ensembles for the first and last time."""

    data: ReconstructionData

    def input_settings(self) -> Any:
        return self.data

    def load(self) -> _Inputs:
        data = self.data
        walk = self.walk()
        ends = []
        names = []
        known = np.array(True)
        grid = padded(data.domain.grid(), walk.lattice)
        for key, settings in (("data.first", data.first), ("data.last", data.last)):
            found = read_members(settings, grid, key)
            members, complete = filled(found.values, walk.lattice, key)
            ends.append(settings.around(members))
            names.append(found.names)
            known = known & complete
        stage = self.stage(known, (names[0], names[1]))
        samples = read_samples(data.proxies, data.time, stage)
        first, last = (end.members.mean(axis=0)[walk.lattice.inner] for end in ends)
        require_like_units(last, first, ends[0].sd ** 2 + ends[1].sd ** 2, "data.last")
        expected = np.linspace(first, last, walk.times)[samples.times, samples.cells]
        noise = np.mean(samples.errors**2) + ends[1].sd ** 2
        require_like_units(samples.values, expected, noise, "data.proxies")
        return _Inputs(stage, ends[0], ends[1], samples)

    def cases(self, inputs: _Inputs) -> list[Case]:
        if self.model.ages and inputs.samples.time_probabilities is None:
            raise InputError("model.ages: give data.proxies.age_error or age_ensemble")
        return [{}]

    def problem(self, trial: Trial) -> Problem:
        inputs = trial.inputs
        samples = (
            inputs.samples if self.model.ages else replace(inputs.samples, time_probabilities=None)
        )
        return Problem(self.walk(), inputs.first, inputs.last, samples, self.model.bias)

    def score(self, trial: Trial, posterior: Draws) -> Result:
        parts = defaultdict(list)
        stage = trial.inputs.stage
        for _, draws in slabs(posterior["climate"]):
            draws = draws.astype(float)
            figures = with_interval("mean", draws) | {"sd": draws.std(axis=(0, 1), ddof=1)}
            for name, values in figures.items():
                parts[name].append(values)
        outputs = curves(posterior) | {
            name.removeprefix("mean_"): (
                ("time", "lat", "lon"),
                np.concatenate(values),
                {"units": "K", "long_name": _LONG_NAMES[name]},
            )
            for name, values in parts.items()
        }
        outputs["samples"] = sample_counts(trial.inputs.samples.cells, stage.grid)
        dataset = xr.Dataset(outputs, self.coords(stage), {"Conventions": "CF-1.8"})
        means = posterior["area_mean"]
        scores: dict[str, Any] = with_interval("warming", means[..., -1] - means[..., 0])
        scores["width_90"] = (dataset.upper_90 - dataset.lower_90).mean()
        return Result(scores | parameter_scores(posterior), dataset.drop_dims(["edge", "end"]))

    def pool(self, inputs: _Inputs, trials: Sequence[FinishedTrial]) -> Result:
        return Result(pool_trials(trials, is_rmse), stack_replicates(trials))

    @classmethod
    def report_headline(cls) -> Headline:
        return Headline(("warming", "width_90"))

    @classmethod
    def report_point(cls, point: PointResults) -> Iterator[Picture]:
        outputs = first_replicate(point.outputs)
        yield through_time(outputs)
        yield from change_maps(outputs)
