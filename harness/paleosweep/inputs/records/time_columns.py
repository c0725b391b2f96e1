"""Which column holds a record's times, and from its years or ages to years CE."""

import re
from collections.abc import Sequence

import numpy as np

from paleocore.arrays import Array
from paleosweep.inputs.records.age_units import (
    CALENDAR_YEARS,
    PLAIN_WORDS,
    YEARS_BCE,
    YEARS_BP,
    AgeUnits,
    exact_units,
    usual_words,
)
from paleosweep.inputs.records.findings import Finding

_OF_UNITS = r"ad|ce|bce?|(cal|yrs?|y|ka)?bp|b2k|ka|kyrs?|ky|before|present|ago|1950|2000|14c"
_ONLY_TIME = re.compile(rf"(({PLAIN_WORDS}|{_OF_UNITS}) )+")
_PREFERENCE = (r"\b(years?|yrs?)\b", r"\b(ages?|\w*bp|b2k|ka|kyrs?)\b", r"\btimes?\b")


def time_columns(names: Sequence[str]) -> list[int]:
    """The positions of the columns named like years; else like ages; else like times."""
    texts = {k: usual_words(name) for k, name in enumerate(names)}
    texts = {k: text for k, text in texts.items() if _ONLY_TIME.fullmatch(f"{text} ")}
    # Radiocarbon years are found only to be refused, so any other column comes first.
    texts = {k: text for k, text in texts.items() if "14c" not in text} or texts
    for pattern in _PREFERENCE:
        if found := [k for k, text in texts.items() if re.search(pattern, text)]:
            return found
    return []


def time_units(name: str, units: str) -> tuple[AgeUnits, list[Finding]]:
    """The units of a column of times, by its name and its units together.

    Raises `ValueError` with the cause if they are not known, or contradict each other.
    """
    header = f"{name} {units}"
    try:
        if found := exact_units(header):
            return found, []
    except ValueError as error:
        raise ValueError(f"'{header if name and units else name or units}' {error}") from None
    if re.search(r"\bages?\b", usual_words(header)):
        return YEARS_BP, [Finding("ages without an epoch are taken as years before 1950")]
    if re.search(r"\btimes?\b", usual_words(header)):
        return CALENDAR_YEARS, [Finding("times without an epoch are taken as years CE")]
    return CALENDAR_YEARS, []


def calendar_years(times: Array, name: str, units: str) -> tuple[Array, list[Finding]]:
    """The `times` of a column as years CE, in the same shape. Raises as `time_units` does."""
    found, findings = time_units(name, units)
    if found.sign > 0 or findings or found.years < 1 or found == YEARS_BCE:
        return found.calendar_years(times), findings
    # Ages from a stated epoch are kept to a hundredth of a year, as those of a grid are.
    return found.epoch - np.round(found.years * times, 2), findings


def with_months(years: Array, months: Array) -> Array:
    """The middle of each month from 1 to 12 (row,). Years with fractions already hold it.

    Raises `ValueError` for any other month.
    """
    if np.any(years[np.isfinite(years)] % 1) or np.isnan(months).all():
        return years
    wrong = np.isfinite(years) & ~np.isin(months, np.arange(1, 13))
    if wrong.any():
        month = months[wrong][0]
        found = "no month" if np.isnan(month) else f"the month {month:g}"
        raise ValueError(f"the year {years[wrong][0]:g} has {found}")
    return years + (months - 0.5) / 12
