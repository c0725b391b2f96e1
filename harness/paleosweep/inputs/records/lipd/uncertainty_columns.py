"""The columns of a measurement table that hold uncertainties, and what their names say of them."""

import re
from dataclasses import dataclass
from typing import Literal

from paleosweep.inputs.records.age_units import is_radiocarbon, stated_units, usual_words
from paleosweep.inputs.records.error_levels import stated_deviations
from paleosweep.inputs.records.lipd.ancillary import held_by
from paleosweep.inputs.records.lipd.measurements import Column, MeasurementTable, text_of
from paleosweep.inputs.records.temperature_units import kelvins_in

Side = Literal["upper", "lower", ""]

# Patterns for a name's words, with its digits apart.
_SIDES: dict[Side, re.Pattern[str]] = {
    "upper": re.compile(r"\b(high|upper|up|max(imum)?|old(er|est)?|plus|97 5|0 975)\b"),
    "lower": re.compile(r"\b(low|lower|min(imum)?|young(er|est)?|minus|2 5|0 025)\b"),
}
_JOINED = re.compile(r"\b(age|year|temp|uncertainty)(?=max|min|old|young|high|low|err|unc)")
_OF_TIMES = re.compile(r"\b(ages?|years?|yrs?)\b")
_NO_DEVIATION = re.compile(r"\b(variance|reservoir|depth)\b")
_SAMPLED_INTERVAL = re.compile(r"(?i)\b(beginning|start|end|top|bottom|base) of\b")
_LONGEST_LEVEL = 80  # a longer attribute is prose, whose numbers may be about anything


@dataclass(frozen=True)
class UncertaintyColumn:
    """A margin of error, or one `side` of an interval whose other side has the same `stem`.

    `deviations` is how many standard deviations it lies from the middle, if that is stated.
    """

    position: int
    name: str
    units: str
    stem: str
    side: Side
    deviations: float | None
    is_of_times: bool


def uncertainty_columns(table: MeasurementTable) -> list[UncertaintyColumn]:
    """Those that may give a standard deviation of the table's times or of another column."""
    found = []
    for position, (name, column) in enumerate(zip(table.names, table.columns, strict=True)):
        units = text_of(column, "units")
        words = _words(name)
        side = _side(words)
        is_of_times = _is_time(units) or bool(_OF_TIMES.search(words) and not kelvins_in(units))
        is_uncertainty = held_by(words)[0] == "uncertainties" or _is_error(words)
        is_bound = is_of_times and bool(side)
        if not (is_uncertainty or is_bound) or position in (table.time_column, *table.ensembles):
            continue
        description = text_of(column, "description")
        if _NO_DEVIATION.search(words) or (is_of_times and is_radiocarbon(f"{name} {units}")):
            continue
        if is_of_times and _SAMPLED_INTERVAL.search(description):
            continue
        side = side or _side(" ".join(re.findall(r"\b(?:upper|lower)\b", description.lower())))
        stem = _SIDES[side].sub("", words) if side else words
        level = _deviations(name, column)
        found.append(UncertaintyColumn(position, name, units, stem, side, level, is_of_times))
    return found


def _words(name: str) -> str:
    """With the signs of `T+SD` and `T-SD` as words."""
    name = re.sub(r"\+/?-|±", " ", name).replace("+", " plus ")
    name = re.sub(r"(?i)-(?= ?\d? ?(sd|se|s|sigma)$|$)", " minus ", name)
    words = re.sub(r"(?<=[a-z])(?=\d)|(?<=\d)(?=[a-z])", " ", usual_words(name))
    return _JOINED.sub(r"\1 ", words)


def _is_error(words: str) -> bool:
    """For the names that `held_by` takes for times or proxies."""
    return bool(re.search(r"\b(unc|uncert\w*|err(or)?s?|sd|std|sigma|rmsep?)\b", words))


def _side(words: str) -> Side:
    found = [side for side, pattern in _SIDES.items() if pattern.search(words)]
    return found[0] if len(found) == 1 else ""


def _is_time(units: str) -> bool:
    stated = stated_units(units)
    return "/" not in units and (stated.years is not None or stated.epoch is not None)


def _deviations(name: str, column: Column) -> float | None:
    keys = ("uncertaintyLevel", "uncertainty", "description", "units")
    texts = [name, *(text_of(column, key) for key in keys)]
    levels = (stated_deviations(text) for text in texts if len(text) <= _LONGEST_LEVEL)
    return next(filter(None, levels), None)
