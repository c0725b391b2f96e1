"""The posterior variables that both samplers record."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array
from paleocore.mcmc.kernel import State, stack
from paleocore.spacetime.evolution import record_parameters
from paleocore.spacetime.model import Problem
from paleocore.spacetime.records import ERROR_NAMES


@dataclass(frozen=True)
class View:
    """Which cells of the domain are recorded, and how they are averaged.

    `present` (time, lat, lon) is false under the mask, and `areas` (lat, lon) weigh the mean.
    """

    present: Array
    areas: Array

    def area_mean(self, fields: Array) -> Array:
        """The area-weighted mean of `fields` (..., lat, lon).

        It is over the cells that are never masked, so that a retreating mask does not move it.
        """
        always = self.present.all(axis=0)
        return fields[..., always] @ self.areas[always] / self.areas[always].sum()


def record_hyperparameters(states: Sequence[State]) -> dict[str, Array]:
    """The walk's parameters, and those of any records' errors."""
    names = [name for name in ERROR_NAMES if name in states[0]]
    return record_parameters(states) | {name: stack(states, name) for name in names}


class Recording:
    """The `record` of both kernels. Without a `view`, all cells are present and weigh alike."""

    def __init__(self, problem: Problem, view: View | None) -> None:
        domain = problem.walk.domain
        self.problem = problem
        self._view = view or View(np.ones((problem.walk.times, *domain), bool), np.ones(domain))

    def record(self, states: Sequence[State], rng: Generator) -> dict[str, Array]:
        """The posterior variables, each with one leading entry a state.

        Beside the hyperparameters, they are `climate` (time, lat, lon) in kelvin, which is NaN
        under the mask, and its `area_mean` (time,); `first_weights` and `last_weights` for an end
        of several members; and `end_bias` (2,) if that is inferred.
        """
        problem, view = self.problem, self._view
        fields = np.array([state["field"][:, problem.walk.lattice.inner] for state in states])
        fields = fields.reshape(len(states), *view.present.shape)
        variables = record_hyperparameters(states) | {
            "climate": np.where(view.present, fields, np.nan),
            "area_mean": view.area_mean(fields),
        }
        parts = np.split(stack(states, "effects"), np.cumsum(problem.member_counts), axis=1)
        for name, weights in zip(("first_weights", "last_weights"), parts, strict=False):
            if weights.shape[1] > 1:
                variables[name] = weights
        if problem.infers_bias:
            variables["end_bias"] = parts[2][:, :2]
        return variables
