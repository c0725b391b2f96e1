"""Which column holds a record's times, and from its years or ages to years CE."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from paleocore.arrays import Array
from paleosweep.inputs.grids.time.times import BEFORE, PRESENT, as_ages
from paleosweep.inputs.records.findings import Finding
from paleosweep.inputs.tables.headers import words_of

_PLAIN = r"years?|yrs?|a|y|ages?|times?|cal|calendar|calibrated|decimal|median|in|unitless"
_OF_UNITS = r"ad|ce|bce?|(cal|yrs?|y|ka)?bp|b2k|ka|kyrs?|ky|before|present|ago|1950|2000|14c"
_ONLY_TIME = re.compile(rf"(({_PLAIN}|{_OF_UNITS}) )+")
_IN_YEARS = re.compile(rf"(({_PLAIN}|ad|ce|bce?) )*")
_PREFERENCE = (r"\b(years?|yrs?)\b", r"\b(ages?|\w*bp|b2k|ka|kyrs?)\b", r"\btimes?\b")
_RADIOCARBON = re.compile(r"14 ?c|c ?14|radiocarbon|uncal|rcybp")
_SPELLINGS = {"b p": "bp", "a d": "ad", "b c e": "bce", "b c": "bc", "c e": "ce", "ybp": "yr bp"}


def time_columns(names: Sequence[str]) -> list[int]:
    """The positions of the columns named like years; else like ages; else like times."""
    texts = {k: _words(name) for k, name in enumerate(names)}
    texts = {k: text for k, text in texts.items() if _ONLY_TIME.fullmatch(f"{text} ")}
    # Radiocarbon years are found only to be refused, so any other column comes first.
    texts = {k: text for k, text in texts.items() if "14c" not in text} or texts
    for pattern in _PREFERENCE:
        if found := [k for k, text in texts.items() if re.search(pattern, text)]:
            return found
    return []


def calendar_years(times: Array, name: str, units: str) -> tuple[Array, list[Finding]]:
    """The `times` (row,) of a column as years CE, by its name and its units together.

    Raises `ValueError` with the cause if they are not known, or contradict each other.
    """
    text = _words(f"{name} {units}")
    spelled = f"'{name} {units}'" if name and units else f"'{name or units}'"
    if _RADIOCARBON.search(text) and not re.search(r"\bk?cal(ibrated)?\b", text):
        raise ValueError(f"{spelled} counts radiocarbon years, which need calibrating")
    is_common_era = re.search(r"(?<!before )\b(ad|ce)\b(?! \d{4})", text)
    if is_common_era and BEFORE.search(text) and not re.search(r"before \d{4} (ad|ce)", text):
        raise ValueError(f"{spelled} counts both forwards and backwards")
    if (ages := as_ages(times, text, "standard")) is not None:
        return ages[1] - ages[0], []
    if not _IN_YEARS.fullmatch(f"{text} "):
        raise ValueError(f"{spelled} is not like yr CE, yr BP, ka BP or yr b2k")
    if is_common_era:
        return times, []
    if re.search(r"\bbce?\b", text):
        return 1 - times, []
    if re.search(r"\bages?\b", text):
        return PRESENT - times, [Finding("ages without an epoch are taken as years before 1950")]
    if re.search(r"\btimes?\b", text):
        return times, [Finding("times without an epoch are taken as years CE")]
    return times, []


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


@lru_cache(maxsize=4096)
def _words(text: str) -> str:
    text = " ".join(words_of(text))
    for spelling, usual in _SPELLINGS.items():
        text = re.sub(rf"\b{spelling}\b", usual, text)
    return text
