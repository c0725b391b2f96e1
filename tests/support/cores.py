"""Reconstructing a small core from tables that a test writes, and what the readers said."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from paleosweep import Trial
from paleosweep.api.running import plan_sweep
from paleosweep.settings.sweep import load_sweep
from support.assemblages import TAXA, calibration

COUNTS, JULY = calibration(20)
LAKES = [f"L{k:02}" for k in range(20)]
SPECIES = pd.DataFrame(COUNTS.astype(int), columns=TAXA)
MODERN = pd.concat([pd.DataFrame({"lake": LAKES, "july": JULY}), SPECIES], axis=1)
FOSSILS = pd.DataFrame(calibration(5, seed=8)[0].astype(int), columns=TAXA)
CORE = pd.concat([pd.DataFrame({"depth": [10, 20, 30, 40, 50]}), FOSSILS], axis=1)


def weighted_averages(fossils=FOSSILS, modern=SPECIES):
    """With inverse deshrinking, written out from ter Braak and van Dam (1989)."""
    known, new = (np.asarray(t) / np.asarray(t).sum(1, keepdims=True) for t in (modern, fossils))
    optima = JULY @ known / known.sum(axis=0)
    return np.polyval(np.polyfit(known @ optima, JULY, 1), new @ optima)


def saved(folder, name, content):
    """A frame keeps its row names unless they are pandas' own."""
    path = Path(folder, name)
    if isinstance(content, str):
        path.write_text(content)
    else:
        content.to_csv(path, index=not isinstance(content.index, pd.RangeIndex))
    return str(path)


def core_sweep(folder, modern=MODERN, core=CORE, **changes):
    """Each of the `changes` adds keys to the section of that name under `data`."""
    data = {
        "assemblages": {"source": saved(folder, "modern.csv", modern)},
        "environment": {"column": "july"},
        "fossils": {"source": saved(folder, "core.csv", core)},
    }
    data |= {name: data.get(name, {}) | keys for name, keys in changes.items()}
    model = {"method": "wa", "bootstraps": 10}
    return {"experiment": "transfer-reconstruction", "data": data, "model": model}


def reconstructed(folder, modern=MODERN, core=CORE, **changes):
    """The table of results, and the stored point with what the readers said."""
    point = plan_sweep(load_sweep(core_sweep(folder, modern, core, **changes))).points[0]
    outputs = point.experiment.score(Trial(point.inputs, {}, 0, 0), {}).outputs
    return outputs.to_dataframe(), point.stored


def assert_usual(found):
    np.testing.assert_allclose(found.predicted, weighted_averages())
    assert not found.missing_share.any()


def percentages(counts, decimals=1):
    return (100 * counts.div(counts.sum(axis=1), axis=0)).round(decimals)


def advised(message, key):
    """The value that a message gives for a key, as a user would paste it into the sweep."""
    found = re.search(rf"{re.escape(key)}: (\[.*?\](?=,|;|$)|\{{.*?\}}|'.*?'|\w+)", str(message))
    return yaml.safe_load(found[1])
