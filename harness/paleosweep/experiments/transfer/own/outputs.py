"""Checking what a user's method gives, so that nothing doubtful becomes a score."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from paleocore.arrays import Array
from paleocore.transfer.prediction import DrawnPrediction, NormalPrediction, Prediction
from paleosweep.experiments.common.own_methods import MethodError, returned_array

LEAST_DRAWS = 20
"""Fewer give no 90% interval, and are more likely a mistake, such as rows of means and sds."""

_ROUNDING = 1e-9


def checked_prediction(
    predict: Callable[[Array], Any], name: str, amounts: Array
) -> Array | Prediction:
    """What `predict` gives for `amounts` (sample, taxon), as points (sample,) or a distribution.

    Raises `MethodError`.
    """
    count = len(amounts)
    output = predict(amounts.copy())
    if isinstance(output, DrawnPrediction):
        output = output.draws
    elif hasattr(output, "quantiles"):
        return _CheckedPrediction.of(output, name, count)
    if isinstance(output, tuple):
        raise MethodError(
            f"{name} returned a tuple; return an array of points or of draws, or "
            "paleocore.NormalPrediction(mean, sd)"
        )
    values = returned_array(output, [(count,), (count, 1), ("draws", count)], name)
    if values.shape in ((count,), (count, 1)):
        return values.reshape(count)
    if len(values) < LEAST_DRAWS:
        raise MethodError(
            f"{name} gave {len(values)} values for each of {count} samples; give one point for "
            f"each, or at least {LEAST_DRAWS} draws"
        )
    if len(values) == count:
        # A square may be transposed, or a column broadcast against a row. One sample fewer tells.
        again = predict(amounts[1:].copy())
        draws = again.draws if isinstance(again, DrawnPrediction) else again
        returned_array(draws, [(count, count - 1)], f"{name}, asked for {count - 1} samples,")
    return DrawnPrediction(values)


@dataclass(frozen=True)
class _CheckedPrediction:
    """A distribution whose quantiles are checked as they are asked for."""

    mean: Array
    sd: Array
    given: Prediction
    name: str

    @classmethod
    def of(cls, given: Any, name: str, count: int) -> "_CheckedPrediction":
        mean, sd = (
            returned_array(getattr(given, key, None), [(count,)], f"{name}, as its {key},")
            for key in ("mean", "sd")
        )
        if (sd < 0).any():
            raise MethodError(f"{name} gave the sd {sd.min():g}; none may be negative")
        if type(given) is NormalPrediction:
            given = NormalPrediction(mean, sd)  # which may have been given lists
        return cls(mean, sd, given, name)

    def quantiles(self, levels: Array) -> Array:
        shape = len(self.mean), len(levels)
        found = self.given.quantiles(levels.copy())
        values = returned_array(found, [shape], f"{self.name}, as its quantiles,")
        steps = np.diff(values[:, np.argsort(levels)], axis=1)
        if (steps < -_ROUNDING * np.abs(values).max()).any():
            raise MethodError(f"{self.name} gave quantiles that fall as the level rises; sort them")
        return values
