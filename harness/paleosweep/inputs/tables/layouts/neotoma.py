"""The table that Neotoma Explorer exports, and others that give each row's group as it does.

Rows with no group describe the samples, as Depth does. A chronology has its kind of age in place of
a group, and cells of the form `older/age/younger`.
"""

import re
from dataclasses import replace

import numpy as np

from paleocore.arrays import Array
from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.inputs.coordinates import LAT_NAMES, LON_NAMES
from paleosweep.inputs.tables.layouts.ages import DEPTH_UNITS, AgeModel, ranked, with_ages
from paleosweep.inputs.tables.layouts.request import Request, kept_rows
from paleosweep.inputs.tables.layouts.sums import with_taxa
from paleosweep.inputs.tables.layouts.turned import Turned, taxon_column
from paleosweep.inputs.tables.sheet_headers import NEOTOMA_COLUMNS
from paleosweep.inputs.tables.table import Table, bare_name
from paleosweep.inputs.tables.taxa.hints import hints_of

_SAMPLE_ROWS = ("analysisunitname", "depth", "thickness", "sample name", "sample id")
_AGE_TYPE = re.compile(r"(?i)\b(years?|yrs?)\b.*\b(BP|AD|BC|CE|b2k)\b")
_AGES = re.compile(r"([-\d.,\s]*|null|NA)(/([-\d.,\s]*|null|NA)){2}$")
_UNKNOWN = "--"


def is_neotoma_export(table: Table) -> bool:
    """Its header starts `name, group, element`, or has all of Neotoma's columns in some order."""
    names = tuple(name.lower() for name in table.columns)
    if names[:3] == NEOTOMA_COLUMNS[:3]:
        return True
    if not set(NEOTOMA_COLUMNS) <= set(names):
        return False
    return bool(np.isin(np.char.lower(table.texts("name", "source")), _SAMPLE_ROWS).any())


def read_neotoma(table: Table, request: Request) -> Table:
    is_export = is_neotoma_export(table)
    taxon = taxon_column(table, request.given)
    if is_export and not request.given.taxon:
        taxon = table.column("name", "source")
    turned = Turned.of(table, taxon, (*NEOTOMA_COLUMNS, "taphonomy"))
    names = np.array(turned.names, object)
    groups = turned.described("group")
    is_age = np.array([_is_chronology(*row) for row in zip(groups, turned.texts, strict=True)])
    is_variable = ~is_age & _are_variables(turned, is_age)
    kept = kept_rows(table, request.given, always=~is_variable)
    is_description = ~is_age & ~is_variable
    descriptions = turned.texts[is_description]
    descriptions[descriptions == _UNKNOWN] = ""
    samples = turned.labelled(turned.headings, list(names[is_description]), descriptions)
    units = turned.units(
        dict(zip(names[is_description], np.flatnonzero(is_description), strict=True))
    )
    depths = (name for name in samples.columns if name.lower() == "depth")
    depth = next((name for name in depths if any(samples.texts(name, "source"))), None)
    if depth and is_export:
        units.setdefault(depth, DEPTH_UNITS)
    samples = replace(samples, depth=depth, units=units)
    if request.needs_sum:
        _doubt_descriptions(samples, names[is_description].tolist())
    models = [_age_model(turned, names[k], groups[k], k) for k in np.flatnonzero(is_age).tolist()]
    was_readable = bool(request.given.taxon) or taxon == table.columns[0]
    measured = turned.measurements(is_variable & kept, request, was_readable)
    return with_taxa(with_ages(samples, ranked(models)), measured, request)


def _doubt_descriptions(samples: Table, names: list[str]) -> None:
    """A row with no group describes the samples, unless its group was only forgotten."""
    usual = (*_SAMPLE_ROWS, *LAT_NAMES, *LON_NAMES)
    doubtful = [
        name
        for name, hint in zip(names, hints_of(names), strict=True)
        if not hint and bare_name(name) not in usual and samples.find(name) == name
        if samples.holds_numbers(name)
    ]
    if doubtful:
        message = "%s: these rows have no group, so are no taxa: %s; give any taxon its group"
        notes.warn(message, samples.name, ", ".join(doubtful))


def _is_chronology(group: str, texts: Array) -> bool:
    """Without a kind of age, cells such as 12/05/2019 could as well be dates."""
    filled = list(filter(None, texts))
    are_ages = bool(filled) and all(map(_AGES.match, filled))
    is_dated = bool(group) or any(_UNKNOWN in text for text in filled)
    return bool(_AGE_TYPE.search(group)) or (are_ages and is_dated)


def _are_variables(turned: Turned, is_age: Array) -> Array:
    """A mask (row,) of those with a group, or else with both an element and units."""
    group, element, units = (
        np.array(turned.described(field)) != "" for field in ("group", "element", "units")
    )
    if not group[~is_age].any():
        return np.array([name.lower() not in _SAMPLE_ROWS for name in turned.names])
    return np.asarray(group | (element & units))


def _age_model(turned: Turned, name: str, units: str, row: int) -> AgeModel:
    ages = []
    for heading, text in zip(turned.headings, turned.texts[row], strict=True):
        parts = [part.strip() for part in (text if "/" in text else f"/{text}/").split("/")]
        if len(parts) != 3:
            raise InputError(
                f"{turned.table.place(row)}: {name} is '{text}' in {heading}; write it as "
                "older/age/younger, with -- for what is unknown"
            )
        ages.append(["" if part == _UNKNOWN else part for part in parts])
    older, age, younger = np.array(ages, object).T
    return AgeModel(name, units, age, older, younger)
