"""The experiment that samples the posterior which a user's function returns."""

import traceback
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from paleocore.mcmc.density_kernel import DensityKernel
from paleocore.mcmc.kernel import Kernel
from paleocore.mcmc.named_density import NamedDensity
from paleocore.mcmc.parameters import Parameter, ParameterSpace
from paleosweep.engine.protocol.experiment import Draws, Result, Trial
from paleosweep.engine.protocol.layout import Layout, Variable
from paleosweep.errors import InputError, one_line
from paleosweep.experiments.own.function import FunctionExperiment
from paleosweep.experiments.own.scores import as_result
from paleosweep.store.plans import Case

__all__ = ["Parameter", "Posterior", "PosteriorExperiment"]

Shapes = dict[str, tuple[int, ...]]

_BLOCK = 125  # a checkpoint every few seconds, for a density that takes a millisecond
_MOST_SCORED_ELEMENTS = 20


@dataclass(frozen=True)
class Posterior:
    """What a function returns to have it sampled. That function is annotated `-> Posterior`.

    `log_density` takes the `parameters` by name, and returns one number, up to a constant. Each
    parameter is a `Parameter`, or just its start if it has no bounds.
    """

    log_density: Callable[..., Any]
    parameters: Mapping[str, Parameter | ArrayLike]
    _: KW_ONLY
    gradient: Callable[..., Any] | None = None
    """Takes the same arguments, and returns the derivatives by name, or as a tuple in order."""
    scores: Callable[[Draws], Any] | None = None
    """From the draws, each (chain, draw, ...), to scores. By default, their means and sds."""

    def __post_init__(self) -> None:
        for name in ("log_density", "gradient", "scores"):
            given = getattr(self, name)
            if not callable(given) and (given is not None or name == "log_density"):
                raise TypeError(f"{name} should be a function, not {given!r:.60}")


class PosteriorExperiment(FunctionExperiment):
    """The function is called wherever its posterior is needed, since closures cannot be sent."""

    def input_settings(self) -> Any:
        return self

    def load(self) -> Shapes:
        """The parameters' shapes, which must be known before anything is drawn."""
        try:
            shapes = self._density(Trial(None, {}, 0, self.seed)).space.shapes
        except Exception as error:  # a user's function may raise anything
            frames = traceback.walk_tb(error.__traceback__)
            module = type(self).__module__
            lines = [line for frame, line in frames if frame.f_globals.get("__name__") == module]
            place = f" at line {lines[-1]}" if lines else ""
            problem = one_line(error)
            raise InputError(f"{module}:{type(self).__name__} failed{place} ({problem})") from error
        dimensions = {dim for name in shapes for dim in _dimensions(name, shapes)}
        for name in shapes:
            if name in {"chain", "draw", *dimensions} or not str(name).isidentifier():
                raise InputError(f"a parameter cannot be named '{name}' in the store; rename it")
        return shapes

    def layout(self, inputs: Shapes, case: Case) -> Layout:
        variables = {name: Variable(tuple(_dimensions(name, inputs))) for name in inputs}
        sizes = {dim: size for name in inputs for dim, size in _dimensions(name, inputs).items()}
        return Layout(variables, {dim: np.arange(size) for dim, size in sizes.items()}, _BLOCK)

    def kernel(self, trial: Trial) -> Kernel:
        density, again = self._density(trial), self._density(trial)
        if density.space.shapes != trial.inputs:
            raise ValueError(
                f"the parameters have the shapes {density.space.shapes}, but {trial.inputs} in "
                "the first replicate; only keys may change them"
            )
        start = density.space.start
        with np.errstate(all="ignore"):
            density.require_finite_start()
            is_repeatable = density.value(start) == again.value(start)
        if not (is_repeatable and np.array_equal(start, again.space.start)):
            raise ValueError(
                "two calls gave different posteriors, so the chains would too; draw data from the "
                "argument rng alone, and nothing within the log density"
            )
        return DensityKernel(density, trial.warmup)

    def score(self, trial: Trial, posterior: Draws) -> Result:
        if scores := self._posterior(trial).scores:
            return as_result(scores(posterior), self.key_values())
        return as_result(_means_and_sds(posterior, trial.inputs), self.key_values())

    def _posterior(self, trial: Trial) -> Posterior:
        returned = self.own_function.call(self.key_values(), trial)
        if not isinstance(returned, Posterior):
            raise TypeError(f"it returned {returned!r:.60}; return a Posterior, as it is annotated")
        return returned

    def _density(self, trial: Trial) -> NamedDensity:
        given = self._posterior(trial)
        return NamedDensity(given.log_density, ParameterSpace(given.parameters), given.gradient)


def _dimensions(name: str, shapes: Shapes) -> dict[str, int]:
    """Named as ArviZ names them."""
    return {f"{name}_dim_{axis}": size for axis, size in enumerate(shapes[name])}


def _means_and_sds(posterior: Draws, shapes: Shapes) -> Result:
    """As the scores `NAME_mean` and `NAME_sd.INDEX`. Those of long arrays are outputs instead."""
    scores, outputs = {}, {}
    for name, draws in posterior.items():
        summaries = {"mean": draws.mean(axis=(0, 1)), "sd": draws.std(axis=(0, 1), ddof=1)}
        for statistic, values in summaries.items():
            if values.size > _MOST_SCORED_ELEMENTS:
                outputs[f"{name}_{statistic}"] = tuple(_dimensions(name, shapes)), values
                continue
            for index in np.ndindex(values.shape):
                scores[".".join([f"{name}_{statistic}", *map(str, index)])] = values[index]
    return Result(scores, xr.Dataset(outputs) if outputs else None)
