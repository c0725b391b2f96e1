"""The age models that Neotoma and Tilia give beside the counts."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from paleocore.arrays import Array
from paleosweep import notes
from paleosweep.inputs.tables.cells import MISSING
from paleosweep.inputs.tables.table import Chronology, Table

DEPTH_UNITS = "cm"
"""Those of every depth in Neotoma and Tilia."""

_UNCALIBRATED = re.compile(r"(?i)uncal|^(radiocarbon|14c|c14)")


@dataclass(frozen=True)
class AgeModel:
    """The `age` of each sample and any bounds on it (sample,), as text that is empty if unknown."""

    name: str
    units: str
    age: Array
    older: Array | None = None
    younger: Array | None = None


def ranked(models: Sequence[AgeModel], defaults: Collection[str] = ()) -> list[AgeModel]:
    """The file's `defaults` first, then calendar before radiocarbon years, then the fuller."""

    def rank(model: AgeModel) -> tuple[bool, bool, bool, int]:
        dated = _count_known(model.age)
        is_uncalibrated = bool(_UNCALIBRATED.search(model.units))
        return not dated, model.name not in defaults, is_uncalibrated, -dated

    return sorted(models, key=rank)


def with_ages(samples: Table, models: Sequence[AgeModel]) -> Table:
    """With the columns `NAME`, `NAME older` and `NAME younger` for each model, in their order."""
    columns: dict[str, Array] = {}
    units = dict(samples.units)
    chronologies = dict(samples.chronologies)
    taken = {name.lower() for name in (*samples.columns, *chronologies)}
    for number, model in enumerate(models, start=1):
        name = " ".join(model.name.split()) or "age"
        if name.lower() in taken:
            name = f"{name} {number}"
        taken.add(name.lower())
        bounds = {
            f"{name} {side}": texts
            for side, texts in (("older", model.older), ("younger", model.younger))
            if texts is not None and _count_known(texts)
        }
        if not bounds and not _count_known(model.age):
            continue
        columns |= {name: model.age} | bounds
        units |= dict.fromkeys([name, *bounds] if model.units else [], model.units)
        older, younger = (f"{name} {side}" for side in ("older", "younger"))
        chronologies[name] = Chronology(
            name, older if older in bounds else None, younger if younger in bounds else None
        )
    if len(chronologies) > 1:
        default, *others = chronologies
        notes.remark(
            "%s: the default chronology is %s, and there is also %s",
            *(samples.name, default, ", ".join(others)),
        )
    ages = pd.DataFrame(columns, samples.cells.index, dtype=object)
    cells = pd.concat([samples.cells, ages], axis=1)
    return replace(samples, cells=cells, units=units, chronologies=chronologies)


def _count_known(texts: Array) -> int:
    return sum(text.lower() not in MISSING for text in texts)
