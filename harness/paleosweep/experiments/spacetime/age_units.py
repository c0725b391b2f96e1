"""The epoch, direction and unit of a column of ages, as its header or a sweep spells them."""

import re
import unicodedata
from dataclasses import dataclass

from paleocore.arrays import Array
from paleosweep.inputs.grids.time.times import PRESENT, names_thousands

_PREFIX = r"\b(?:cal|14c|c14)?"
_THOUSANDS = r"ka|kyrs?|ky|kyears?|kiloyears?|thousands?"
_UNITS = (
    (1_000_000, re.compile(r"\b(?:ma|myrs?|millions?)(?:bp)?\b")),
    (
        1000,
        re.compile(rf"{_PREFIX}(?:{_THOUSANDS}|kcal|kya|10 ?3 (?:yr|year|a)s?)(?:bp|b2k)?\d*\b"),
    ),
    (1, re.compile(rf"{_PREFIX}(?:(?:yrs?|years?)(?:bp|b2k|ce|ad)?|[ay] ?(?:bp|b2k))\b")),
)
_BEFORE = re.compile(r"\b(?:before|prior to) (?:ad |ce )?(\d{4})\b|\bb ?(1950|2000)\b|bp (2000)\b")
_AFTER = re.compile(r"\b(?:after|since) (?:ad |ce )?(\d{4})\b")
_BP = re.compile(rf"{_PREFIX}(?:{_THOUSANDS}|yrs?|years?|a|y)?(?:bp|b p)\b|\b(?:before|ago)\b")
_CE = re.compile(r"\b(?:yrs?|years?)?(?:ce|ad)\b|\b(?:a d|(?<!b )c e|common era)\b")
_BCE = re.compile(r"\b(?:bce?|b c)\b")
_RADIOCARBON = re.compile(r"\b(?:14 ?c|c ?14|radiocarbon|uncal|rcybp)")
_NAMES = {1: "yr", 1000: "ka", 1_000_000: "Ma"}


@dataclass(frozen=True)
class AgeUnits:
    """An age lies in the calendar year `epoch + sign * years * age`. There is a year zero."""

    years: int
    epoch: int
    sign: int

    def calendar_years(self, ages: Array) -> Array:
        return self.epoch + self.sign * (self.years * ages)

    def __str__(self) -> str:
        usual = {(PRESENT, -1): "BP", (0, 1): "CE", (1, -1): "BCE"}
        spelled = f"{'before' if self.sign < 0 else 'after'} {self.epoch}"
        return f"{_NAMES[self.years]} {usual.get((self.epoch, self.sign), spelled)}"


YEARS_BP = AgeUnits(1, PRESENT, -1)
CALENDAR_YEARS = AgeUnits(1, 0, 1)


@dataclass(frozen=True)
class StatedUnits:
    """The parts of `AgeUnits` that a text gives. A bare `ka` implies its epoch, the present."""

    years: int | None
    epoch: int | None = None
    sign: int = -1
    is_epoch_implied: bool = False

    def completed(self, default: AgeUnits) -> AgeUnits:
        if self.epoch is None:
            return AgeUnits(self.years or default.years, default.epoch, default.sign)
        return AgeUnits(self.years or default.years, self.epoch, self.sign)


def words(text: str) -> str:
    """In lower case and parted by spaces, as in `age cal ka bp` for `Age_cal.kaBP`."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    return " ".join(re.findall(r"[a-z0-9]+", text.lower()))


def stated_units(text: str) -> StatedUnits:
    """What a text such as `Age (b2k)`, `age [ka BP]` or `years before 2000` says."""
    text = words(re.sub(r"(?<=[(\[])[ay]\b(?!\.)", "yr", text))
    years = next((years for years, pattern in _UNITS if pattern.search(text)), None)
    if found := _BEFORE.search(text):
        return StatedUnits(years, int("".join(found.groups(""))))
    if "b2k" in text:
        return StatedUnits(years, 2000)
    if found := _AFTER.search(text):
        return StatedUnits(years, int(found[1]), sign=1)
    if _CE.search(text) and not _BP.search(text):  # in BC/AD, the years BC are negative
        return StatedUnits(years or 1, 0, sign=1)
    if _BCE.search(text):
        return StatedUnits(years or 1, 1)
    if _BP.search(text):
        return StatedUnits(years, PRESENT)
    if years and years > 1:
        return StatedUnits(years, PRESENT, is_epoch_implied=True)
    return StatedUnits(years)


def is_age_units(text: str) -> bool:
    """Whether a text alone gives an epoch and a unit, which for a bare `BP` or `b2k` is a year."""
    stated = stated_units(text)
    return stated.epoch is not None and (bool(stated.years) or " " not in words(text))


def is_radiocarbon(header: str) -> bool:
    """Whether a header speaks of radiocarbon years that are not calibrated."""
    text = words(header)
    return bool(_RADIOCARBON.search(text)) and not re.search(r"\bk?cal", text)


def former_units(given: str | None, header: str, counts_ages: bool) -> AgeUnits:
    """How earlier releases read a column, given `age_units` and the kind of `data.time`."""
    if given:
        return stated_units(given).completed(YEARS_BP)
    if names_thousands(header):
        return AgeUnits(1000, PRESENT, -1)
    return YEARS_BP if counts_ages else CALENDAR_YEARS
