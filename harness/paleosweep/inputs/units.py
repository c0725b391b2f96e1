"""Physical units as the field spells them, and the conversions between them.

A text is split into known symbols and their powers here, and pint supplies the factors. Pint never
sees the text itself: it would evaluate it as an expression, and take `C` for coulombs, `mb` for
millibarns and many a word in a column's header for some unit with a prefix.
"""

import math
import re
import unicodedata
from collections import Counter
from functools import cache
from typing import Any

WATER_DENSITY = 1000.0
"""In kg/m3. It makes a mass flux of water a depth per time."""

_LONGEST = 80
"""No spelling of a unit has more characters."""

_SPELLINGS = {
    "kelvin": "k kelvin kelvins",
    "degC": "c celsius celcius centigrade",
    "degF": "f fahrenheit",
    "millimeter": "mm millimeter millimeters millimetre millimetres",
    "centimeter": "cm centimeter centimeters centimetre centimetres",
    "meter": "m meter meters metre metres gpm",
    "kilometer": "km kilometer kilometers kilometre kilometres",
    "inch": "in inch inches",
    "gram": "g gram grams",
    "kilogram": "kg kilogram kilograms",
    "second": "s sec second seconds",
    "hour": "h hr hour hours",
    "day": "d day days",
    "month": "mo mon month months",
    "year": "a y yr yrs year years annum",
    "pascal": "pa pascal pascals",
    "hectopascal": "hpa hectopascal hectopascals mb mbar millibar millibars",
    "kilopascal": "kpa",
    "watt": "w watt watts",
    "percent": "% percent percentage",
    "permille": "‰ permil permill permille",
    "dimensionless": "fraction",
}
_NAMES = {symbol: name for name, symbols in _SPELLINGS.items() for symbol in symbols.split()}

# The size of a degree in kelvin, and the scale's reading where water freezes.
_TEMPERATURES = {"kelvin": (1.0, 273.15), "degC": (1.0, 0.0), "degF": (5 / 9, 32.0)}

_REWRITES = (
    (r"\*\*|[\^{}]", ""),
    (r"[\N{MINUS SIGN}\N{EN DASH}]", "-"),
    (r"(?:degrees?|degs?|°|\bo)[ .]*(?=(?:[kcf]|kelvins?|cel[sc]ius|centigrade|fahrenheit)\b)", ""),
    (r"\bper ?(cent|mill?e?)\b", r"per\1"),
    (r"^o/oo$", "permil"),
    (r"^(?:1|0 ?- ?1)$", "fraction"),
    (r"\bper\b", "/"),
)
_FACTOR = re.compile(r"[ .*·]*(/)? *([a-z]+|[%‰])([+-]?\d)?")

Powers = frozenset[tuple[str, int]]


def is_known(units: str) -> bool:
    """Whether a text spells units that can be converted."""
    return _powers(units) is not None


def is_temperature(units: str) -> bool:
    """Whether a text spells kelvin, or degrees Celsius or Fahrenheit."""
    return _temperature(_powers(units)) is not None


def same_units(a: str, b: str) -> bool:
    """Whether two texts name the same units, in any spelling. Kelvin and Celsius differ."""
    return a == b or conversion(a, b) == (1.0, 0.0)


def cf_spelling(units: str) -> str:
    """A temperature's units as the CF conventions spell them, to which C is the coulomb."""
    return next((name for name in ("K", "degC", "degF") if same_units(units, name)), units)


def conversion(
    from_units: str, to_units: str, *, is_difference: bool = False
) -> tuple[float, float] | None:
    """The scale and offset such that `value * scale + offset` is in `to_units`.

    A difference, such as an anomaly or an error, takes no offset. A year has 365.25 days and twelve
    equal months. The result is None if either text is unknown, or if they measure different things;
    but a text that is not empty always converts to itself.
    """
    if from_units.strip() and from_units.lower().split() == to_units.lower().split():
        return 1.0, 0.0
    source = _powers(from_units)
    target = _powers(to_units)
    if source is None or target is None:
        return None
    if source == target:
        return 1.0, 0.0
    old = _temperature(source)
    new = _temperature(target)
    if old and new:
        scale = old[0] / new[0]
        return scale, 0.0 if is_difference else new[1] - old[1] * scale
    if old or new:
        return None
    factor = _factor(source, target)
    return None if factor is None else (factor, 0.0)


def _powers(units: str) -> Powers | None:
    """Pint's name and the power of each symbol, or None if any part of the text is unknown."""
    if len(units) > _LONGEST:
        return None
    # This form has plain digits for superscripts, and the letter o for the ordinal sign.
    text = " ".join(unicodedata.normalize("NFKC", units).lower().replace("_", " ").split())
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    # In kg/(m2 s), all within the brackets divides.
    text = re.sub(r"/ ?\(([^()/]+)\)", lambda m: re.sub(r"^|[ .*·]+", "/", m[1].strip()), text)
    powers: Counter[str] = Counter()
    position = 0
    while position < len(text):
        found = _FACTOR.match(text, position)
        if not found or found[2] not in _NAMES:
            return None
        powers[_NAMES[found[2]]] += int(found[3] or 1) * (-1 if found[1] else 1)
        position = found.end()
    return frozenset(powers.items()) or None


def _temperature(powers: Powers | None) -> tuple[float, float] | None:
    return next((scale for name, scale in _TEMPERATURES.items() if powers == {(name, 1)}), None)


def _factor(source: Powers, target: Powers) -> float | None:
    """How many of `target` make one of `source`."""
    registry = _registry()
    ratio = registry.Quantity(1.0)
    for sign, powers in ((1, source), (-1, target)):
        for name, power in sorted(powers):
            unit = f"delta_{name}" if name in ("degC", "degF") else name
            ratio = ratio * registry.Quantity(1.0, unit) ** (sign * power)
    density = registry.Quantity(WATER_DENSITY, "kilogram / meter ** 3")
    for candidate in (ratio, ratio / density, ratio * density):
        if candidate.dimensionless:
            factor = float(candidate.m_as("dimensionless"))
            return 1.0 if math.isclose(factor, 1.0, rel_tol=1e-12) else factor
    return None


@cache
def _registry() -> Any:
    import pint  # It takes most of a second, and most sweeps convert nothing.

    return pint.UnitRegistry()
