"""Small tables as supplements, which are exported as CSV."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from paleosweep.engine.protocol.experiment import FinishedTrial


def as_supplement(rows: Sequence[Mapping[str, Any]]) -> xr.Dataset:
    """All `rows` have the same keys, which become the columns."""
    columns = {name: ("row", np.array([row[name] for row in rows])) for name in rows[0]}
    return xr.Dataset(columns, attrs={"table": "row", "columns": list(columns)})


def joined_supplements(trials: Sequence[FinishedTrial], *names: str) -> dict[str, xr.Dataset]:
    """Each of those tables that any trial has, with the trials' rows under their `replicate`."""
    joined = {}
    for name in names:
        rows = [
            {"replicate": trial.replicate} | row
            for trial in trials
            if (table := trial.load_supplement(name))
            for row in table[table.attrs["columns"]].to_dataframe().to_dict("records")
        ]
        if rows:
            joined[name] = as_supplement(rows)
    return joined
