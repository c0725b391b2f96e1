"""The columns of a measurement table that hold no proxy, by their names."""

import re
from functools import lru_cache

from paleosweep.inputs.tables.headers import words_of

# Patterns for a name's words, in lower case and with single spaces.
_AXES = {
    "depths": r"(.* )?(depths?\w*|mbsf|mcd|cmblf)( .*)?|top|bottom|distance( .*)?",
    "times": (
        r"((cal|calendar|calibrated|corrected|radiocarbon|reservoir|median|min|max|14c|c14) )*"
        r"(ages?(14c|min|max|old|young)?|years?|yrs?|times?|dates?|months?|days?)( .*)?"
        r"|julian day|duration|season"
    ),
}
_OTHERS = {
    "uncertainties": (
        r"(.* )?(uncertaint\w+|err(or)?s?|\d?sd|\d?se|std(ev|err)?|stdv|\d?sigma|deviation"
        r"|variance|precision|confidence|ci\d*|upper\d*|lower\d*|bounds?|quantile|percentile)( .*)?"
    ),
    "counts of samples": (
        r"n|counts?|cores?|trees|(.* )?(samples?|cores?|trees?|series) (counts?|number|size)"
        r"|(n|no|num|number)( of)? (samples|cores|trees|series|specimens|analyses)|replication"
    ),
    "statistics of a chronology": r"eps|r ?bar|sss|segment length|correlation( coefficient)?",
    "labels": (
        r"(.* )?(id|notes?|comments?|labels?|names?|flag|reliable|hiatus)|sample|section|site"
        r"|lat(itude)?|lon(gitude)?|elevation|needs to be changed|delete ?(me|this column)"
    ),
}


@lru_cache(maxsize=4096)
def held_by(name: str) -> tuple[str, bool]:
    """What a column holds in place of a proxy, if anything, and whether that is an axis."""
    words = " ".join(words_of(name))
    if re.search(r"\b(water|lake|table) depth", words):  # these are reconstructed
        words = words.replace("depth", "level")
    kinds = _AXES | _OTHERS
    held = next((kind for kind, pattern in kinds.items() if re.fullmatch(pattern, words)), "")
    return held, held in _AXES
