"""What a user's function returns, as a `Result`."""

import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from paleosweep.engine.protocol.experiment import Result
from paleosweep.store.rows import OWN_COLUMNS


def as_result(returned: Any, settings: Mapping[str, Any]) -> Result:
    """From a mapping of scores, a `Result`, or one number, which is named `score`.

    Keys and scores are columns of one table, so a score may not hide one of the `settings`.
    """
    if _is_number(returned):
        returned = {"score": returned}
    if isinstance(returned, Mapping) and returned:
        returned = Result(returned)
    if hasattr(returned, "log_density"):
        raise TypeError("the function returned a Posterior; annotate it with `-> Posterior`")
    if not isinstance(returned, Result):
        raise TypeError(
            f"the function returned {_described(returned)}; return a mapping of scores, as in "
            "{'rmse': 0.3}, one number, or a paleosweep.Result"
        )
    for name, value in returned.scores.items():
        if not _is_number(value):
            raise TypeError(
                f"the score '{name}' is {_described(value)}; a score is one real number, and "
                "arrays go into the outputs of a paleosweep.Result"
            )
        if name in OWN_COLUMNS:
            raise ValueError(f"the results have a column '{name}' of their own; rename that score")
        if name in settings and float(value) != settings[name]:
            raise ValueError(f"the score '{name}' has the name of a key; rename one of them")
    return replace(returned, scores={name: float(v) for name, v in returned.scores.items()})


def _is_number(value: Any) -> bool:
    if isinstance(value, numbers.Real):
        return True
    return getattr(value, "shape", None) == () and np.asarray(value).dtype.kind in "biuf"


def _described(value: Any) -> str:
    if shape := getattr(value, "shape", None):
        return f"an array of shape {tuple(shape)}"
    if value is None or (isinstance(value, Mapping) and not value):
        return repr(value)
    return f"a value of type {type(value).__name__}"
