"""Finding the columns of a table that hold depths and ages, and their units."""

import re
from collections.abc import Sequence

from paleosweep.errors import InputError, suggest
from paleosweep.inputs.tables.headers import kind_of_units, split_units, words_of
from paleosweep.inputs.tables.table import Chronology, Table

# Patterns for a name's words, in lower case and with single spaces.
_DEPTH = re.compile(r"(.* )?(depths?|depthcm|mbsf|mcd)( .*)?")
_AGE = re.compile(r"(.* )?(ages?|years?|yrs?|(cal|ka|yrs?) ?bp|b2k)( .*)?")
_LOW = re.compile(r"(.* )?(age)?(min(imum)?\d*|lower|low|young(er|est)?|2 5)( .*)?")
_HIGH = re.compile(r"(.* )?(age)?(max(imum)?\d*|upper|high|old(er|est)?|97 5)( .*)?")
_AUXILIARY = re.compile(r"(.* )?(e|top|bot(tom)?|model)( .*)?")
_OTHER_THING = re.compile(
    r"(.* )?(err(or)?|sd|std|sigma|uncert.*|type|water|rate|acc.*|influx|flux|resolution"
    r"|coring|cored|collect.*|sampled|sampling|counted"
    r"|(cm|mm|cm2|m2) (yr|a|ka|year)|yrs? [cm]m)( .*)?"
)
_UNIT_WORD = re.compile(
    r"(?i)[cm]?m|c?mbsf|mcd|cal|14c|(cal)?(yrs?|years?|ka|kyr|a)?(bp)?|b2k|ad|ce|bce?"
)


def starts_with(name: str, column: str) -> bool:
    """Whether a column's first word is `depth` or `age`, which is the surest sign."""
    return bool(re.match(rf"(?i){name}(?![a-z])", column))


def depth_column(table: Table, given: str | None, key: str) -> str | None:
    """The one that is given, else the layout's, else the only one that is named like a depth."""
    if given is not None:
        return table.column(given, key)
    return table.depth or _only_column(table, "depth", _DEPTH, key)


def chronology_of(table: Table, given: str | None, key: str) -> Chronology | None:
    """The chronology or the column that is given, else the default one, with any bounds."""
    by_name = {name.lower(): chronology for name, chronology in table.chronologies.items()}
    if given is not None and given.lower() in by_name:
        return by_name[given.lower()]
    if given is None and by_name:
        return next(iter(by_name.values()))
    if given is not None and by_name and not table.find(given):
        advice = suggest(given, table.chronologies)
        raise InputError(f"{key}: {table.name} has no chronology or column '{given}'; {advice}")
    age = table.column(given, key) if given else _only_column(table, "age", _AGE, key)
    if age is None:
        return None
    own = next((known for known in by_name.values() if known.age == age), None)
    of_ages = [name for name in table.columns if _matches(_AGE, name) or _is_joined_bound(name)]
    ages = [name for name in of_ages if not _is_auxiliary(name)]
    # Beside several ages, nothing says to which one the bounds belong.
    return own or Chronology(age, *(bound_columns(of_ages) if ages == [age] else ()))


def bound_columns(columns: Sequence[str]) -> tuple[str, str] | tuple[()]:
    """The only pair named like an upper and a lower bound, in that order, if there is one."""
    of_ages = [name for name in columns if not _matches(_DEPTH, name)]
    high, low = ([name for name in of_ages if _matches(end, name)] for end in (_HIGH, _LOW))
    return (high[0], low[0]) if len(high) == len(low) == 1 else ()


def units_of(table: Table, column: str) -> str:
    """As the file gives them: in its layout, in brackets, or in a name such as `age_cal_BP`."""
    words = [word for word in re.split(r"[\W_]+", column) if word]
    in_name = " ".join(filter(_UNIT_WORD.fullmatch, words))
    in_brackets = split_units(column)[1]
    return table.units.get(column) or ("" if kind_of_units(in_brackets) else in_brackets) or in_name


def _only_column(table: Table, name: str, pattern: re.Pattern[str], key: str) -> str | None:
    """By preference, one whose name starts so, then any other, then a bound or a sample's top."""
    found = [c for c in table.columns if starts_with(name, c) and not _matches(_OTHER_THING, c)]
    main = [column for column in found if not _is_auxiliary(column)]
    if len(main) > 1 or (len(found) > 1 and not main):
        raise InputError(
            f"{table.name} has several columns like '{name}'; name one with {key}, as in "
            f"{key}: {(main or found)[0]!r}"
        )
    others = [
        column
        for column in table.columns
        if _matches(pattern, column) and not _is_auxiliary(column) and table.find(column)
        if table.holds_numbers(column) and not table.parse(column)[1].any()
    ]
    return next(iter(main or (others if len(others) == 1 else found)), None)


def _matches(pattern: re.Pattern[str], column: str) -> bool:
    return bool(pattern.fullmatch(" ".join(words_of(column))))


def _is_joined_bound(column: str) -> bool:
    return column.lower() in ("ageolder", "ageyounger", "agemin", "agemax")


def _is_auxiliary(column: str) -> bool:
    return any(_matches(pattern, column) for pattern in (_AUXILIARY, _OTHER_THING, _LOW, _HIGH))
