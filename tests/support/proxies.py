"""Small sweeps whose ensembles and proxies come in any units, and what planning makes of them."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

from paleosweep import InputError
from paleosweep.api.running import plan_sweep
from paleosweep.settings.sweep import load_sweep

LAT, LON = np.arange(20.0, 70, 10), np.arange(0.0, 50, 10)
SITES = {"lat": np.tile(LAT, 2), "lon": np.repeat(LON[[1, 3]], 5)}
NOISE = np.random.default_rng(3).normal(size=10)
AGES = np.tile([3000.0, 2500, 2000, 1500, 1000], 2)


def write_ensemble(path, mean=0.0, spread=1.0, units=None):
    values = mean + spread * np.random.default_rng(4).normal(size=(5, 5, 5))
    coords = {"model": list("abcde"), "lat": LAT, "lon": LON}
    attrs = {"units": units} if units else {}
    xr.Dataset({"x": (tuple(coords), values, attrs)}, coords).to_netcdf(path)
    return {"source": str(path)}


def write_proxies(folder, columns):
    """The first two columns are the values and the errors."""
    pd.DataFrame(SITES | columns).to_csv(folder / "proxies.csv", index=False)
    value, error, *_ = columns
    return {"source": str(folder / "proxies.csv"), "value": value, "error": error}


def spatial_sweep(folder, columns, ensemble=(), experiment="field-reconstruction"):
    data = {
        "domain": {"lat": [20, 60], "lon": [0, 40], "step": 10},
        "ensemble": write_ensemble(folder / "ensemble.nc", *ensemble),
        "proxies": write_proxies(folder, columns),
    }
    return {"experiment": experiment, "data": data}


def dated_sweep(folder, columns, ensemble=(), last=None, ages=None):
    data = {
        "domain": {"lat": [20, 60], "lon": [0, 40], "step": 10},
        "time": {"ages": [3000, 1000], "step": 500},
        "first": write_ensemble(folder / "first.nc", *ensemble),
        "last": write_ensemble(folder / "last.nc", *(last or ensemble)),
        "proxies": write_proxies(folder, columns | (ages or {"age": AGES})),
    }
    return {"experiment": "spacetime-reconstruction", "data": data}


def planned(sweep, **proxies):
    """The first point, with further keys for its proxies."""
    if proxies:
        sweep = sweep | {"data": sweep["data"] | {"proxies": sweep["data"]["proxies"] | proxies}}
    return plan_sweep(load_sweep(sweep)).points[0]


def observed(point):
    """What has the proxies' `values` and `errors`, in either family of experiments."""
    inputs = point.inputs
    return inputs.samples if hasattr(inputs, "samples") else inputs.network.observations


def refusal(sweep, **proxies):
    with pytest.raises(InputError) as error:
        planned(sweep, **proxies)
    return str(error.value)


def advised(message, key):
    """The first value that a message proposes for a key of the proxies, as a mapping."""
    value = re.search(rf"data\.proxies\.{key}: (.+?)(?:[,;]| to | and |$)", message)[1]
    return {key: yaml.safe_load(value)}
