"""Scores of a reconstruction in withheld years, and against withheld records."""

from collections.abc import Callable, Mapping

import numpy as np

from paleocore.arrays import Array
from paleocore.regression.proxy_models import ProxyModels
from paleocore.regression.skill import skill
from paleocore.validation.scores import score_normal

LEAST_RECORD_YEARS = 25
"""A withheld record is scored if it has so many years outside the calibration."""

_MOST_BLOCKS, _LEAST_BLOCK_YEARS = 8, 5


def year_blocks(years: int) -> Array:
    """The block (year,) of each: up to eight, of five years or more, as errors persist."""
    return np.arange(years) * min(_MOST_BLOCKS, max(years // _LEAST_BLOCK_YEARS, 1)) // years


def jackknifed(
    scores_in: Callable[[Array], Mapping[str, float]], blocks: Array
) -> dict[str, float]:
    """The scores of all years, and as `NAME_se` their standard errors by the block jackknife.

    `scores_in` takes a mask of the years. With G blocks left out in turn, the variance is G - 1
    times that of the G scores (Künsch 1989).
    """
    scores = dict(scores_in(np.ones(len(blocks), bool)))
    if len(labels := np.unique(blocks)) < 2:
        return scores
    without = [scores_in(blocks != label) for label in labels]
    errors = {
        name: float(np.sqrt((len(labels) - 1) * np.var([own[name] for own in without])))
        for name in scores
    }
    return {
        key: value
        for name in scores
        for key, value in ((name, scores[name]), (f"{name}_se", errors[name]))
    }


def record_skill(
    proxies: Array, mean: Array, sd: Array, climate: Array, calibration: slice
) -> dict[str, Array]:
    """How well a reconstruction predicts records that it did not use, outside the calibration.

    `proxies`, and the reconstruction's `mean` and `sd` in their cells, are (year, record). Each
    record's line is fitted to `climate` (calibration year, record), and applied to the `mean`. Its
    interval adds the line's noise to the reconstruction's spread.

    It returns `correlation`, `re`, `ce` and `coverage_90`, each (record,), with NaN for a record
    that has too few years or is constant in them.
    """
    models = ProxyModels.fit(proxies[calibration], climate)
    predicted = models.intercept + models.slope * mean
    spread = np.sqrt((models.slope * sd) ** 2 + models.error_variance)
    usual = np.nanmean(proxies[calibration], axis=0)
    is_tested = np.isfinite(proxies)
    is_tested[calibration] = False
    names = ("correlation", "re", "ce", "coverage_90")
    scores = {name: np.full(proxies.shape[1], np.nan) for name in names}
    for record in np.flatnonzero(is_tested.sum(axis=0) >= LEAST_RECORD_YEARS):
        at = is_tested[:, record], record
        own = skill(predicted[at], proxies[at], usual[record])
        if np.isfinite(own["ce"]):
            own["coverage_90"] = score_normal(predicted[at], spread[at], proxies[at])["coverage_90"]
            for name in names:
                scores[name][record] = own[name].mean()
    return scores
