"""Promises about an experiment's methods, by which the engine can keep a large cluster busy.

A mark is on the method and not on the class, since a subclass that overrides it promises nothing.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import xarray as xr

from paleosweep.engine.protocol.experiment import Experiment, FinishedTrial, Result

Method = TypeVar("Method")

Part = tuple[int, xr.Dataset]
"""A number of trials, and the outputs that `pool` gave for them."""

Merge = Callable[[Sequence[FinishedTrial], Sequence[Part]], Result]


def by_case(shared_steps: Method) -> Method:
    """Marks a `shared_steps` that ignores the replicate, so that it is called once a case."""
    vars(shared_steps)["is_by_case"] = True
    return shared_steps


def has_steps_by_case(experiment: Experiment) -> bool:
    return hasattr(experiment.shared_steps, "is_by_case")


def in_parts(merge: Merge) -> Callable[[Method], Method]:
    """Marks a `pool` whose result `merge` can give from its parts, without loading any outputs."""

    def mark(pool: Method) -> Method:
        vars(pool)["merge"] = merge
        return pool

    return mark


def merge_of(experiment: Experiment) -> Merge | None:
    return getattr(experiment.pool, "merge", None)
