"""`spacetime-reconstruction`: the field through time, from dated proxies."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from paleocore.spacetime.model import End, Problem, Samples
from paleosweep.engine.protocol.experiment import Draws, FinishedTrial, Result, Trial, pool_trials
from paleosweep.engine.protocol.presentation import Headline, Picture, PointResults
from paleosweep.engine.protocol.slabs import slabs
from paleosweep.errors import InputError
from paleosweep.experiments.common.field_inputs import sample_counts
from paleosweep.experiments.common.figures import first_replicate
from paleosweep.experiments.common.pooling import is_rmse, require_like_spread, stack_replicates
from paleosweep.experiments.common.proxy_values import in_units_of
from paleosweep.experiments.spacetime.base import (
    SpacetimeExperiment,
    Stage,
    curves,
    parameter_scores,
    with_interval,
)
from paleosweep.experiments.spacetime.dating import DatedProxies
from paleosweep.experiments.spacetime.ends import (
    FirstMembers,
    LastMembers,
    in_units_of_first,
    prior_at,
    read_end,
)
from paleosweep.experiments.spacetime.figures import change_maps, through_time
from paleosweep.experiments.spacetime.labels import field_units, labelled
from paleosweep.experiments.spacetime.samples import read_samples
from paleosweep.experiments.spacetime.settings import MaskedExtent
from paleosweep.experiments.spacetime.truth import padded
from paleosweep.store.plans import Case

_LONG_NAMES = {
    "mean": "posterior mean",
    "mean_lower_90": "lower end of the central 90% interval",
    "mean_upper_90": "upper end of the central 90% interval",
    "sd": "posterior standard deviation",
}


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
        grid = padded(data.domain.grid(), walk.lattice)
        first, first_names, first_known, units = read_end(data.first, grid, walk, "data.first")
        last, last_names, last_known, last_units = read_end(data.last, grid, walk, "data.last")
        stage = self.stage(first_known & last_known, (first_names, last_names))
        samples, read = read_samples(data.proxies, data.time, stage)
        last = in_units_of_first(first, last, (units, last_units), (data.first, data.last), walk)
        prior = prior_at(samples, first, last, walk, units or last_units, data.first)
        values, errors = in_units_of(prior, read, data.proxies, "data.proxies", last.sd**2)
        samples = replace(samples, values=values, errors=errors)
        units = prior.units or data.proxies.units or ("" if data.proxies.is_by_hand else read.units)
        units = field_units(units, "data.first", data.proxies.was_readable())
        return _Inputs(replace(stage, units=units), first, last, samples)

    def cases(self, inputs: _Inputs) -> list[Case]:
        if self.model.infers_ages and inputs.samples.time_probabilities is None:
            raise InputError("model.ages: give data.proxies.age_error or age_ensemble")
        return [{}]

    def problem(self, trial: Trial) -> Problem:
        inputs = trial.inputs
        samples = inputs.samples
        if not self.model.takes_age_errors:
            samples = replace(samples, time_probabilities=None)
        return Problem(self.walk(), inputs.first, inputs.last, samples, self.model.bias)

    def score(self, trial: Trial, posterior: Draws) -> Result:
        parts = defaultdict(list)
        stage = trial.inputs.stage
        if self.model.is_own:
            posterior = self.own_posterior(trial)
        for _, draws in slabs(posterior["climate"]):
            draws = draws.astype(float)
            figures = with_interval("mean", draws)
            if "mean_lower_90" in figures:
                figures["sd"] = draws.std(axis=(0, 1), ddof=1)
            for name, values in figures.items():
                parts[name].append(values)
        outputs = curves(posterior) | {
            name.removeprefix("mean_"): (
                ("time", "lat", "lon"),
                np.concatenate(values),
                {"long_name": _LONG_NAMES[name]},
            )
            for name, values in parts.items()
        }
        outputs["samples"] = sample_counts(trial.inputs.samples.cells, stage.grid)
        dataset = xr.Dataset(outputs, self.coords(stage), {"Conventions": "CF-1.8"})
        means = posterior["area_mean"]
        scores: dict[str, Any] = with_interval("warming", means[..., -1] - means[..., 0])
        if "lower_90" in dataset:
            scores["width_90"] = (dataset.upper_90 - dataset.lower_90).mean()
        dataset = labelled(dataset.drop_dims(["edge", "end"]), stage.units)
        return Result(scores | parameter_scores(posterior), dataset)

    def pool(self, inputs: _Inputs, trials: Sequence[FinishedTrial]) -> Result:
        require_like_spread(trials)
        outputs = labelled(stack_replicates(trials), inputs.stage.units)
        return Result(pool_trials(trials, is_rmse), outputs)

    @classmethod
    def report_headline(cls) -> Headline:
        return Headline(("warming", "width_90"))

    @classmethod
    def report_point(cls, point: PointResults) -> Iterator[Picture]:
        outputs = first_replicate(point.outputs)
        yield through_time(outputs)
        yield from change_maps(outputs)
