"""Four simulations of a coarse globe that agree with each other, and proxies of a chosen truth."""

import numpy as np
import pandas as pd
import xarray as xr

LAT, LON = np.arange(-75, 76, 30.0), np.arange(-165, 166, 30.0)
PATTERN = -2 - 6 * np.sin(np.radians(LAT))[:, None] ** 2 + np.cos(np.radians(2 * LON))
MEMBERS = PATTERN + np.random.default_rng(3).normal(0, 0.4, (4, *PATTERN.shape))


def global_mean(fields):
    return np.average(fields.mean(axis=-1), axis=-1, weights=np.cos(np.radians(LAT)))


def write_globe(folder, truth, offset=0.0, units="K"):
    """The proxies lie in 30 of the cells within 60 degrees of the equator."""
    rng = np.random.default_rng(4)
    coords = {"member": list("abcd"), "lat": LAT, "lon": LON}
    tas = ("member", "lat", "lon"), MEMBERS + offset, {"units": units}
    xr.Dataset({"tas": tas}, coords).to_netcdf(folder / "ensemble.nc")
    rows, columns = np.divmod(12 + rng.permutation(48)[:30], 12)
    values = truth[rows, columns] + offset + rng.normal(0, 0.5, 30)
    table = pd.DataFrame({"lat": LAT[rows], "lon": LON[columns], "value": values})
    table.to_csv(folder / "proxies.csv", index=False)
    return {
        "experiment": "field-reconstruction",
        "seed": 1,
        "data": {
            "domain": {"lat": [-75, 75], "lon": [-165, 165], "step": 30},
            "ensemble": {"source": str(folder / "ensemble.nc")},
            "proxies": {"source": str(folder / "proxies.csv"), "value": "value", "error": 0.5},
        },
        "sampler": {"chains": 1, "warmup": 20, "draws": 250, "max_draws": 250},
    }
