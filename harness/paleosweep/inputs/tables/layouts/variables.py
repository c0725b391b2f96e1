"""Neotoma's and Tilia's variables, and which of them make up the sum of a sample."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from paleosweep.inputs.tables.cells import MISSING
from paleosweep.settings.table_format import TableFormat

TERRESTRIAL_GROUPS = ("TRSH", "UPHE", "SUCC", "PALM", "MANG")
"""Trees and shrubs, upland herbs, succulents, palms and mangroves."""
POLLEN_ELEMENTS = ("pollen", "pollen/spore", "spore")

# Why a variable is left out, in words that a report can list.
LABORATORY = "laboratory rows"
TOTALS = "totals"
NO_GROUP = "rows with no group"
NO_NAME = "rows with no name"
OTHER_UNITS = "the units"

# Aquatics, ferns, mosses, algae, fungi, and what is unidentified or reworked.
_OUTSIDE_GROUPS = (
    *("AQVP", "AQBR", "VACR", "TEBR", "UPBR", "BRYO", "EMBR", "ALGA", "ACRI", "DINO", "FUNG"),
    *("UNID", "UNKN", "INUN", "SEED", "VASC", "PLNT", "ANAC"),
)
_LABORATORY_GROUPS = (
    *("LABO", "CONC", "CHAR", "LOIN", "LOI", "WCHM", "CHEM", "GCHM", "GEOC", "ISOT", "PHYS"),
    *("SEDI", "MAGN"),
)
_LABORATORY_CODES = ("lyc.spik", "lyc.tab", "euc.spik", "euc.tab", "samp.quant")
_LABORATORY_KINDS = re.compile(r"(?i)laborator|charcoal|ignition|chemi|isotop|physical|magnetic")
_LABORATORY_NAME = re.compile(
    r"(?i)\b(spike(?![- ]?(rush|moss))|tablets?|microspheres?|(micro|macro)?charcoal|concentration"
    r"|sample (quantity|volume|weight|mass)|loss.on.ignition|marker|(lycopodium|eucalyptus) "
    r"\(?(added|counted|exotic))\b"
)
_TOTAL = re.compile(r"(?i)s?sum ?\(|(sub)?(totals?|sums?)\b|.* sum$")
_FOREIGN_CONTEXT = re.compile(r"redeposit|rework|contamin|anachron|intrusive|derived|pre-quat")
_REWORKED_GROUP = "ANAC"
_PREFERRED_UNITS = ("nisp", "number", "percent")
_UNIT_SPELLINGS = {"count": "nisp", "counts": "nisp", "%": "percent", "per cent": "percent"}


@dataclass(frozen=True)
class Variable:
    """What is measured: a taxon's `name`, in an ecological `group` such as TRSH.

    The `element` is what was counted, such as pollen; the `context` is empty unless that was, say,
    redeposited. `kind` is Neotoma's taxon group, such as Diatoms, and `code` is Tilia's.
    """

    name: str
    group: str = ""
    element: str = ""
    units: str = ""
    context: str = ""
    kind: str = ""
    code: str = ""

    @classmethod
    def from_cells(cls, name: str, **cells: str) -> "Variable":
        """In one spelling, whatever the letter case and however a blank is written."""
        found = {key: _plain(text) for key, text in cells.items()}
        found["group"] = found.get("group", "").upper()
        found["element"] = _singular(found.get("element", ""))
        units = found.get("units", "")
        found["units"] = _UNIT_SPELLINGS.get(units, units)
        return cls(" ".join(name.split()), **found)

    @property
    def is_laboratory(self) -> bool:
        return bool(
            self.group in _LABORATORY_GROUPS
            or _LABORATORY_KINDS.search(self.kind)
            or _LABORATORY_NAME.search(self.name)
            or self.code.startswith(_LABORATORY_CODES)
        )


def reasons_left_out(
    variables: Sequence[Variable], given: TableFormat, kept_by: Collection[str]
) -> list[str]:
    """For each variable, why it is not in the sum, or nothing if it is.

    `kept_by` holds the fields of `Variable` by which the source's `keep` has chosen rows. That
    choice stands in place of the default for the field.
    """
    groups = _chosen_groups(variables, given, kept_by)
    is_named = "name" in kept_by
    reasons = [_reason_by_group(variable, groups, is_named) for variable in variables]
    for field, rule in (("element", _by_element), ("context", _by_context), ("units", _by_units)):
        if field in kept_by and not (field == "element" and given.elements):
            continue
        remaining = [k for k, reason in enumerate(reasons) if not reason]
        for k, reason in zip(
            remaining, rule([variables[k] for k in remaining], given), strict=True
        ):
            reasons[k] = reason
    return reasons


def unknown_choices(variables: Sequence[Variable], given: TableFormat) -> list[str]:
    """The `groups` and `elements` that the table lacks, unless any pollen table might."""
    groups = {*TERRESTRIAL_GROUPS, *(variable.group for variable in variables)}
    elements = {*POLLEN_ELEMENTS, *(variable.element for variable in variables)}
    return [
        *(group for group in given.groups or () if group.upper() not in groups),
        *(element for element in given.elements or () if _singular(element) not in elements),
    ]


def foreign_groups(variables: Sequence[Variable]) -> set[str]:
    """Those of a pollen table that Neotoma does not have, such as an analyst's HERB."""
    groups = {variable.group for variable in variables if variable.element in ("", "pollen")}
    if not groups & set(TERRESTRIAL_GROUPS):
        return set()
    return groups - {"", *TERRESTRIAL_GROUPS, *_OUTSIDE_GROUPS, *_LABORATORY_GROUPS}


def _chosen_groups(
    variables: Sequence[Variable], given: TableFormat, kept_by: Collection[str]
) -> Collection[str] | None:
    """None stands for all that are of organisms."""
    if given.groups:
        return [group.upper() for group in given.groups]
    if "group" in kept_by or "name" in kept_by:
        return {variable.group for variable in variables}
    is_pollen = any(
        variable.group in TERRESTRIAL_GROUPS and variable.element in ("", *POLLEN_ELEMENTS)
        for variable in variables
    )
    return {*TERRESTRIAL_GROUPS, *foreign_groups(variables)} if is_pollen else None


def _reason_by_group(variable: Variable, groups: Collection[str] | None, is_named: bool) -> str:
    is_chosen = groups is not None and variable.group in groups
    if is_chosen and (is_named or variable.group in _LABORATORY_GROUPS):
        return ""
    if variable.is_laboratory:
        return LABORATORY
    if _TOTAL.match(variable.name) or "sum(" in variable.code:
        return TOTALS
    if is_chosen or (groups is None and variable.group != _REWORKED_GROUP):
        return ""
    return f"the group {variable.group}" if variable.group else NO_GROUP


def _by_element(variables: Sequence[Variable], given: TableFormat) -> list[str]:
    """By default, the groups that are counted as pollen or spores lose their other elements."""
    if given.elements:
        chosen = [_singular(element) for element in given.elements]
        is_counted = [variable.element in chosen for variable in variables]
    else:
        groups = {variable.group for variable in variables if variable.element in POLLEN_ELEMENTS}
        if groups & set(TERRESTRIAL_GROUPS):
            groups |= set(TERRESTRIAL_GROUPS)
        is_counted = [
            v.group not in groups or v.element in ("", *POLLEN_ELEMENTS) for v in variables
        ]
    return [
        "" if counted else f"the element {variable.element or 'that is blank'}"
        for variable, counted in zip(variables, is_counted, strict=True)
    ]


def _by_context(variables: Sequence[Variable], given: TableFormat) -> list[str]:
    """Neotoma sums only what has no context. If all have one, it cannot mark the exceptions."""
    is_exception = not all(variable.context for variable in variables)
    return [
        f"the context {v.context}"
        if v.context and (is_exception or _FOREIGN_CONTEXT.search(v.context))
        else ""
        for v in variables
    ]


def _by_units(variables: Sequence[Variable], given: TableFormat) -> list[str]:
    """Counts if there are any, else percentages, else the units that most variables have."""
    found = Counter(variable.units for variable in variables if variable.units)
    preferred = [units for units in _PREFERRED_UNITS if units in found]
    chosen = preferred[0] if preferred else max(found, key=found.__getitem__, default="")
    return ["" if v.units in ("", chosen) else f"{OTHER_UNITS} {v.units}" for v in variables]


def _singular(element: str) -> str:
    return re.sub(r"(?<=spore)s$", "", element.lower())


def _plain(text: str) -> str:
    text = " ".join(unicodedata.normalize("NFKC", text).lower().split()).rstrip(".")
    return "" if text in MISSING else text
