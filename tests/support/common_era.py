"""A small made-up world with monthly instruments and annual records, written as users' files."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

LAT, LON = np.array([-30.0, -10, 10, 30]), np.array([160.0, 180, 200])
DOMAIN = {"lat": [-30, 30], "lon": [160, -160], "step": 20}
YEARS = np.arange(1800, 1950)
DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def monthly_climate(seed):
    """As (year, month, lat, lon) in kelvin. Each year has a shared anomaly."""
    rng = np.random.default_rng(seed)
    return 288 + rng.normal(size=(len(YEARS), 1, 1, 1)) + rng.normal(size=(len(YEARS), 12, 4, 3))


def annual(climate):
    return np.average(climate, axis=1, weights=DAYS)


def write_field(path, values, units="K", first=YEARS[0]):
    """Of (year, lat, lon) or (year, month, lat, lon)."""
    middles = np.cumsum(DAYS) - DAYS / 2 if values.ndim == 4 else [182.5]
    days = np.add.outer(365 * np.arange(len(values)), middles).ravel()
    attrs = {"units": f"days since {first:04}-01-01", "calendar": "noleap"}
    coords = {"time": ("time", days, attrs), "lat": LAT, "lon": LON}
    field = values.reshape(-1, 4, 3)
    xr.DataArray(field, coords, tuple(coords), "tas", {"units": units}).to_netcdf(path)
    return str(path)


@dataclass
class World:
    """`records` has a row for each record and year. Records `rK` lie in the cell K modulo 12."""

    folder: Path
    climate: np.ndarray
    records: pd.DataFrame

    @classmethod
    def made(cls, folder, seed=0):
        """Half the records start in 1850."""
        world = cls(folder, monthly_climate(seed), pd.DataFrame())
        rng = np.random.default_rng(seed + 1)
        for k in range(16):
            values = 2 * annual(world.climate).reshape(-1, 12)[:, k % 12]
            values += 2 * rng.normal(size=len(YEARS))
            start = 50 * (k % 2)
            world.add(f"r{k:02}", k % 12, YEARS[start:], values[start:], shift=k // 12)
        return world

    def add(self, name, cell, times, values, shift=0):
        site = {"lat": LAT[cell // 3] + shift, "lon": LON[cell % 3]}
        rows = pd.DataFrame({"record": name, **site, "year": times, "value": values})
        self.records = pd.concat([self.records, rows])

    def data(self, is_monthly=False):
        """It writes the files as they now are."""
        self.records.to_csv(table := self.folder / "records.csv", index=False)
        values = self.climate if is_monthly else annual(self.climate)
        target = write_field(self.folder / "target.nc", values)
        return {"target": {"source": target}, "records": {"source": str(table)}}

    def sweep(self, is_monthly=False, data=None, **changes):
        return {
            "experiment": "regression-reconstruction",
            "data": {"domain": DOMAIN} | self.data(is_monthly) | (data or {}),
            "years": [1800, 1949],
            "calibration": [1890, 1949],
            "verification": [1850, 1889],
        } | changes
