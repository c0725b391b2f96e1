"""Whether a record is of temperature, and how large its degrees are."""

import re
import unicodedata

from paleosweep.inputs.records.findings import Finding
from paleosweep.inputs.units import conversion, is_known, is_temperature

NOT_A_TEMPERATURE = "the units are not a temperature"
FROM_FAHRENHEIT = Finding("degrees Fahrenheit are scaled to kelvin", is_doubtful=False)

_OF_ANOMALIES = re.compile(r"(?i)[ _(]*\b(anomal(y|ies)|relative to|wrt)\b.*|^\s*(±|\+/-)")
_BRACKETS = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]")
# At the end of a header, these are seldom units.
_NOT_UNITS = re.compile(r"(?i)[^ckf%‰]|in|days?|mon?|months?|yrs?|years?|annum|sec|second")


def kelvins_in(units: str) -> float | None:
    """The size of a degree in kelvin, or None if the units are not those of a temperature."""
    units = _OF_ANOMALIES.sub("", units).strip()
    found = conversion(units, "K", is_difference=True) if is_temperature(units) else None
    return found[0] if found else None


def header_units(header: str) -> str:
    """What may be units in a header, as in `SST (°C, annual)` or `d18O_permil`; else empty.

    Whatever stands in brackets counts, so that units which are not known do not pass for none.
    """
    header = unicodedata.normalize("NFKC", header)
    parts = [
        part.strip()
        for pair in _BRACKETS.findall(header)
        for part in re.split("[,;]", "".join(pair))
    ]
    words = re.split(r"[\s_,]+|\.(?=[A-Za-z])|(?=[°‰%])", _BRACKETS.sub("", header).strip())
    endings = [
        " ".join(words[k:]) for k in range(1, len(words)) if not _NOT_UNITS.fullmatch(words[k])
    ]
    known = [text for text in parts + endings if kelvins_in(text) or is_known(text)]
    return next(iter(known + parts[::-1]), "").strip()
