"""Real records beside an instrumental field, and the regression problem that they pose."""

from dataclasses import dataclass, replace

import numpy as np

from paleocore.arrays import Array
from paleocore.geostat.sites import Sites
from paleocore.regression.problem import Prior, RegressionProblem
from paleocore.regression.proxy_models import Screened, Screening, in_season


@dataclass(frozen=True)
class Network:
    """Records before any is screened or given its season. It knows only the calibration's climate.

    `proxies` is (season, year, record), with NaN in gaps. `climate` (season, calibration year,
    record) is the target in each record's cell; without it the one season is the `field`'s. `prior`
    holds a model run's anomalies (member, cell), and `prior_climate` (season, member, record) those
    in the records' cells. The rest is as in `RegressionProblem`.
    """

    proxies: Array
    field: Array
    calibration: slice
    areas: Array
    record_cells: Array
    sites: Sites
    climate: Array | None = None
    prior: Array | None = None
    prior_climate: Array | None = None

    def screened(self, screening: Screening) -> Screened:
        climate = self.field[None, :, self.record_cells] if self.climate is None else self.climate
        return screening.apply(self.proxies[:, self.calibration], climate)

    def of_records(self, kept: Array) -> "Network":
        """With only the records of a mask (record,)."""
        return replace(
            self,
            proxies=self.proxies[..., kept],
            climate=None if self.climate is None else self.climate[..., kept],
            record_cells=self.record_cells[kept],
            prior_climate=None if self.prior_climate is None else self.prior_climate[..., kept],
        )

    def withholding(self, block: Array, present: Array) -> tuple["Network", Array]:
        """The network of the calibration years alone, in which those of `block` are to be found.

        `block` counts among the calibration years. Its years come first, with only the records of
        the mask `present`, and the others follow in order. It also gives the rows that they had.
        """
        fitted = np.setdiff1d(np.arange(len(self.field)), block)
        rows = self.calibration.start + np.concatenate([block, fitted])
        proxies = self.proxies[:, rows]
        proxies[:, : len(block), ~present] = np.nan
        fold = replace(
            self,
            proxies=proxies,
            climate=None if self.climate is None else self.climate[:, fitted],
            field=self.field[fitted],
            calibration=slice(len(block), len(rows)),
        )
        return fold, rows

    def problem(self, screened: Screened) -> RegressionProblem:
        """That of the usable records, each in its season."""
        own = self.of_records(screened.usable)
        season = screened.season[screened.usable]

        def seasonal(climate: Array | None) -> Array | None:
            return None if climate is None else in_season(climate, season)

        return RegressionProblem(
            in_season(own.proxies, season),
            self.field,
            self.calibration,
            self.areas,
            own.record_cells,
            self.sites,
            seasonal(own.climate),
            None if own.prior is None else Prior(own.prior, seasonal(own.prior_climate)),
        )
