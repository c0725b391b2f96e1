"""Periods of whole calendar years."""

import numpy as np

from paleocore.arrays import Array
from paleosweep.experiments.common.field_settings import Domain
from paleosweep.inputs.grids.yearly_means import MOST_VALUES

Period = tuple[int, int]
"""The first year and the last."""


def year_numbers(period: Period) -> Array:
    return np.arange(period[0], period[1] + 1)


def rows_of(period: Period, span: Period) -> slice:
    """Where the years of a period lie among those of a longer one."""
    return slice(period[0] - span[0], period[1] + 1 - span[0])


def span_of(*periods: Period | None) -> Period:
    """From the first year of any to the last."""
    ends = [year for period in periods for year in period or ()]
    return min(ends), max(ends)


def check_length(key: str, period: Period, least: int) -> None:
    if period[1] - period[0] + 1 < least:
        raise ValueError(f"{key}: give the first and last of at least {least} years")


def check_apart(calibration: Period, verification: Period) -> None:
    if calibration[0] <= verification[1] and verification[0] <= calibration[1]:
        raise ValueError("verification overlaps calibration; separate them")


def check_size(period: Period, domain: Domain) -> None:
    if (size := (period[1] - period[0] + 1) * domain.grid().size) > MOST_VALUES:
        raise ValueError(f"years times cells are {size:,}, more than {MOST_VALUES:,}; use fewer")
