"""The `validation` section: how a calibration set is split."""

from collections.abc import Iterator
from functools import partial
from typing import Literal, Self

import numpy as np
from numpy.random import Generator
from pydantic import Field, NonNegativeFloat, model_validator

from paleocore.arrays import Array
from paleocore.transfer.analogues import ModernAnalogues
from paleocore.validation.splits import Fold, buffered, inner_folds, random_folds
from paleosweep.engine.protocol.experiment import Trial
from paleosweep.errors import InputError
from paleosweep.experiments.transfer.samples import Study
from paleosweep.settings.base import Settings
from paleosweep.store.plans import Case

_OWN_KEYS = {
    "k-fold": "folds",
    "by-group": "group",
    "h-block": "distance_km",
    "no-analogue": "share",
}
_INNER_SHARES = 4  # one inner fold without analogues would hold too few samples


class Validation(Settings):
    """A scheme of cross-validation. Inner folds, within each training set, follow it too."""

    scheme: Literal[
        "leave-one-out", "k-fold", "by-group", "h-block", "no-analogue", "independent"
    ] = "leave-one-out"
    folds: int = Field(10, ge=2)
    group: str | None = None
    """The column whose values are left out one after another."""
    distance_km: NonNegativeFloat | None = None
    share: float = Field(1 / 12, gt=0, le=0.5)
    """Of the samples, those farthest from their best analogue, that are held out."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        key = _OWN_KEYS.get(self.scheme)
        if key and getattr(self, key) is None:
            raise ValueError(f"the scheme {self.scheme} needs {key}; add it")
        if "scheme" not in self.model_fields_set and self.model_fields_set:
            raise ValueError(f"{min(self.model_fields_set)} needs a scheme; add it")
        return self

    def inapplicable(self) -> set[str]:
        return {key for scheme, key in _OWN_KEYS.items() if scheme != self.scheme}

    def needs(self) -> tuple[bool, str | None]:
        """Whether the samples' sites must be read, and which column of groups."""
        return self.scheme == "h-block", self.group if self.scheme == "by-group" else None

    def cases(self, study: Study, samples_a_case: int) -> list[Case]:
        """Where each sample is a fold, a case starts at its `fold` and covers so many."""
        match self.scheme:
            case "leave-one-out" | "h-block":
                return [{"fold": k + 1} for k in range(0, len(study.calibration), samples_a_case)]
            case "k-fold":
                return [{"fold": k + 1} for k in range(self.folds)]
            case "by-group":
                return [{"group": name} for name in np.unique(study.groups).tolist()]
        return [{}]

    def folds_of(self, study: Study, trial: Trial, samples_a_case: int) -> Iterator[Fold]:
        count = len(study.calibration)
        first = int(trial.case.get("fold", 1)) - 1
        match self.scheme:
            case "leave-one-out" | "h-block":
                for row in np.arange(first, min(first + samples_a_case, count))[:, None]:
                    yield Fold(row, self._with_neighbours(study, np.arange(count), row))
            case "k-fold":
                yield random_folds(count, self.folds, trial.rng("folds", by_case=False))[first]
            case "by-group":
                yield Fold(rows := np.flatnonzero(study.groups == trial.case["group"]), rows)
            case "no-analogue":
                rows = _by_worst_analogue(study.calibration.amounts)[
                    : self._without_analogue(count)
                ]
                yield Fold(np.sort(rows), rows)

    def inner_folds(
        self, study: Study, training: Array, least_samples: int, rng: Generator
    ) -> list[Fold]:
        """Folds within the rows `training`, numbered among them, that follow this scheme."""
        if self.scheme == "no-analogue":
            order = _by_worst_analogue(study.calibration.amounts[training])
            size = self._without_analogue(len(training))
            parts = np.split(order, size * np.arange(1, _INNER_SHARES + 1))[:-1]
            folds = [Fold(rows, rows) for rows in parts if len(rows)]
        else:
            groups = study.groups[training] if self.scheme == "by-group" else training
            folds = inner_folds(groups, rng, partial(self._with_neighbours, study, training))
        if not (folds := [f for f in folds if len(training) - len(f.withheld) >= least_samples]):
            raise InputError(
                f"validation: {self.scheme} within a training set of {len(training)} samples "
                "leaves too few to choose a power, weights or the width of intervals; "
                "withhold fewer"
            )
        return folds

    def check(self, study: Study, least_samples: int) -> None:
        count = len(study.calibration)
        if self.scheme == "independent" and study.test is None:
            raise InputError("validation.scheme: independent needs data.test; add it")
        if self.scheme == "k-fold" and self.folds > count:
            raise InputError(f"validation.folds: there are only {count} samples; give fewer folds")
        if (fewest := self._fewest_training(study)) < least_samples:
            key = _OWN_KEYS.get(self.scheme, "scheme")
            raise InputError(
                f"validation.{key}: {getattr(self, key)} leaves a fold only {fewest} of {count} "
                f"samples to fit, and the method needs {least_samples}; withhold fewer"
            )

    def _fewest_training(self, study: Study) -> int:
        count = len(study.calibration)
        match self.scheme:
            case "h-block":
                return study.located().fewest_beyond(self.distance_km or 0)
            case "k-fold":
                return count * (self.folds - 1) // self.folds
            case "by-group":
                return count - np.unique_counts(study.groups).counts.max()
            case "no-analogue":
                return count - self._without_analogue(count)
        return count - (self.scheme == "leave-one-out")

    def _without_analogue(self, count: int) -> int:
        return max(1, round(self.share * count))

    def _with_neighbours(self, study: Study, among: Array, rows: Array) -> Array:
        if self.scheme != "h-block":
            return rows
        return buffered(rows, study.located()[among], self.distance_km or 0)


def _by_worst_analogue(amounts: Array) -> Array:
    """The rows, from the one that is farthest from its best analogue."""
    return np.argsort(-ModernAnalogues().nearest(amounts), kind="stable")
