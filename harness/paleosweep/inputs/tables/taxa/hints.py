"""What a column's name says about whether it holds a taxon."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from paleosweep.inputs.tables.headers import kind_of_units, split_units, words_of


@dataclass(frozen=True)
class Hint:
    """`what` the column seems to be, and how far its name alone shows that.

    No taxon has a `sure` name. A `likely` name needs the numbers to agree, and a `possible` one
    could be a taxon's code. A `group`, such as trees, is a taxon unless its parts are there too.
    """

    what: str
    strength: Literal["sure", "likely", "possible", "group"]


SUM = "a sum or a count"
SPIKE = "a spike"
_ENVIRONMENT = "an environmental variable"
_LABORATORY = "a laboratory value"
_POSITION = "a depth, an age or a place"


def _anywhere(words: str) -> str:
    return rf"(.* )?({words})( .*)?"


# Each pattern must match all of a name's words, in lower case and with single spaces. The first
# that does counts.
_HINTS = {
    _anywhere(
        r"depths?|ages?|age(older|younger|min|max)|years?|yrs?|(cal|ka|yrs?)bp|cal bp|b2k|thickness"
        r"|elevation|altitude|m ?asl|latitude|longitude|easting|northing|utm[xyen]?|mbsf|dates?"
        r"|(lat|lon|long) ([nsew]|dd|deg)"
    ): Hint(_POSITION, "sure"),
    _anywhere(
        r"spikes?(?! rush| moss)|tablets?|markers?|microspheres?|added"
        r"|lycopodium (count|counted|std|standard)"
    ): Hint(SPIKE, "sure"),
    _anywhere(
        r"weight|volume|quantity|density|concentrations?|influx|accumulation"
        r"|(micro|macro)?charcoal|loi\d*|loss on ignition|(d|δ|delta) ?(13 ?c|15 ?n|18 ?o)"
        r"|diversity|richness|evenness|shannon|ratio"
    ): Hint(_LABORATORY, "sure"),
    _anywhere(r"(dca|pca|cca|rda|n?mds|pcoa|axis|dim) ?\d|(dca|pca|axis) scores?|pc\d"): (
        Hint("an ordination axis", "sure")
    ),
    _anywhere(
        r"temperature|precip|precipitation|rainfall|salinity|conductivity|alkalinity|secchi|sst"
        r"|water table|wtd|mtwa|mtco|gdd\d*|tjan|tjuly?|tann|tmean|january|july|bio ?\d\d?"
    ): Hint(_ENVIRONMENT, "sure"),
    r"(sample|site|station|lake|core|dataset|analysis ?unit) ?(id|name|no|nr|number|code)?|id\d?"
    r"|code( ?(num|no|nr))?|notes?|comments?|remarks?"
    r"|(.* )?(zone|facies|interval)|slide": Hint("a label or a remark", "sure"),
    r"elev|mcd|conc|mass": Hint("a measurement", "sure"),
    r"(totals?|sum|count(s|ed)?) ?\d*|(.* )?(sum|totals?|subtotal|counted)|(sub)?totals? .*"
    r"|(pollen|total)(sum|count)|(nb|no|nr|num|number|n) (of|head|valves|grains|tests|spec.*)\b.*"
    r"|nb .*|(head capsules|valves|grains|specimens|individuals)( count)?|.* sum of .*": (
        Hint(SUM, "likely")
    ),
    r"top|bottom|alt|[xy]": Hint(_POSITION, "likely"),
    r"(.* )?exotics?( .*)?|lycopodium( spores)?": Hint(SPIKE, "possible"),
    r"(.* )?ph( .*)?|(.* )?temp( .*)?|t ?(min|max)|ma[tp]( .*)?|pann|annp|jan|jul|sss"
    r"|tp|tn|doc|toc|cond|alk|(.* )?area( .*)?": Hint(_ENVIRONMENT, "possible"),
    _anywhere("elev|conc|mass"): Hint("a measurement", "possible"),
    r"(pc|ca) ?\d": Hint("an ordination axis", "possible"),
    r"n|no|nr|number|n2|level|tot.*": Hint("a count or a number", "possible"),
    r"n?ap|sum .*|.* (all|spp)|(non )?arboreal( .*)?|(upland |terrestrial )?(trees|shrubs|herbs)"
    r"( .*)?|aquatics|spores|plankt(on)?ics?|benthics?": Hint(SUM, "group"),
}
_PATTERNS = {re.compile(pattern): hint for pattern, hint in _HINTS.items()}
LUMPED_SPECIES = re.compile(r"[A-Z][a-z]*\.? [a-z]+ total")


def hints_of(columns: Sequence[str]) -> list[Hint | None]:
    """None for a name that suggests nothing but a taxon. The usual units say nothing."""
    tally = Counter(split_units(column)[1] for column in columns)
    usual = [units for units, count in tally.items() if 2 * count > len(columns)]
    return [_hint(column, usual) for column in columns]


def _hint(column: str, usual_units: Sequence[str]) -> Hint | None:
    name, units = split_units(column)
    # A single letter in round brackets may as well name a variety.
    is_letter = len(units) == 1 and f"({units})" in column
    if units and units not in usual_units and not (kind_of_units(units) or is_letter):
        return Hint(f"in {units}", "sure")
    if name in ("pH", "ph"):
        return Hint(_ENVIRONMENT, "sure")
    if LUMPED_SPECIES.fullmatch(name):
        return Hint(SUM, "group")
    words = " ".join(words_of(name))
    return next((hint for pattern, hint in _PATTERNS.items() if pattern.fullmatch(words)), None)
