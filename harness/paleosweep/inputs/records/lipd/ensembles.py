"""A LiPD file's ensembles of ages, at the rows of a measurement table."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from paleocore.arrays import Array
from paleosweep.inputs.records.age_units import usual_words
from paleosweep.inputs.records.findings import Finding, Unusable
from paleosweep.inputs.records.lipd.ancillary import held_by
from paleosweep.inputs.records.lipd.archive import Damaged
from paleosweep.inputs.records.lipd.measurements import MeasurementTable, text_of
from paleosweep.inputs.records.lipd.tables import MOST_CELLS, TableReader, objects
from paleosweep.inputs.records.time_columns import calendar_years
from paleosweep.inputs.units import conversion

_OF_TIMES = re.compile(r"\b(age|year|yr|time)s?(ens\w*)?\b")
_SAME_DEPTH = 1e-9  # relative; a change of units may move a depth just beyond the last

Ensemble = tuple[Array, list[Finding]]
"""Years CE (member, row) with NaN in gaps, and what is to be said of them."""


@dataclass(frozen=True)
class Chronologies:
    """The ensemble tables of a file's `chronData`, which are unpacked only if they are needed."""

    reader: TableReader
    metadata: dict[str, Any]

    @cached_property
    def tables(self) -> list[MeasurementTable] | str:
        """Or else why they cannot be read."""
        try:
            return [
                self.reader.read(table, "an ensemble table")
                for section in objects(self.metadata, "chronData")
                for model in objects(section, "model") + objects(section, "chronModel")
                for table in objects(model, "ensembleTable")
            ]
        except Damaged as error:
            return str(error)


def ensemble_for(
    table: MeasurementTable, chronologies: Chronologies
) -> tuple[Array | None, list[Finding]]:
    """The table's own ensemble (member, row) in years CE, or else that of a chronology.

    Of several, it is the one nearest to the table's times. One that cannot be read is a finding.
    """
    found: list[Ensemble] = []
    problems = []
    sources = [table] if _age_ensembles(table) else chronologies.tables
    if isinstance(sources, str):
        problems, sources = [sources], []
    for source in sources:
        try:
            found += _ensembles(source, table)
        except Unusable as error:
            problems.append(str(error.finding))
        except ValueError as error:
            problems.append(str(error))
    findings = [Finding("an age ensemble cannot be read", text) for text in problems[:1]]
    if not found:
        return None, findings
    if len(found) > 1:
        found.sort(key=lambda ensemble: _distance(ensemble[0], table.times[0]))
        what = "of several age ensembles, the one nearest to the ages is used"
        findings.append(Finding(what, f"of {len(found)}"))
    return found[0][0], findings + found[0][1]


def _age_ensembles(table: MeasurementTable) -> list[int]:
    return [k for k in table.ensembles if _OF_TIMES.search(usual_words(table.names[k]))]


def _ensembles(source: MeasurementTable, table: MeasurementTable) -> list[Ensemble]:
    if not (positions := _age_ensembles(source)):
        raise ValueError("no column of ages has several members")
    found = []
    for position in positions:
        ages, findings = source.members(position)
        name = re.sub(r"\bens(emble)?s?\b|ensembles?\b", "", usual_words(source.names[position]))
        years, assumed = calendar_years(ages, name, text_of(source.columns[position], "units"))
        if source is not table:
            years, of_depths = _at_depths(years, source, table)
            findings += of_depths
        found.append((years, findings + assumed))
    return found


def _at_depths(years: Array, source: MeasurementTable, table: MeasurementTable) -> Ensemble:
    """The `years` (member, level) of the source, interpolated but never extrapolated."""
    levels, level_units = _depths(source, "the ensemble")
    depths, units = _depths(table, "the measurements")
    if len(years) * len(depths) > MOST_CELLS:
        raise ValueError(f"it would have over {MOST_CELLS:,} cells at the samples")
    findings = []
    if (scale := conversion(units, level_units)) is None:
        detail = f"'{units}' and '{level_units}'"
        what = "the depths of the samples and of the age ensemble are taken to have the same units"
        findings.append(Finding(what, detail))
    depths = depths * (scale[0] if scale else 1.0)
    order = np.argsort(levels)
    members = np.full((len(years), len(depths)), np.nan)
    for member, ages in zip(members, years[:, order], strict=True):
        if (is_known := np.isfinite(levels[order] + ages)).any():
            known = levels[order][is_known]
            is_within = np.isclose(depths, np.clip(depths, known[0], known[-1]), _SAME_DEPTH, 0)
            member[is_within] = np.interp(depths[is_within], known, ages[is_known])
    if np.isnan(members).all():
        raise ValueError("no sample lies within its depths")
    return members, findings


def _depths(table: MeasurementTable, owner: str) -> tuple[Array, str]:
    """The depths (row,) and their units. Those of intervals are their middles."""
    found = {
        k: usual_words(name)
        for k, name in enumerate(table.names)
        if held_by(name)[0] == "depths" and k not in table.ensembles
    }
    chosen = [k for k, name in found.items() if name == "depth"] or list(found)
    ends = sorted(found[k].replace("depth", "").strip() for k in chosen)
    units = {text_of(table.columns[k], "units") for k in chosen}
    if len(units) != 1 or not (len(chosen) == 1 or ends == ["bottom", "top"]):
        raise ValueError(f"{'several columns' if chosen else 'no column'} of depths in {owner}")
    return np.mean([table.numbers(k)[0] for k in chosen], axis=0), units.pop()


def _distance(members: Array, times: Array) -> float:
    """The median distance in years, in which a row that the ensemble lacks is infinitely far."""
    apart = np.nan_to_num(np.abs(members - times), nan=np.inf, posinf=np.inf)
    dated = apart[:, np.isfinite(times)]
    return float(np.median(dated)) if dated.size else np.inf
