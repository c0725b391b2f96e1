"""Linear proxy models, each with its season, and the screening of records by them."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from paleocore.arrays import Array, autocorrelation, ratio


@dataclass(frozen=True)
class ProxyModels:
    """Least-squares lines `proxy = intercept + slope * climate + noise`. Each array is (proxy,).

    `years` counts those in which both are known, and `error_variance` is the noise's, with two
    degrees of freedom less. `autocorrelation` is the noise's at a lag of one year.

    `p_value` is two-sided, of Student's t for the `correlation`. Series with the lag-one
    autocorrelations a and b count as `years (1 - ab) / (1 + ab)` (Bretherton et al. 1999).
    """

    intercept: Array
    slope: Array
    error_variance: Array
    correlation: Array
    autocorrelation: Array
    p_value: Array
    years: Array

    @classmethod
    def fit(cls, proxies: Array, climate: Array) -> "ProxyModels":
        """Both are (year, proxy), with NaN in gaps. Where either is constant, the slope is zero."""
        known = np.isfinite(proxies + climate)
        years = known.sum(axis=0)
        proxy_means, y = _centred(proxies, known)
        climate_means, x = _centred(climate, known)
        products = np.sum(x * y, axis=0)
        slope = ratio(products, np.sum(x**2, axis=0), 0)
        noise = y - slope * x
        correlation = ratio(products, np.linalg.norm(x, axis=0) * np.linalg.norm(y, axis=0), 0)
        memory = np.maximum(autocorrelation(x) * autocorrelation(y), 0)
        freedom = years * (1 - memory) / (1 + memory) - 2
        # This is Student's tail probability, written in the correlation.
        tails = special.betainc(np.abs(freedom) / 2, 0.5, np.clip(1 - correlation**2, 0, 1))
        return cls(
            intercept=proxy_means - slope * climate_means,
            slope=slope,
            error_variance=ratio(np.sum(noise**2, axis=0), years - 2),
            correlation=correlation,
            autocorrelation=autocorrelation(noise),
            p_value=np.where(freedom > 0, tails, 1),
            years=years,
        )

    @property
    def explained_share(self) -> Array:
        """The signal's share of each proxy's variance: the adjusted R squared, if positive.

        The plain square of the correlation would find a signal in noise alone.
        """
        unexplained = (1 - self.correlation**2) * ratio(self.years - 1, self.years - 2, np.inf)
        return np.clip(1 - unexplained, 0, 1)


@dataclass(frozen=True)
class Screened:
    """Each record's `season`, as an index, and its proxy model in that season. All are (record,).

    A record is `usable` unless it `is_short`, `is_constant` or `is_weak`.
    """

    season: Array
    models: ProxyModels
    is_short: Array
    is_constant: Array
    is_weak: Array

    @property
    def usable(self) -> Array:
        return ~(self.is_short | self.is_constant | self.is_weak)


@dataclass(frozen=True)
class Screening:
    """A record needs `least_years` beside the climate, and with `level` a p-value up to that."""

    least_years: float = 25
    level: float | None = None

    def apply(self, proxies: Array, climate: Array) -> Screened:
        """Give each record the season of its strongest correlation, and judge it there.

        Both arrays are (season, calibration year, record). The best of several seasons is more
        often significant by chance, so its p-value is multiplied by their number (Bonferroni).
        """
        least_years = max(self.least_years, 3)
        fits = list(map(ProxyModels.fit, proxies, climate))
        strengths = [np.where(fit.years >= least_years, abs(fit.correlation), -1) for fit in fits]
        season = np.argmax(strengths, axis=0)
        models = ProxyModels.fit(in_season(proxies, season), in_season(climate, season))
        is_short = models.years < least_years
        is_constant = ~is_short & (models.slope == 0)
        is_significant = np.minimum(len(fits) * models.p_value, 1) <= (self.level or 1)
        is_weak = ~(is_short | is_constant | is_significant)
        return Screened(season, models, is_short, is_constant, is_weak)


def in_season(values: Array, season: Array) -> Array:
    """From (season, year, record) to (year, record), by each record's `season`."""
    return values[season, :, np.arange(len(season))].T


def _centred(values: Array, known: Array) -> tuple[Array, Array]:
    """The means of what is `known`, and the anomalies, which are zero in gaps and constants."""
    means = ratio(np.sum(values, axis=0, where=known), known.sum(axis=0), 0)
    least = np.min(values, axis=0, where=known, initial=np.inf)
    varies = (known & (values > least)).any(axis=0)
    return means, np.where(known & varies, values - means, 0)
